"""What the tubes of several kinds of robot share: step 4 of the proof."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot
from ccg_safe_gym.certified.bounds.feedback import Feedback
from ccg_safe_gym.certified.robots.interface import (
    Belief,
    KeptPlan,
    Motion,
    Plan,
    Robot,
    Segment,
    Tube,
)
from ccg_safe_gym.models.agent import AgentModel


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
    uncertainty, other = source.uncertainty, target.uncertainty
    target.time, other.position, other.heading = source.time, uncertainty.position, uncertainty.heading
    other.velocity, other.turn = uncertainty.velocity, uncertainty.turn
    copy(source.state, target.state, robot.state_size)


@kernel
def pad_as_frozen(motion: Motion, start: float, length: float, segment: Segment) -> None:
    """Give a segment its times, and the bounds of the frozen motion."""
    segment.start, segment.length, segment.pad, segment.spread = start, length, motion.pad, motion.spread
    segment.deviation = motion.deviation if motion.deviation > 0.0 else 0.0
    segment.speed = segment.slip = math.inf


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
    segment.speed, segment.slip = segment.speed + law.speed_error, segment.slip + law.speed_error


@kernel
def run_on(robot: Robot, belief: Belief, velocity: Array, segment: Segment) -> None:
    """Write an endless, straight segment from a belief, as yet with no error but that of its position."""
    n = robot.dimension
    for i in range(n):
        segment.position[i], segment.velocity[i], segment.acceleration[i] = belief.state[i], velocity[i], 0.0
        segment.first[i] = segment.last[i] = velocity[i]
    segment.start, segment.length, segment.pad = belief.time, math.inf, belief.uncertainty.position
    segment.spread, segment.deviation, segment.slip = 0.0, 0.0, 0.0
    segment.speed = math.sqrt(dot(velocity, velocity, n))


def needs_nothing(robot: Robot, agent: AgentModel) -> None:
    """The ``configure`` of a robot that has no constants of its own."""


@kernel
def no_escape(robot: Robot, motion: Motion, plan: Plan, tube: Tube, belief: Belief) -> None:
    """The ``escape`` of a robot that keeps none."""


@kernel
def cannot_keep(robot: Robot, motion: Motion, plan: Plan) -> bool:
    """Frozen dynamics hold for one interval only."""
    return False


@kernel
def cannot_track(robot: Robot, motion: Motion, kept: KeptPlan, action: Array) -> float:
    """A robot that keeps no escape has none to follow."""
    return math.inf
