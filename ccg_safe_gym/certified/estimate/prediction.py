"""From the reported state to that in which the next action takes effect, and whether to believe it."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym.certified.bounds.allowance import LONGEST_COMPARISON
from ccg_safe_gym.certified.known import Case
from ccg_safe_gym.certified.robots.interface import Belief, Doubt, Motion, Robot, Tube
from ccg_safe_gym.certified.robots.seam import advance, freeze
from ccg_safe_gym.certified.robots.tube import copy_belief
from ccg_safe_gym.models.limits import CUT_SLACK

_FLOAT32 = 2.5e-7
"""A reported state may have been rounded by this share of its size."""


@kernel
def _widen(doubt: Doubt, extra: Doubt) -> None:
    doubt.position, doubt.heading = doubt.position + extra.position, doubt.heading + extra.heading
    doubt.velocity, doubt.turn = doubt.velocity + extra.velocity, doubt.turn + extra.turn


@kernel
def _apart(a: Array, b: Array, first: int, last: int, radius: float) -> bool:
    """Whether these entries of two states are further apart than ``radius``. NaN for it says no."""
    squares, size = 0.0, 0.0
    for i in range(first, last):
        squares, size = squares + (a[i] - b[i]) ** 2, size + abs(a[i])
    return math.sqrt(squares) > radius + _FLOAT32 * size


@kernel
def _contradict(robot: Robot, one: Belief, other: Belief) -> bool:
    """Whether no state is within both beliefs."""
    n, size, a, b, p, q = robot.dimension, robot.state_size, one.state, other.state, one.doubt, other.doubt
    apart = _apart(a, b, 0, n, p.position + q.position)
    if not robot.has_heading:
        return apart or _apart(a, b, n, size, p.velocity + q.velocity)
    turned = abs((a[2] - b[2] + math.pi) % (2 * math.pi) - math.pi)
    apart |= turned > p.heading + q.heading + _FLOAT32 * abs(a[2])
    return (
        apart
        or _apart(a, b, 3, min(size, 4), p.velocity + q.velocity)
        or _apart(a, b, 4, size, p.turn + q.turn)
    )


@kernel
def _escapes_cut(robot: Robot, motion: Motion, action: Array) -> bool:
    """``AgentModel.escapes_cut``, where the motion is frozen."""
    fits = True
    for i in range(robot.dimension if robot.limits_velocity else 0):
        room = CUT_SLACK * robot.input_limit[i]
        fits &= motion.lower[i] - room <= action[i] <= motion.upper[i] + room
        fits &= abs(motion.velocity[i]) <= (1.0 + CUT_SLACK) * robot.velocity_limit[i]
    return fits


@kernel
def _note_speed(case: Case, reported: Array) -> None:
    """Put the rim off if the agent is faster than its limits. A claim that rested on that rim falls."""
    robot, ledger, squares = case.robot, case.ledger, 0.0
    first, last = (3, min(robot.state_size, 4)) if robot.has_heading else (robot.dimension, robot.state_size)
    for i in range(first, last):
        squares += (reported[i] - robot.bias[i]) ** 2
    if math.sqrt(squares) - robot.noise.velocity > (1.0 + CUT_SLACK) * robot.top_speed:
        ledger.slow_from = ledger.steps + 1
        ledger.mismatch |= robot.rim_lag > 0.0 and (ledger.certified or ledger.stopping)


@kernel
def look_ahead(case: Case, reported: Array, sent: Array) -> None:
    """Carry the reported state through the inputs on their way, and freeze the motion there.

    ``sent`` holds the last actions, newest first. The oldest acts for the rest of the delay. Each was
    chosen so that the plant will not cut it. After a sample with no bound or a wrong model, that is
    checked anew.
    """
    robot, motion, ledger, start = case.robot, case.motion, case.ledger, case.motion.start
    if not robot.in_python:
        for i in range(robot.state_size):
            start.state[i] = reported[i] - robot.bias[i]
        doubt = start.doubt
        start.time = doubt.position = doubt.heading = doubt.velocity = doubt.turn = 0.0
        _widen(doubt, robot.noise)
        index, motion.queue_fits = robot.plan_room, True
        for age in range(robot.queued - (robot.delay_rest == 0.0), -1, -1):
            freeze(robot, motion)
            motion.queue_fits &= _escapes_cut(robot, motion, sent[age])
            length = robot.delay_rest if age == robot.queued else robot.dt
            index = advance(robot, motion, start, sent[age], length, case.tube, index)
        ledger.queue_segments = index - robot.plan_room
    freeze(robot, motion)
    if not motion.pad + motion.spread < math.inf:  # An interval had no bound. The search still needs numbers.
        motion.pad = motion.pad if motion.pad < math.inf else robot.noise.position
        motion.spread, motion.deviation = robot.push, math.nan
    for index in range(robot.plan_room, robot.plan_room + ledger.queue_segments):
        for i in range(robot.dimension):
            case.tube[index].position[i] -= motion.position[i]
    for i in range(robot.dimension):
        ledger.here[i] = reported[i] - robot.bias[i] - motion.position[i]
    ledger.mismatch = ledger.predictions > 0 and _contradict(robot, start, ledger.expected)
    if ledger.predictions > 1 and not ledger.mismatch:
        ledger.mismatch = _contradict(robot, start, ledger.long_expected)
    _note_speed(case, reported)
    doubted = (ledger.unsure_of_queue or ledger.mismatch) and not motion.queue_fits
    ledger.unsure_of_queue = doubted or not motion.deviation >= 0.0


@kernel
def send(case: Case, sent: Array, scratch: Tube) -> None:
    """Put the plan's action in the queue, and predict the next state from it.

    Errors can hide a slow drift from one step, so a robot that has them also carries an older state along.
    """
    robot, motion, ledger, action = case.robot, case.motion, case.ledger, case.plan.action
    for age in range(len(sent) - 1, 0, -1):
        copy(sent[age - 1], sent[age], robot.inputs)
    copy(action, sent[0], robot.inputs)
    ledger.steps += 1
    copy_belief(robot, motion.start, ledger.expected)
    advance(robot, motion, ledger.expected, action, robot.dt, scratch, 0)
    _widen(ledger.expected.doubt, robot.tolerance)
    if (
        robot.has_errors
        and robot.keeps_escape
        and 0 < ledger.predictions < LONGEST_COMPARISON
        and not ledger.mismatch
    ):
        advance(robot, motion, ledger.long_expected, action, robot.dt, scratch, 0)
        _widen(ledger.long_expected.doubt, robot.tolerance)
        ledger.predictions += 1
    else:
        copy_belief(robot, ledger.expected, ledger.long_expected)
        ledger.predictions = 1
