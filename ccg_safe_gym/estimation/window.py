"""The compiled estimator: a window of measurements over a recursive box, its conservative observer."""

import math

from ccg_safe_gym._arrays import ROUNDING, Array, Record
from ccg_safe_gym._jit import inlined, kernel
from ccg_safe_gym._linalg import copy, dot, multiply, multiply_transposed, normalise
from ccg_safe_gym.estimation.cuts import evaluate, record, ring_index, stage_count, tighten
from ccg_safe_gym.estimation.layout import CHANNEL_CUTS, NO_CUT, POSITION, RATE
from ccg_safe_gym.sets.compiled import NO_SET


@inlined
def _interval(weights: Array, row: Array, n: int) -> tuple[float, float]:
    """The range of ``weights @ x`` over the box in a row of the history."""
    low, high, magnitude = 0.0, 0.0, 0.0
    for j in range(n):
        if weights[j] != 0.0:
            a, b = weights[j] * row[1 + j], weights[j] * row[1 + n + j]
            low, high, magnitude = low + min(a, b), high + max(a, b), magnitude + max(abs(a), abs(b))
    return low - ROUNDING * magnitude, high + ROUNDING * magnitude


@inlined
def _reading_error(kind: Record, row: Array) -> float:
    """A bound on the rounding of each entry of ``C_inverse y``, that of the inverse included."""
    magnitude = 0.0
    for i in range(kind.states):
        for j in range(kind.outputs):
            magnitude += abs(kind.C_inverse[i, j] * row[1 + 2 * kind.states + j])
    return kind.reading_rounding * magnitude


@kernel
def _absorb(kind: Record, row: Array, scratch: Record) -> bool:
    """Narrow the row's box by its measurement, using ``x = C_inverse (y - v) + unmeasured x``."""
    n, low, high, pad = kind.states, scratch.first, scratch.second, _reading_error(kind, row)
    for i in range(n if row[0] else 0):
        low[i], high[i] = (0.0, 0.0) if kind.measures_state else _interval(kind.unmeasured[i], row, n)
        reading = dot(kind.C_inverse[i], row[1 + 2 * n :], kind.outputs)
        low[i], high[i] = low[i] + reading - pad, high[i] + reading + pad
    consistent = True
    for i in range(n):
        if row[0]:
            row[1 + i] = max(row[1 + i], low[i] + kind.error_box[0, i])
            row[1 + n + i] = min(row[1 + n + i], high[i] + kind.error_box[1, i])
        consistent &= row[1 + i] <= row[1 + n + i]
    return consistent


@kernel
def _predict(kind: Record, before: Array, row: Array, scratch: Record) -> None:
    """Propagate the box of the sample before into ``row``, which may be the same row."""
    n, low, high, dimension = kind.states, scratch.first, scratch.second, kind.dimension
    for i in range(n):
        a, b = _interval(kind.Phi[i], before, n)
        low[i] = max(a + kind.D_box[0, i], kind.prior_box[0, i])
        high[i] = min(b + kind.D_box[1, i], kind.prior_box[1, i])
        if kind.velocity != NO_SET and i < dimension:
            pad = ROUNDING * max(abs(before[1 + i]), abs(before[1 + n + i]))
            low[i] = max(low[i], before[1 + i] + kind.dt * kind.prior_box[0, dimension + i] - pad)
            high[i] = min(high[i], before[1 + n + i] + kind.dt * kind.prior_box[1, dimension + i] + pad)
    for i in range(n):
        row[1 + i], row[1 + n + i] = low[i], high[i]


@kernel
def _contradicts(
    pool: Array, kind: Record, estimate: Record, history: Array, stages: Array, scratch: Record, lag: int
) -> bool:
    """Whether the newest measurement and the one ``lag`` samples ago admit no common motion."""
    n, m, x, spare = kind.states, kind.outputs, scratch.first, scratch.second
    new, old = history[estimate.head], history[ring_index(kind, estimate, lag)]
    if not (new[0] and old[0]):
        return False
    for j in range(m):
        spare[j], scratch.third[j] = (
            old[1 + 2 * n + j] - kind.mean_noise[j],
            new[1 + 2 * n + j] - kind.mean_noise[j],
        )
    multiply(kind.C_inverse, spare, x, n, m)
    for _ in range(lag):
        multiply(kind.Phi, x, spare, n, n)
        for i in range(n):
            x[i] = spare[i] + kind.mean_disturbance[i]
    multiply(kind.C_inverse, scratch.third, spare, n, m)
    for i in range(n):
        x[i] -= spare[i]
        scratch.goal[i] = 0.0
    if normalise(x, n) <= kind.calm:
        return False
    # A negative bound on 0 @ x proves that the estimate is empty.
    for k in range(stage_count(kind, estimate)):
        multiply_transposed(kind.C_inverse, x, stages[k].multiplier, n, m)
        for j in range(m):
            stages[k].multiplier[j] *= 1.0 if k == 0 else -1.0 if k == lag else 0.0
        multiply_transposed(kind.Phi, x, spare, n, n)
        copy(spare, x, n)
    return evaluate(pool, kind, estimate, history, stages, scratch) < 0.0


