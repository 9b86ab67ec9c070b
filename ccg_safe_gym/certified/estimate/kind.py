"""One kind of obstacle as kernels see it: the constants of ``Bounds``, with its sets compiled."""

from typing import Annotated

import numpy as np

from ccg_safe_gym._arrays import MAX_STATE, Array, put
from ccg_safe_gym._compiled.records import Matrix, Record, Records, Vector
from ccg_safe_gym.certified.bounds.obstacle import Bounds
from ccg_safe_gym.sets.compiled import BALL, NO_SET, RADIUS, SetTable
from ccg_safe_gym.sets.measures import bounding_box

POSITION, RATE = 0, 1
"""The two outputs that are bounded: the position ``E x``, and ``E F x``, its rate without the input."""

Box = Annotated[Array, (2, MAX_STATE)]


class ObstacleKind(Record):
    """A field that ``Bounds`` also has means what it means there."""

    dimension: int
    states: int
    outputs: int
    window: int
    max_missed: int
    # Offsets in the table of compiled sets.
    body: int
    V: int
    D: int
    push: int
    thrust: int
    velocity: int
    within: int
    error: Annotated[Array, (2,), np.int64]  # Of each output, as one measurement gives it, or NO_SET.
    dt: float
    latency: float
    bend: float
    growth_rate: float
    forcing: float
    agreement: float  # Two measurements that differ by less than this cannot contradict each other.
    unknown: float
    slack: float
    reading_rounding: float
    D_size: float  # The largest magnitude in D.
    V_size: float
    static: bool
    inertial: bool  # The state holds a velocity.
    bounded: bool
    measures_state: bool
    is_polynomial: bool  # F^2 = 0
    coasts: bool
    ranged: bool  # Its sensor has a range.
    expected: bool  # A new one comes through the rim that every proof has allowed for.
    refreshed: Annotated[Array, (MAX_STATE,), np.uint8]  # The entries of the box that cuts narrow.
    first_box: Box
    prior_box: Box
    D_box: Box
    W_box: Box
    FW_box: Box
    error_box: Box
    start_box: Box  # Around the first position.
    mean_noise: Vector
    mean_disturbance: Vector
    H_size: Annotated[Array, (2,)]  # The sum of the magnitudes in each output's matrix.
    # The mean motion from the measurement at one end of a full window to the state at the other.
    across_window: Matrix
    drift_across_window: Vector
    F: Matrix
    Phi: Matrix
    C: Matrix
    C_inverse: Matrix
    unmeasured: Matrix
    H: Annotated[Array, (2, MAX_STATE, MAX_STATE)]
    HC_inverse: Annotated[Array, (2, MAX_STATE, MAX_STATE)]


def write_kind(kind: ObstacleKind, bounds: Bounds, table: SetTable, *, narrows: bool) -> None:
    """Write one kind of obstacle but for its start into a blank record, and its sets into ``table``.

    Cuts narrow the box of a hidden velocity at every sample if it has no bound, or if ``narrows`` says so.
    """
    model = bounds.model
    kind.dimension, kind.states, kind.outputs = len(model.E), len(model.F), len(model.C)
    for name in ("window", "dt", "bend", "forcing", "bounded", "unknown", "slack", "reading_rounding"):
        setattr(kind, name, getattr(bounds, name))
    for name in ("body", "D", "push", "thrust"):
        setattr(kind, name, table.add(getattr(bounds, name)))
    kind.V, kind.velocity = table.add(model.V), table.add(model.velocity)
    put(kind.error, [table.add(error) for error in bounds.errors])
    kind.latency, kind.within = model.latency, table.add(model.within)
    kind.ranged, kind.max_missed = model.sensor_range < np.inf, model.max_missed
    kind.growth_rate = max(model.growth_rate, 0.0)
    kind.static, kind.measures_state = model.is_static, model.measures_state
    kind.inertial = bounds.H[RATE].any()
    kind.agreement = 2 * table.numbers[kind.V + BALL] / np.linalg.norm(model.C, 2)
    put(kind.refreshed, bounds.unmeasured.any(axis=1) & (narrows or model.velocity is None))
    for name in ("prior_box", "D_box", "error_box", "Phi", "C_inverse", "unmeasured", "H"):
        put(getattr(kind, name), getattr(bounds, name))
    kind.is_polynomial, kind.coasts = not (model.F @ model.F).any(), bounds.coasts
    put(kind.W_box, bounds.rate_boxes[0])
    put(kind.FW_box, bounds.rate_boxes[1])
    kind.D_size = np.abs(bounds.D_box).max()
    kind.V_size = np.abs(table.centre(kind.V)).max() + table.numbers[kind.V + RADIUS]
    put(kind.H_size, np.abs(bounds.H).sum(axis=(1, 2)))
    put(kind.F, model.F)
    put(kind.C, model.C)
    put(kind.HC_inverse, bounds.H @ bounds.C_inverse)
    put(kind.mean_noise, table.centre(kind.V))
    put(kind.mean_disturbance, table.centre(kind.D))
    across, drift = bounds.C_inverse, np.zeros(len(model.F))
    with np.errstate(all="ignore"):  # An unstable model may overflow, which only skips a test for emptiness.
        for _ in range(bounds.window - 1):
            across, drift = bounds.Phi @ across, bounds.Phi @ drift + table.centre(kind.D)
    put(kind.across_window, across)
    put(kind.drift_across_window, drift)


def write_start(kind: ObstacleKind, bounds: Bounds) -> None:
    """Write all that depends on the first states."""
    model = bounds.model
    put(kind.first_box, bounds.first_box)
    if model.X0 is None:
        put(kind.start_box, np.outer([-bounds.unknown, bounds.unknown], np.ones(len(model.E))))
    elif (model.E @ model.X0.G).any():
        put(kind.start_box, bounding_box(model.E @ model.X0))
    else:
        put(kind.start_box, [model.E @ model.X0.c] * 2)


def move_sets(kinds: Records[ObstacleKind], distance: int) -> None:
    """Follow the sets of these kinds, which have moved this far in their table."""
    for name in ("body", "V", "D", "push", "thrust", "velocity", "within", "error"):
        offsets = kinds[name]
        offsets[offsets != NO_SET] += distance
