"""Whoever may stand still: what step 6 of the proof asks of the segments that are at rest.

Such a segment is let off the obstacle's motion, but not off the place where it may be now. Let the two bodies
add up to a core and a ball of radius ``r``. While the agent moves within the angle ``a`` of ``d``, a touch on
which it closes lies at most ``r sin a`` beyond the core along ``d``. So that stands in for ``r``, and an
agent that is already within an estimate may leave it.
"""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.certified.bounds.margins import UNMOVED
from ccg_safe_gym.certified.estimate.fronts import Front, Witness, bound_front
from ccg_safe_gym.certified.estimate.records import Obstacles
from ccg_safe_gym.certified.robots.interface import Robot, Segment
from ccg_safe_gym.sets.compiled import BALL


@inlined
def _end_motion(robot: Robot, segment: Segment, end: int, d: Array) -> tuple[float, float]:
    """The nominal speed at one end, zero if it is mere rounding, and its part along ``d``."""
    squares, along, s = 0.0, 0.0, segment.length if end and segment.length < math.inf else 0.0
    for i in range(robot.dimension):
        velocity = segment.velocity[i] + s * segment.acceleration[i]
        squares, along = squares + velocity**2, along + velocity * d[i]
    speed = math.sqrt(squares)
    return 0.0 if speed * segment.length <= UNMOVED * robot.scale else speed, along


@kernel
def stays_put(robot: Robot, segment: Segment) -> bool:
    """Whether the body is sure to cover no new ground. A disc may turn."""
    if segment.speed == 0.0:
        return True
    d = segment.velocity
    speeds = _end_motion(robot, segment, 0, d)[0] + _end_motion(robot, segment, 1, d)[0]
    return segment.veer < math.pi / 2 and speeds == 0.0


@kernel
def bound_standing(
    robot: Robot, obstacles: Obstacles, slot: int, segment: Segment, front: Front, witness: Witness
) -> None:
    """Fill in the front along ``front.normal`` that this segment must lead if the obstacle stands still."""
    estimate, n, angle = obstacles.estimates[slot], robot.dimension, 0.0
    kind = obstacles.kinds[estimate.kind]
    bound_front(obstacles.sets, kind, estimate, 0.0, front, witness, n)
    for end in range(2):
        speed, along = _end_motion(robot, segment, end, front.normal)
        if speed != 0.0:
            angle = max(angle, math.acos(min(along / speed, 1.0)) if along > 0.0 else math.inf)
    angle += segment.veer
    front.reach = min(front.reach, front.cap)
    if angle < math.pi / 2:
        front.reach -= obstacles.sets[kind.body + BALL] * (1.0 - math.sin(angle))
    front.rate, front.acceleration, front.top, front.cap = 0.0, 0.0, math.inf, math.inf
    for i in range(n):
        witness.rate[i] = witness.acceleration[i] = witness.top[i] = 0.0
