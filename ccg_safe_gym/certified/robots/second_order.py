"""What all robots with ``d2p/dt2 = drift + gain @ u`` share. A kind of them need only add ``freeze``."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.certified.robots.inputs import action_for, cut_to_velocity_limit, effort, freeze_direct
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
from ccg_safe_gym.models.imperfections import EXACT, SEMI_IMPLICIT_EULER
from ccg_safe_gym.models.limits import HEADROOM

_RESPONSE = 0.4
"""Seconds for which an input is taken to act, unless the interval is longer."""
_BRAKING_SHARE = 0.9


@kernel
def freeze_point_mass(robot: Robot, motion: Motion) -> None:
    """Freeze a robot with the state ``(p, v)`` and the identity for a gain.

    Write its ``drift`` first, and a ``deviation`` that holds for every state within the doubt.
    """
    freeze_direct(robot, motion)
    for i in range(robot.dimension):
        motion.velocity[i], motion.burden[i] = motion.start.state[robot.dimension + i], abs(motion.drift[i])
    doubt, unknown = motion.start.doubt.velocity, robot.dt * motion.deviation
    motion.spread += doubt + (unknown if robot.integration == SEMI_IMPLICIT_EULER else 0.0)
    # A plant that cuts its input at the velocity limit must never have to, or its input would be unknown.
    margin = 0.0 if doubt == 0.0 and motion.pad == 0.0 else doubt + unknown
    cut_to_velocity_limit(robot, motion, robot.dt, margin)
    for i in range(robot.dimension):
        motion.deviation = motion.deviation if margin < robot.velocity_limit[i] else math.nan


@kernel
def _hold(robot: Robot, motion: Motion, action: Array, start: float, length: float, segment: Segment) -> None:
    """Write the segment ``p(s) = v s + (drift + gain @ u) s^2 / 2``, or an Euler step's straight line."""
    for i in range(robot.dimension):
        acceleration = motion.drift[i] + dot(motion.gain[i], action, robot.inputs)
        segment.position[i], segment.velocity[i] = 0.0, motion.velocity[i]
        segment.acceleration[i] = acceleration if robot.integration == EXACT else 0.0
        if robot.integration == SEMI_IMPLICIT_EULER:
            segment.velocity[i] += length * acceleration
    pad_as_frozen(motion, start, length, segment)


@kernel
def _advance(
    robot: Robot, motion: Motion, belief: Belief, action: Array, length: float, tube: Tube, index: int
) -> int:
    """For a state ``(p, dp/dt)``: move it as frozen, and add the rest to the doubt."""
    n, segment, state = robot.dimension, tube[index], belief.state
    _hold(robot, motion, action, belief.time, length, segment)
    for i in range(n):
        segment.position[i] = state[i]
        state[i] += length * (segment.velocity[i] + length / 2 * segment.acceleration[i])
        state[n + i] += length * (motion.drift[i] + dot(motion.gain[i], action, robot.inputs))
    belief.time += length
    belief.doubt.position += length * (motion.spread + length / 2 * motion.deviation)
    belief.doubt.velocity += length * motion.deviation
    return index + 1


@kernel
def _lay_out(robot: Robot, motion: Motion, plan: Plan, tube: Tube, scratch: Belief) -> None:
    """The action for one interval, and then the fewest steps to the target."""
    dt, first, change = robot.dt, tube[0], scratch.state
    _hold(robot, motion, plan.action, 0.0, dt, first)
    for i in range(robot.dimension):
        plan.position[i] = dt * (first.velocity[i] + dt / 2 * first.acceleration[i])
        plan.velocity[i] = motion.velocity[i] + dt * (
            motion.drift[i] + dot(motion.gain[i], plan.action, robot.inputs)
        )
        change[i] = plan.target[i] - plan.velocity[i]
    plan.steps = max(math.ceil(min(effort(robot, motion, change) / dt, 1e15)), 1)
    guess_escape(robot, plan, tube)


@kernel
def _aim(robot: Robot, motion: Motion, heading: Array, share: float, target: Array) -> None:
    most = 1.0 / (HEADROOM * robot.cruise_radius)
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
def _lever(robot: Robot, plan: Plan, t: float) -> float:
    dt, turn = robot.dt, plan.steps * robot.dt
    s = min(t - dt, turn)
    return max(t * t / 2, 1e-9) if t <= dt else dt * (dt / 2 + s - s * s / (2 * turn))


def _configure(robot: Robot, agent: AgentModel) -> None:
    robot.response = max(_RESPONSE, robot.dt)


def _cruise(robot: Robot, agent: AgentModel, obstacle_speed: float) -> None:
    limited = len(agent.velocity_limit) == agent.dimension and np.isfinite(agent.velocity_limit).all()
    enough = max(agent.input_limit.min() / 2, 2.5 * obstacle_speed)
    put(robot.cruise, agent.velocity_limit if limited else np.full(agent.dimension, enough))
    robot.cruise_radius = math.inf


SECOND_ORDER = RobotKind(
    configure=_configure,
    freeze=freeze_point_mass,
    advance=_advance,
    lay_out=_lay_out,
    can_keep=cannot_keep,
    track=cannot_track,
    aim=_aim,
    set_out=_set_out,
    foresee=_foresee,
    condition=_condition,
    lever=_lever,
    cruise=_cruise,
)
