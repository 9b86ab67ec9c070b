"""The records of the estimator, and the groups in which its arrays travel."""

from typing import Annotated, NamedTuple

from ccg_safe_gym._arrays import MAX_DIMENSION, Array
from ccg_safe_gym._compiled.jit import spliced
from ccg_safe_gym._compiled.records import Matrix, Point, Record, Records, Vector
from ccg_safe_gym.certified.estimate.kind import ObstacleKind

BOX_CUTS = 2
"""Cuts 0 and 1 of an obstacle bound its two outputs; cuts ``2 + 2 i`` and ``3 + 2 i`` bound ``+-x[i]``."""
NO_CUT = -1


class Output(Record):
    """Three bounds on the position or its rate: a box, the newest measurement, and a cut."""

    measured: bool
    has_cut: bool
    cut: float
    rounding: float  # Added to each of the three.
    reading_error: float  # The rounding of `reading`.
    middle: Point
    half: Point
    reading: Point
    cut_direction: Point


class Estimate(Record):
    """What is known of the obstacle in one slot at this sample."""

    id: int
    kind: int
    age: int  # Samples since the window started, less one.
    head: int  # The newest row of the history: age % window.
    missed: int  # Samples in a row without a measurement.
    drift_bound: float  # On |F x|.
    lateness: float  # The seconds by which it is older than the sample.
    elapsed: float  # By how much it is newer than at the last sample.
    is_late: bool  # Its measurements come at uneven times, so its window has one row. That is of `time`.
    time: float
    anchored: float  # The time of `anchor`, a box around an earlier position.
    anchor: Annotated[Array, (2, MAX_DIMENSION)]
    is_new: bool  # This is the obstacle's first sample.
    vague: bool  # It bounds no place or no speed, so it proves nothing.
    beyond: bool  # It is out of its sensor's range, so the rim stands for it.
    restarted: bool
    refreshed: bool  # Cuts have narrowed its box.
    # After a restart: how many samples the window held, and the cut that proved it empty, if one did.
    discarded: int
    refuting_cut: int
    refuting_direction: Vector
    origin: Point  # The agent's position.
    position: Output  # Relative to that.
    rate: Output


class Stage(Record):
    """The smoother's work at one sample of the window."""

    innovation: Vector
    adjoint: Vector
    multiplier: Vector
    factor: Matrix
    cross: Matrix


class Scratch(Record):
    """Working space. ``goal`` is the direction of the cut that is being made."""

    goal: Vector
    first: Vector
    second: Vector
    third: Vector
    unused_point: Vector  # Takes the support points that nobody reads.
    covariance: Matrix
    product: Matrix


class Window(NamedTuple):
    """One obstacle's recent past.

    Attributes:
        history: A ring of rows ``seen, box lower..., box upper..., y...``, one for each sample.
        multipliers: For each cut, the multipliers of each sample, newest first.
    """

    sets: Array
    kind: ObstacleKind
    estimate: Estimate
    history: Array
    multipliers: Array
    stages: Records[Stage]
    scratch: Scratch


class Obstacles(NamedTuple):
    """All that one agent knows of the obstacles at this sample."""

    sets: Array
    kinds: Records[ObstacleKind]
    estimates: Records[Estimate]


class Archive(NamedTuple):
    """The windows of a batch of agents. Each array after ``kinds`` has a row for each agent."""

    sets: Array
    kinds: Records[ObstacleKind]
    estimates: Records[Records[Estimate]]
    histories: Array
    multipliers: Array
    stages: Records[Records[Stage]]
    scratches: Records[Scratch]


@spliced
def window_of(archive: Archive, row: int, slot: int, worker: int) -> Window:
    """The window in one agent's slot. It borrows the working space of the agent ``worker``."""
    estimate = archive.estimates[row][slot]
    return Window(
        archive.sets,
        archive.kinds[estimate.kind],
        estimate,
        archive.histories[row, slot],
        archive.multipliers[row, slot],
        archive.stages[worker],
        archive.scratches[worker],
    )
