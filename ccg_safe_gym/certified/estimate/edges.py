"""A precaution beyond the lidar's assumptions: a thin wall may go on towards the sensor between two beams.

It only shortens ranges, so no proof rests on it.
"""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel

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
