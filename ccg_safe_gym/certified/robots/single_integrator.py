"""``dp/dt = u + w``. Its frozen dynamics are exact for all time, so it can keep an escape."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, squared_distance
from ccg_safe_gym.certified.robots.first_order import FIRST_ORDER
from ccg_safe_gym.certified.robots.inputs import finalise, freeze_direct, leaves_room
from ccg_safe_gym.certified.robots.integrators import configure_feedback, saturation_error
from ccg_safe_gym.certified.robots.interface import Belief, KeptPlan, Motion, Plan, Robot, RobotKind, Tube
from ccg_safe_gym.certified.robots.tube import feedback_for, pad_under_feedback, run_on


@kernel
def _freeze(robot: Robot, motion: Motion) -> None:
    freeze_direct(robot, motion)
    copy(robot.wind, motion.drift, robot.dimension)


@kernel
def _escape(robot: Robot, motion: Motion, plan: Plan, tube: Tube, belief: Belief) -> None:
    """The escape velocity takes over at once."""
    for i in range(robot.dimension):
        plan.position[i], plan.run[i] = belief.state[i], plan.target[i] - robot.wind[i]
    run_on(robot, belief, plan.target, tube[1])
    plan.segments, plan.steps, tube[1].pad = 2, 0, 0.0
    pad_under_feedback(feedback_for(robot, plan), belief.uncertainty.position, 0.0, tube[1])


@kernel
def _can_keep(robot: Robot, motion: Motion, plan: Plan) -> bool:
    return leaves_room(robot, plan.run, feedback_for(robot, plan).reserve)


@kernel
def _track(robot: Robot, motion: Motion, kept: KeptPlan, action: Array) -> float:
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


SINGLE_INTEGRATOR = RobotKind(configure_feedback, _freeze, FIRST_ORDER.advance, _escape, _can_keep, _track)
