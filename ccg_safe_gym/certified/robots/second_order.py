"""What all robots with ``d2p/dt2 = drift + gain @ u`` share. A kind of them need only add ``freeze``."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.certified.robots.inputs import cut_to_velocity_limit, freeze_direct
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
from ccg_safe_gym.models.imperfections import EXACT, SEMI_IMPLICIT_EULER


@kernel
def freeze_point_mass(robot: Robot, motion: Motion) -> None:
    """Freeze a robot with the state ``(p, v)`` and the identity for a gain.

    Write its ``drift`` first, and a ``deviation`` that holds for every state within the uncertainty.
    """
    freeze_direct(robot, motion)
    for i in range(robot.dimension):
        motion.velocity[i] = motion.start.state[robot.layout.velocity.start + i]
    uncertainty, unknown = motion.start.uncertainty.velocity, robot.dt * motion.deviation
    motion.spread += uncertainty + (unknown if robot.integration == SEMI_IMPLICIT_EULER else 0.0)
    # A plant that cuts its input at the velocity limit must never have to, or its input would be unknown.
    margin = 0.0 if uncertainty == 0.0 and motion.pad == 0.0 else uncertainty + unknown
    cut_to_velocity_limit(robot, motion, robot.dt, margin)
    for i in range(robot.dimension):
        motion.deviation = motion.deviation if margin < robot.velocity_limit[i] else math.nan


@kernel
def _hold(robot: Robot, motion: Motion, action: Array, start: float, length: float, segment: Segment) -> None:
    """Write the segment ``p(s) = v s + (drift + gain @ u) s^2 / 2``, or an Euler step's straight line."""
    for i in range(robot.dimension):
        acceleration = motion.drift[i] + dot(motion.gain[i], action, robot.inputs)
        segment.position[i], segment.velocity[i] = 0.0, motion.velocity[i]
        segment.acceleration[i] = acceleration if robot.integration == EXACT else 0.0
        if robot.integration == SEMI_IMPLICIT_EULER:
            segment.velocity[i] += length * acceleration
    pad_as_frozen(motion, start, length, segment)


@kernel
def _advance(
    robot: Robot, motion: Motion, belief: Belief, action: Array, length: float, tube: Tube, index: int
) -> int:
    """For a state ``(p, dp/dt)``: move it as frozen, and add the rest to the uncertainty."""
    n, segment, state = robot.dimension, tube[index], belief.state
    _hold(robot, motion, action, belief.time, length, segment)
    for i in range(n):
        segment.position[i] = state[i]
        state[i] += length * (segment.velocity[i] + length / 2 * segment.acceleration[i])
        state[n + i] += length * (motion.drift[i] + dot(motion.gain[i], action, robot.inputs))
    belief.time += length
    belief.uncertainty.position += length * (motion.spread + length / 2 * motion.deviation)
    belief.uncertainty.velocity += length * motion.deviation
    return index + 1


SECOND_ORDER = RobotKind(needs_nothing, freeze_point_mass, _advance, no_escape, cannot_keep, cannot_track)
