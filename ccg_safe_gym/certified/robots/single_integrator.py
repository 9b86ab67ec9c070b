"""``dp/dt = u + w``. Its frozen dynamics are exact for all time, so it can keep an escape."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot, squared_distance
from ccg_safe_gym.certified.robots.first_order import FIRST_ORDER, lay_out_frozen
from ccg_safe_gym.certified.robots.inputs import finalise, freeze_direct, leaves_room
from ccg_safe_gym.certified.robots.integrators import configure_feedback, saturation_error
from ccg_safe_gym.certified.robots.interface import Belief, KeptEscape, Motion, Plan, Robot, Tube
from ccg_safe_gym.certified.robots.tube import feedback_for, pad_under_feedback
from ccg_safe_gym.models.agent import AgentModel


@kernel
def _freeze(robot: Robot, motion: Motion) -> None:
    freeze_direct(robot, motion)
    wind = math.sqrt(dot(robot.wind, robot.wind, robot.dimension))
    for i in range(robot.dimension):
        motion.drift[i] = robot.wind[i]
        motion.burden[i] = wind if robot.input_radius < math.inf else abs(robot.wind[i])


@kernel
def _lay_out(robot: Robot, motion: Motion, plan: Plan, tube: Tube, scratch: Belief) -> None:
    lay_out_frozen(robot, motion, plan, tube, scratch)
    for i in range(robot.dimension):
        plan.run[i] = plan.target[i] - robot.wind[i]
    first_pad, tube[2].pad = tube[2].pad, 0.0
    pad_under_feedback(feedback_for(robot, plan), first_pad, 0.0, tube[2])
    tube[0].veer = math.inf if robot.has_errors else 0.0


@kernel
def _can_keep(robot: Robot, motion: Motion, plan: Plan) -> bool:
    return leaves_room(robot, plan.run, feedback_for(robot, plan).reserve)


@kernel
def _track(robot: Robot, motion: Motion, kept: KeptEscape, action: Array) -> float:
    """``u = run + gain e``, with ``e`` the distance behind the path.

    Without declared errors the tube has no pad, and the robot strays by at most ``|e| + dt |u - run|``.
    """
    n, dt, plan, squares = robot.dimension, robot.dt, kept.plan, 0.0
    for i in range(n):
        behind = plan.position[i] - motion.position[i] + kept.followed * dt * plan.target[i]
        action[i] = plan.run[i] + feedback_for(robot, plan).position_gain * behind
        squares += behind**2
    if robot.has_errors:
        return saturation_error(robot, action)
    finalise(robot, motion, action)
    return math.sqrt(squares) + dt * math.sqrt(squared_distance(action, plan.run, n))


def _configure(robot: Robot, agent: AgentModel) -> None:
    FIRST_ORDER.configure(robot, agent)
    configure_feedback(robot, agent)


def _cruise(robot: Robot, agent: AgentModel, obstacle_speed: float) -> None:
    put(robot.cruise, np.maximum(-agent.inputs.lower, agent.inputs.upper))
    robot.cruise_radius = agent.inputs.radius


SINGLE_INTEGRATOR = FIRST_ORDER._replace(
    configure=_configure, freeze=_freeze, lay_out=_lay_out, can_keep=_can_keep, track=_track, cruise=_cruise
)
