"""The satellite of the paper's third example: a point mass in the field ``p / (|p| + s)^3``."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.certified.robots.interface import Motion, Robot
from ccg_safe_gym.certified.robots.second_order import SECOND_ORDER, freeze_point_mass
from ccg_safe_gym.models.dynamics import SOFTENING, satellite_deviation

_deviation = kernel(satellite_deviation)


@kernel
def _freeze(robot: Robot, state: Array, motion: Motion) -> None:
    n, distance = robot.dimension, math.sqrt(dot(state, state, robot.dimension))
    for i in range(n):
        motion.drift[i] = state[i] / (distance + SOFTENING) ** 3.0
    freeze_point_mass(robot, state, motion)
    speed = math.sqrt(dot(motion.velocity, motion.velocity, n))
    thrust = math.sqrt(dot(robot.input_limit, robot.input_limit, n))
    motion.deviation = _deviation(distance, speed, thrust, robot.dt)


SATELLITE = SECOND_ORDER._replace(freeze=_freeze)