@inlined
def _span(row: Array, n: int) -> None:
    """Where a measurement breaks even the velocity bound, keep the span between the two."""
    for i in range(n):
        a, b = row[1 + i], row[1 + n + i]
        row[1 + i], row[1 + n + i] = min(a, b), max(a, b)


@kernel
def restart(kind: Record, estimate: Record, history: Array, scratch: Record) -> None:
    """Forget everything but the window's newest measurement, which is carried forward to now."""
    n, row, count, lag = kind.states, history[0], stage_count(kind, estimate), 0
    for older in range(count - 1, -1, -1):
        lag = older if history[ring_index(kind, estimate, older), 0] else lag
    copy(history[ring_index(kind, estimate, lag)], row, len(row))
    estimate.age, estimate.head, estimate.restarted, estimate.discarded = 0, 0, True, count
    for i in range(n):
        row[1 + i], row[1 + n + i] = kind.prior_box[0, i], kind.prior_box[1, i]
    _absorb(kind, row, scratch)
    _span(row, n)
    for _ in range(lag):
        row[0] = 0.0
        _predict(kind, row, row, scratch)
        _span(row, n)


@kernel
def update(
    pool: Array,
    kind: Record,
    estimate: Record,
    history: Array,
    multipliers: Array,
    seen: bool,
    y: Array,
    stages: Array,
    scratch: Record,
) -> None:
    """Take in one sample. Set ``estimate.age`` to -1 first for a new obstacle."""
    n = kind.states
    estimate.age += 1
    before, estimate.head = estimate.head, estimate.age % kind.window
    estimate.restarted, estimate.refreshed, estimate.refuting_cut = False, False, NO_CUT
    row, count = history[estimate.head], stage_count(kind, estimate)
    if estimate.age:
        _predict(kind, history[before], row, scratch)
    for i in range(0 if estimate.age else n):
        row[1 + i], row[1 + n + i] = kind.first_box[0, i], kind.first_box[1, i]
    row[0] = seen
    for j in range(kind.outputs):
        row[1 + 2 * n + j] = y[j] if seen else 0.0
    consistent = _absorb(kind, row, scratch)
    if kind.measures_state:
        for lag in range(1, count, max(count - 2, 1)):  # The last sample and the oldest.
            if consistent and _contradicts(pool, kind, estimate, history, stages, scratch, lag):
                consistent = not record(kind, estimate, stages, multipliers[POSITION])
                estimate.refuting_cut = POSITION
                copy(scratch.goal, estimate.refuting_direction, n)
    # What no measurement shows directly, such as a velocity, is narrowed through the whole window.
    for i in range(n if count > 1 and seen else 0):
        for side in range(2 if consistent and kind.refreshed[i] else 0):
            for j in range(n):
                scratch.goal[j] = (1.0 - 2.0 * side) * (i == j)
            out = multipliers[CHANNEL_CUTS + 2 * i + side]
            bound = tighten(pool, kind, estimate, history, stages, scratch, out)
            if side:
                row[1 + i] = max(row[1 + i], -bound)
            else:
                row[1 + n + i] = min(row[1 + n + i], bound)
            estimate.refreshed = True
            consistent &= row[1 + i] <= row[1 + n + i]
    if not consistent:
        restart(kind, estimate, history, scratch)


@kernel
def project(kind: Record, estimate: Record, history: Array, origin: Array) -> None:
    """Fill in the cheap bounds on the position, taken relative to ``origin``, and on its rate.

    The shift rounds to the size of ``origin``, however small the estimate's own numbers are.
    """
    n, row = kind.states, history[estimate.head]
    reading_error = _reading_error(kind, row) if row[0] else 0.0
    for output in (POSITION, RATE):
        channel = estimate.position if output == POSITION else estimate.rate
        channel.measured, channel.has_cut = row[0] != 0.0 and kind.error[output] != NO_SET, False
        channel.rounding = channel.reading_error = 0.0
        for i in range(kind.dimension):
            shift = origin[i] if output == POSITION else 0.0
            low, high = _interval(kind.H[output, i], row, n)
            channel.middle[i], channel.half[i] = (low + high) / 2 - shift, (high - low) / 2
            channel.reading[i] = dot(kind.HC_inverse[output, i], row[1 + 2 * n :], kind.outputs) - shift
            channel.rounding += ROUNDING * (abs(shift) + max(-low, high))
            for j in range(n):
                channel.reading_error += abs(kind.H[output, i, j]) * reading_error
    squares = 0.0
    for i in range(n if kind.bend else 0):
        low, high = _interval(kind.F[i], row, n)
        squares += max(low * low, high * high)
    estimate.drift_bound = math.sqrt(squares)
