"""The records in which the simulator's kernels keep the true world."""

from typing import Annotated, NamedTuple

import numpy as np

from ccg_safe_gym._arrays import MAX_DIMENSION, MAX_STATE, Array
from ccg_safe_gym._compiled.jit import spliced
from ccg_safe_gym._compiled.records import Matrix, Record, Records, Vector
from ccg_safe_gym.scenario.indoor_schema import MAX_BEAMS
from ccg_safe_gym.scenario.schema import MAX_LIDARS
from ccg_safe_gym.scenario.timing import MAX_STREAMS
from ccg_safe_gym.sets.nearest import Simplex
from ccg_safe_gym.sets.planar import Swept
from ccg_safe_gym.sim.maps.shortest_paths import Grid
from ccg_safe_gym.sim.people.records import HalfPlanes, Neighbours, Walk, Walker
from ccg_safe_gym.sim.robots.interface import Drive, Plant

CONSTANT, RANDOM, BANG_BANG, PURSUE, INTERCEPT, PATROL, RECORDED, ORCA, SOCIAL_FORCE, OWN = range(10)
BEHAVIOURS = {
    "constant": CONSTANT,
    "random": RANDOM,
    "bang_bang": BANG_BANG,
    "pursue": PURSUE,
    "intercept": INTERCEPT,
    "patrol": PATROL,
    "orca": ORCA,
    "social_force": SOCIAL_FORCE,
}
DECISIONS = 4
"""How often in one interval an obstacle's input may change."""
MAX_ARCS = 256
"""Most quadratic pieces in an obstacle's path over one interval."""
FAR = 1e9
"""The clearance when there is no obstacle."""
ERRORS = 4
DISTURBANCE, POSITION_ERROR, VELOCITY_ERROR, HEADING_ERROR = range(ERRORS)
POSE = 3
"""The entries of a pose in the plane."""


class Base(Record):
    """How a base follows its velocity commands, as ``base.py`` describes."""

    least_delay: float  # Each command's dead time lies between these two.
    most_delay: float
    lag: float
    tail: float  # The lag after a command to stop.
    wheel_limit: float  # Bounds the sum of the velocities' shares of their limits.
    dead_band: float  # A smaller share than this moves nothing.
    acceleration: Vector
    braking: Vector
    fading: Vector  # Below these velocities, the disturbance of a stop dies away.
    waiting: int  # The step of the oldest command that has yet to take effect.
    last_due: float


class Stream(Record):
    """The ``Timing`` of one sensor, and where its samples wait."""

    index: int  # Its place in a world's arrays of streams.
    period: float
    latency: float
    sweep: float
    outage_every: float
    outage_duration: float
    start: int  # Its ring in `pending` holds `depth` samples of this `length`.
    depth: int
    length: int


class Rules(Record):
    """What all worlds of a batch share."""

    dimension: int
    body: int  # This and the next three are offsets in the compiled sets.
    origin: int
    start: int
    goal: int
    dt: float
    max_dt: float
    scale: float  # The unit of the tolerances.
    start_distance: float
    goal_distance: float
    listed: int  # The number of ids that the scenario's obstacles have at the start.
    heading: float  # At the start. NaN draws one.
    spin: float  # How far the body's outline moves for each radian of heading.
    lever: float  # How fast a point of the body can move for each radian a second.
    rest_speed: float
    approach_speed: float
    standing_time: float  # After this long, to close on what stands is a fault at any speed.
    has_base: bool  # It moves by `base.py`.
    draws_base: bool
    has_streams: bool  # Some sensor has a clock of its own.
    has_people: bool  # Some obstacles react.
    has_errors: bool
    errors_on_boundary: bool
    errors: Annotated[Array, (ERRORS,), np.int64]  # The set of each of the agent's errors, or NO_SET.
    plant: Plant
    worst_base: Base  # That its bounds allow.
    odometry: Stream
    tracker: Stream


