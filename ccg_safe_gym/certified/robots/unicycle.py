"""The unicycle, steered by the point ``offset`` ahead of its axle."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.certified.robots.first_order import FIRST_ORDER
from ccg_safe_gym.certified.robots.interface import Motion, Robot
from ccg_safe_gym.models.dynamics import unicycle_deviation

_deviation = inlined(unicycle_deviation)


@kernel
def _freeze(robot: Robot, state: Array, motion: Motion) -> None:
    """The point's velocity is ``R(heading) (v, offset omega)``."""
    offset, cos, sin = robot.parameters[0], math.cos(state[2]), math.sin(state[2])
    gain, inverse = motion.gain, motion.inverse_gain
    motion.position[0], motion.position[1] = state[0] + offset * cos, state[1] + offset * sin
    gain[0, 0], gain[0, 1], gain[1, 0], gain[1, 1] = cos, -offset * sin, sin, offset * cos
    inverse[0, 0], inverse[0, 1], inverse[1, 0], inverse[1, 1] = cos, sin, -sin / offset, cos / offset
    for j in range(2):
        motion.lower[j], motion.upper[j] = -robot.input_limit[j], robot.input_limit[j]
    motion.deviation = _deviation(robot.input_limit[0], robot.input_limit[1], offset)


UNICYCLE = FIRST_ORDER._replace(freeze=_freeze)
