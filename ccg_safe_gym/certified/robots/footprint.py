"""The support of a body that turns, over an interval of headings.

A point of the body at the radius ``r`` projects to ``r cos(heading - phase)``. On an interval of half width
``swing`` that is at most its larger value at the ends, plus ``r (1 - cos swing)``.
"""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.certified.robots.interface import Robot, Segment, Sweep
from ccg_safe_gym.models.imperfections import EXACT
from ccg_safe_gym.sets.compiled import support


@kernel
def set_sweep(robot: Robot, heading: float, swing: float, sweep: Sweep) -> None:
    """Describe the headings within ``swing`` of ``heading``."""
    sweep.heading, sweep.swing, sweep.has_ends = heading, swing, False
    sweep.bulge = robot.footprint_radius * swing**2 / 2


@kernel
def drive_ahead(
    robot: Robot, lowest: float, highest: float, spin: float, push: float, segment: Segment
) -> None:
    """Write how a body moves whose axle drives between two speeds, and which turns at up to ``spin``.

    An Euler step keeps its direction while the body turns.
    """
    segment.first[0], segment.first[1], segment.last[0], segment.last[1] = lowest, 0.0, highest, 0.0
    askew = 0.0 if robot.integration == EXACT else max(-lowest, highest) * robot.dt
    segment.slip = push + (robot.hull.lever + askew) * spin


@inlined
def sweep_end(sweep: Sweep, end: int) -> tuple[float, float]:
    """The cosine and the sine of the first heading, or of the last."""
    for k in range(0 if sweep.has_ends else 2):
        angle = sweep.heading + sweep.swing if k else sweep.heading - sweep.swing
        sweep.ends[k, 0], sweep.ends[k, 1], sweep.has_ends = math.cos(angle), math.sin(angle), True
    return sweep.ends[end, 0], sweep.ends[end, 1]


@kernel
def footprint_reach(sets: Array, robot: Robot, sweep: Sweep, d: Array, point: Array, scratch: Array) -> float:
    """Bound how far the body reaches along ``-d``, and write about where it does so into ``point``."""
    best, turned, extreme = -math.inf, scratch[0:2], scratch[2:4]
    for end in range(2):
        cos, sin = sweep_end(sweep, end)
        turned[0] = -cos * d[0] - sin * d[1]
        turned[1] = sin * d[0] - cos * d[1]
        extreme[0] = 0.0
        extreme[1] = 0.0
        reach = support(sets, robot.footprint, turned, extreme, 1.0, robot.dimension) + sweep.bulge
        if reach > best:
            best = reach
            point[0] = cos * extreme[0] - sin * extreme[1] - sweep.bulge * d[0]
            point[1] = sin * extreme[0] + cos * extreme[1] - sweep.bulge * d[1]
    if -math.inf < best < robot.footprint_radius:
        return best
    point[0], point[1] = -robot.footprint_radius * d[0], -robot.footprint_radius * d[1]
    return robot.footprint_radius
