"""From the reported state to that in which the next action takes effect, and whether to believe it."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym._compiled.records import Records
from ccg_safe_gym.certified.bounds.allowance import LONGEST_COMPARISON, ErrorBounds
from ccg_safe_gym.certified.bounds.timing import NO_ALARM
from ccg_safe_gym.certified.known import Agent, Ledger, Prediction
from ccg_safe_gym.certified.robots.interface import Belief, Motion, Queued, Robot, Tube
from ccg_safe_gym.certified.robots.seam import advance, freeze
from ccg_safe_gym.certified.robots.tube import copy_belief
from ccg_safe_gym.models.layout import Span
from ccg_safe_gym.models.limits import CUT_SLACK, is_uncut

_FLOAT32 = 2.5e-7
"""A reported state may have been rounded by this share of its size."""

_is_uncut = inlined(is_uncut)


@kernel
def _widen(uncertainty: ErrorBounds, extra: ErrorBounds) -> None:
    uncertainty.position, uncertainty.heading = (
        uncertainty.position + extra.position,
        uncertainty.heading + extra.heading,
    )
    uncertainty.velocity, uncertainty.turn = (
        uncertainty.velocity + extra.velocity,
        uncertainty.turn + extra.turn,
    )


@inlined
def _apart(a: Array, b: Array, part: Span, radius: float, is_angle: bool) -> bool:
    """Whether this part of two states differs by more than ``radius``. NaN for it says no."""
    squares, size = 0.0, 0.0
    for i in range(part.start, part.stop):
        difference = (a[i] - b[i] + math.pi) % (2 * math.pi) - math.pi if is_angle else a[i] - b[i]
        squares, size = squares + difference**2, size + abs(a[i])
    return math.sqrt(squares) > radius + _FLOAT32 * size


@kernel
def _contradict(robot: Robot, one: Belief, other: Belief) -> bool:
    """Whether no state is within both beliefs."""
    layout, a, b, p, q = robot.layout, one.state, other.state, one.uncertainty, other.uncertainty
    return (
        _apart(a, b, layout.position, p.position + q.position, False)
        or _apart(a, b, layout.heading, p.heading + q.heading, True)
        or _apart(a, b, layout.velocity, p.velocity + q.velocity, False)
        or _apart(a, b, layout.turn_rate, p.turn + q.turn, False)
    )


@kernel
def _escapes_cut(robot: Robot, motion: Motion, action: Array) -> bool:
    """Whether the velocity limit cannot cut an input, where the motion is frozen."""
    fits = True
    for i in range(robot.dimension if robot.limits_velocity else 0):
        box, limits = (motion.lower[i], motion.upper[i]), (robot.input_limit[i], robot.velocity_limit[i])
        fits &= _is_uncut(action[i], motion.velocity[i], box, limits, CUT_SLACK)
    return fits


@inlined
def reported_speed(robot: Robot, reported: Array) -> float:
    """Zero for a state that holds no velocity."""
    squares = 0.0
    for i in range(robot.layout.velocity.start, robot.layout.velocity.stop):
        squares += (reported[i] - robot.bias[i]) ** 2
    return math.sqrt(squares)


@kernel
def is_too_fast(robot: Robot, reported: Array) -> bool:
    """Whether the agent is surely above its top speed."""
    return reported_speed(robot, reported) - robot.noise.velocity > (1.0 + CUT_SLACK) * robot.top_speed


@kernel
def _note_speed(robot: Robot, ledger: Ledger, reported: Array) -> None:
    """Put the rim off if the agent is faster than its limits. A claim that rested on that rim falls."""
    if is_too_fast(robot, reported):
        ledger.slow_from, has_rim = ledger.steps + 1, robot.rim_least_lag < math.inf
        lags = robot.rim_lag > 0.0 or (has_rim and ledger.times.is_uneven)
        ledger.mismatch |= lags and (ledger.certified or ledger.stopping)


@kernel
def look_ahead(
    robot: Robot, agent: Agent, expected: Prediction, reported: Array, queue: Records[Queued], tube: Tube
) -> None:
    """Carry the reported state through the inputs on their way, and freeze the motion there.

    Each was chosen so that the plant will not cut it. After a sample with no bound or a wrong model, that is
    checked anew.
    """
    motion, ledger, start = agent.motion, agent.ledger, agent.motion.start
    if not robot.in_python:
        for i in range(robot.state_size):
            start.state[i] = reported[i] - robot.bias[i]
        uncertainty = start.uncertainty
        start.time = uncertainty.position = uncertainty.heading = uncertainty.velocity = uncertainty.turn = (
            0.0
        )
        _widen(uncertainty, robot.noise)
        index, motion.queue_fits = robot.plan_room, True
        for queued in queue:
            if queued.duration > 0.0:
                freeze(robot, motion)
                motion.queue_fits &= _escapes_cut(robot, motion, queued.action)
                start.time = queued.start
                index = advance(robot, motion, start, queued.action, queued.duration, tube, index)
        ledger.queue_segments = index - robot.plan_room
    freeze(robot, motion)
    if (
        not motion.pad + motion.spread < math.inf
    ):  # An interval had no bound. The planner still needs numbers.
        motion.pad = motion.pad if motion.pad < math.inf else robot.noise.position
        motion.spread, motion.deviation = robot.push, math.nan
    for index in range(robot.plan_room, robot.plan_room + ledger.queue_segments):
        for i in range(robot.dimension):
            tube[index].position[i] -= motion.position[i]
    for i in range(robot.dimension):
        ledger.here[i] = reported[i] - robot.bias[i] - motion.position[i]
    ledger.mismatch = expected.age > 0 and _contradict(robot, start, expected.short)
    if expected.age > 1 and not ledger.mismatch:
        ledger.mismatch = _contradict(robot, start, expected.long)
    ledger.mismatch |= ledger.strays or ledger.alarm != NO_ALARM
    _note_speed(robot, ledger, reported)
    distrusted = (ledger.unsure_of_queue or ledger.mismatch) and not motion.queue_fits
    ledger.unsure_of_queue = (
        distrusted or not motion.deviation >= 0.0 or ledger.times.now < ledger.times.settles
    )


@kernel
def enqueue(robot: Robot, action: Array, queue: Records[Queued]) -> None:
    """Put an action on its way, and count all times from the next sample. What has acted is dropped."""
    last = queue[len(queue) - 1]
    last.start, last.duration = robot.delay, robot.dt
    copy(action, last.action, robot.inputs)
    for k in range(1, len(queue)):
        source, target = queue[k], queue[k - 1]
        acted = robot.dt - source.start if source.start < (1.0 - 1e-9) * robot.dt else 0.0
        target.start, target.duration = max(source.start - robot.dt, 0.0), source.duration - acted
        copy(source.action, target.action, robot.inputs)
    last.duration = 0.0


@kernel
def predict(robot: Robot, agent: Agent, action: Array, expected: Prediction, scratch: Tube) -> None:
    """Say what the next sample should find.

    Errors can hide a slow drift from one step, so a robot that has them also carries an older state along.
    """
    copy_belief(robot, agent.motion.start, expected.short)
    advance(robot, agent.motion, expected.short, action, robot.dt, scratch, 0)
    _widen(expected.short.uncertainty, robot.tolerance)
    drifts = robot.has_errors and robot.keeps_escape and not agent.ledger.mismatch
    if drifts and 0 < expected.age < LONGEST_COMPARISON:
        advance(robot, agent.motion, expected.long, action, robot.dt, scratch, 0)
        _widen(expected.long.uncertainty, robot.tolerance)
        expected.age += 1
    else:
        copy_belief(robot, expected.short, expected.long)
        expected.age = 1
