"""A velocity-commanded robot whose footprint turns with it. Its escape turns, and then runs straight."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.certified.robots.commanded import (
    CHORD_PAD,
    COMMANDED,
    configure_ramps,
    driver,
    ramp,
    settling_time,
    uncertainty_after,
)
from ccg_safe_gym.certified.robots.footprint import drive_ahead, set_sweep
from ccg_safe_gym.certified.robots.inputs import finalise
from ccg_safe_gym.certified.robots.interface import Belief, Motion, Plan, Robot, Segment, Tube
from ccg_safe_gym.certified.robots.tube import run_on
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import HEADING, SPEED, TURN_RATE, DifferentialDrive
from ccg_safe_gym.models.imperfections import EULER, EXACT

_CHORD_TURN = 0.25
"""The most radians that a segment of the usual span turns."""
MOST_STEPS = 10**4
"""Of a turn."""


@kernel
def _glide(state: Array, speed: float, turn_rate: float, length: float) -> tuple[float, float]:
    """Move the pose while ``v`` and ``omega`` change evenly to these. Return two errors.

    The first is the path's from its chord, ``max|p''| length^2 / 8``. The second is that of Simpson's rule,
    ``length^5 / 2880`` times the fourth derivative of ``v exp(i heading)``.
    """
    heading, v, omega = state[HEADING], state[SPEED], state[TURN_RATE]
    middle = heading + length * (3 * omega + turn_rate) / 8
    state[HEADING] = heading + length * (omega + turn_rate) / 2
    cos, sin = math.cos(heading), math.sin(heading)
    turns = omega != 0.0 or turn_rate != 0.0
    middle_cos, middle_sin = (math.cos(middle), math.sin(middle)) if turns else (cos, sin)
    last_cos, last_sin = (math.cos(state[HEADING]), math.sin(state[HEADING])) if turns else (cos, sin)
    state[0] += length / 6 * (v * cos + 2 * (v + speed) * middle_cos + speed * last_cos)
    state[1] += length / 6 * (v * sin + 2 * (v + speed) * middle_sin + speed * last_sin)
    top, gained = max(abs(v), abs(speed)), abs(speed - v)
    turn, twist = max(abs(omega), abs(turn_rate)) * length, abs(turn_rate - omega) * length
    fourth = top * (turn**4 + 6 * turn**2 * twist + 3 * twist**2) + 4 * gained * turn * (turn**2 + 3 * twist)
    return math.hypot(gained, top * turn) * length / 8, fourth * length / 2880


@kernel
def _step(robot: Robot, state: Array, command: Array, steps: int) -> float:
    """Take Euler steps, and return how far they stray from their chord."""
    dt, rates, first, first_rate = robot.dt, robot.acceleration_limit, state[SPEED], state[TURN_RATE]
    for _ in range(steps):
        speed = ramp(state[SPEED], command[0], rates[0] * dt)
        turn_rate = ramp(state[TURN_RATE], command[1], rates[1] * dt)
        v, omega = (state[SPEED], state[TURN_RATE]) if robot.integration == EULER else (speed, turn_rate)
        state[0], state[1] = (
            state[0] + dt * v * math.cos(state[HEADING]),
            state[1] + dt * v * math.sin(state[HEADING]),
        )
        state[HEADING], state[SPEED], state[TURN_RATE] = state[HEADING] + dt * omega, speed, turn_rate
    turning = max(abs(first), abs(state[SPEED])) * max(abs(first_rate), abs(state[TURN_RATE]))
    return (
        (min(rates[0], abs(command[0] - first) / dt) + turning) * (steps * dt) ** 2 / 8 if steps > 1 else 0.0
    )


@inlined
def _settled_after(robot: Robot, belief: Belief, command: Array) -> tuple[float, float]:
    """The times after which the true speed, and the true turn rate, are as commanded."""
    return (
        settling_time(robot, 0, abs(command[0] - belief.state[SPEED]) + belief.uncertainty.velocity),
        settling_time(robot, 1, abs(command[1] - belief.state[TURN_RATE]) + belief.uncertainty.turn),
    )


@kernel
def _write_segment(robot: Robot, belief: Belief, command: Array, length: float, segment: Segment) -> None:
    """The chord of the path, and the headings along it.

    The true velocity differs from the nominal by at most the speed's error, the speed times the heading's
    error, and the disturbance while the robot may be moving.
    """
    state, uncertainty, rates = belief.state, belief.uncertainty, robot.acceleration_limit
    x, y, heading, v, omega = state[0], state[1], state[HEADING], state[SPEED], state[TURN_RATE]
    speed, turn_rate = ramp(v, command[0], rates[0] * length), ramp(omega, command[1], rates[1] * length)
    speed_settled, turn_settled = _settled_after(robot, belief, command)
    moving = length if command[0] or command[1] else min(length, max(speed_settled, turn_settled))
    segment.speed = max(abs(v), abs(speed)) + uncertainty.velocity + (robot.push if moving else 0.0)
    spin = max(abs(omega), abs(turn_rate)) + uncertainty.turn
    segment.speed += robot.body_radius * spin
    lowest, highest = min(v, speed) - uncertainty.velocity, max(v, speed) + uncertainty.velocity
    drive_ahead(robot, lowest, highest, spin, robot.push if moving else 0.0, segment)
    uncertainty.heading += uncertainty.turn * min(length, turn_settled)
    uncertainty.position += uncertainty.velocity * min(length, speed_settled) + robot.push * moving
    uncertainty.position += max(abs(v), abs(speed)) * uncertainty.heading * length
    uncertainty.velocity = uncertainty_after(v, uncertainty.velocity, command[0], rates[0] * length)
    uncertainty.turn = uncertainty_after(omega, uncertainty.turn, command[1], rates[1] * length)
    if robot.integration == EXACT:
        sag, quadrature = _glide(state, speed, turn_rate, length)
        uncertainty.position += quadrature
    else:
        sag = _step(robot, state, command, round(length / robot.dt))
    state[SPEED], state[TURN_RATE], segment.pad = speed, turn_rate, sag + uncertainty.position
    segment.position[0], segment.velocity[0], segment.acceleration[0] = x, (state[0] - x) / length, 0.0
    segment.position[1], segment.velocity[1], segment.acceleration[1] = y, (state[1] - y) / length, 0.0
    swing = abs(state[HEADING] - heading) / 2 + uncertainty.heading
    swing += abs(turn_rate - omega) * length / 4 if omega * turn_rate < 0.0 else 0.0
    set_sweep(robot, (heading + state[HEADING]) / 2, swing, segment.sweep)


_advance = driver(_write_segment)


@kernel
def _escape(robot: Robot, motion: Motion, plan: Plan, tube: Tube, belief: Belief) -> None:
    plan.steps, plan.run[1] = min(max(plan.steps, 0), MOST_STEPS), 0.0
    finalise(robot, motion, plan.turn)
    finalise(robot, motion, plan.run)
    index = _advance(robot, motion, belief, plan.turn, plan.steps * robot.dt, tube, plan.segments)
    index = _advance(
        robot, motion, belief, plan.run, max(_settled_after(robot, belief, plan.run)), tube, index
    )
    cruise, plan.segments, speed, heading = tube[index], index + 1, plan.run[0], belief.state[HEADING]
    plan.velocity[0], plan.velocity[1] = speed * math.cos(heading), speed * math.sin(heading)
    run_on(robot, belief, plan.velocity, cruise)
    cruise.spread = abs(speed) * belief.uncertainty.heading + robot.push if speed else 0.0
    cruise.speed = abs(speed) + robot.push if speed else 0.0
    drive_ahead(robot, speed, speed, 0.0, robot.push if speed else 0.0, cruise)
    set_sweep(robot, heading, belief.uncertainty.heading, cruise.sweep)


def _configure(robot: Robot, agent: AgentModel) -> None:
    assert isinstance(agent.dynamics, DifferentialDrive)
    (speed, turn_rate), rate = agent.input_limit, agent.dynamics.acceleration_limit[0]
    bend = math.hypot(rate if rate < 10 * speed / robot.dt else 0.0, speed * turn_rate)
    configure_ramps(
        robot, agent, min(math.sqrt(8 * CHORD_PAD * robot.scale / bend), _CHORD_TURN / turn_rate), 2
    )


DIFFERENTIAL_DRIVE = COMMANDED._replace(configure=_configure, advance=_advance, escape=_escape)
