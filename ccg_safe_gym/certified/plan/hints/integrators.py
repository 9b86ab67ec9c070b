"""Hints for the single and the double integrator."""

import math

import numpy as np

from ccg_safe_gym._arrays import put
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.certified.bounds.feedback import usable_input
from ccg_safe_gym.certified.plan.hints.first_order import FIRST_ORDER
from ccg_safe_gym.certified.plan.hints.second_order import SECOND_ORDER
from ccg_safe_gym.certified.plan.scene import Scene, Tuning
from ccg_safe_gym.certified.robots.double_integrator import AT_THE_LIMIT, DRAG, MOST_STEPS, RATE, WIND
from ccg_safe_gym.certified.robots.interface import Belief, Plan, Robot
from ccg_safe_gym.certified.robots.seam import lay_out_escape
from ccg_safe_gym.certified.robots.tube import feedback_for
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.limits import HEADROOM

_SUSTAINED = 0.95
"""The share of the speed that its input can hold against the drag, at which a robot escapes."""


def tune_direct(tuning: Tuning, robot: Robot, agent: AgentModel, obstacle_speed: float) -> None:
    """For a robot whose input is its velocity."""
    put(tuning.cruise, agent.input_limit)
    tuning.response, tuning.cruise_radius = 1.0, agent.inputs.radius


@kernel
def _prepare_single(scene: Scene) -> None:
    robot = scene.case.robot
    wind = math.sqrt(dot(robot.wind, robot.wind, robot.dimension))
    for i in range(robot.dimension):
        scene.work.burden[i] = wind if robot.input_radius < math.inf else abs(robot.wind[i])


@kernel
def escape_as_planned(scene: Scene, belief: Belief) -> None:
    """Lay the trial's escape out as the proof will."""
    lay_out_escape(scene.case.robot, scene.case.motion, scene.case.plan, scene.case.tube, belief)


def _tune_double(tuning: Tuning, robot: Robot, agent: AgentModel, obstacle_speed: float) -> None:
    law, drag, top = robot.running, robot.parameters[DRAG], tuning.cruise[: agent.dimension]
    SECOND_ORDER.tune(tuning, robot, agent, obstacle_speed + law.speed_error)
    top[:] = np.minimum(top, agent.velocity_limit - law.speed_error - robot.parameters[WIND] * robot.dt)
    if drag:  # A held input is worth no more than the speed at which the drag balances it.
        tuning.response = min(tuning.response, max(1 / drag, robot.dt / 2))
        wind, (lower, upper, radius) = robot.wind[: agent.dimension], agent.inputs
        top[:] = np.minimum(top, _SUSTAINED * (np.minimum(upper + wind, -lower - wind) - law.reserve) / drag)
        if radius < math.inf:
            tuning.cruise_radius = _SUSTAINED * max(usable_input(agent) - law.reserve, 1e-9 * radius) / drag
    top[:] = np.maximum(top, 1e-9 * robot.scale)


@kernel
def _prepare_double(scene: Scene) -> None:
    robot, work = scene.case.robot, scene.work
    for i in range(robot.dimension):
        work.burden[i] = robot.running.reserve + abs(robot.wind[i])
        over = abs(scene.case.motion.velocity[i]) > (1.0 + AT_THE_LIMIT) * robot.velocity_limit[i]
        work.too_fast |= over and not robot.has_errors


@kernel
def _turn_time(robot: Robot, plan: Plan, reserve: float) -> float:
    """The least time in which one input, with room for the feedback, makes the velocity the target.

    That input is ``run + change / tau``, where ``tau = (exp(rate t) - 1) / c``.
    """
    n, tau, along, squares = robot.dimension, 1e-300, 0.0, 1e-300
    for i in range(n):
        change = plan.target[i] - plan.velocity[i]
        room = (
            HEADROOM * robot.upper[i] - plan.run[i]
            if change > 0.0
            else plan.run[i] - HEADROOM * robot.lower[i]
        )
        tau = max(tau, abs(change) / max(room - reserve, 0.01 * robot.input_limit[i]))
        along, squares = along + change * plan.run[i], squares + change**2
    if robot.input_radius < math.inf:
        room = max(
            (HEADROOM * robot.input_radius - reserve) ** 2 - dot(plan.run, plan.run, n),
            1e-4 * robot.input_radius**2,
        )
        tau = max(tau, (along + math.sqrt(along**2 + squares * room)) / room)
    drag = robot.parameters[DRAG]
    return math.log1p(drag * tau) / robot.parameters[RATE] if drag > 0.0 else tau


@kernel
def _escape_double(scene: Scene, belief: Belief) -> None:
    robot, plan = scene.case.robot, scene.case.plan
    for i in range(robot.dimension):
        plan.velocity[i] = belief.state[robot.layout.velocity.start + i]
        plan.run[i] = robot.parameters[DRAG] * plan.target[i] - robot.wind[i]
    plan.steps = math.ceil(
        min(_turn_time(robot, plan, feedback_for(robot, plan).reserve) / robot.dt, MOST_STEPS)
    )
    escape_as_planned(scene, belief)


SINGLE_INTEGRATOR = FIRST_ORDER._replace(tune=tune_direct, prepare=_prepare_single, escape=escape_as_planned)
DOUBLE_INTEGRATOR = SECOND_ORDER._replace(tune=_tune_double, prepare=_prepare_double, escape=_escape_double)
