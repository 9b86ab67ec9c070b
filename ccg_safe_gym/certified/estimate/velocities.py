"""What the reports and the commands so far say of the velocities, and so of the pace between two states."""

import math
from typing import Annotated

from ccg_safe_gym._arrays import MAX_DIMENSION, Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.records import Record
from ccg_safe_gym.certified.bounds.timing import COMMANDS, STILL, UNKNOWN_GAP
from ccg_safe_gym.certified.estimate.trail import UNRECKONED, Pace
from ccg_safe_gym.certified.robots.envelope import DOWN, UP, curve_of, speed_at
from ccg_safe_gym.certified.robots.interface import Motion, Robot, Sides
from ccg_safe_gym.models.stamps import CLOCK_SLACK


class Velocities(Record):
    """Each bound is on a velocity for the side ``UP``, and on its negative for ``DOWN``."""

    count: int  # Of the commands that may still count, oldest first. Zeros are left out.
    ends: Annotated[Array, (COMMANDS,)]  # Until when each does.
    commands: Annotated[Array, (COMMANDS, 2, MAX_DIMENSION)]
    brakes: float  # When the brake is sure to have set in; infinite unless the last command is all zeros.
    known: Sides  # At the last state.
    allowed: Sides  # By the envelope from an earlier one, which no report moves while the base brakes.
    lately: Sides  # Between the last two states.


@inlined
def _sign(side: int) -> float:
    return 1.0 if side == UP else -1.0


@kernel
def _drop_oldest(robot: Robot, velocities: Velocities, merges: bool) -> None:
    commands = velocities.commands
    velocities.count -= 1
    for k in range(velocities.count):
        velocities.ends[k] = velocities.ends[k + 1]
        for i in range(2 * robot.inputs):
            side, j = i % 2, i // 2
            older = commands[0, side, j] if merges and k == 0 else -math.inf
            commands[k, side, j] = max(commands[k + 1, side, j], older)


@kernel
def note_command(robot: Robot, velocities: Velocities, action: Array, sent: float, replaced: float) -> None:
    """Take in a command that was in force between two calls."""
    if replaced - sent >= UNKNOWN_GAP - CLOCK_SLACK:  # The clock may have run back, and no time have passed.
        sent, velocities.brakes = replaced, math.inf
        for k in range(velocities.count):
            velocities.ends[k] = replaced + robot.response_delay
    drives = False
    for j in range(robot.inputs):
        drives |= action[j] != 0.0
    velocities.brakes = math.inf if drives else min(velocities.brakes, sent + robot.response_delay)
    if not drives:
        return
    if velocities.count == COMMANDS:
        _drop_oldest(robot, velocities, True)
    k, velocities.count = velocities.count, velocities.count + 1
    velocities.ends[k] = replaced + robot.response_delay
    for j in range(robot.inputs):
        velocities.commands[k, UP, j], velocities.commands[k, DOWN, j] = action[j], -action[j]


@kernel
def _peak(robot: Robot, velocities: Velocities, side: int, j: int, first: float, time: float) -> float:
    """The most that the commands so far can make of a speed that was ``first`` at ``time``."""
    peak = first
    for k in range(velocities.count):
        reach = first + robot.acceleration_limit[j] * max(velocities.ends[k] - time, 0.0)
        peak = max(peak, min(velocities.commands[k, side, j], reach))
    return peak


@kernel
def _reported(robot: Robot, state: Array, side: int, j: int) -> tuple[float, float]:
    """A reported velocity, signed for a side, and the bound on its error."""
    at = robot.layout.velocity.start + j
    error = robot.noise.velocity if at < robot.layout.velocity.stop else robot.noise.turn
    return _sign(side) * (state[at] - robot.bias[at]), error


@kernel
def begin(robot: Robot, velocities: Velocities, state: Array, time: float) -> None:
    """Take in the first state. Before it, the agent is taken to have been no faster."""
    velocities.count, velocities.brakes = 0, time + robot.response_delay
    for i in range(2 * robot.inputs if robot.takes_velocities else 0):
        side, j = i % 2, i // 2
        value, error = _reported(robot, state, side, j)
        velocities.known[side, j] = value + error
        velocities.allowed[side, j] = velocities.lately[side, j] = max(value + error, 0.0)


