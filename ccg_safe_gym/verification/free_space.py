"""The verifier's own account of the free space that a run of scans shows, in plain NumPy."""

import warnings
from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.bounds.allowance import ErrorBounds
from ccg_safe_gym.certified.bounds.lidar import KEYFRAMES, NEIGHBOURS, SECTORS, Lidar
from ccg_safe_gym.verification.certificate import OldAssumption

_SECTOR = 2 * np.pi / SECTORS
_RAYS = np.exp(1j * _SECTOR * np.arange(SECTORS + 1))


class _Frame(NamedTuple):
    """A polygon that was free at the scan ``number``, which was taken at ``place``. Points are complex."""

    corners: Array
    place: complex
    number: int


def _depths_in(corners: Array, rays: Array) -> Array:
    """How far each ray runs from the origin in a convex polygon, whose corners go anticlockwise."""
    outward = (-1j * (corners - np.roll(corners, 1))).conj()
    facing, heights = (rays[:, None] * outward).real, np.maximum((corners * outward).real, 0.0)
    depths = np.where(facing > 1e-12, heights / np.maximum(facing, 1e-12), np.inf).min(axis=1)
    return np.where(depths < np.inf, depths, 0.0)


class FreeSpaces:
    """Follows the scans of one episode."""

    def __init__(self, lidar: Lidar, dt: float, noise: ErrorBounds) -> None:
        self._lidar, self._dt, self._noise, self._scans = lidar, dt, noise, 0
        self._keyframes: list[_Frame] = []
        self._last: list[_Frame] = []

    def take(self, place: complex, heading: float, ranges: Array, version: int) -> list[Array]:
        """The corners of the space that the next scan shows free of what stands, and of what moves.

        The second is left out where it is the same. It differs if something may move in a blind wedge, where
        no earlier scan rules that out, but only the body itself.
        """
        lidar, ahead = self._lidar, np.exp(1j * heading)
        sensor, axis = place + ahead * complex(*lidar.mount), ahead * np.exp(1j * lidar.first)
        if not self._scans:
            self._keyframes = [_Frame(place + ahead * self._start(ranges, version), place, 0)]
        seen, unseen = self._depths(ranges)

        def outline() -> Array:
            depths = np.minimum(seen, unseen)
            return sensor + axis * _RAYS[:-1] * np.minimum(depths, np.roll(depths, 1))

        of_movers = []
        if lidar.blind and lidar.speed:
            unseen = np.maximum(unseen, lidar.inner)
            of_movers = [outline()]
        sectors = np.flatnonzero(unseen < np.inf)
        for frame in self._keyframes + self._last if len(sectors) else ():
            unseen[sectors] = np.maximum(unseen[sectors], self._recalled(frame, place, sensor, axis, sectors))
        corners = outline()
        self._last = [_Frame(corners, place, self._scans)]
        if not self._scans or abs(place - self._keyframes[-1].place) > lidar.stride:
            self._keyframes = (self._keyframes + self._last)[-KEYFRAMES:]
        self._scans += 1
        return [corners, *of_movers]

    def _start(self, ranges: Array, version: int) -> Array:
        """The start's clearance; or if the first scan shows something within it, the tight one up to that."""
        lidar, beams = self._lidar, np.flatnonzero(ranges < self._lidar.range)
        mount, rays, half = (
            complex(*lidar.mount),
            np.exp(1j * lidar.first) * _RAYS[:-1],
            lidar.spacing / 2,
        )
        low = np.floor((beams - 1) * lidar.spacing / _SECTOR + 1e-9)
        high = np.ceil((beams + 1) * lidar.spacing / _SECTOR - 1e-9)
        beside = (np.arange(SECTORS)[:, None] - low) % SECTORS <= high - low
        depths = max(np.cos(half) - np.sin(half), 0.0) * np.maximum(ranges[beams] - lidar.error, 0.0)
        cut = np.where(beside, depths, np.inf).min(axis=1, initial=np.inf)
        whole = lidar.start @ [1, 1j]
        if (cut >= _depths_in(whole - mount, rays)).all():
            return whole
        if version < 3:
            warnings.warn(
                f"version {version} certificates assume that the start's clearance is free, "
                "though the first scan shows something within it",
                OldAssumption,
                stacklevel=2,
            )
            return whole
        return mount + rays * np.minimum(cut, _depths_in(lidar.tight_start @ [1, 1j] - mount, rays))

    def _depths(self, ranges: Array) -> Array:
        """For each sector, the least depth between neighbouring valid beams, and that between other ones."""
        lidar, valid = self._lidar, np.flatnonzero(~np.isnan(ranges))
        if not len(valid):
            return np.array([np.full(SECTORS, np.inf), np.zeros(SECTORS)])
        begins, readings = valid * lidar.spacing, np.minimum(ranges[valid], lidar.range)
        ends, nearest = (
            np.append(begins[1:], begins[0] + 2 * np.pi),
            np.minimum(readings, np.roll(readings, -1)),
        )
        begins, ends, nearest = (column[ends > begins] for column in (begins, ends, nearest))
        half = np.minimum((ends - begins) / 2, np.pi / 4)
        reach = np.clip(nearest - lidar.error, 0.0, lidar.thinnest / (2 * np.sin(half)))
        depth = np.where(half < np.pi / 4, (np.cos(half) - np.sin(half)) * reach, 0.0)
        first = np.floor(begins / _SECTOR + 1e-9).astype(int)
        counts = np.maximum(np.ceil(ends / _SECTOR - 1e-9).astype(int) - first, 0)
        pairs, depths = np.repeat(np.arange(len(first)), counts), np.full((2, SECTORS), np.inf)
        sectors = (first - np.cumsum(counts) + counts)[pairs] + np.arange(len(pairs))
        apart = (ends - begins > NEIGHBOURS * lidar.spacing).astype(int)
        np.minimum.at(depths, (apart[pairs], sectors % SECTORS), depth[pairs])
        return depths

    def _recalled(
        self, frame: _Frame, place: complex, sensor: complex, axis: complex, sectors: Array
    ) -> Array:
        """How deep each sector is inside an earlier free space, less both poses' errors and any motion."""
        lidar, a = self._lidar, (frame.corners - sensor) / axis
        pads = self._noise.heading * (np.abs(frame.corners - frame.place) + np.abs(frame.corners - place))
        pads = np.maximum(pads, np.roll(pads, -1)) + 2 * self._noise.position
        pads += 0.0 if lidar.blind else lidar.speed * self._dt * (self._scans - frame.number)
        edge = np.roll(a, -1) - a
        share = -(a * edge.conj()).real / (np.abs(edge) ** 2 + 1e-300)
        foot, distance = a + share * edge, np.abs(a + np.clip(share, 0.0, 1.0) * edge)
        turn = np.angle(np.roll(a, -1) * a.conj())
        if not (distance > pads).all() or abs(turn.sum()) < np.pi:
            return np.zeros(len(sectors))
        half_width = np.abs(turn) / 2 + np.arcsin(pads / distance) + _SECTOR / 2
        middles = _RAYS[sectors, None] * np.exp(0.5j * _SECTOR)
        meets = np.abs(np.angle(middles / (a * np.exp(0.5j * turn)))) <= half_width
        height = np.abs(foot)
        facing = np.maximum(*((_RAYS[sectors + k, None] * foot.conj()).real for k in (0, 1)))
        with np.errstate(over="ignore"):
            to_line = (
                np.maximum(height - pads, 0.0) * height * np.cos(_SECTOR / 2) / np.maximum(facing, 1e-300)
            )
        return np.where(meets, np.maximum(distance - pads, to_line), np.inf).min(axis=1, initial=lidar.range)
