"""The support of a body that turns, over an interval of headings.

A point of the body at the radius ``r`` projects to ``r cos(heading - phase)``. On an interval of half width
``swing`` that is at most its larger value at the ends, plus ``r (1 - cos swing)``.
"""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym.certified.robots.interface import Robot, Sweep
from ccg_safe_gym.sets.compiled import support


@kernel
def set_sweep(robot: Robot, heading: float, swing: float, sweep: Sweep) -> None:
    """Describe the headings within ``swing`` of ``heading``."""
    if robot.footprint_radius > 0.0:
        sweep.first_cos, sweep.first_sin = math.cos(heading - swing), math.sin(heading - swing)
        sweep.last_cos, sweep.last_sin = math.cos(heading + swing), math.sin(heading + swing)
        sweep.bulge = robot.footprint_radius * swing**2 / 2


@kernel
def footprint_reach(sets: Array, robot: Robot, sweep: Sweep, d: Array, point: Array, scratch: Array) -> float:
    """Bound how far the body reaches along ``-d``, and write about where it does so into ``point``."""
    best, turned, extreme = -math.inf, scratch[0:2], scratch[2:4]
    for end in range(2):
        cos, sin = (sweep.last_cos, sweep.last_sin) if end else (sweep.first_cos, sweep.first_sin)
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
