"""The estimate: a window of measurements over a recursive box. This is step 2 of the proof."""

import math

from ccg_safe_gym._arrays import ROUNDING, Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy, dot, multiply, multiply_transposed, normalise
from ccg_safe_gym.certified.estimate.cuts import evaluate, ring_index, stage_count, usable
from ccg_safe_gym.certified.estimate.fronts import Witness, output_support
from ccg_safe_gym.certified.estimate.kind import POSITION, RATE, ObstacleKind
from ccg_safe_gym.certified.estimate.records import BOX_CUTS, NO_CUT, Window
from ccg_safe_gym.certified.estimate.sizes import sized
from ccg_safe_gym.certified.estimate.smoother import find_multipliers
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.sets.compiled import NO_SET

VAGUE = 1e-3
"""A bound beyond this share of ``Bounds.unknown`` says nothing."""


@inlined
def interval(weights: Array, row: Array, n: int) -> tuple[float, float]:
    """The range of ``weights @ x`` over the box in a row of the history."""
    low, high, magnitude = 0.0, 0.0, 0.0
    for j in range(n):
        if weights[j] != 0.0:
            a, b = weights[j] * row[1 + j], weights[j] * row[1 + n + j]
            low, high, magnitude = low + min(a, b), high + max(a, b), magnitude + max(abs(a), abs(b))
    return low - ROUNDING * magnitude, high + ROUNDING * magnitude


@inlined
def _reading_error(kind: ObstacleKind, row: Array, n: int, m: int) -> float:
    """A bound on the rounding of each entry of ``C_inverse y``, that of the inverse included."""
    magnitude = 0.0
    for i in range(n):
        for j in range(m):
            magnitude += abs(kind.C_inverse[i, j] * row[1 + 2 * n + j])
    return kind.reading_rounding * magnitude


@sized
def absorb(window: Window, n: int, m: int, row: Array) -> bool:
    """Narrow the row's box by its measurement, using ``x = C_inverse (y - v) + unmeasured x``."""
    kind, low, high = window.kind, window.scratch.first, window.scratch.second
    if row[0]:
        pad = _reading_error(kind, row, n, m)
        for i in range(n):
            low[i], high[i] = (0.0, 0.0) if kind.measures_state else interval(kind.unmeasured[i], row, n)
            reading = dot(kind.C_inverse[i], row[1 + 2 * n :], m)
            low[i], high[i] = low[i] + reading - pad, high[i] + reading + pad
    consistent = True
    for i in range(n):
        if row[0]:
            row[1 + i] = max(row[1 + i], low[i] + kind.error_box[0, i])
            row[1 + n + i] = min(row[1 + n + i], high[i] + kind.error_box[1, i])
        consistent &= row[1 + i] <= row[1 + n + i]
    return consistent


@sized
def _predict(window: Window, n: int, m: int, before: Array, row: Array) -> None:
    """Write ``Phi box + D``, cut by the velocity bound, into ``row``, which may be the row ``before``."""
    kind, low, high = window.kind, window.scratch.first, window.scratch.second
    dimension = kind.dimension
    for i in range(n):
        a, b = interval(kind.Phi[i], before, n)
        low[i] = max(a + kind.D_box[0, i], kind.prior_box[0, i])
        high[i] = min(b + kind.D_box[1, i], kind.prior_box[1, i])
        if kind.velocity != NO_SET and i < dimension:
            pad = ROUNDING * max(abs(before[1 + i]), abs(before[1 + n + i]))
            low[i] = max(low[i], before[1 + i] + kind.dt * kind.prior_box[0, dimension + i] - pad)
            high[i] = min(high[i], before[1 + n + i] + kind.dt * kind.prior_box[1, dimension + i] + pad)
    for i in range(n):
        row[1 + i], row[1 + n + i] = low[i], high[i]


