"""The verifier's own account of the free space that a run of scans shows, in plain NumPy."""

import warnings
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.bounds.lidar import SECTORS, Lidar
from ccg_safe_gym.verification.certificate import OldAssumption
from ccg_safe_gym.verification.sectors import (
    RAYS,
    SECTOR,
    depths_in,
    recalled_depths,
    scanned_depths,
    sensor_at,
    shifted,
)
from ccg_safe_gym.verification.shots import Shot
from ccg_safe_gym.verification.trail import Mark, shifts


class Frame(NamedTuple):
    """A polygon that was free at ``time``, placed by the pose of its mark. Points are complex."""

    corners: Array
    mark: Mark
    time: float


class FreeSpaces:
    """Follows the scans of one episode. That of the first lidar counts; the others fill in where it is blind.

    Attributes:
        standing, moving: For each lidar that has scanned, the last space that is free of what stands, and of
            what moves. They differ if something may move in a blind wedge, where no earlier scan of that
            lidar rules it out, but only the body itself.
    """

    def __init__(self, lidars: list[Lidar]) -> None:
        self._lidars = lidars
        self._keyframes: dict[int, list[Frame]] = defaultdict(list)
        self.standing: dict[int, Frame] = {}
        self.moving: dict[int, Frame] = {}
        self._taken = [0] * len(lidars)  # Keyframes so far.

    def take(self, k: int, shot: Shot, version: int, count: int | None) -> Array:
        """Take in a scan of the lidar ``k``. Return how deep it shows each sector by itself.

        Any scan may be remembered. It is if the stated ``count`` of keyframes rose, or else after a stride.
        """
        lidar, is_first, keyframes = self._lidars[k], k not in self.standing, self._keyframes[k]
        if is_first and 0 not in self.standing:  # After that lidar's scan, the agent may have moved.
            start = shot.mark.place + np.exp(1j * shot.mark.heading) * _start(lidar, shot, version)
            keyframes.append(Frame(start, shot.mark, shot.time))
        seen, unseen = depths = scanned_depths(lidar, shot)
        alone, has_two = depths.min(axis=0), bool(self._lidars[0].blind and lidar.speed)
        if has_two or lidar.has_company:
            unseen = np.maximum(unseen, lidar.inner)
        if has_two:
            others = [frame for other, frame in self.moving.items() if other != k]
            unseen = _deepened(lidar, shot, unseen, others, lidar.speed)
            self.moving[k] = _outline(lidar, shot, np.minimum(seen, unseen))
        earlier = [*keyframes, *self.standing.values()]
        unseen = _deepened(lidar, shot, unseen, earlier, 0.0 if has_two else lidar.speed)
        self.standing[k] = _outline(lidar, shot, np.minimum(seen, unseen))
        if not has_two:
            self.moving[k] = self.standing[k]
        is_due = is_first or abs(shot.mark.place - keyframes[-1].mark.place) > lidar.stride
        if is_due if count is None else count > self._taken[k]:
            self._taken[k] += 1
            keyframes[:] = [*keyframes, self.standing[k]][-lidar.keyframes :]
        return alone


def _outline(lidar: Lidar, shot: Shot, depths: Array) -> Frame:
    sensor, axis = sensor_at(lidar, shot.mark)
    return Frame(sensor + axis * RAYS[:-1] * np.minimum(depths, np.roll(depths, 1)), shot.mark, shot.time)


def _deepened(lidar: Lidar, shot: Shot, unseen: Array, frames: list[Frame], speed: float) -> Array:
    """The depths where beams are missing, with what other free spaces show, less all errors and motion."""
    (sensor, axis), wanted = sensor_at(lidar, shot.mark), unseen < np.inf
    for frame in frames if wanted.any() else ():
        for shift in shifts(frame.mark, shot.mark):
            corners, pads = shifted(lidar, frame.corners, shift)
            pads += shift.error + speed * abs(shot.time - frame.time)
            recalled = recalled_depths((corners - sensor) / axis, pads, wanted, lidar.range)
            unseen = np.maximum(unseen, recalled)
    return unseen


def _start(lidar: Lidar, shot: Shot, version: int) -> Array:
    """The start's clearance; or if any first scan may show something within it, the tight one up to that."""
    beams, half = np.flatnonzero(shot.ranges < shot.reach), shot.spacing / 2
    mount, rays = complex(*lidar.mount), np.exp(1j * lidar.first) * RAYS[:-1]
    low = np.floor((shot.offset + (beams - 1) * shot.spacing) / SECTOR + 1e-9)
    high = np.ceil((shot.offset + (beams + 1) * shot.spacing) / SECTOR - 1e-9)
    beside = (np.arange(SECTORS)[:, None] - low) % SECTORS <= high - low
    depths = max(np.cos(half) - np.sin(half), 0.0) * np.maximum(shot.ranges[beams] - lidar.error, 0.0)
    cut = np.where(beside, depths, np.inf).min(axis=1, initial=np.inf)
    whole = lidar.start @ [1, 1j]
    if (cut >= depths_in(whole - mount, rays)).all() and not lidar.has_company:
        return whole
    if version < 3:
        warnings.warn(
            f"version {version} certificates assume that the start's clearance is free, "
            "though the first scan shows something within it",
            OldAssumption,
            stacklevel=2,
        )
        return whole
    return mount + rays * np.minimum(cut, depths_in(lidar.tight_start @ [1, 1j] - mount, rays))
