"""The estimate from measurements at uneven times: a box at the time of the newest, and no window."""

import math

from ccg_safe_gym._arrays import ROUNDING, Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym.certified.bounds.timing import ANCHOR_SECONDS
from ccg_safe_gym.certified.estimate.kind import ObstacleKind
from ccg_safe_gym.certified.estimate.records import NO_CUT, Window
from ccg_safe_gym.certified.estimate.window import absorb, interval, restart
from ccg_safe_gym.certified.known import Times
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.models.stamps import CLOCK_SLACK
from ccg_safe_gym.sets.compiled import NO_SET


@kernel
def _carry(kind: ObstacleKind, row: Array, seconds: float, low: Array, high: Array) -> None:
    """Move a row's box on by ``x + t F x + t W + t^2 F W / 2``. Unless ``F^2 = 0``, it is forgotten."""
    n, dimension, prior, t = kind.states, kind.dimension, kind.prior_box, seconds
    for i in range(n):
        a, b = interval(kind.F[i], row, n)
        low[i] = row[1 + i] + t * (a + kind.W_box[0, i] + t / 2 * kind.FW_box[0, i])
        high[i] = row[1 + n + i] + t * (b + kind.W_box[1, i] + t / 2 * kind.FW_box[1, i])
        if kind.velocity != NO_SET and i < dimension:
            low[i] = max(low[i], row[1 + i] + t * prior[0, dimension + i])
            high[i] = min(high[i], row[1 + n + i] + t * prior[1, dimension + i])
    for i in range(n):
        pad = ROUNDING * (abs(low[i]) + abs(high[i]) + abs(row[1 + i]) + abs(row[1 + n + i]))
        known = kind.is_polynomial and t >= 0.0
        row[1 + i] = max(low[i] - pad if known else -math.inf, prior[0, i])
        row[1 + n + i] = min(high[i] + pad if known else math.inf, prior[1, i])


@kernel
def _bound_velocity(window: Window) -> bool:
    """Narrow the velocity by the way from an earlier place. Return whether any is left."""
    kind, estimate, row = window.kind, window.estimate, window.history[0]
    n, dimension, seconds, holds = kind.states, kind.dimension, estimate.time - estimate.anchored, True
    for i in range(dimension if 0.0 < seconds < math.inf else 0):
        j, pad = dimension + i, 4 * ROUNDING * (abs(row[1 + i]) + abs(row[1 + n + i])) / seconds
        low = (row[1 + i] - estimate.anchor[1, i]) / seconds + seconds / 2 * kind.W_box[0, j]
        high = (row[1 + n + i] - estimate.anchor[0, i]) / seconds + seconds / 2 * kind.W_box[1, j]
        row[1 + j], row[1 + n + j] = max(row[1 + j], low - pad), min(row[1 + n + j], high + pad)
        holds &= row[1 + j] <= row[1 + n + j]
    return holds


@kernel
def _measure(window: Window, y: Array, time: float) -> None:
    kind, estimate, row, scratch = window.kind, window.estimate, window.history[0], window.scratch
    seconds = time - estimate.time
    if abs(seconds) > CLOCK_SLACK and not kind.static:
        _carry(kind, row, seconds, scratch.first[:], scratch.second[:])
    estimate.age += row[0] != 0.0
    estimate.time, estimate.elapsed, row[0] = time, max(seconds, CLOCK_SLACK), 1.0
    copy(y, row[1 + 2 * kind.states :], kind.outputs)
    if not (absorb(window, row) and (not kind.coasts or _bound_velocity(window))):
        restart(window)
    if estimate.restarted or time - estimate.anchored >= ANCHOR_SECONDS:
        estimate.anchored = time
        for i in range(kind.dimension):
            estimate.anchor[0, i], estimate.anchor[1, i] = row[1 + i], row[1 + kind.states + i]


@kernel
def update_late(window: Window, number: int, seen: bool, y: Array, times: Times) -> None:
    """Take in what one call brings of the obstacle ``number``. An old measurement is passed over."""
    kind, estimate, row = window.kind, window.estimate, window.history[0]
    estimate.is_new, estimate.id = number != estimate.id, number
    if number == ABSENT:
        return
    if estimate.is_new:
        estimate.age, estimate.missed, estimate.time, row[0] = 0, 0, times.now - kind.latency, 0.0
        for i in range(kind.states):
            row[1 + i], row[1 + kind.states + i] = kind.first_box[0, i], kind.first_box[1, i]
    elif not estimate.is_late:
        copy(window.history[estimate.head], row, len(row))
        estimate.time = times.last_call - kind.latency
    if estimate.is_new or not estimate.is_late:
        estimate.is_late, estimate.head, estimate.anchored = True, 0, -math.inf
    estimate.restarted, estimate.refreshed, estimate.refuting_cut, estimate.elapsed = (
        False,
        False,
        NO_CUT,
        0.0,
    )
    time = times.now - kind.latency if math.isnan(times.tracks) else min(times.tracks, times.now)
    if seen and times.hears:
        estimate.missed = 0
        if not row[0] or time > estimate.time + CLOCK_SLACK:
            _measure(window, y, time)
    else:
        estimate.missed += times.has_news
    estimate.beyond = kind.ranged and estimate.missed > kind.max_missed
    estimate.lateness = times.now - estimate.time
