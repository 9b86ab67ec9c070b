"""The records of the search, the group in which they travel, and what all its parts use."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from ccg_safe_gym._arrays import MAX_STATE, Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.records import Point, Record, Records, Vector
from ccg_safe_gym.certified.estimate.fronts import Front
from ccg_safe_gym.certified.known import Case, Cause
from ccg_safe_gym.certified.plan.qp import QP
from ccg_safe_gym.certified.plan.samples import CHOICES, Course, Outlook, Samples
from ccg_safe_gym.certified.plan.weights import Weights
from ccg_safe_gym.certified.robots.interface import Plan, Sides, Sweep
from ccg_safe_gym.sets.nearest import Simplex

MAX_HEADINGS = 128
BEARINGS, ROWS_EACH = 16, 8
WALL_ROWS = 4 * ROWS_EACH + 1
"""For the static map and the scan, and each piece may need two; and one for a blind wedge."""

STANDOFF = 0.005
"""A barrier is zero this many scales from an obstacle, which leaves room for the proof's margins."""


class Tuning(Record):
    """The scenario's settings for the search."""

    heading_count: int
    decay: float
    lookahead: float
    detour: float
    response: float  # The velocity that one unit of input is taken to be worth.
    cruise_radius: float  # The top speed of an escape in any direction.
    lag: float  # For how long a base without an exact model may go on as before, beyond one interval.
    braking: float  # As in `AgentModel`.
    twisting: float  # The same for the turn rate.
    lever: float  # The speed that the promise counts for each radian a second.
    width: float  # Half the least width of the body.
    wedge: float
    wedge_from: int  # The first edge of the free space that lies in the wedge.
    wedge_room: float  # What is kept from those beside the usual, for the errors that memory will gain.
    curving: float  # The share of its speed at which a corner may swing towards one, as in a wide curve.
    scan_jitter: float  # How much nearer the next scan may show a thing, beyond the errors of the pose.
    endless: bool  # An endless escape is worth looking for.
    insists: bool  # Failing that, the agent gives up progress for a long one.
    floor: bool  # A stop is kept where there is no endless escape.
    enclosed: bool  # No run can go on for ever.
    has_heading: bool
    has_inertia: bool  # Its input is an acceleration.
    has_lidar: bool
    is_blind: bool  # Its lidar leaves out a wedge, whose middle is at the angle `wedge` from the heading.
    shuns_wedge: bool  # It promises to spare what stands, and something may have come to stand there.
    backs: bool  # It may reverse.
    turns_to_pass: bool  # It cannot slide along an obstacle, but must turn first.
    weights: Weights
    cruise: Vector  # The top speed of an escape along each axis.
    headings: Annotated[Array, (MAX_HEADINGS, MAX_STATE)]


class Forecast(Record):
    """One obstacle, roughly: a disc at ``centre`` that moves at ``flow`` and grows at ``spread``."""

    row: int  # Its row in the QP, or -1 if no input can break it.
    located: bool  # Its place is known, or was.
    static: bool
    barrier: float
    needed: float  # The right side of its row, while that is left out.
    spread: float
    sure_spread: float  # It can grow this fast in every direction.
    surge: float  # How fast it can be in the next moments, if it has inertia.
    jitter: float  # A trend that is slower than this may be mere noise.
    hunting: float  # The share of `spread` at which it has lately closed on the agent.
    radius: float
    sightings: int  # A measured velocity counts as one more.
    own_radius: float  # Of a cluster, with the scans since it was last seen.
    unseen: int
    centre: Point
    flow: Point
    trend: Point  # Its likely velocity.
    last_place: Point
    lag: Point  # From `last_place` to where the trend has it.
    last_half: Point
    nearest: Front  # The front with the widest gap.


class Work(Record):
    """Working space for one step."""

    blocker: int  # The slot that last blocked a plan; it is tried first.
    row_count: int
    first_wall_row: int
    wall_barrier: float
    probing: bool  # It is asked what holds whatever is proposed, so only escapes that start now are tried.
    needs_stop: bool  # A plan that is not endless is of use only if its action has a stop.
    creeping: bool  # A stop may be touched from its start.
    hindered: bool  # The row of a moving obstacle rules the proposal out.
    sampled: bool  # `filtered` comes from the best sample.
    too_fast: bool  # It is above its velocity limit, where the cut brakes harder than an escape plans to.
    burden: Vector  # How much of each input is not free for an escape.
    change: Vector  # Of the velocity, to an escape's target.
    proposal: Vector
    filtered: Vector  # The QP's answer.
    preferred: Vector  # The action for which a stop is sought.
    wish: Vector  # The velocity that the proposal leads to.
    point: Vector
    velocity: Vector
    wanted: Vector  # The action that a bisection or a creep comes as near as it can.
    safe_action: Vector  # The ends of a bisection.
    unsafe_action: Vector
    led_to: Vector  # The velocity of an action that is slowed to a creep.
    speeds: Sides  # The motion's, while they are put aside.
    peaks: Sides
    best: Plan
    cause: Cause  # Of the first plan that failed.
    wall_causes: Annotated[Any, (WALL_ROWS,), Cause.dtype]
    sweep: Sweep  # The headings that a footprint may have when the action takes effect.
    simplex: Simplex
    qp: QP
    choices: Annotated[Array, (CHOICES, MAX_STATE)]
    escape_costs: Annotated[Array, (MAX_HEADINGS + 2,)]
    pieces: Annotated[Array, (BEARINGS,), np.int64]
    piece_distances: Annotated[Array, (BEARINGS,)]
    planes: Annotated[Array, (BEARINGS, 3)]


class Scene(NamedTuple):
    """One agent at one sample, as the planner sees it. ``case.plan`` is the trial: the plan being tried.

    Attributes:
        kind: That of the robot.
        fronts: For each obstacle slot and each segment of the tube, the last that was tried.
        forecasts: One for each obstacle slot.
        clusters: One for each small thing in the scans.
        rows: The QP's constraints ``row[:-1] @ u >= row[-1]``.
        noise: The table that samples are drawn from.
    """

    kind: int
    case: Case
    tuning: Tuning
    course: Course
    fronts: Records[Records[Front]]
    forecasts: Records[Forecast]
    clusters: Records[Forecast]
    rows: Array
    work: Work
    outlook: Outlook
    samples: Samples
    noise: Array


@inlined
def forecast_at(scene: Scene, index: int) -> Forecast:
    """That of a slot, or after the slots a cluster."""
    slots = len(scene.forecasts)
    return scene.forecasts[index] if index < slots else scene.clusters[index - slots]


@kernel
def take_cheapest(costs: Array, count: int) -> int:
    """Take the index of the least cost out of the list; -1 when none is left."""
    best, least = -1, math.inf
    for k in range(count):
        if costs[k] < least:
            best, least = k, costs[k]
    if best >= 0:
        costs[best] = math.inf
    return best