@kernel
def follow_ramps(robot: Robot, velocities: Velocities, state: Array, seconds: float) -> None:
    """Take in a later state of a robot whose ramps are exact."""
    for i in range(2 * robot.inputs):
        side, j = i % 2, i // 2
        value, error = _reported(robot, state, side, j)
        before, velocities.known[side, j] = velocities.known[side, j], value + error
        ramped = (before + value + error + robot.acceleration_limit[j] * seconds) / 2 if seconds else before
        velocities.lately[side, j] = min(ramped, max(robot.input_limit[j], before))


@kernel
def follow_envelope(robot: Robot, velocities: Velocities, state: Array, then: float, time: float) -> bool:
    """Take in a later state of a robot with a ``response``. Return whether it keeps to that."""
    known, allowed, lately, seconds = velocities.known, velocities.allowed, velocities.lately, time - then
    brakes, holds, is_within = max(velocities.brakes - then, 0.0), True, True
    for i in range(2 * robot.inputs):
        side, j = i % 2, i // 2
        first, rise = max(known[side, j], 0.0), robot.acceleration_limit[j] * seconds
        lately[side, j] = min(_peak(robot, velocities, side, j, first, then), first + rise)
        peak = _peak(robot, velocities, side, j, allowed[side, j], then)
        most = speed_at(curve_of(robot, j, allowed[side, j], peak, min(brakes, seconds)), seconds)
        allowed[side, j] = most if most > STILL * robot.scale or brakes > seconds else 0.0
        value, error = _reported(robot, state, side, j)
        turns = robot.layout.velocity.start + j >= robot.layout.velocity.stop
        tolerance = robot.tolerance.turn if turns else robot.tolerance.velocity
        is_within &= value - error <= allowed[side, j]
        holds &= value - error <= allowed[side, j] + error + tolerance
    anchors = not is_within or time + robot.response_delay <= velocities.brakes
    for i in range(2 * robot.inputs):
        side, j = i % 2, i // 2
        value, error = _reported(robot, state, side, j)
        known[side, j] = min(value + error, allowed[side, j] if is_within else math.inf)
        allowed[side, j] = max(known[side, j], 0.0) if anchors else allowed[side, j]
        # It ends on the other side of zero, and cannot have got there faster than it accelerates.
        least = known[side, j] + robot.acceleration_limit[j] * seconds
        lately[side, j] = least if least < 0.0 else max(lately[side, j], known[side, j])
    if anchors:
        velocities.brakes = max(velocities.brakes, time + robot.response_delay)
    while velocities.count and velocities.ends[0] <= time:
        _drop_oldest(robot, velocities, False)
    return holds


@kernel
def bound_motion(robot: Robot, velocities: Velocities, time: float, now: float, motion: Motion) -> None:
    """Write what the tube of a robot with a ``response`` starts from, given the time of the last state."""
    motion.age = now - time
    for i in range(2 * robot.inputs):
        side, j = i % 2, i // 2
        motion.speeds[side, j] = first = max(velocities.known[side, j], 0.0)
        motion.peaks[side, j] = _peak(robot, velocities, side, j, first, time)
        rise = robot.acceleration_limit[j] * motion.age
        velocities.lately[side, j] = min(motion.peaks[side, j], first + rise)


@kernel
def write_pace(robot: Robot, velocities: Velocities, pace: Pace) -> None:
    """That of ``velocities.lately``. A robot that takes no velocities may have gone any way."""
    turns, bounds = robot.layout.heading.stop > robot.layout.heading.start, velocities.lately
    pace.x = pace.y = pace.turn = pace.turn_spread = 0.0
    if not robot.takes_velocities or robot.inputs < 2:
        pace.spread, pace.turn_spread = min(robot.top_speed, UNRECKONED), turns * robot.input_limit[1]
        return
    pace.x, pace.y = (bounds[UP, 0] - bounds[DOWN, 0]) / 2, (bounds[UP, 1] - bounds[DOWN, 1]) / 2
    along, aside = abs(bounds[UP, 0] + bounds[DOWN, 0]) / 2, abs(bounds[UP, 1] + bounds[DOWN, 1]) / 2
    if turns:
        pace.turn, pace.turn_spread, pace.y, aside = pace.y, aside, 0.0, 0.0
    moves = pace.x or pace.y or pace.turn or along or aside or pace.turn_spread
    pace.spread = math.hypot(along, aside) + (robot.push if moves else 0.0)
