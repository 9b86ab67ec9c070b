"""A velocity-commanded robot whose footprint turns with it. Its escape turns, and then runs straight."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.certified.robots.commanded import (
    CHORD_PAD,
    COMMANDED,
    configure_ramps,
    doubt_after,
    driver,
    ramp,
    settling_time,
)
from ccg_safe_gym.certified.robots.footprint import set_sweep
from ccg_safe_gym.certified.robots.inputs import finalise
from ccg_safe_gym.certified.robots.interface import Belief, Motion, Plan, Robot, Segment, Tube
from ccg_safe_gym.certified.robots.tube import copy_belief
from ccg_safe_gym.certified.robots.unicycle import steer_by_point
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import DifferentialDrive
from ccg_safe_gym.models.imperfections import EULER, EXACT

_LOOK_AHEAD = 0
"""The parameter that holds how far ahead lies the point by which the search steers."""
_CHORD_TURN = 0.25
"""The most radians that a segment of the usual span turns."""
_LINED_UP = 0.02
"""An escape does not turn for fewer radians than this."""


@kernel
def _freeze(robot: Robot, motion: Motion) -> None:
    """The position is the axle's. The gain is that of a point ahead, so that a row can ask for a turn."""
    state, doubt = motion.start.state, motion.start.doubt
    steer_by_point(robot, motion, robot.parameters[_LOOK_AHEAD])
    for i in range(2):
        motion.position[i], motion.velocity[i] = state[i], state[3] * motion.gain[i, 0]
    motion.pad, motion.spread = doubt.position, abs(state[3]) * doubt.heading + robot.push
    set_sweep(robot, state[2], doubt.heading, motion.sweep)


@kernel
def _glide(state: Array, speed: float, turn_rate: float, length: float) -> tuple[float, float]:
    """Move the pose while ``v`` and ``omega`` change evenly to these. Return two errors.

    The first is the path's from its chord, ``max|p''| length^2 / 8``. The second is that of Simpson's rule,
    ``length^5 / 2880`` times the fourth derivative of ``v exp(i heading)``.
    """
    heading, v, omega = state[2], state[3], state[4]
    middle = heading + length * (3 * omega + turn_rate) / 8
    state[2] = heading + length * (omega + turn_rate) / 2
    cos, sin = math.cos(heading), math.sin(heading)
    turns = omega != 0.0 or turn_rate != 0.0
    middle_cos, middle_sin = (math.cos(middle), math.sin(middle)) if turns else (cos, sin)
    last_cos, last_sin = (math.cos(state[2]), math.sin(state[2])) if turns else (cos, sin)
    state[0] += length / 6 * (v * cos + 2 * (v + speed) * middle_cos + speed * last_cos)
    state[1] += length / 6 * (v * sin + 2 * (v + speed) * middle_sin + speed * last_sin)
    top, gained = max(abs(v), abs(speed)), abs(speed - v)
    turn, twist = max(abs(omega), abs(turn_rate)) * length, abs(turn_rate - omega) * length
    fourth = top * (turn**4 + 6 * turn**2 * twist + 3 * twist**2) + 4 * gained * turn * (turn**2 + 3 * twist)
    return math.hypot(gained, top * turn) * length / 8, fourth * length / 2880


@kernel
def _step(robot: Robot, state: Array, command: Array, steps: int) -> float:
    """Take Euler steps, and return how far they stray from their chord."""
    dt, rates, first, first_rate = robot.dt, robot.acceleration_limit, state[3], state[4]
    for _ in range(steps):
        speed = ramp(state[3], command[0], rates[0] * dt)
        turn_rate = ramp(state[4], command[1], rates[1] * dt)
        v, omega = (state[3], state[4]) if robot.integration == EULER else (speed, turn_rate)
        state[0], state[1] = state[0] + dt * v * math.cos(state[2]), state[1] + dt * v * math.sin(state[2])
        state[2], state[3], state[4] = state[2] + dt * omega, speed, turn_rate
    turning = max(abs(first), abs(state[3])) * max(abs(first_rate), abs(state[4]))
    return (
        (min(rates[0], abs(command[0] - first) / dt) + turning) * (steps * dt) ** 2 / 8 if steps > 1 else 0.0
    )


