"""What a kind of robot must give the proof, and the records in which it does so.

A plan holds an action for one interval and then escapes at a target velocity. A robot lays it out as a
tube: segments of nominal motion, each with a pad that covers how far the robot can be from it. The proof
then needs to know nothing else about the robot.
"""

from collections.abc import Callable
from typing import Annotated, NamedTuple

from ccg_safe_gym._arrays import MAX_DIMENSION, Array
from ccg_safe_gym._compiled.records import Point, Record, Records, Vector
from ccg_safe_gym.certified.bounds.allowance import ErrorBounds
from ccg_safe_gym.certified.bounds.feedback import Feedback
from ccg_safe_gym.certified.bounds.hull import Hull
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.layout import StateLayout
from ccg_safe_gym.sets.outlines import MAX_CORNERS

FAN_SIDES = 8
Sides = Annotated[Array, (2, MAX_DIMENSION)]
"""For each velocity, a bound above zero and one below."""


class Belief(Record):
    """At ``time``, the true state is within ``uncertainty`` of ``state``."""

    time: float
    uncertainty: ErrorBounds
    state: Vector


class Queued(Record):
    """An input on its way to the plant. It acts for ``duration`` seconds, from ``start`` after the sample."""

    start: float
    duration: float
    action: Point


class Robot(Record):
    """The constants of the agent."""

    kind: int  # Its place in `seam.KINDS`.
    dimension: int
    inputs: int
    state_size: int
    integration: int
    plan_room: int  # The most segments of a plan, and of one interval.
    interval_room: int
    footprint: int  # The offset of the body in the table of sets, if `footprint_radius` is not zero.
    corner_count: int  # With `corners` and `corner_radius`, the outline of the footprint or the cover.
    dt: float
    hold: float  # The longest time between two calls.
    delay: float
    response_delay: float
    oldest_state: float
    scale: float
    input_radius: float
    footprint_radius: float
    corner_radius: float
    reach: float  # Of that outline.
    overhang: float  # By how much that reaches beyond the footprint, where a lidar is blind up close.
    body_radius: float  # How fast a turn can move a point of the body, for each radian a second.
    rest_speed: float  # No touch closes faster during a stop. With `steps_away` it is the approach speed.
    braking_steps: float  # The most intervals of a stop.
    static_rim: float  # The fields of `rim.Rim`.
    moving_rim: float
    rim_lag: float
    rim_least_lag: float
    rim_misses: int
    top_speed: float
    rim_speed: float
    push: float  # The disturbance is within this of `wind`.
    has_errors: bool
    is_ideal: bool
    takes_velocities: bool  # It is a differential drive or an omnidirectional robot.
    is_bounded: bool  # It has a `response` in the place of an exact model.
    uses_pose: bool  # Its tube allows for the errors of its pose.
    in_python: bool  # Its dynamics are Python, and are frozen before the kernel runs.
    keeps_escape: bool  # Its whole tube is proved, not only the first segment.
    keeps_stop: bool  # It can be held at rest. It writes each segment's `speed`.
    steps_away: bool  # It promises only to limit its approach, and may be fast when it is touched.
    rest_is_gentle: bool  # The rest speed is no more than the approach speed.
    has_surroundings: bool  # There is a static map, a scan or a rim.
    plant_cuts: bool  # The plant applies the limits by itself.
    limits_velocity: bool  # It has a velocity limit, at which the plant cuts an input.
    cut_is_known: bool  # The state that the plant's velocity cut will see is known exactly.
    layout: StateLayout
    hull: Hull
    noise: ErrorBounds
    tolerance: ErrorBounds
    running: Feedback
    standing: Feedback
    unit: Vector  # An action is sent as a float32 multiple of this; zero sends it as it is.
    lower: Vector
    upper: Vector
    input_limit: Vector
    velocity_limit: Vector
    acceleration_limit: Vector
    braking: Vector
    bias: Vector
    wind: Vector
    parameters: Vector  # The kind's own.
    corners: Annotated[Array, (MAX_CORNERS, 2)]


class Sweep(Record):
    """An interval of headings. The body's support in it exceeds that at its ends by at most ``bulge``."""

    heading: float
    swing: float
    bulge: float
    has_ends: bool  # Most sweeps are never looked at, so ``sweep_end`` writes the ends on first use.
    ends: Annotated[Array, (2, 2)]