class Lidar(Record):
    """One of the scenario's lidars."""

    start: int  # Of its ranges in a row of `scans`.
    beams: int
    stream: Stream
    increment: float  # Seconds from one beam to the next.
    range_min: float
    strict: bool  # A reading outside the two limits is invalid.
    zeros: bool  # It gives zero for an invalid beam, and for no return.
    hole: float  # In beams.
    range: float
    error: float
    dropout: float
    spacing: float
    on_boundary: bool
    mount: Annotated[Array, (2,)]
    rays: Annotated[Array, (MAX_BEAMS, 2)]


class Jump(Record):
    """Over some time under a constant input, an obstacle's ``x`` goes to ``Phi x + GammaB u``."""

    Phi: Matrix
    GammaB: Matrix


class Kind(Record):
    """A kind of obstacle: ``dx/dt = F x + B u``, at the position ``E x``, measured as ``C x + v``."""

    states: int
    inputs: int
    outputs: int
    behaviour: int
    arcs: int
    body: int  # This and the next seven are offsets in the compiled sets.
    input_set: int
    noise: int
    start: int
    velocity: int
    first_input: int
    within: int
    route: int
    waypoints: int
    outline: int  # The piece of `shapes` that holds its hull. If it has several `parts`, they follow that.
    parts: int
    max_missed: int
    lag: int  # The sensor's latency in intervals, rounded up.
    shown_decision: int  # The decision in force at the moment of an interval that a late sensor shows.
    dropout: float
    sensor_range: float
    longest_hold: float  # From one decision to the next.
    braking: float  # The deceleration that it has in every direction, if it is confined and has inertia.
    radius: float  # Of a ball about its position that holds its body.
    confined: bool
    held: bool
    on_boundary: bool
    drawn: bool
    static: bool
    F: Matrix
    B: Matrix
    Phi: Matrix  # Over half a piece of ``dt``, ``x`` goes to ``Phi x + GammaB u``.
    GammaB: Matrix
    E: Matrix
    EF: Matrix
    C: Matrix
    push: Matrix  # How an input moves the position within a second.
    to_shown: Jump  # From that decision to that moment.
    back_to_shown: Jump  # From the interval's end to that moment.
    back: Jump  # One interval backwards.
    walk: Walk


class Obstacle(Record):
    """The occupant of one slot."""

    kind: int
    appeared: int  # The step at which it was first present.
    broke_bound: int  # The last step in which a recorded track left its velocity bound, or -1.
    waypoint: int
    missed: int  # Measurements in a row, while in range.
    moved: float  # When it last moved or appeared.
    position: Vector
    state: Vector
    input: Vector
    velocity: Annotated[Array, (2,)]  # As people see it: the mean over the last interval.
    walker: Walker


class World(Record):
    """What one world has beside its agent and its obstacles."""

    random: np.uint64
    step: int
    time: float  # Of this call, and of the one before.
    last_time: float
    span: float  # The length of the interval that is under way, or else of the last one.
    hit: int  # The id of the obstacle touched in the last interval, NOBODY for a wall, or ABSENT.
    hit_at_rest: bool  # Only what moves has touched the agent, and only while that was at rest.
    hit_at_fault: bool  # A touch was one that `limits_approach` excludes.
    closing_speed: float  # Of the touched point towards what it touched, at first contact.
    hit_age: int  # Steps since it appeared.
    hit_broke_bound: int
    clearance: float
    clock: float  # The recording's time at step 0.
    velocity: Annotated[Array, (2,)]  # The agent's, as people see it.
    goal: Vector
    given_start: Vector  # What the reset has asked for, where the flags below say so.
    given_goal: Vector
    given_heading: float
    fixes_start: bool
    fixes_goal: bool
    fixes_heading: bool
    last_node: int  # Of the agent's path over the last interval.
    held: Vector  # The input in force, after its cut.
    errors: Annotated[Array, (ERRORS, MAX_STATE)]
    error_directions: Annotated[Array, (ERRORS, MAX_STATE)]  # Along which errors on the boundary are extreme.
    spell_ends: Annotated[Array, (ERRORS,), np.int64]  # The steps at which those directions change.
    own_base: Base
    phases: Annotated[Array, (MAX_STREAMS,)]  # When each stream's first sample begins.
    newest: Annotated[Array, (MAX_STREAMS,), np.int64]  # The last sample that has arrived, or been lost.
    outages: Annotated[Array, (MAX_STREAMS,)]  # When the present or the next one begins.
    stamps: Annotated[Array, (MAX_STREAMS,)]  # Of what each stream shows.
    renewals: Annotated[Array, (MAX_STREAMS,)]  # How far this call has moved each stamp on.
    scan_poses: Annotated[Array, (MAX_LIDARS, 2 * POSE)]  # For pictures: at each scan's first and last beam.


