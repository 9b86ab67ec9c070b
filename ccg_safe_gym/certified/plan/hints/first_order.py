"""Hints for any robot with ``dp/dt = drift + gain @ u``."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.certified.plan.hints.interface import (
    Approach,
    Hints,
    action_for,
    effort,
    guess_escape,
    note_drift,
)
from ccg_safe_gym.certified.plan.scene import Scene, Tuning
from ccg_safe_gym.certified.robots.interface import Belief, Plan, Robot
from ccg_safe_gym.models.agent import AgentModel


def _tune(tuning: Tuning, robot: Robot, agent: AgentModel, obstacle_speed: float) -> None:
    tuning.response, tuning.cruise_radius = 1.0, math.inf
    tuning.cruise[: agent.dimension] = agent.input_limit[0]


@kernel
def _escape(scene: Scene, belief: Belief) -> None:
    scene.case.plan.steps = 0
    guess_escape(scene, scene.case.plan.target)


@kernel
def _aim(scene: Scene, heading: Array, share: float, target: Array) -> None:
    robot = scene.case.robot
    most = effort(scene, heading)
    for i in range(robot.dimension):
        target[i] = share * heading[i] / most if most > 1e-200 else 0.0


@kernel
def _set_out(scene: Scene, plan: Plan, effect: Array) -> None:
    robot, motion = scene.case.robot, scene.case.motion
    for i in range(robot.dimension):
        effect[i] = plan.target[i] - motion.drift[i]
    action_for(scene, effect, plan.action)


@kernel
def _foresee(scene: Scene, action: Array, velocity: Array) -> None:
    robot, motion = scene.case.robot, scene.case.motion
    for i in range(robot.dimension):
        velocity[i] = motion.drift[i] + dot(motion.gain[i], action, robot.inputs)


@kernel
def _condition(scene: Scene, normal: Array, approach: Approach) -> tuple[float, float]:
    """``h = gap``, so that ``next_gap + dt normal @ velocity >= retained h``."""
    robot = scene.case.robot
    return approach.gap, (approach.retained * approach.gap - approach.next_gap) / robot.dt


FIRST_ORDER = Hints(_tune, note_drift, _escape, _aim, _set_out, _foresee, _condition)
