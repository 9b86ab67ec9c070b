"""Precautions beyond the lidar's assumptions. They only shrink the free space, so no proof rests on them."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym.certified.bounds.lidar import SECTORS, Lidar
from ccg_safe_gym.certified.estimate.beams import Shot, listed

_COARSEST = 0.04
"""Beams further apart than this many radians would take every corner for such a wall."""

_SAME_SURFACE = 2.1
"""Neighbouring ranges within this ratio are taken to be of one surface."""


@kernel
def extend_edges(ranges: Array, spacing: float, jump: float, reach: float) -> None:
    """Where a surface comes nearer and then ends by more than ``jump``, prolong it to the next beam."""
    before = ranges[0]
    for beam in range(1, len(ranges) - 1 if spacing < _COARSEST else 0):
        here, after = ranges[beam], ranges[beam + 1]
        surface, beyond = (before, after) if before < after else (after, before)
        if 0.0 < here < surface < min(_SAME_SURFACE * here, reach) and beyond > surface + jump:
            ranges[beam] = min(here, 1.0 / (2.0 * math.cos(spacing) / here - 1.0 / surface))
        before = here


@kernel
def cut_back(
    corners: Array, pose: Array, lidar: Lidar, shot: Shot, ranges: Array, seen_from: tuple[complex, complex]
) -> None:
    """Pull the corners of a free space that was seen from ``pose`` back to the returns of a later scan.

    Otherwise someone who was seen to come and stand would be forgotten once the lidar is blind to them.
    A return that stands alone may be dust, and is not remembered.
    """
    then, step = complex(pose[0], pose[1]), complex(math.cos(shot.spacing), math.sin(shot.spacing))
    sensor, axis = seen_from
    for beam in range(shot.count):
        reading = ranges[listed(shot, beam)]
        before, after = (
            ranges[listed(shot, max(beam - 1, 0))],
            ranges[listed(shot, min(beam + 1, shot.count - 1))],
        )
        alone = min(before, after) > _SAME_SURFACE * reading and 3 * reading * shot.spacing < lidar.thinnest
        offset, axis = sensor + reading * axis - then, axis * step
        if alone or not 0.0 < reading < shot.reach - lidar.error:
            continue
        depth, angle = (
            math.sqrt(offset.real**2 + offset.imag**2),
            math.atan2(offset.imag, offset.real) - pose[2],
        )
        half, per = min(shot.spacing * reading / (depth + 1e-300), math.pi / 4), SECTORS / (2 * math.pi)
        for k in range(math.floor((angle - half) * per), math.ceil((angle + half) * per) + 1):
            x, y = corners[k % SECTORS, 0] - pose[0], corners[k % SECTORS, 1] - pose[1]
            if x * x + y * y > depth**2:
                share = depth / math.sqrt(x * x + y * y)
                corners[k % SECTORS, 0], corners[k % SECTORS, 1] = pose[0] + share * x, pose[1] + share * y
