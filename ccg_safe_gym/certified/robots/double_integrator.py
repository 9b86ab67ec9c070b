"""``d2p/dt2 = u``. Its frozen dynamics are exact for all time, so it can keep an escape."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.certified.robots.inputs import finalise
from ccg_safe_gym.certified.robots.interface import KeptEscape, Motion, Plan, Robot
from ccg_safe_gym.certified.robots.second_order import SECOND_ORDER, freeze_point_mass

_AT_THE_LIMIT = 1.0 + 1e-6


@kernel
def _freeze(robot: Robot, state: Array, motion: Motion) -> None:
    freeze_point_mass(robot, state, motion)
    motion.too_fast = False
    for i in range(robot.dimension):
        motion.too_fast |= abs(motion.velocity[i]) > _AT_THE_LIMIT * robot.velocity_limit[i]


@kernel
def _can_keep(robot: Robot, motion: Motion, plan: Plan) -> bool:
    """The plan's steps leave the inputs their headroom. An endless escape must also end within the limit."""
    within = not motion.too_fast
    for i in range(robot.dimension):
        within &= abs(plan.target[i]) <= robot.velocity_limit[i]
    return within or plan.horizon < math.inf


@inlined
def _errors(robot: Robot, motion: Motion, kept: KeptEscape, i: int) -> tuple[float, float, float]:
    """Along one axis: the path's lead in position and in velocity, and its acceleration."""
    dt = robot.dt
    turning = min(kept.followed, kept.steps) * dt
    rate = (kept.target[i] - kept.velocity[i]) / (kept.steps * dt)
    place = kept.position[i] + turning * (kept.velocity[i] + rate * turning / 2)
    behind = place - motion.position[i] + (kept.followed * dt - turning) * kept.target[i]
    slower = kept.velocity[i] + rate * turning - motion.velocity[i]
    return behind, slower, rate if kept.followed < kept.steps else 0.0


@kernel
def _track(robot: Robot, motion: Motion, kept: KeptEscape, action: Array) -> float:
    """The deadbeat feedback ``u = a + e / dt^2 + 1.5 e' / dt``, which undoes an error in two intervals.

    The robot then strays by at most ``|e| + dt |e'| + dt^2 |u - a| / 2``.
    """
    dt, in_position, in_velocity, in_input = robot.dt, 0.0, 0.0, 0.0
    for i in range(robot.dimension):
        behind, slower, acceleration = _errors(robot, motion, kept, i)
        action[i] = acceleration + (behind / dt + 1.5 * slower) / dt
    finalise(robot, motion, action)
    for i in range(robot.dimension):
        behind, slower, acceleration = _errors(robot, motion, kept, i)
        in_position, in_velocity = in_position + behind**2, in_velocity + slower**2
        in_input += (action[i] - acceleration) ** 2
    return math.sqrt(in_position) + dt * math.sqrt(in_velocity) + dt**2 / 2 * math.sqrt(in_input)


DOUBLE_INTEGRATOR = SECOND_ORDER._replace(freeze=_freeze, can_keep=_can_keep, track=_track)
