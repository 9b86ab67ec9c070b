"""The barrier of a CCG with Euclidean generators, by Newton's method on its dual.

With ``M xi = r`` the constraints and the position together, the barrier is, up to its offset,

    min over xi of logsumexp(gamma g_j) / gamma
        = max over weights w of  r'S^-1 r / 2 - 1/2 + entropy(w) / gamma

where ``S = sum_j M_j M_j' / w_j``. Every iterate is a lower bound, the safe side. The rows are first
combined so that each touches few blocks; for an estimate ``S`` is then banded, and a step is linear in
the horizon.
"""

import math

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry, kernel

MAX_ITERATIONS = 80
_FLOOR = 1e-10
_WARM_FLOOR = 1e-6
_LEAST_FACTOR, _LARGEST_FACTOR = 0.02, 1e3

# These are plain tuples, because a named one makes each call from Python a microsecond slower.
_Band = tuple[Array, Array, Array]
"""The columns of ``M``; each block's range of columns and of rows; the first nonzero of each row of ``S``."""
_Scratch = tuple[Array, Array, Array]
"""``S`` and its factor; each block's force ``M_j xi_j``; working vectors."""


def narrow_rows(M: Array) -> tuple[Array, Array, Array]:
    """Return ``T M``, ``T`` and the combinations of rows that vanish.

    ``T M`` is in echelon form with unit rows. Each pivot is the row that ends first, so no row grows.
    """
    count, width = M.shape
    lengths = np.linalg.norm(M, axis=1, keepdims=True)
    rows = np.hstack([M, np.eye(count)]) / np.where(lengths > 0, lengths, 1.0)
    ends = width - np.argmax(np.fliplr(np.hstack([np.ones((count, 1)), M])) != 0, axis=1)
    left, order = np.arange(count), []
    while len(left):
        live = rows[left, :width] != 0
        if not live.any():
            break
        column = int(np.argmax(live.any(axis=0)))
        entries = np.abs(rows[left, column])
        pivot = left[np.lexsort((-entries, ends[left], entries < 1e-3 * entries.max()))[0]]
        left = left[left != pivot]
        others = left[rows[left, column] != 0]
        change = np.outer(rows[others, column] / rows[pivot, column], rows[pivot])
        rows[others] = np.where(
            np.abs(rows[others] - change) <= 1e-11 * np.abs(change), 0.0, rows[others] - change
        )
        ends[others] = np.maximum(ends[others], ends[pivot])
        order.append(pivot)
    kept = rows[order] / np.linalg.norm(rows[order, :width], axis=1, keepdims=True)
    return kept[:, :width], kept[:, width:], rows[left, width:]


class BandedProblem:
    """The constant part of a barrier problem with independent rows ``M`` and blocks of these sizes."""

    def __init__(self, M: Array, sizes: list[int]) -> None:
        edges = np.cumsum([0, *sizes])
        blocks, first = np.zeros((len(sizes), 4), dtype=np.int64), np.arange(len(M))
        for j, block in enumerate(blocks):
            touched = np.flatnonzero(M[:, edges[j] : edges[j + 1]].any(axis=1))
            low, high = (touched[0], touched[-1] + 1) if len(touched) else (0, 0)
            block[:] = edges[j], edges[j + 1], low, high
            first[low:high] = np.minimum(first[low:high], low)
        vectors = np.zeros((8, max(*M.shape, len(sizes))))
        self._band = (np.ascontiguousarray(M.T), blocks, first)
        self._scratch = (np.zeros((2, len(M), len(M))), np.zeros((len(sizes), len(M))), vectors)
        self._rows, self._columns = M.shape

    def solve(
        self, r: Array, gamma: float, weights: Array, cap: int = MAX_ITERATIONS
    ) -> tuple[float, Array, Array, bool]:
        """Return a lower bound on the minimum, ``xi``, the gradient in ``r``, and whether it converged.

        ``weights`` holds a first guess, which may be all zero, and receives the solution. The two arrays
        returned are overwritten by the next solve.
        """
        value, done = _solve(self._band, r, gamma, weights, cap, self._scratch)
        vectors = self._scratch[2]
        return value, vectors[0, : self._columns], vectors[1, : self._rows], done


@kernel
def _factor(S: Array, first: Array) -> None:
    """Cholesky within the skyline, in place, with the diagonal inverted."""
    for i in range(len(first)):
        row = S[i]
        for j in range(first[i], i + 1):
            total, other = row[j], S[j]
            for k in range(np.uint64(max(first[i], first[j])), np.uint64(j)):
                total -= row[k] * other[k]
            row[j] = total * other[j] if j < i else 1.0 / np.sqrt(max(total, 1e-16 * row[i]))


@kernel
def _substitute(S: Array, first: Array, v: Array) -> None:
    for i in range(len(first)):
        total, row = v[i], S[i]
        for k in range(np.uint64(first[i]), np.uint64(i)):
            total -= row[k] * v[k]
        v[i] = total * row[i]
    for i in range(len(first) - 1, -1, -1):
        row = S[i]
        v[i] = solved = v[i] * row[i]
        for k in range(np.uint64(first[i]), np.uint64(i)):
            v[k] -= row[k] * solved


@kernel
def _add_outer(S: Array, v: Array, scale: float, low: int, high: int) -> None:
    for a in range(low, high):
        factor, row = scale * v[a], S[a]
        for b in range(np.uint64(low), np.uint64(a + 1 if factor != 0.0 else low)):
            row[b] += factor * v[b]


