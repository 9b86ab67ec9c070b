"""The limits on a robot's input, and its rounding on the way to the plant."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.certified.robots.interface import Motion, Robot
from ccg_safe_gym.models.limits import HEADROOM, velocity_cut

_velocity_cut = inlined(velocity_cut)


@kernel
def freeze_direct(robot: Robot, state: Array, motion: Motion) -> None:
    """Freeze a robot whose state starts with its position and whose gain is the identity."""
    for i in range(robot.dimension):
        motion.position[i], motion.gain[i, i], motion.inverse_gain[i, i] = state[i], 1.0, 1.0
        motion.lower[i], motion.upper[i] = -robot.input_limit[i], robot.input_limit[i]


@kernel
def cut_to_velocity_limit(robot: Robot, motion: Motion) -> None:
    """Narrow the box to the inputs that keep ``dv/dt = drift + u`` within the limit for one interval."""
    for i in range(robot.dimension):
        velocity, top, limit = motion.velocity[i], robot.velocity_limit[i], robot.input_limit[i]
        motion.lower[i] = _velocity_cut(velocity, -top, robot.dt, limit, motion.drift[i], 1.0)
        motion.upper[i] = _velocity_cut(velocity, top, robot.dt, limit, motion.drift[i], 1.0)


@kernel
def effort(robot: Robot, motion: Motion, change: Array) -> float:
    """How many times ``gain @ u`` must be applied to make ``change``, with the inputs' headroom kept.

    At second order that is the time which this change of velocity takes.
    """
    n, most = robot.dimension, 1e-300
    for j in range(robot.inputs):
        limit = robot.input_limit[j]
        available = max(HEADROOM * limit - abs(dot(motion.inverse_gain[j], motion.drift, n)), 0.1 * limit)
        most = max(most, abs(dot(motion.inverse_gain[j], change, n)) / available)
    return most


@kernel
def finalise(robot: Robot, motion: Motion, action: Array) -> None:
    """Make ``action`` exactly what the plant will receive: within the box, and rounded if it is to be."""
    for j in range(robot.inputs):
        value, unit = min(max(action[j], motion.lower[j]), motion.upper[j]), robot.unit[j]
        if unit:
            rounded = np.float32(value / unit)
            if not motion.lower[j] <= rounded * unit <= motion.upper[j]:
                inwards = math.copysign(math.inf, motion.upper[j] - rounded * unit)
                rounded = np.nextafter(rounded, np.float32(inwards))
            value = rounded * unit
        action[j] = value


@kernel
def action_for(robot: Robot, motion: Motion, effect: Array, action: Array) -> None:
    """Write the admissible action that comes nearest ``gain @ action = effect``."""
    for j in range(robot.inputs):
        action[j] = dot(motion.inverse_gain[j], effect, robot.dimension)
    finalise(robot, motion, action)