@sized
def _contradicts(window: Window, n: int, m: int, lag: int) -> bool:
    """Whether the newest measurement and the one ``lag`` samples ago admit no common motion."""
    _, kind, estimate, history, multipliers, _, scratch = window
    x, image = scratch.first, scratch.second
    new, old = history[estimate.head], history[ring_index(kind, estimate, lag)]
    if not (new[0] and old[0]):
        return False
    for j in range(m):
        image[j] = old[1 + 2 * n + j] - kind.mean_noise[j]
        scratch.third[j] = new[1 + 2 * n + j] - kind.mean_noise[j]
    if lag == kind.window - 1:
        for i in range(n):
            x[i] = dot(kind.across_window[i], image, m) + kind.drift_across_window[i]
    else:
        multiply(kind.C_inverse, image, x, n, m)
        for _ in range(lag):
            multiply(kind.Phi, x, image, n, n)
            for i in range(n):
                x[i] = image[i] + kind.mean_disturbance[i]
    for i in range(n):
        x[i] -= dot(kind.C_inverse[i], scratch.third, m)
        scratch.goal[i] = 0.0
    if normalise(x, n) <= kind.agreement:
        return False
    # A negative bound on 0 @ x proves that the estimate is empty.
    for k in range(stage_count(kind, estimate)):
        multiplier = multipliers[POSITION, k]
        multiply_transposed(kind.C_inverse, x, multiplier, n, m)
        for j in range(m):
            multiplier[j] = usable(multiplier[j] * (1.0 if k == 0 else -1.0 if k == lag else 0.0))
        multiply_transposed(kind.Phi, x, image, n, n)
        copy(image, x, n)
    return evaluate(window, multipliers[POSITION]) < 0.0


@inlined
def _span(row: Array, n: int) -> None:
    """Where a measurement breaks even the velocity bound, keep the span between the two."""
    for i in range(n):
        a, b = row[1 + i], row[1 + n + i]
        row[1 + i], row[1 + n + i] = min(a, b), max(a, b)


@kernel
def restart(window: Window) -> None:
    """Forget everything but the window's newest measurement, which is carried forward to now."""
    kind, estimate, history = window.kind, window.estimate, window.history
    n, row, count, lag = kind.states, history[0], stage_count(kind, estimate), 0
    for older in range(count - 1, -1, -1):
        lag = older if history[ring_index(kind, estimate, older), 0] else lag
    copy(history[ring_index(kind, estimate, lag)], row, len(row))
    estimate.age, estimate.head, estimate.restarted, estimate.discarded = 0, 0, True, count
    for i in range(n):
        row[1 + i], row[1 + n + i] = kind.prior_box[0, i], kind.prior_box[1, i]
    absorb(window, row)
    _span(row, n)
    for _ in range(lag):
        row[0] = 0.0
        _predict(window, row, row)
        _span(row, n)


@kernel
def update(window: Window, number: int, seen: bool, y: Array) -> None:
    """Take in one sample of the obstacle ``number``. Another number than the last starts a new estimate."""
    _, kind, estimate, history, multipliers, _, scratch = window
    estimate.is_new, estimate.id = number != estimate.id, number
    if number == ABSENT:
        return
    n, estimate.age = kind.states, 0 if estimate.is_new else estimate.age + 1
    estimate.is_late, estimate.lateness, estimate.elapsed = False, kind.latency, kind.dt
    estimate.missed = 0 if seen else 1 if estimate.is_new else estimate.missed + 1
    estimate.beyond = kind.ranged and estimate.missed > kind.max_missed
    before, estimate.head = estimate.head, estimate.age % kind.window
    estimate.restarted, estimate.refreshed, estimate.refuting_cut = False, False, NO_CUT
    row, count = history[estimate.head], stage_count(kind, estimate)
    if estimate.age:
        _predict(window, history[before], row)
    for i in range(0 if estimate.age else n):
        row[1 + i], row[1 + n + i] = kind.first_box[0, i], kind.first_box[1, i]
    row[0] = seen
    for j in range(kind.outputs):
        row[1 + 2 * n + j] = y[j] if seen else 0.0
    consistent = absorb(window, row)
    if kind.measures_state:
        for lag in range(1, count, max(count - 2, 1)):  # The last sample and the oldest.
            if consistent and _contradicts(window, lag):
                consistent, estimate.refuting_cut = False, POSITION
                copy(scratch.goal, estimate.refuting_direction, n)
    # What no measurement shows directly, such as a velocity, is narrowed through the whole window.
    for i in range(n if count > 1 and seen else 0):
        for side in range(2 if consistent and kind.refreshed[i] else 0):
            for j in range(n):
                scratch.goal[j] = (1.0 - 2.0 * side) * (i == j)
            out = multipliers[BOX_CUTS + 2 * i + side]
            find_multipliers(window, out)
            bound = evaluate(window, out)
            if side:
                row[1 + i] = max(row[1 + i], -bound)
            else:
                row[1 + n + i] = min(row[1 + n + i], bound)
            estimate.refreshed = True
            consistent &= row[1 + i] <= row[1 + n + i]
    if not consistent:
        restart(window)


