"""The point of a growing convex hull that is nearest the origin (Wolfe's method), in any dimension.

Fed with support points it is the GJK distance algorithm.
"""

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import cholesky, cholesky_solve, copy
from ccg_safe_gym._compiled.records import Matrix, Record, Vector


class Simplex(Record):
    """The points that span the nearest face, their weights in ``nearest``, and working space."""

    count: int
    nearest: Vector
    weights: Vector
    affine: Vector
    points: Matrix
    gram: Matrix


@kernel
def add_point(simplex: Simplex, point: Array, n: int) -> bool:
    """Add ``point`` and update ``simplex.nearest``. False when no further progress is possible.

    That is so when the hull holds the origin, or the point lies in the span of the others.
    Set ``simplex.count`` to zero to start again.
    """
    points, weights, affine, gram = simplex.points, simplex.weights, simplex.affine, simplex.gram
    last = simplex.count
    copy(point, points[last], n)
    weights[last] = 0.0
    while True:
        # The nearest point of the affine hull, as weights on the edges from the last point.
        for a in range(last):
            affine[a] = 0.0
            for i in range(n):
                affine[a] -= (points[a, i] - points[last, i]) * points[last, i]
            for b in range(a + 1):
                gram[a, b] = 0.0
                for i in range(n):
                    gram[a, b] += (points[a, i] - points[last, i]) * (points[b, i] - points[last, i])
        if not cholesky(gram, last):
            return False
        cholesky_solve(gram, affine, last)
        affine[last] = 1.0
        for a in range(last):
            affine[last] -= affine[a]
        step, leaving = 1.0, -1
        for a in range(last + 1):
            if affine[a] < 0.0 and weights[a] <= step * (weights[a] - affine[a]):
                step, leaving = weights[a] / (weights[a] - affine[a]), a
        for a in range(last + 1):
            weights[a] += step * (affine[a] - weights[a])
        if leaving < 0:
            break
        copy(points[last], points[leaving], n)
        weights[leaving] = weights[last]
        last -= 1
    simplex.count = last + 1
    for i in range(n):
        simplex.nearest[i] = 0.0
        for a in range(last + 1 if last < n else 0):
            simplex.nearest[i] += weights[a] * points[a, i]
    return last < n
