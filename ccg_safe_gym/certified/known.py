"""What the three steps of a sample hand to one another.

``estimate`` writes what is known of each agent, and a copy of that for the planner: its brief. The planner
answers with an offer. ``check`` reads the offer once, as it would a stranger's file.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ccg_safe_gym._arrays import MAX_DIMENSION, Array
from ccg_safe_gym._compiled.records import Point, Record, Records
from ccg_safe_gym.certified.estimate.fronts import Front, Witness
from ccg_safe_gym.certified.estimate.kind import ObstacleKind
from ccg_safe_gym.certified.estimate.records import Estimate, Obstacles
from ccg_safe_gym.certified.robots.interface import (
    Belief,
    KeptPlan,
    Motion,
    Plan,
    Queued,
    Robot,
    Segment,
    Sweep,
    Tube,
)
from ccg_safe_gym.sets.planar import Swept

NOTHING, NEW_PLAN, KEPT_PLAN = range(3)
"""What an offer asks to have proved."""
TINY, LONGEST = 1e-100, 1e15
"""An input no larger than the first counts as zero. No finite escape has more intervals than the second."""
CUTS = 3
"""For how many obstacles it may ask for a tighter estimate."""


UNEXPLAINED, OBSTACLE, STATIC_MAP, FREE_SPACE, MOVER_SPACE, RIM, WEDGE = range(7)


class Cause(Record):
    """What stood in the way of the proposal. It is only reported."""

    source: int
    slot: int  # Of an obstacle.
    place: Annotated[Array, (2,)]  # Of a piece.


class Times(Record):
    """Those of this sample, counted from the first."""

    runs: bool  # The samples of this episode have times. Otherwise only `now` may be written.
    is_uneven: bool  # Since some sample, they have not all been `dt` apart and of their own instant.
    hears: bool  # The measurements are neither older than the last, nor from the future.
    has_news: bool  # They are a new sample of the tracker.
    now: float
    last_call: float
    settles: float  # Until then, inputs are on their way that were not sent `dt` apart.
    state: float
    tracks: float  # NaN without a stamp.


class Ledger(Record):
    """What the proof remembers of one agent."""

    closed_world: bool  # No obstacle is expected to appear. The owner of the ledger declares it.
    unsighted: bool  # Something may be where the shield cannot know of it. The owner declares that too.
    restless: bool  # And that the agent cannot be held below its declared rest speed.
    due: bool  # A sample has been taken in, and not yet answered.
    touching: bool  # The scan leaves no free space on some side of the sensor, or has returns from the body.
    intruded: bool  # A surface keeps appearing in space that earlier scans proved free.
    strays: bool  # This state has left the bounds of the agent's `response`.
    certified: bool  # The last step was.
    stopping: bool  # The last step was proved to stop in time, or to limit its approach.
    following: bool  # The last step followed the kept plan.
    off_course: bool  # The last step ended an escape.
    mismatch: bool  # This state contradicts the agent's declared motion, or there is an alarm.
    unsure_of_queue: bool  # The plant may cut an input on its way, which was chosen for another state.
    reproved_queue: bool  # The last step proved the inputs on their way, which no step before it had.
    steps: int  # Of this episode so far.
    reports: int  # The tracker's samples so far, this one included.
    first_proof: int  # Up to this many, a sensor's range says nothing of what is not listed.
    alarm: int  # Of this sample, by its place in `timing.ALARMS`.
    last_alarm: int  # The same, once the sample is answered.
    rim_loss: float  # By how much the age of the tracks has drawn the rim in.
    times: Times
    cause: Cause
    slow_from: int  # The step after the last at which the agent was above its top speed; zero if none was.
    queue_segments: int
    proposal: Point  # Cut to the limits.
    asked: Point  # What the plant would make of the proposal as it came.
    here: Point  # The reported position, relative to `Motion.position`.
    origin: Point  # Of the last new plan's tube.
    plan: Plan  # The last step's.
    kept: KeptPlan


class Agent(Record):
    """What is known of one agent at this sample."""

    motion: Motion
    ledger: Ledger


class Prediction(Record):
    """What earlier states say of the next: the last one, and one that is ``age`` intervals old."""

    age: int  # Zero at the first sample.
    short: Belief
    long: Belief


class Knowledge(NamedTuple):
    """What is known of a batch, beside its estimates. Each array after the first has a row for each agent.

    Attributes:
        tubes: That of the last new plan, and from ``robot.plan_room`` on that of the inputs on their way.
        queues: Those inputs, oldest first. The last entry is spare.
    """

    robots: Records[Robot]
    agents: Records[Agent]
    predictions: Records[Prediction]
    tubes: Records[Records[Segment]]
    queues: Records[Records[Queued]]


class Brief(NamedTuple):
    """The planner's copy of what changes at every sample. It is written anew, and never read back."""

    agents: Records[Agent]
    estimates: Records[Records[Estimate]]
    tubes: Records[Records[Segment]]


class Views(NamedTuple):
    """What the planner sees beside its brief. The first two are copies, and the rest cannot be written."""

    robots: Records[Robot]
    kinds: Records[ObstacleKind]
    sets: Array
    static_maps: Array
    free_spaces: Array
    histories: Array


class Offer(Record):
    """The planner's answer for one agent."""

    request: int
    cut_count: int
    barrier: float  # With the next two, it is only reported.
    infeasible: bool
    solver_failed: bool
    cut_slots: Annotated[Array, (CUTS,), np.int64]
    cut_directions: Annotated[Array, (CUTS, MAX_DIMENSION)]
    cause: Cause
    plan: Plan


class Offers(NamedTuple):
    """Those of a batch.

    Attributes:
        fronts: For each obstacle slot and each segment of the tube. The proof reads only their normals.
        multipliers: For each cut, those of the position and of its rate.
    """

    offers: Records[Offer]
    fronts: Records[Records[Records[Front]]]
    multipliers: Array


class Scratch(Record):
    """The proof's working space."""

    plan: Plan
    front: Front
    witness: Witness
    belief: Belief
    swept: Swept
    sweep: Sweep
    cause: Cause  # What the last tube that failed has met.


class Case(NamedTuple):
    """One agent at one sample, with the plan that is to be proved. The planner makes its own, of copies.

    Attributes:
        static_map, free_space: The indices of the fixed pieces, and of the edges of what a scan shows free.
        mover_space: What it shows free of things that move. With a blind wedge that is less.
    """

    robot: Robot
    motion: Motion
    obstacles: Obstacles
    ledger: Ledger
    plan: Plan
    tube: Tube
    scratch: Scratch
    static_map: Array
    free_space: Array
    mover_space: Array
