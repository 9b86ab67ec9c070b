"""The nearest point of a polyhedron, by the dual active-set method of Goldfarb and Idnani.

It runs inside the batched kernel, where no library solver can be called. A row ``(a, b)`` asks for
``a @ x >= b``. No guarantee rests on the result: every action is checked afterwards.
"""

import math
from typing import Annotated

import numpy as np

from ccg_safe_gym._arrays import MAX_STATE, Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import cholesky, cholesky_solve, copy, dot
from ccg_safe_gym._compiled.records import Matrix, Record, Vector

SOLVED, INFEASIBLE, CAPPED = range(3)
_TOLERANCE = 1e-10
"""By how much a row may fall short, for each unit of the box's size."""


class QP(Record):
    """The solver's working space."""

    iterations: int  # The cap.
    active: Annotated[Array, (MAX_STATE,), np.int64]
    multipliers: Vector
    dual_step: Vector
    step: Vector
    gram: Matrix


@kernel
def write_box(rows: Array, lower: Array, upper: Array, n: int) -> int:
    """Write the box as the first rows, and return their number."""
    for i in range(n):
        for j in range(n):
            rows[2 * i, j], rows[2 * i + 1, j] = 1.0 * (i == j), -1.0 * (i == j)
        rows[2 * i, n], rows[2 * i + 1, n] = lower[i], -upper[i]
    return 2 * n


@kernel
def solve(rows: Array, count: int, n: int, start: Array, relief: float, x: Array, qp: QP) -> int:
    """Write the point nearest ``start`` into ``x``. Rows after the box may fall short by ``relief``."""
    copy(start, x, n)
    size, entering, multiplier, violation, tolerance = 0, -1, 0.0, 0.0, 0.0
    for k in range(2 * n):
        tolerance = max(tolerance, _TOLERANCE * abs(rows[k, n]))
    for _ in range(qp.iterations):
        if entering < 0:
            violation, multiplier = tolerance, 0.0
            for k in range(count):
                excess = rows[k, n] - dot(rows[k], x, n) - (relief if k >= 2 * n else 0.0)
                if excess > violation:
                    entering, violation = k, excess
            if entering < 0:
                return SOLVED
        normal = rows[entering]
        for a in range(size):
            qp.dual_step[a] = dot(rows[qp.active[a]], normal, n)
            for b in range(a + 1):
                qp.gram[a, b] = dot(rows[qp.active[a]], rows[qp.active[b]], n)
        cholesky(qp.gram, size)
        cholesky_solve(qp.gram, qp.dual_step, size)
        squares = 0.0
        for i in range(n):
            qp.step[i] = normal[i]
            for a in range(size):
                qp.step[i] -= qp.dual_step[a] * rows[qp.active[a], i]
            squares += qp.step[i] ** 2
        if size == n or squares <= 1e-13 * dot(normal, normal, n):
            squares = 0.0
        length, leaving = violation / squares if squares else math.inf, -1
        for a in range(size):
            if qp.dual_step[a] > 1e-12 and qp.multipliers[a] < length * qp.dual_step[a]:
                length, leaving = qp.multipliers[a] / qp.dual_step[a], a
        if length == math.inf:
            return INFEASIBLE
        for i in range(n if squares else 0):
            x[i] += length * qp.step[i]
        for a in range(size):
            qp.multipliers[a] -= length * qp.dual_step[a]
        multiplier, violation = multiplier + length, violation - length * squares
        if leaving < 0:
            qp.active[size], qp.multipliers[size] = entering, multiplier
            size, entering = size + 1, -1
        else:
            size -= 1
            qp.active[leaving], qp.multipliers[leaving] = qp.active[size], qp.multipliers[size]
    return CAPPED


@kernel
def least_violation(rows: Array, count: int, n: int, start: Array, x: Array, qp: QP) -> None:
    """For rows that conflict: nearly minimise the worst shortfall. ``start`` must be in the box."""
    low, high = 0.0, 0.0
    for k in range(2 * n, count):
        high = max(high, rows[k, n] - dot(rows[k], start, n))
    for _ in range(8):
        middle = (low + high) / 2
        low, high = (low, middle) if solve(rows, count, n, start, middle, x, qp) == SOLVED else (middle, high)
    if solve(rows, count, n, start, high, x, qp) != SOLVED:
        copy(start, x, n)
