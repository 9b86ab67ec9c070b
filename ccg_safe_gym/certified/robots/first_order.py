"""What all robots with ``dp/dt = drift + gain @ u`` share. A kind of them need only add ``freeze``."""

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.certified.robots.inputs import action_for, effort, freeze_direct
from ccg_safe_gym.certified.robots.interface import Approach, Motion, Plan, Robot, RobotKind, Tube
from ccg_safe_gym.certified.robots.tube import add_escape, cannot_keep, cannot_track
from ccg_safe_gym.models.agent import AgentModel


@kernel
def _lay_out(robot: Robot, motion: Motion, plan: Plan, tube: Tube) -> None:
    """``p(t) = (drift + gain @ u) t`` for one interval; the escape velocity then takes over at once."""
    hold, turn = tube[0], tube[1]
    for i in range(robot.dimension):
        velocity = motion.drift[i] + dot(motion.gain[i], plan.action, robot.inputs)
        hold.position[i], hold.velocity[i], hold.acceleration[i] = 0.0, velocity, 0.0
        turn.position[i], turn.velocity[i] = robot.dt * velocity, velocity
    plan.steps = 0
    add_escape(robot, motion, plan, tube)


@kernel
def _aim(robot: Robot, motion: Motion, heading: Array, share: float, target: Array) -> None:
    most = effort(robot, motion, heading)
    for i in range(robot.dimension):
        target[i] = share * heading[i] / most if most > 1e-200 else 0.0


@kernel
def _set_out(robot: Robot, motion: Motion, plan: Plan, effect: Array) -> None:
    for i in range(robot.dimension):
        effect[i] = plan.target[i] - motion.drift[i]
    action_for(robot, motion, effect, plan.action)


@kernel
def _foresee(robot: Robot, motion: Motion, action: Array, velocity: Array) -> None:
    for i in range(robot.dimension):
        velocity[i] = motion.drift[i] + dot(motion.gain[i], action, robot.inputs)


@kernel
def _condition(robot: Robot, motion: Motion, normal: Array, approach: Approach) -> tuple[float, float]:
    """``h = gap``, so that ``next_gap + dt normal @ velocity >= retained h``."""
    return approach.gap, (approach.retained * approach.gap - approach.next_gap) / robot.dt


@kernel
def _lever(robot: Robot, plan: Plan, segment: int, s: float) -> float:
    return s if segment == 0 else robot.dt


def _cruise(agent: AgentModel, obstacle_speed: float) -> Array:
    return np.full(agent.dimension, agent.input_limit[0])


FIRST_ORDER = RobotKind(
    freeze=freeze_direct,
    lay_out=_lay_out,
    can_keep=cannot_keep,
    track=cannot_track,
    aim=_aim,
    set_out=_set_out,
    foresee=_foresee,
    condition=_condition,
    lever=_lever,
    response=lambda dt: 1.0,
    cruise=_cruise,
)
