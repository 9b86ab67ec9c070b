"""Good multipliers for a cut, by iteratively reweighted least squares. The cut is valid whatever they are.

Each pass is a Kalman smoother, linear in the horizon, whose covariances are the sets' generators divided by
their last slopes.
"""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined
from ccg_safe_gym._compiled.linalg import cholesky, cholesky_solve, copy, dot, multiply, multiply_transposed
from ccg_safe_gym.certified.estimate.cuts import ring_index, stage_count, usable
from ccg_safe_gym.certified.estimate.records import Window
from ccg_safe_gym.certified.estimate.sizes import sized
from ccg_safe_gym.sets.compiled import BALL, CENTRE, HULL, TERMS, slope

_PASSES = 2
_FIRST_FLOOR = 0.3
_FLOOR_DECAY = 0.1


@inlined
def _add_spread(sets: Array, at: int, z: Array, floor: float, covariance: Array, n: int) -> None:
    """Add the quadratic model of a set's support at ``z`` to the lower triangle of ``covariance``."""
    variance = sets[at + BALL] / math.sqrt(dot(z, z, n) + floor**2)
    for i in range(n):
        covariance[i, i] += variance
    term = at + CENTRE + n
    for _ in range(int(sets[at + TERMS])):
        exponent, count, start = sets[term], int(sets[term + 1]), term + 2
        term = start + count * n
        group = n if exponent == 1.0 else count * n  # Each segment of a zonotope has its own weight.
        for first in range(start, term, group):
            squares = 1e-300
            for column in range(first, first + group, n):
                squares += slope(sets, column, z, n) ** 2
                for i in range(n):
                    squares += (floor * sets[column + i]) ** 2
            weight = math.sqrt((n / count if exponent == HULL else 1.0) / squares)
            for column in range(first, first + group, n):
                for i in range(n):
                    entry = weight * sets[column + i]
                    for j in range(i + 1 if entry != 0.0 else 0):
                        covariance[i, j] += entry * sets[column + j]


@inlined
def _sandwich(matrix: Array, P: Array, product: Array, out: Array, rows: int, n: int) -> None:
    """``product = matrix P`` and the lower triangle of ``out = product matrix'``, skipping zeros."""
    for i in range(n):
        for j in range(i):
            P[j, i] = P[i, j]
    for i in range(rows):
        for j in range(n):
            product[i, j] = 0.0
        for k in range(n):
            if matrix[i, k] != 0.0:
                for j in range(n):
                    product[i, j] += matrix[i, k] * P[k, j]
    for j in range(rows):
        for i in range(j, rows):
            out[i, j] = 0.0
        for k in range(n):
            if matrix[j, k] != 0.0:
                for i in range(j, rows):
                    out[i, j] += product[i, k] * matrix[j, k]


@inlined
def _filter(window: Window, floor: float, n: int, m: int) -> None:
    """The forward pass of the smoother, oldest sample first. No slope counts as less than ``floor``."""
    sets, kind, estimate, history, _, stages, scratch = window
    P, mean, image = scratch.covariance, scratch.first, scratch.second
    oldest = stage_count(kind, estimate) - 1
    for lag in range(oldest, -1, -1):
        row, stage = history[ring_index(kind, estimate, lag)], stages[lag]
        if lag == oldest:
            for i in range(n):
                mean[i] = (row[1 + i] + row[1 + n + i]) / 2
                for j in range(i):
                    P[i, j] = 0.0
                P[i, i] = (row[1 + n + i] - mean[i]) / math.sqrt(stage.adjoint[i] ** 2 + floor**2)
        else:
            multiply(kind.Phi, mean, image, n, n)
            for i in range(n):
                mean[i] = image[i] + kind.mean_disturbance[i]
            _sandwich(kind.Phi, P, scratch.product, P, n, n)
            _add_spread(sets, kind.D, stage.adjoint, floor, P, n)
        if not row[0]:
            continue
        factor, cross, gain = stage.factor, stage.cross, scratch.product
        _sandwich(kind.C, P, cross, factor, m, n)
        _add_spread(sets, kind.V, stage.multiplier, floor, factor, m)
        multiply(kind.C, mean, image, m, n)
        for i in range(m):
            factor[i, i] += kind.slack / floor
            stage.innovation[i] = row[1 + 2 * n + i] - kind.mean_noise[i] - image[i]
        cholesky(factor, m)
        # With L the factor, gain = L^-1 C P, so the update is P - gain'gain.
        for i in range(m if lag else 0):
            image[i] = stage.innovation[i]
            for k in range(i):
                image[i] -= factor[i, k] * image[k]
            image[i] *= factor[i, i]
            for a in range(n):
                entry = cross[i, a]
                for k in range(i):
                    entry -= factor[i, k] * gain[k, a]
                entry *= factor[i, i]
                gain[i, a] = entry
                mean[a] += entry * image[i]
                for b in range(a + 1):
                    P[a, b] -= entry * gain[i, b]


@sized
def find_multipliers(window: Window, n: int, m: int, out: Array) -> None:
    """Write usable multipliers for a cut along ``scratch.goal``."""
    _, kind, estimate, history, _, stages, scratch = window
    count = stage_count(kind, estimate)
    for lag in range(count):
        for i in range(max(n, m)):
            stages[lag].adjoint[i] = stages[lag].multiplier[i] = 0.0
    z, image, floor = scratch.first, scratch.second, _FIRST_FLOOR
    for _ in range(_PASSES):
        _filter(window, floor, n, m)
        copy(scratch.goal, z, n)
        for lag in range(count):
            stage = stages[lag]
            if history[ring_index(kind, estimate, lag)][0]:
                multiply(stage.cross, z, stage.multiplier, m, n)
                for i in range(m):
                    stage.multiplier[i] -= stage.innovation[i]
                cholesky_solve(stage.factor, stage.multiplier, m)
                multiply_transposed(kind.C, stage.multiplier, image, m, n)
                for i in range(n):
                    z[i] -= image[i]
            copy(z, stage.adjoint, n)
            multiply_transposed(kind.Phi, stage.adjoint, z, n, n)
        floor *= _FLOOR_DECAY
    for lag in range(count):
        for i in range(m):
            out[lag, i] = usable(stages[lag].multiplier[i])