@sized
def project(window: Window, n: int, m: int, origin: Array) -> None:
    """Fill in the cheap bounds on the position, taken relative to ``origin``, and on its rate.

    The shift rounds to the size of ``origin``, however small the estimate's own numbers are.
    """
    kind, estimate, widest = window.kind, window.estimate, 0.0
    row = window.history[estimate.head]
    copy(origin, estimate.origin, kind.dimension)
    reading_error = _reading_error(kind, row, n, m) if row[0] else 0.0
    for index in (POSITION, RATE):
        output = estimate.position if index == POSITION else estimate.rate
        output.measured, output.has_cut = row[0] != 0.0 and kind.error[index] != NO_SET, False
        output.rounding, output.reading_error = 0.0, kind.H_size[index] * reading_error
        for i in range(kind.dimension):
            shift = origin[i] if index == POSITION else 0.0
            low, high = interval(kind.H[index, i], row, n)
            output.middle[i], output.half[i] = (low + high) / 2 - shift, (high - low) / 2
            output.reading[i] = dot(kind.HC_inverse[index, i], row[1 + 2 * n :], m) - shift
            widest = max(widest, output.half[i])
            output.rounding += ROUNDING * (abs(shift) + max(-low, high))
    squares = 0.0
    for i in range(n if kind.bend else 0):
        low, high = interval(kind.F[i], row, n)
        squares += max(low * low, high * high)
    estimate.drift_bound = math.sqrt(squares)
    estimate.vague = max(widest, estimate.drift_bound) >= VAGUE * kind.unknown


@kernel
def aim_cut(window: Window, output: int, d: Array) -> bool:
    """Make ``scratch.goal`` that of a cut of one output along ``d``. False if no cut can tighten that."""
    kind, estimate = window.kind, window.estimate
    multiply_transposed(kind.H[output], d, window.scratch.goal, kind.dimension, kind.states)
    hidden = output == POSITION or (kind.inertial and not estimate.rate.measured)
    return hidden and stage_count(kind, estimate) > 1


@kernel
def tighten_along(window: Window, origin: Array, d: Array, witness: Witness) -> None:
    """Cut both outputs along ``d``, with the window's multipliers. An estimate proved empty restarts."""
    kind, estimate, scratch, n = window.kind, window.estimate, window.scratch, window.kind.dimension
    for index in range(2):
        output, opposite = estimate.position if index == POSITION else estimate.rate, scratch.third
        if not aim_cut(window, index, d):
            continue
        output.cut, output.has_cut = evaluate(window, window.multipliers[index]), False
        if index == POSITION:
            output.cut -= dot(d, origin, n)
        for i in range(n):
            opposite[i], output.cut_direction[i] = -d[i], d[i]
        behind = output_support(
            window.sets, kind.error[index], output, opposite, n, scratch.unused_point, witness
        )
        if output.cut + output.rounding + behind < 0.0:
            estimate.refuting_cut = index
            copy(scratch.goal, estimate.refuting_direction, kind.states)
            restart(window)
            project(window, origin)
            return
        output.has_cut = output.cut < math.inf