@inlined
def _settled_after(robot: Robot, belief: Belief, command: Array) -> tuple[float, float]:
    """The times after which the true speed, and the true turn rate, are as commanded."""
    return (
        settling_time(robot, 0, abs(command[0] - belief.state[3]) + belief.doubt.velocity),
        settling_time(robot, 1, abs(command[1] - belief.state[4]) + belief.doubt.turn),
    )


@kernel
def _piece(robot: Robot, belief: Belief, command: Array, length: float, segment: Segment) -> None:
    """The chord of the path, and the headings along it.

    The true velocity differs from the nominal by at most the speed's error, the speed times the heading's
    error, and the disturbance while the robot may be moving.
    """
    state, doubt, rates = belief.state, belief.doubt, robot.acceleration_limit
    x, y, heading, v, omega = state[0], state[1], state[2], state[3], state[4]
    speed, turn_rate = ramp(v, command[0], rates[0] * length), ramp(omega, command[1], rates[1] * length)
    speed_settled, turn_settled = _settled_after(robot, belief, command)
    moving = length if command[0] or command[1] else min(length, max(speed_settled, turn_settled))
    segment.speed = max(abs(v), abs(speed)) + doubt.velocity + (robot.push if moving else 0.0)
    segment.speed += robot.body_radius * (max(abs(omega), abs(turn_rate)) + doubt.turn)
    swings = robot.footprint_radius > 0.0 and (omega != 0.0 or turn_rate != 0.0)
    on_course = not (doubt.velocity or doubt.turn or robot.push or swings or v * speed < 0.0)
    doubt.heading += doubt.turn * min(length, turn_settled)
    doubt.position += doubt.velocity * min(length, speed_settled) + robot.push * moving
    doubt.position += max(abs(v), abs(speed)) * doubt.heading * length
    doubt.velocity = doubt_after(v, doubt.velocity, command[0], rates[0] * length)
    doubt.turn = doubt_after(omega, doubt.turn, command[1], rates[1] * length)
    if robot.integration == EXACT:
        sag, quadrature = _glide(state, speed, turn_rate, length)
        doubt.position += quadrature
    else:
        sag = _step(robot, state, command, round(length / robot.dt))
    state[3], state[4], segment.pad = speed, turn_rate, sag + doubt.position
    segment.position[0], segment.velocity[0], segment.acceleration[0] = x, (state[0] - x) / length, 0.0
    segment.position[1], segment.velocity[1], segment.acceleration[1] = y, (state[1] - y) / length, 0.0
    swing = abs(state[2] - heading) / 2 + doubt.heading
    swing += abs(turn_rate - omega) * length / 4 if omega * turn_rate < 0.0 else 0.0
    segment.veer = 2 * swing if on_course else math.inf
    set_sweep(robot, (heading + state[2]) / 2, swing, segment.sweep)


_advance = driver(_piece)


@kernel
def _turned(robot: Robot, omega: float, command: float, duration: float) -> float:
    """About how far the robot turns under this command, and then while its turn is ramped down."""
    rate = robot.acceleration_limit[1]
    ramping = min(abs(command - omega) / rate, duration)
    reached = ramp(omega, command, rate * max(duration, 1e-300))
    return (
        ramping * (omega + reached) / 2 + (duration - ramping) * reached + reached * abs(reached) / (2 * rate)
    )


