"""Whether one lidar's scans bear out a certificate that says they have broken an assumption."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.bounds.lidar import SECTORS, Lidar
from ccg_safe_gym.verification.sectors import SECTOR, sensor_at
from ccg_safe_gym.verification.shots import Shot
from ccg_safe_gym.verification.trail import shifts

_WITNESSES = 1024
"""How many earlier scans may show that a place was free."""
_SAME = 0.9
"""The share of its returns that a repeated scan has kept. Its cleaning depends on the turn."""


class Signs:
    """Follows the scans of one lidar."""

    def __init__(self, lidar: Lidar) -> None:
        self._lidar = lidar
        self._scans: deque[tuple[Shot, Array]] = deque(maxlen=_WITNESSES)
        self._poses = np.zeros((2, 3))  # The box around those from which the last ranges were given.

    def take(self, shot: Shot, depths: Array) -> None:
        """Take in a scan, and how deep it shows each sector by itself."""
        pose = np.array([shot.mark.place.real, shot.mark.place.imag, shot.mark.heading])
        poses = [pose, *(self._poses if self._scans and _repeats(shot, self._scans[-1][0]) else ())]
        self._poses = np.array([np.min(poses, axis=0), np.max(poses, axis=0)])
        self._scans.append((shot, depths))

    def is_frozen(self, position_error: float, heading_error: float) -> bool:
        """Whether the ranges have stayed the same, while the agent has moved by more than its errors."""
        x, y, turn = self._poses[1] - self._poses[0]
        return bool(math.hypot(x, y) > 2 * position_error or turn > 2 * heading_error)

    def has_intruder(self, beam: int, is_listed: Callable[[complex], bool]) -> bool:
        """Whether a return is where an earlier scan rules out all but the obstacles that are listed."""
        lidar, (*earlier, (shot, _)) = self._lidar, self._scans
        beam = range(len(shot.ranges))[-1 - beam if shot.reversed else beam]
        sensor, axis = sensor_at(lidar, shot.mark)
        point = sensor + shot.ranges[beam] * axis * np.exp(1j * (shot.offset + beam * shot.spacing))
        if not 0.0 < shot.ranges[beam] < shot.reach or is_listed(point):
            return False
        for then, depths in earlier:
            sensor, axis = sensor_at(lidar, then.mark)
            for shift in shifts(shot.mark, then.mark):
                there, margin = shift.carry(point)
                margin += shift.error + lidar.error + lidar.speed * (shot.time - then.time)
                margin += then.mark.blur + then.mark.smear * abs(there - then.mark.place)
                if _is_inside(depths, complex((there - sensor) / axis), float(margin)):
                    return True
        return False


def _repeats(shot: Shot, last: Shot) -> bool:
    returns = (shot.ranges > 0.0) & (shot.ranges < shot.reach)
    comparable = len(shot.ranges) == len(last.ranges) and returns.any()
    return bool(comparable and np.isclose(shot.ranges, last.ranges, 1e-9)[returns].mean() >= _SAME)


def _is_inside(depths: Array, point: complex, margin: float) -> bool:
    """Whether the disc about a point is nearer than the depths of all sectors that it meets."""
    if not abs(point) > margin:
        return False
    ends = (np.angle(point) + math.asin(margin / abs(point)) * np.array([-1, 1])) // SECTOR
    return bool((abs(point) + margin < depths[np.arange(int(ends[0]), int(ends[1]) + 1) % SECTORS]).all())
