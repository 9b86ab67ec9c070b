"""The records of the search, and the group in which they travel."""

from typing import Annotated, NamedTuple

from ccg_safe_gym._arrays import MAX_STATE, Array
from ccg_safe_gym._compiled.records import Record, Records, Vector
from ccg_safe_gym.certified.estimation.fronts import Front, Witness
from ccg_safe_gym.certified.proof.case import Case
from ccg_safe_gym.certified.robots.interface import Belief, Plan, Tube
from ccg_safe_gym.certified.search.qp import QP
from ccg_safe_gym.sets.nearest import Simplex

MAX_HEADINGS = 128
SPEEDS = 3
"""How many speeds are tried along each heading when steering."""

PerCandidate = Annotated[Array, (SPEEDS * MAX_HEADINGS + 4,)]


class Tuning(Record):
    """The scenario's settings for the search."""

    heading_count: int
    decay: float
    lookahead: float
    detour: float
    outpaced: bool  # Some obstacle may be as fast as the agent in every direction.
    headings: Annotated[Array, (MAX_HEADINGS, MAX_STATE)]


class Detour(Record):
    """What the sideways push remembers of one agent."""

    steps: int
    hindered_at: int  # The step at which something last stood in the way.
    hindered_since: int  # The step at which that spell began.
    stall: float  # The speed that moving obstacles have lately cost.
    side: Vector
    course: Vector  # The velocity that the last action led to.


class Sketch(Record):
    """One obstacle, roughly: a disc at ``centre`` that moves at ``flow`` and grows at ``spread``."""

    row: int  # Its row in the QP, or -1 if no input can break it.
    located: bool  # Its place is known, or was.
    static: bool
    halts: bool  # Its row leaves the agent next to no gap to close.
    barrier: float
    spread: float
    radius: float
    swept: float  # The angle by which the agent has gone round it while it stood in the way.
    hindered_at: int  # The step at which it last did.
    centre: Vector
    flow: Vector
    trend: Vector  # Its likely velocity.
    last_place: Vector
    last_half: Vector
    parked_at: Vector
    bearing: Vector
    nearest: Front  # The front with the widest gap.


class Work(Record):
    """Working space for one step."""

    blocker: int  # The slot that last blocked a plan; it is tried first.
    row_count: int
    hindered: bool  # A moving obstacle stands in the way of the proposal.
    patience: float  # The share of the detour that those obstacles leave.
    asked: Vector  # What the plant would make of the proposal.
    proposal: Vector  # Cut to the limits.
    deflected: Vector  # With the sideways push.
    filtered: Vector  # The QP's answer.
    wish: Vector  # The velocity that the proposal leads to.
    point: Vector
    velocity: Vector
    safe_action: Vector  # The ends of a bisection.
    unsafe_action: Vector
    trial_start: Vector  # The first move of an escape, from which its action was moved.
    best_start: Vector
    trial: Plan
    best: Plan
    belief: Belief
    front: Front
    witness: Witness
    simplex: Simplex
    qp: QP
    escape_costs: PerCandidate
    ranking: PerCandidate
    queue: PerCandidate


class Scene(NamedTuple):
    """One agent at one sample, as the search sees it. ``case.plan`` is ``work.trial``.

    Attributes:
        tube: That of the trial.
        sketches: One for each obstacle slot.
        rows: The QP's constraints ``row[:-1] @ u >= row[-1]``, with spare ones at the end.
    """

    case: Case
    tuning: Tuning
    detour: Detour
    tube: Tube
    sketches: Records[Sketch]
    rows: Array
    work: Work