class Motion(Record):
    """The steered point when the next action takes effect, with the dynamics frozen.

    ``drift + gain @ u`` is its velocity at first order and its acceleration at second order. After the time
    ``s`` it is within ``pad + spread s + deviation s^2 / 2`` of where that takes it.
    """

    pad: float
    spread: float
    deviation: float  # NaN if unknown.
    queue_fits: bool  # Each input on its way lies in the box of the state that it will meet.
    start: Belief
    position: Point
    velocity: Point
    drift: Point
    lower: Point  # The box of admissible inputs.
    upper: Point
    gain: Annotated[Array, (MAX_DIMENSION, MAX_DIMENSION)]
    inverse_gain: Annotated[Array, (MAX_DIMENSION, MAX_DIMENSION)]  # For the planner alone.
    age: float  # Of the state of a robot with a `response`.
    hold: float  # For how long its action may be held.
    speeds: Sides  # The most that its velocities were then, and that the commands so far can make of them.
    peaks: Sides


class Plan(Record):
    """An action and its escape.

    The planner chooses all but ``segments``, ``position`` and ``velocity``. An integrator works out its
    inputs from ``target`` and ``steps``; a velocity-commanded robot takes ``turn`` and ``run`` as they are.
    """

    horizon: float  # Seconds for which it is to be safe, from when the action takes effect.
    rest_from: float  # From the sample. What moves may touch later segments, if they close on it slowly.
    passive: bool  # It is a stop, which uses `rest_from`.
    action: Point
    target: Point  # The escape velocity.
    segments: int
    steps: int  # For this many intervals after the action, the input is `turn`; and then `run` for ever.
    turn: Point
    run: Point
    position: Point  # After the action, relative to `Motion.position`.
    velocity: Point


class Fan(Record):
    """A convex polygon about zero, by its reach along directions at even angles from ``axis``."""

    axis: Annotated[Array, (2,)]
    reach: Annotated[Array, (FAN_SIDES,)]


class Segment(Record):
    """At the time ``start + s``, for ``s`` up to ``length``, the steered point is near a parabola.

    It is within ``pad + spread s + deviation s^2 / 2`` of ``position + velocity s + acceleration s^2 / 2``,
    where positions are relative to ``Motion.position``. Its heading is within ``sweep``, and no point
    of the body is faster than ``speed``. No point of its surface moves outwards by more than ``slip``
    faster than a velocity between ``first`` and ``last`` would move it. Those two are in the frame of a body
    that turns. Where they are not known, ``slip`` is infinite. With ``has_fan``, any point of ``fan`` may be
    added to its position.
    """

    start: float
    length: float
    pad: float
    spread: float
    deviation: float
    speed: float
    slip: float
    has_fan: bool
    fan: Fan
    sweep: Sweep
    position: Point
    velocity: Point
    acceleration: Point
    first: Point
    last: Point


class KeptPlan(Record):
    """A proved plan, whose ``position`` has been made absolute."""

    valid: bool
    followed: int  # Intervals of its escape that have been driven.
    since: float  # The time of its sample, if the samples have times.
    plan: Plan


Tube = Records[Segment]


class RobotKind(NamedTuple):
    """The functions of one kind of robot that the proof trusts. ``configure`` is Python, the rest kernels.

    Attributes:
        configure: Write what else the kind needs into its ``Robot``, such as ``parameters``.
        freeze: Fill in the motion from ``motion.start``.
        advance: Carry a belief through an input that is held for some seconds, at most ``dt``, from where
            the motion is frozen. Write the path into the tube from the given index on, and return the next.
        escape: Add a plan's escape to the tube, from ``plan.segments`` on and from the belief after its
            action, and count the segments. It must make any finite plan one that it can lay out.
        can_keep: Whether the robot can drive that escape, for as long as it lasts.
        track: Write the action that follows a kept escape. Return how far it may stray beyond its tube.
    """

    configure: Callable[[Robot, AgentModel], None]
    freeze: Callable[[Robot, Motion], None]
    advance: Callable[[Robot, Motion, Belief, Array, float, Tube, int], int]
    escape: Callable[[Robot, Motion, Plan, Tube, Belief], None]
    can_keep: Callable[[Robot, Motion, Plan], bool]
    track: Callable[[Robot, Motion, KeptPlan, Array], float]
