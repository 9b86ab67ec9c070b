"""What all robots with ``dp/dt = drift + gain @ u`` share. A kind of them need only add ``freeze``."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.certified.robots.inputs import freeze_direct
from ccg_safe_gym.certified.robots.interface import (
    Belief,
    Motion,
    Robot,
    RobotKind,
    Segment,
    Tube,
)
from ccg_safe_gym.certified.robots.tube import (
    cannot_keep,
    cannot_track,
    needs_nothing,
    no_escape,
    pad_as_frozen,
)


@kernel
def hold(robot: Robot, motion: Motion, action: Array, start: float, length: float, segment: Segment) -> None:
    """Write the segment ``p(s) = (drift + gain @ u) s``."""
    for i in range(robot.dimension):
        segment.position[i] = segment.acceleration[i] = 0.0
        segment.velocity[i] = motion.drift[i] + dot(motion.gain[i], action, robot.inputs)
        segment.first[i] = segment.last[i] = segment.velocity[i]
    pad_as_frozen(motion, start, length, segment)
    segment.speed = math.sqrt(dot(segment.velocity, segment.velocity, robot.dimension)) + motion.spread
    segment.slip = motion.spread if motion.deviation == 0.0 else math.inf


@kernel
def _advance(
    robot: Robot, motion: Motion, belief: Belief, action: Array, length: float, tube: Tube, index: int
) -> int:
    """For a state that is the steered point: move it as frozen, and add the rest to the uncertainty."""
    segment = tube[index]
    hold(robot, motion, action, belief.time, length, segment)
    for i in range(robot.dimension):
        segment.position[i] = belief.state[i]
        belief.state[i] += length * segment.velocity[i]
    belief.time += length
    belief.uncertainty.position += length * (motion.spread + length / 2 * motion.deviation)
    return index + 1


FIRST_ORDER = RobotKind(needs_nothing, freeze_direct, _advance, no_escape, cannot_keep, cannot_track)
