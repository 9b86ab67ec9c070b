"""The satellite of the paper's third example: a point mass in the field ``p / (|p| + s)^3``."""

import math

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.certified.robots.interface import Motion, Robot
from ccg_safe_gym.certified.robots.second_order import SECOND_ORDER, freeze_point_mass
from ccg_safe_gym.models.dynamics import SOFTENING, satellite_deviation

_deviation = kernel(satellite_deviation)


@kernel
def _freeze(robot: Robot, motion: Motion) -> None:
    n, state, uncertainty, squares = robot.dimension, motion.start.state, motion.start.uncertainty, 0.0
    distance = math.sqrt(dot(state, state, n))
    for i in range(n):
        motion.drift[i], squares = state[i] / (distance + SOFTENING) ** 3.0, squares + state[n + i] ** 2
    speed = math.sqrt(squares) + uncertainty.velocity + robot.push
    thrust = math.sqrt(dot(robot.input_limit, robot.input_limit, n))
    motion.deviation = _deviation(distance, speed, thrust, robot.dt, uncertainty.position)
    freeze_point_mass(robot, motion)


SATELLITE = SECOND_ORDER._replace(freeze=_freeze)
