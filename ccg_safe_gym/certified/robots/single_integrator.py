"""``dp/dt = u``. Its frozen dynamics are exact for all time, so it can keep an escape."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import squared_distance
from ccg_safe_gym.certified.robots.first_order import FIRST_ORDER
from ccg_safe_gym.certified.robots.inputs import finalise
from ccg_safe_gym.certified.robots.interface import KeptEscape, Motion, Plan, Robot
from ccg_safe_gym.models.limits import HEADROOM


@kernel
def _can_keep(robot: Robot, motion: Motion, plan: Plan) -> bool:
    """The escape must leave the headroom that the feedback needs."""
    within = True
    for i in range(robot.dimension):
        within &= abs(plan.target[i]) <= (HEADROOM + 1e-12) * robot.input_limit[i]
    return within


@kernel
def _track(robot: Robot, motion: Motion, kept: KeptEscape, action: Array) -> float:
    """The deadbeat feedback ``u = target + e / dt``, with ``e`` the distance behind the path.

    The robot then strays by at most ``|e| + dt |u - target|``.
    """
    n, dt, squares = robot.dimension, robot.dt, 0.0
    for i in range(n):
        behind = kept.position[i] - motion.position[i] + kept.followed * dt * kept.target[i]
        action[i] = kept.target[i] + behind / dt
        squares += behind**2
    finalise(robot, motion, action)
    return math.sqrt(squares) + dt * math.sqrt(squared_distance(action, kept.target, n))


SINGLE_INTEGRATOR = FIRST_ORDER._replace(
    can_keep=_can_keep, track=_track, cruise=lambda agent, obstacle_speed: agent.input_limit
)
