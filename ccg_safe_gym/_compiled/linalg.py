"""Linear algebra on the leading entries of small fixed-size arrays, for use inside kernels."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined


@inlined
def clip(value: float, low: float, high: float) -> float:
    """The nearest number between two."""
    return low if value < low else high if value > high else value


@inlined
def dot(a: Array, b: Array, n: int) -> float:
    """The inner product of the first ``n`` entries."""
    total = 0.0
    for i in range(n):
        total += a[i] * b[i]
    return total


@inlined
def copy(source: Array, target: Array, n: int) -> None:
    """Copy the first ``n`` entries."""
    for i in range(n):
        target[i] = source[i]


@inlined
def squared_distance(a: Array, b: Array, n: int) -> float:
    """The squared distance between the first ``n`` entries."""
    total = 0.0
    for i in range(n):
        total += (a[i] - b[i]) ** 2
    return total


@inlined
def differ(a: Array, b: Array, n: int) -> bool:
    """Whether any of the first ``n`` entries do, however little. A squared distance could underflow."""
    found = False
    for i in range(n):
        found |= a[i] != b[i]
    return found


@inlined
def normalise(v: Array, n: int) -> float:
    """Scale ``v`` to unit length and return its old length. A zero vector becomes the first axis."""
    length = math.sqrt(dot(v, v, n))
    for i in range(n):
        v[i] = v[i] / length if length > 1e-150 else 1.0 * (i == 0)
    return length


@inlined
def multiply(matrix: Array, v: Array, out: Array, rows: int, columns: int) -> None:
    """``out = matrix @ v``."""
    for i in range(rows):
        total = 0.0
        for j in range(columns):
            total += matrix[i, j] * v[j]
        out[i] = total


@inlined
def multiply_transposed(matrix: Array, v: Array, out: Array, rows: int, columns: int) -> None:
    """``out = matrix.T @ v``, for a matrix of ``rows`` by ``columns``."""
    for j in range(columns):
        total = 0.0
        for i in range(rows):
            total += matrix[i, j] * v[i]
        out[j] = total


@inlined
def cholesky(matrix: Array, n: int) -> bool:
    """Factor the lower triangle in place, storing the diagonal inverted. False if it is nearly singular.

    A singular direction is given a zero inverse, so a solve then ignores it.
    """
    regular = True
    for i in range(n):
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = total * matrix[j, j]
            elif total > 1e-14 * matrix[i, i]:
                matrix[i, i] = 1.0 / math.sqrt(total)
            else:
                matrix[i, i] = 0.0
                regular = False
    return regular


@inlined
def cholesky_solve(factor: Array, v: Array, n: int) -> None:
    """Solve in place with the result of :func:`cholesky`."""
    for i in range(n):
        total = v[i]
        for k in range(i):
            total -= factor[i, k] * v[k]
        v[i] = total * factor[i, i]
    for i in range(n - 1, -1, -1):
        total = v[i]
        for k in range(i + 1, n):
            total -= factor[k, i] * v[k]
        v[i] = total * factor[i, i]
