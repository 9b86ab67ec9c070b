"""What the tubes of several kinds of robot share: step 4 of the proof."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot
from ccg_safe_gym.certified.robots.interface import (
    Belief,
    Feedback,
    KeptEscape,
    Motion,
    Plan,
    Robot,
    Segment,
    Tube,
)


@kernel
def copy_plan(robot: Robot, source: Plan, target: Plan) -> None:
    """Copy a plan."""
    target.horizon, target.segments, target.steps = source.horizon, source.segments, source.steps
    target.rest_from, target.passive = source.rest_from, source.passive
    for j in range(robot.inputs):
        target.action[j], target.turn[j], target.run[j] = source.action[j], source.turn[j], source.run[j]
    for i in range(robot.dimension):
        target.target[i], target.position[i] = source.target[i], source.position[i]
        target.velocity[i] = source.velocity[i]


@kernel
def copy_belief(robot: Robot, source: Belief, target: Belief) -> None:
    """Copy a belief."""
    doubt, other = source.doubt, target.doubt
    target.time, other.position, other.heading = source.time, doubt.position, doubt.heading
    other.velocity, other.turn = doubt.velocity, doubt.turn
    copy(source.state, target.state, robot.state_size)


@kernel
def guess_escape(robot: Robot, plan: Plan, tube: Tube) -> None:
    """Add the escape of a robot that cannot keep one to its first segment. It only guides the search.

    The velocity changes evenly from ``plan.velocity`` to the target in ``plan.steps`` intervals.
    """
    dt, hold, turn, cruise = robot.dt, tube[0], tube[1], tube[2]
    duration, plan.segments = plan.steps * dt, 3
    for i in range(robot.dimension):
        turn.position[i], turn.velocity[i] = plan.position[i], plan.velocity[i]
        turn.acceleration[i] = (plan.target[i] - plan.velocity[i]) / max(duration, dt)
        cruise.position[i] = plan.position[i] + duration * (plan.velocity[i] + plan.target[i]) / 2
        cruise.velocity[i], cruise.acceleration[i] = plan.target[i], 0.0
    turn.start, turn.length, cruise.start, cruise.length = dt, duration, dt + duration, math.inf
    turn.pad = cruise.pad = hold.pad + hold.spread * dt + hold.deviation * dt**2 / 2
    turn.spread = cruise.spread = turn.deviation = cruise.deviation = 0.0
    cruise.speed = math.sqrt(dot(plan.target, plan.target, robot.dimension))
    turn.veer = cruise.veer = math.inf


@kernel
def pad_as_frozen(motion: Motion, start: float, length: float, segment: Segment) -> None:
    """Give a segment its times, and the bounds of the frozen motion."""
    segment.start, segment.length, segment.pad, segment.spread = start, length, motion.pad, motion.spread
    segment.deviation, segment.veer = motion.deviation if motion.deviation > 0.0 else 0.0, math.inf


@kernel
def feedback_for(robot: Robot, plan: Plan) -> Feedback:
    """The law under which an integrator drives a plan's escape."""
    for i in range(robot.dimension):
        if plan.target[i] != 0.0:
            return robot.running
    return robot.standing


@kernel
def pad_under_feedback(law: Feedback, first_pad: float, elapsed: float, segment: Segment) -> None:
    """Add the feedback's error to a segment that starts ``elapsed`` after the error was ``first_pad``.

    Of the bounds ``first_pad + speed_error t`` and ``law.pad``, it takes the one that ends lower.
    """
    pad, segment.spread, segment.deviation = first_pad + law.speed_error * elapsed, law.speed_error, 0.0
    if law.speed_error > 0.0 and pad + law.speed_error * segment.length > law.pad:
        pad, segment.spread = law.pad, 0.0
    segment.pad += pad
    segment.speed += law.speed_error


@kernel
def cannot_keep(robot: Robot, motion: Motion, plan: Plan) -> bool:
    """Frozen dynamics hold for one interval only."""
    return False


@kernel
def cannot_track(robot: Robot, motion: Motion, kept: KeptEscape, action: Array) -> float:
    """A robot that keeps no escape has none to follow."""
    return math.inf