@kernel
def _evaluate(band: _Band, r: Array, gamma: float, weights: Array, scratch: _Scratch) -> tuple[float, float]:
    """Solve the weighted least squares. Return the dual value and the primal value at its solution."""
    (columns, blocks, first), (matrices, _, work) = band, scratch
    S, factor, xi, multiplier, halves, excess = matrices[0], matrices[1], work[0], work[1], work[2], work[3]
    for i in range(len(r)):
        multiplier[i] = r[i]
        for k in range(first[i], i + 1):
            S[i, k] = 0.0
    for j in range(len(blocks)):
        for c in range(blocks[j, 0], blocks[j, 1]):
            _add_outer(S, columns[c], 1.0 / weights[j], blocks[j, 2], blocks[j, 3])
    for i in range(len(r)):
        for k in range(first[i], i + 1):
            factor[i, k] = S[i, k]
    _factor(factor, first)
    _substitute(factor, first, multiplier)
    dual, largest = 0.0, 0.0
    for i in range(len(r)):
        dual += multiplier[i] * r[i]
    for j in range(len(blocks)):
        halves[j] = 0.0
        for c in range(blocks[j, 0], blocks[j, 1]):
            total = 0.0
            for i in range(np.uint64(blocks[j, 2]), np.uint64(blocks[j, 3])):
                total += columns[c, i] * multiplier[i]
            xi[c] = total / weights[j]
            halves[j] += xi[c] ** 2 / 2
        surprise = -math.log(weights[j]) / gamma
        excess[j], largest = halves[j] + surprise, max(largest, halves[j])
        dual += weights[j] * (surprise - halves[j])
    total = 0.0
    for j in range(len(blocks)):
        total += math.exp(gamma * (halves[j] - largest))
    return dual, largest + math.log(total) / gamma


@kernel
def _direction(band: _Band, gamma: float, weights: Array, level: float, scratch: _Scratch) -> float:
    """Write Newton's step in the logarithms of the weights into ``work[4]``, and return its decrement."""
    (columns, blocks, first), (matrices, forces, work) = band, scratch
    S = matrices[0]
    xi, halves, excess, step, pushed, pulled = work[0], work[2], work[3], work[4], work[5], work[6]
    for i in range(len(first)):
        pushed[i] = pulled[i] = 0.0
    for j in range(len(blocks)):
        excess[j] -= level
        resting = weights[j] <= 2 * _FLOOR and excess[j] < 0.0
        halves[j] = give = 0.0 if resting else gamma / (1.0 + 2.0 * gamma * halves[j])
        for i in range(np.uint64(blocks[j, 2]), np.uint64(blocks[j, 3])):
            total = 0.0
            for c in range(np.uint64(blocks[j, 0]), np.uint64(blocks[j, 1])):
                total += columns[c, i] * xi[c]
            forces[j, i] = total
            pushed[i] += give * excess[j] * total
            pulled[i] += give * total
        _add_outer(S, forces[j], -give / weights[j], blocks[j, 2], blocks[j, 3])
    _factor(S, first)
    _substitute(S, first, pushed)
    _substitute(S, first, pulled)
    # The step is affine in the multiplier of `sum(weights) = 1`, which is chosen to keep that sum.
    drift, response = 0.0, 0.0
    for j in range(len(blocks)):
        a, b = weights[j] * excess[j], weights[j]
        for i in range(np.uint64(blocks[j, 2]), np.uint64(blocks[j, 3])):
            a, b = a + forces[j, i] * pushed[i], b + forces[j, i] * pulled[i]
        step[j], halves[j] = halves[j] * a, halves[j] * b
        drift, response = drift + step[j], response + halves[j]
    decrement = 0.0
    for j in range(len(blocks)):
        step[j] = (step[j] - drift / response * halves[j]) / weights[j]
        decrement += weights[j] * step[j] * excess[j]
    return decrement


@kernel
def _normalise(weights: Array, floor: float) -> None:
    for _ in range(2):
        total = 1e-300
        for j in range(len(weights)):
            total += weights[j]
        for j in range(len(weights)):
            weights[j] = max(weights[j] / total, floor)
        floor = 0.0


@entry
def _solve(
    band: _Band, r: Array, gamma: float, weights: Array, cap: int, scratch: _Scratch
) -> tuple[float, bool]:
    _, _, work = scratch
    step, accepted = work[4], work[7]
    _normalise(weights, _WARM_FLOOR)
    best, length, value = -math.inf, 1.0, -math.inf
    for _ in range(cap):
        value, primal = _evaluate(band, r, gamma, weights, scratch)
        gap, scale = abs(primal - value), 1.0 + abs(value)
        if gap <= 1e-10 * scale:
            return value - 0.5, True
        if value >= best - 1e-12 * scale or length < 1e-6:
            best, length = value, 1.0
            gain = _direction(band, gamma, weights, value, scratch)
            # Rounding can hold the gap open. The decrement alone would miss a tiny weight that has to grow.
            if gain <= 1e-12 * scale and gap <= 1e-6 * scale:
                return value - 0.5, True
            for j in range(len(weights)):
                accepted[j] = weights[j]
        else:
            length /= 3.0
        for j in range(len(weights)):
            factor = 1.0 + length * step[j] if step[j] > 0.0 else math.exp(length * step[j])
            weights[j] = accepted[j] * min(max(factor, _LEAST_FACTOR), _LARGEST_FACTOR)
        _normalise(weights, _FLOOR)
    return value - 0.5, False