@kernel
def _manoeuvre(robot: Robot, motion: Motion, state: Array, plan: Plan) -> None:
    """Choose the commands that lead from ``state`` to about the target velocity, forwards or in reverse.

    Any admissible commands are sound, since the tube is laid out from them.
    """
    speed, plan.steps = math.hypot(plan.target[0], plan.target[1]), 0
    plan.run[0] = plan.run[1] = plan.turn[0] = plan.turn[1] = 0.0
    if speed == 0.0:
        return
    rates, omega = robot.acceleration_limit, state[4]
    coasting = _turned(robot, omega, omega, 0.0)
    bearing = math.atan2(plan.target[1], plan.target[0]) - state[2]
    soonest, angle = math.inf, 0.0
    for way in range(2):
        run = min(speed, robot.upper[0]) if way == 0 else max(-speed, robot.lower[0])
        extra = (bearing - coasting + math.pi * (way + 1)) % (2 * math.pi) - math.pi
        spin = max(robot.upper[1] if extra > 0.0 else -robot.lower[1], 1e-9)
        time = max(abs(extra) / spin, abs(run - state[3]) / rates[0]) + 0.1 * abs(extra) / spin
        time += 0.0 if abs(run) >= 0.9 * speed else 1e6 * (1.0 - abs(run) / speed)
        if time < soonest:
            soonest, angle, plan.run[0] = time, extra, run
    if abs(angle) > _LINED_UP:
        spin = robot.upper[1] if angle > 0.0 else robot.lower[1]
        time = max(angle / spin, math.sqrt(abs(angle) / rates[1])) if spin else 0.0
        plan.steps = math.ceil(
            min((time + (abs(omega) / rates[1] if omega * angle < 0.0 else 0.0)) / robot.dt, 1e4)
        )
        low, high = robot.lower[1], robot.upper[1]
        for _ in range(9):
            plan.turn[1] = (low + high) / 2
            if _turned(robot, omega, plan.turn[1], plan.steps * robot.dt) < coasting + angle:
                low = plan.turn[1]
            else:
                high = plan.turn[1]
        plan.turn[0] = plan.run[0] * max(math.cos(angle), 0.0)
    finalise(robot, motion, plan.turn)
    finalise(robot, motion, plan.run)


@kernel
def _lay_out(robot: Robot, motion: Motion, plan: Plan, tube: Tube, belief: Belief) -> None:
    state, doubt = belief.state, belief.doubt
    copy_belief(robot, motion.start, belief)
    belief.time = state[0] = state[1] = 0.0
    index = _advance(robot, motion, belief, plan.action, robot.dt, tube, 0)
    _manoeuvre(robot, motion, state, plan)
    index = _advance(robot, motion, belief, plan.turn, plan.steps * robot.dt, tube, index)
    index = _advance(
        robot, motion, belief, plan.run, max(_settled_after(robot, belief, plan.run)), tube, index
    )
    cruise, plan.segments, speed = tube[index], index + 1, plan.run[0]
    cruise.position[0], cruise.velocity[0], cruise.acceleration[0] = state[0], speed * math.cos(state[2]), 0.0
    cruise.position[1], cruise.velocity[1], cruise.acceleration[1] = state[1], speed * math.sin(state[2]), 0.0
    cruise.start, cruise.length, cruise.pad, cruise.deviation = belief.time, math.inf, doubt.position, 0.0
    cruise.spread = abs(speed) * doubt.heading + robot.push if speed else 0.0
    cruise.speed, cruise.veer = abs(speed) + robot.push if speed else 0.0, math.inf
    set_sweep(robot, state[2], doubt.heading, cruise.sweep)


@kernel
def _aim(robot: Robot, motion: Motion, heading: Array, share: float, target: Array) -> None:
    for i in range(2):
        target[i] = share * robot.input_limit[0] * heading[i]


@kernel
def _set_out(robot: Robot, motion: Motion, plan: Plan, scratch: Array) -> None:
    _manoeuvre(robot, motion, motion.start.state, plan)
    for j in range(2):
        plan.action[j] = plan.turn[j] if plan.steps else plan.run[j]


def _configure(robot: Robot, agent: AgentModel) -> None:
    assert isinstance(agent.dynamics, DifferentialDrive)
    (speed, turn_rate), rate = agent.input_limit, agent.dynamics.acceleration_limit[0]
    bend = math.hypot(rate if rate < 10 * speed / robot.dt else 0.0, speed * turn_rate)
    configure_ramps(robot, agent, min(math.sqrt(8 * CHORD_PAD * robot.scale / bend), _CHORD_TURN / turn_rate))
    robot.parameters[_LOOK_AHEAD], robot.turns_to_pass = 0.8 * speed / turn_rate, True


def _cruise(robot: Robot, agent: AgentModel, obstacle_speed: float) -> None:
    robot.cruise[:2] = robot.cruise_radius = agent.input_limit[0]


DIFFERENTIAL_DRIVE = COMMANDED._replace(
    configure=_configure,
    freeze=_freeze,
    advance=_advance,
    lay_out=_lay_out,
    aim=_aim,
    set_out=_set_out,
    cruise=_cruise,
)
