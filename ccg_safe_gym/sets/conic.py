"""Exact queries on constrained sets, as conic programs for Clarabel.

Norm balls are cones. A user-defined generator is enclosed by tangent planes, added until the optimum
lies on the set, so an optimum is never underestimated.
"""

from collections.abc import Sequence
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import SetError
from ccg_safe_gym.sets.generators import Generator, NormBall

TOLERANCE = 1e-7
_REACH = 100.0
_MAX_PLANES = 500
_LONGEST_ROW = 100.0
"""The solver evens out only a few orders of magnitude by itself, so longer rows are shortened for it."""


def maximise(slopes: Array, A: Array, b: Array, blocks: Sequence[Generator]) -> tuple[float, Array, Array]:
    """Maximise ``slopes @ xi`` subject to ``A xi = b``; return the value, ``xi`` and the multiplier."""
    scale = float(np.linalg.norm(slopes)) or 1.0
    if blocks:
        xi, dual, solved = _solve(-slopes / scale, A, b, clarabel.ZeroConeT, blocks)
        if solved:
            return float(slopes @ xi), xi, -scale * dual
    if least_residual(A, b, blocks) > TOLERANCE:
        return -np.inf, np.zeros(len(slopes)), np.zeros(len(b))
    if not blocks:
        return 0.0, np.zeros(0), np.zeros(len(b))
    # The set has no interior, as when two balls touch. Widening the constraints gives it one.
    slack = 2 * TOLERANCE * _row_scale(A)
    bounds = np.concatenate([b + slack, slack - b])
    xi, dual, solved = _solve(-slopes / scale, np.vstack([A, -A]), bounds, clarabel.NonnegativeConeT, blocks)
    if not solved:
        raise SetError("the conic solver failed on this set; check the scale of its matrices")
    return float(slopes @ xi), xi, -scale * (dual[: len(b)] - dual[len(b) :])


def least_residual(A: Array, b: Array, blocks: Sequence[Generator]) -> float:
    """The least ``max |A xi - b|`` over the generators. Unlike ``A xi = b``, it is always well posed."""
    if not blocks or not len(A):
        return float(np.abs(b).max(initial=0.0))
    scale = _row_scale(A)[:, None]
    rows = np.block([[A, -scale], [-A, -scale]])
    x, _, _ = _solve(np.eye(rows.shape[1])[-1], rows, np.append(b, -b), clarabel.NonnegativeConeT, blocks)
    return float(np.abs((A @ x[:-1] - b) / scale[:, 0]).max())


def _row_scale(A: Array) -> Array:
    return np.maximum(np.linalg.norm(A, axis=1), 1.0)


def _solve(
    cost: Array, rows: Array, bounds: Array, cone: Any, blocks: Sequence[Generator]
) -> tuple[Array, Array, bool]:
    """Minimise ``cost @ x`` with ``bounds - rows @ x`` in ``cone`` and the head of ``x`` in the blocks."""
    shrink = np.maximum(np.linalg.norm(rows, axis=1) / _LONGEST_ROW, 1.0)
    rows, bounds = rows / shrink[:, None], bounds / shrink
    spare = len(cost)  # An lp ball needs one more variable for each entry.
    size = spare + sum(block.size for block in blocks if isinstance(block, NormBall) and block.p != 2)
    pick, nothing = np.eye(size), np.zeros(size)
    constraints = [(np.pad(rows, ((0, 0), (0, size - spare))), bounds, cone(len(rows)))] if len(rows) else []
    smooth, start = [], 0
    for block in blocks:
        xi = pick[start : start + block.size]
        start += block.size
        if not isinstance(block, NormBall):
            smooth.append((block, xi))
            constraints.append(_at_most(np.vstack([xi, -xi]), np.full(2 * block.size, _REACH)))
        elif block.p == 2:
            radius = np.eye(block.size + 1)[0]
            constraints.append((np.vstack([nothing, -xi]), radius, clarabel.SecondOrderConeT(len(radius))))
        else:
            powers = pick[spare : spare + block.size]
            spare += block.size
            constraints.append(_at_most(powers.sum(axis=0, keepdims=True), np.ones(1)))
            for power, entry in zip(powers, xi, strict=True):
                triple = -np.array([power, nothing, entry])
                constraints.append((triple, np.eye(3)[1], clarabel.PowerConeT(1 / block.p)))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
    objective = sparse.csc_matrix((size, size)), np.pad(cost, (0, size - len(cost)))
    for _ in range(_MAX_PLANES):
        matrices, vectors, cones = zip(*constraints, strict=True)
        matrix, vector = sparse.csc_matrix(np.vstack(matrices)), np.concatenate(vectors)
        solution = clarabel.DefaultSolver(*objective, matrix, vector, list(cones), settings).solve()
        x, solved = np.array(solution.x), str(solution.status) in ("Solved", "AlmostSolved")
        planes = [plane for block, xi in smooth if solved and (plane := _tangent(block, xi, x))]
        if not planes:
            break
        constraints += planes
    return x[: len(cost)], np.array(solution.z[: len(rows)]) / shrink, solved


def _at_most(rows: Array, bounds: Array) -> tuple[Array, Array, Any]:
    return rows, bounds, clarabel.NonnegativeConeT(len(rows))


def _tangent(block: Generator, pick: Array, x: Array) -> tuple[Array, Array, Any] | None:
    """The tangent plane where the ray to the block's entries of ``x`` leaves its set, if it does."""
    xi = pick @ x
    if not block.value(0 * xi) < 0:
        raise SetError(f"{type(block).__name__} must hold the origin in its interior, with g(0) < 0")
    with np.errstate(over="ignore"):
        if block.value((1 - 1e-8) * xi) <= 0:
            if np.abs(xi).max() > 0.999 * _REACH:
                raise SetError(f"{type(block).__name__} must lie within {_REACH:g} of the origin")
            return None
        inside, outside = 0.0, 1.0
        while outside - inside > 1e-5 * outside:
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if block.value(middle * xi) <= 0 else (inside, middle)
    edge = outside * xi
    normal = np.asarray(block.gradient(edge), dtype=float)
    length = np.linalg.norm(normal)
    return _at_most((normal @ pick)[None] / length, np.array([normal @ edge - block.value(edge)]) / length)
