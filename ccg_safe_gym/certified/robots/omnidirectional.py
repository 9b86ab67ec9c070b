"""A velocity-commanded robot that does not turn. Its escape is one command, held for ever."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym.certified.robots.commanded import (
    CHORD_PAD,
    COMMANDED,
    configure_ramps,
    driver,
    ramp,
    settling_time,
    uncertainty_after,
)
from ccg_safe_gym.certified.robots.inputs import finalise
from ccg_safe_gym.certified.robots.interface import Belief, Motion, Plan, Robot, Segment, Tube
from ccg_safe_gym.certified.robots.tube import run_on
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import Omnidirectional
from ccg_safe_gym.models.imperfections import EULER, EXACT


@inlined
def _drives(command: Array, n: int) -> bool:
    """Whether a command is not zero. However small it is, the disturbance then acts."""
    found = False
    for i in range(n):
        found |= command[i] != 0.0
    return found


@kernel
def _settled_after(robot: Robot, belief: Belief, command: Array) -> float:
    """The time after which the true velocity is the command."""
    n, time = robot.dimension, 0.0
    for i in range(n):
        time = max(
            time, settling_time(robot, i, abs(command[i] - belief.state[n + i]) + belief.uncertainty.velocity)
        )
    return time


@kernel
def _write_segment(robot: Robot, belief: Belief, command: Array, length: float, segment: Segment) -> None:
    """A parabola; or the chord of several Euler steps, from which they stray by ``|a| length^2 / 8``."""
    n, dt, state, uncertainty = robot.dimension, robot.dt, belief.state, belief.uncertainty
    unsettled, steps = min(_settled_after(robot, belief, command), length), round(length / dt)
    moving = length if _drives(command, n) else unsettled
    uncertainty.position += uncertainty.velocity * unsettled + robot.push * moving
    bend, unsettled_squares, fastest = 0.0, 0.0, 0.0
    for i in range(n):
        velocity, rate = state[n + i], robot.acceleration_limit[i]
        segment.position[i], state[n + i] = state[i], ramp(velocity, command[i], rate * length)
        fastest += max(velocity**2, state[n + i] ** 2)
        unsettled_squares += uncertainty_after(velocity, uncertainty.velocity, command[i], rate * length) ** 2
        segment.velocity[i], segment.acceleration[i] = velocity, (state[n + i] - velocity) / length
        segment.first[i], segment.last[i] = velocity, state[n + i]
        if robot.integration != EXACT:
            total = 0.0
            for step in range(1, steps):
                total += ramp(velocity, command[i], rate * step * dt)
            segment.velocity[i] = (total + (velocity if robot.integration == EULER else state[n + i])) / steps
            segment.acceleration[i] = 0.0
            if steps > 1:
                bend += min(rate, abs(command[i] - velocity) / dt) ** 2
            else:
                segment.first[i] = segment.last[i] = segment.velocity[i]
        state[i] += length * (segment.velocity[i] + length / 2 * segment.acceleration[i])
    segment.speed = math.sqrt(fastest) + uncertainty.velocity + (robot.push if moving else 0.0)
    # A ramp may end within the last of several Euler steps, which bends the velocity's way.
    segment.slip = uncertainty.velocity + (robot.push if moving else 0.0) + math.sqrt(bend) * dt
    uncertainty.velocity = min(uncertainty.velocity, math.sqrt(unsettled_squares))
    segment.pad = uncertainty.position + math.sqrt(bend) * length**2 / 8


_advance = driver(_write_segment)


@kernel
def _escape(robot: Robot, motion: Motion, plan: Plan, tube: Tube, belief: Belief) -> None:
    finalise(robot, motion, plan.run)
    index = _advance(
        robot, motion, belief, plan.run, _settled_after(robot, belief, plan.run), tube, plan.segments
    )
    cruise, plan.segments, plan.steps = tube[index], index + 1, 0
    copy(plan.run, plan.turn, robot.inputs)
    run_on(robot, belief, plan.run, cruise)
    cruise.spread = robot.push if _drives(plan.run, robot.dimension) else 0.0
    cruise.speed, cruise.slip = cruise.speed + cruise.spread, cruise.spread


def _configure(robot: Robot, agent: AgentModel) -> None:
    assert isinstance(agent.dynamics, Omnidirectional)
    span = math.sqrt(8 * CHORD_PAD * robot.scale / np.linalg.norm(agent.dynamics.acceleration_limit))
    configure_ramps(robot, agent, math.inf if robot.integration == EXACT else max(span, robot.dt), 1)


OMNIDIRECTIONAL = COMMANDED._replace(configure=_configure, advance=_advance, escape=_escape)
