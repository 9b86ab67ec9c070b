"""What all robots with ``dp/dt = drift + gain @ u`` share. A kind of them need only add ``freeze``."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.certified.robots.inputs import action_for, effort, freeze_direct
from ccg_safe_gym.certified.robots.interface import (
    Approach,
    Belief,
    Motion,
    Plan,
    Robot,
    RobotKind,
    Segment,
    Tube,
)
from ccg_safe_gym.certified.robots.tube import cannot_keep, cannot_track, guess_escape, pad_as_frozen
from ccg_safe_gym.models.agent import AgentModel


@kernel
def hold(robot: Robot, motion: Motion, action: Array, start: float, length: float, segment: Segment) -> None:
    """Write the segment ``p(s) = (drift + gain @ u) s``."""
    for i in range(robot.dimension):
        segment.position[i] = segment.acceleration[i] = 0.0
        segment.velocity[i] = motion.drift[i] + dot(motion.gain[i], action, robot.inputs)
    pad_as_frozen(motion, start, length, segment)
    segment.speed = math.sqrt(dot(segment.velocity, segment.velocity, robot.dimension)) + motion.spread


@kernel
def _advance(
    robot: Robot, motion: Motion, belief: Belief, action: Array, length: float, tube: Tube, index: int
) -> int:
    """For a state that is the steered point: move it as frozen, and add the rest to the doubt."""
    segment = tube[index]
    hold(robot, motion, action, belief.time, length, segment)
    for i in range(robot.dimension):
        segment.position[i] = belief.state[i]
        belief.state[i] += length * segment.velocity[i]
    belief.time += length
    belief.doubt.position += length * (motion.spread + length / 2 * motion.deviation)
    return index + 1


@kernel
def lay_out_frozen(robot: Robot, motion: Motion, plan: Plan, tube: Tube, scratch: Belief) -> None:
    """The action for one interval; the escape velocity then takes over at once."""
    hold(robot, motion, plan.action, 0.0, robot.dt, tube[0])
    for i in range(robot.dimension):
        plan.position[i], plan.velocity[i] = robot.dt * tube[0].velocity[i], tube[0].velocity[i]
    plan.steps = 0
    guess_escape(robot, plan, tube)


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
def _lever(robot: Robot, plan: Plan, t: float) -> float:
    return max(min(t, robot.dt), 1e-9)


def _configure(robot: Robot, agent: AgentModel) -> None:
    robot.response = 1.0


def _cruise(robot: Robot, agent: AgentModel, obstacle_speed: float) -> None:
    robot.cruise[: agent.dimension], robot.cruise_radius = agent.input_limit[0], math.inf


FIRST_ORDER = RobotKind(
    configure=_configure,
    freeze=freeze_direct,
    advance=_advance,
    lay_out=lay_out_frozen,
    can_keep=cannot_keep,
    track=cannot_track,
    aim=_aim,
    set_out=_set_out,
    foresee=_foresee,
    condition=_condition,
    lever=_lever,
    cruise=_cruise,
)