class Probe(Record):
    """The question, the answer and the working space of one distance between two bodies."""

    simplex: Simplex
    reach: float  # The support along `normal` of the set that was last measured.
    own_reach: float  # The part of that which turns with the agent.
    offset: Vector
    normal: Vector
    direction: Vector
    turned: Vector
    point: Vector
    turned_point: Vector


class Scratch(Record):
    """Working space."""

    spare: int  # The offset of a compiled set that may be overwritten.
    span: float  # The world's.
    moving_only: bool  # A distance counts only the times at which the agent is not at rest.
    unseen: float  # A distance leaves out this share of the interval, at its end.
    owners: Annotated[Array, (1,), np.int64]
    probe: Probe
    swept: Swept
    drive: Drive
    neighbours: Neighbours
    half_planes: HalfPlanes
    spare_planes: HalfPlanes
    direction: Vector
    drawn: Vector
    velocity: Vector
    wanted: Vector
    applied: Vector
    forced: Vector
    after: Vector
    stops: Annotated[Array, (3, MAX_STATE)]
    standing: Annotated[Array, (3, 4)]  # The path of an agent that does not move.
    curve: Matrix  # Three nodes of the agent's motion relative to an obstacle.
    spans: Annotated[Array, (64, 2)]  # The stretches of that curve that are still to be searched.
    path: Annotated[Array, (2 * MAX_ARCS + 1, MAX_DIMENSION)]  # Of the obstacle that moved last.


class Geometry(NamedTuple):
    """The compiled sets, one world's index of the static map, and that of the kinds' outlines."""

    sets: Array
    static_map: Array
    shapes: Array


class Simulation(NamedTuple):
    """The arrays of a batch. Each from ``worlds`` on has a row for each world.

    Attributes:
        samples, bounds: Those of the ``Crowd``, with an empty stretch for each other slot.
        shapes, static_maps: As in ``Geometry``; one static map for all worlds, or one for each.
        way_grids, ways: The ``grids`` and the ``fields`` of the people's ``Ways``.
        states, reported: The agent's true state, and the one that it reports; one array if they agree.
        sent: A ring of the agent's latest inputs, within the input limits, by their step.
        pasts: For each slot, the ring that a late sensor reads. With streams it is the slot's trail instead:
            its position, state and input at each node of the last interval.
        pending: The rings of the streams.
        ids: Of the obstacle in each slot.
        tracked, seen, measurements: As in ``Readings``. Only a late tracker's ids differ from ``ids``.
        scans: The ranges of all lidars, one after the other.
    """

    rules: Records[Rules]
    sets: Array
    kinds: Records[Kind]
    samples: Array
    bounds: Array
    lidars: Records[Lidar]
    shapes: Array
    static_maps: Array
    way_grids: Records[Grid]
    ways: Array
    worlds: Records[World]
    obstacles: Records[Records[Obstacle]]
    states: Array
    reported: Array
    sent: Array
    pasts: Array
    pending: Array
    ids: Array
    tracked: Array
    seen: Array
    measurements: Array
    scans: Array
    scratches: Records[Scratch]


@spliced
def geometry_of(simulation: Simulation, row: int) -> Geometry:
    """What one world's bodies are made of."""
    return Geometry(
        simulation.sets, simulation.static_maps[min(row, len(simulation.static_maps) - 1)], simulation.shapes
    )
