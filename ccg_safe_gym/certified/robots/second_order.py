"""What all robots with ``d2p/dt2 = drift + gain @ u`` share. A kind of them need only add ``freeze``."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.certified.robots.inputs import action_for, cut_to_velocity_limit, effort, freeze_direct
from ccg_safe_gym.certified.robots.interface import Approach, Motion, Plan, Robot, RobotKind, Tube
from ccg_safe_gym.certified.robots.tube import add_escape, cannot_keep, cannot_track
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.limits import HEADROOM

_RESPONSE = 0.4
"""Seconds for which an input is taken to act, unless the interval is longer."""
_BRAKING_SHARE = 0.9


@kernel
def freeze_point_mass(robot: Robot, state: Array, motion: Motion) -> None:
    """Freeze a robot with the state ``(p, v)`` and the identity for a gain. Write its ``drift`` first."""
    freeze_direct(robot, state, motion)
    for i in range(robot.dimension):
        motion.velocity[i] = state[robot.dimension + i]
    cut_to_velocity_limit(robot, motion)


@kernel
def _lay_out(robot: Robot, motion: Motion, plan: Plan, tube: Tube) -> None:
    """``p(t) = v t + (drift + gain @ u) t^2 / 2`` for one interval; then the fewest steps to the target."""
    dt, hold, turn, change = robot.dt, tube[0], tube[1], tube[1].acceleration
    for i in range(robot.dimension):
        acceleration = motion.drift[i] + dot(motion.gain[i], plan.action, robot.inputs)
        hold.position[i], hold.velocity[i], hold.acceleration[i] = 0.0, motion.velocity[i], acceleration
        turn.position[i] = dt * (motion.velocity[i] + dt / 2 * acceleration)
        turn.velocity[i] = motion.velocity[i] + dt * acceleration
        change[i] = plan.target[i] - turn.velocity[i]
    plan.steps = max(math.ceil(min(effort(robot, motion, change) / dt, 1e15)), 1)
    add_escape(robot, motion, plan, tube)


@kernel
def _aim(robot: Robot, motion: Motion, heading: Array, share: float, target: Array) -> None:
    most = 0.0
    for i in range(robot.dimension):
        most = max(most, abs(heading[i]) / (HEADROOM * robot.cruise[i]))
    for i in range(robot.dimension):
        target[i] = share * heading[i] / most if most > 1e-200 else 0.0


@kernel
def _set_out(robot: Robot, motion: Motion, plan: Plan, effect: Array) -> None:
    for i in range(robot.dimension):
        effect[i] = plan.target[i] - motion.velocity[i]
    time = max(effort(robot, motion, effect), robot.dt)
    for i in range(robot.dimension):
        effect[i] = effect[i] / time - motion.drift[i]
    action_for(robot, motion, effect, plan.action)


@kernel
def _foresee(robot: Robot, motion: Motion, action: Array, velocity: Array) -> None:
    for i in range(robot.dimension):
        acceleration = motion.drift[i] + dot(motion.gain[i], action, robot.inputs)
        limit = max(robot.cruise[i], abs(motion.velocity[i]))
        velocity[i] = min(max(motion.velocity[i] + robot.response * acceleration, -limit), limit)


@kernel
def _condition(robot: Robot, motion: Motion, normal: Array, approach: Approach) -> tuple[float, float]:
    """The backstepped barrier ``h = gap - max(0, closing speed)^2 / (2 sigma)``.

    ``sigma`` is the braking that the input box offers along the normal, less the obstacle's acceleration.
    """
    dt, velocity = robot.dt, dot(normal, motion.velocity, robot.dimension)
    authority = 1.0 / effort(robot, motion, normal)
    sigma = max(_BRAKING_SHARE * authority - approach.acceleration, 0.2 * authority)
    barrier = approach.gap - max(approach.speed - velocity, 0.0) ** 2 / (2.0 * sigma)
    # The next barrier is `room - x dt / 2 - max(0, x)^2 / (2 sigma)` at the next closing speed x.
    room = approach.next_gap + (velocity + approach.next_speed) * dt / 2 - approach.retained * barrier
    closing = 2.0 * room / dt
    if room > 0.0:
        closing = math.sqrt((sigma * dt / 2) ** 2 + 2.0 * sigma * room) - sigma * dt / 2
    return barrier, (approach.next_speed - velocity - closing) / dt


@kernel
def _lever(robot: Robot, plan: Plan, segment: int, s: float) -> float:
    if segment == 0:
        return s * s / 2
    turn = plan.steps * robot.dt
    return robot.dt * (robot.dt / 2 + (turn / 2 if segment == 2 else s - s * s / (2 * turn)))


def _cruise(agent: AgentModel, obstacle_speed: float) -> Array:
    if len(agent.velocity_limit) == agent.dimension and np.isfinite(agent.velocity_limit).all():
        return agent.velocity_limit
    return np.full(agent.dimension, max(agent.input_limit.min() / 2, 2.5 * obstacle_speed))


SECOND_ORDER = RobotKind(
    freeze=freeze_point_mass,
    lay_out=_lay_out,
    can_keep=cannot_keep,
    track=cannot_track,
    aim=_aim,
    set_out=_set_out,
    foresee=_foresee,
    condition=_condition,
    lever=_lever,
    response=lambda dt: max(_RESPONSE, dt),
    cruise=_cruise,
)
