"""The constrained convex generator and its closed-form operations."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import Array, finite_array
from ccg_safe_gym.errors import SetError
from ccg_safe_gym.sets.generators import Generator, NormBall
from ccg_safe_gym.sets.parts import Part, split


class CCG:
    """The immutable set ``{G xi + c : A xi = b, xi in blocks[0] x blocks[1] x ...}``.

    ``R @ Z + t`` is an affine map, ``Z + W`` a Minkowski sum and ``-Z`` a reflection.

    Args:
        G: Generator matrix, one row for each coordinate and one column for each entry of ``xi``.
        c: Centre.
        A: Constraint matrix; none by default.
        b: Right-hand side of the constraints.
        blocks: Sizes of unit Euclidean balls, or :class:`Generator` objects, that partition ``xi``.
            By default all are 1, which gives a constrained zonotope.
    """

    __array_ufunc__ = None  # NumPy then leaves `R @ Z` and `t + Z` to this class.

    def __init__(
        self,
        G: ArrayLike,
        c: ArrayLike,
        A: ArrayLike | None = None,
        b: ArrayLike | None = None,
        blocks: Sequence[int | Generator] | None = None,
    ) -> None:
        self.G = _array(G, "G", None, None)
        dimension, size = self.G.shape
        self.c = _array(c, "c", dimension)
        if (A is None) != (b is None):
            raise SetError("A and b come together: give both or neither")
        self.A = _array(np.zeros((0, size)) if A is None else A, "A", None, size)
        self.b = _array(() if b is None else b, "b", len(self.A))
        self.blocks = tuple(map(_generator, [1] * size if blocks is None else blocks))
        covered = sum(block.size for block in self.blocks)
        if covered != size:
            raise SetError(f"the blocks cover {covered} entries, but G has {size} columns")

    @classmethod
    def point(cls, center: ArrayLike) -> CCG:
        """The set that holds only ``center``."""
        c = _array(center, "center", None)
        return cls(np.zeros((len(c), 0)), c)

    @classmethod
    def ball(cls, radius: float, center: ArrayLike | None = None, *, dimension: int | None = None) -> CCG:
        """A Euclidean ball. The dimension is that of ``center``, else ``dimension``, else 2."""
        return cls.lp_ball(2, radius, center, dimension=dimension)

    @classmethod
    def lp_ball(
        cls, p: float, radius: float = 1.0, center: ArrayLike | None = None, *, dimension: int | None = None
    ) -> CCG:
        """A ball of the ``p``-norm, ``1 <= p <= inf``. The dimension is found as for :meth:`ball`."""
        if not p >= 1:
            raise SetError(f"p must be at least 1 for the ball to be convex, got {p}")
        c = np.zeros(dimension or 2) if center is None else _array(center, "center", dimension)
        G = _sizes([radius], "radius")[0] * np.eye(len(c))
        if p == 1:
            return cls.polytope(np.vstack([G, -G]), c)
        return cls(G, c, blocks=None if p == np.inf else [NormBall(len(c), float(p))])

    @classmethod
    def ellipsoid(cls, shape: ArrayLike, center: ArrayLike | None = None) -> CCG:
        """An ellipsoid from its semi-axes, or from the matrix that maps the unit ball onto it."""
        flat = np.asarray(shape, dtype=object).ndim < 2
        G = np.diag(_sizes(shape, "semi-axes")) if flat else _array(shape, "matrix", None, None)
        return cls(G, np.zeros(len(G)) if center is None else center, blocks=[G.shape[1]])

    @classmethod
    def box(cls, half_widths: ArrayLike, center: ArrayLike | None = None) -> CCG:
        """An axis-aligned box."""
        return cls.zonotope(np.diag(_sizes(half_widths, "half widths")), center)

    @classmethod
    def zonotope(cls, generators: ArrayLike, center: ArrayLike | None = None) -> CCG:
        """The sum of the segments ``[-g, g]`` for the columns ``g`` of ``generators``."""
        G = _array(generators, "generators", None, None)
        return cls(G, np.zeros(len(G)) if center is None else center)

    @classmethod
    def polytope(cls, vertices: ArrayLike, center: ArrayLike | None = None) -> CCG:
        """The convex hull of ``vertices``, one in each row, moved by ``center``.

        Vertex ``i`` has the weight ``(xi_i + 1) / 2``, and the one constraint makes the weights sum to 1.
        """
        points = _array(vertices, "vertices", None, None)
        if not points.size:
            raise SetError("a polytope needs at least one vertex")
        mean = points.mean(axis=0)
        hull = cls((points - mean).T / 2, mean, np.ones((1, len(points))), [2.0 - len(points)])
        return hull if center is None else hull + center

    @property
    def dimension(self) -> int:
        """The number of coordinates of a point of the set."""
        return len(self.c)

    def __add__(self, other: CCG | ArrayLike) -> CCG:
        if not isinstance(other, CCG):
            return CCG(self.G, self.c + _array(other, "offset", self.dimension), self.A, self.b, self.blocks)
        if other.dimension != self.dimension:
            raise SetError(f"cannot add sets of dimensions {self.dimension} and {other.dimension}")
        A = np.zeros((len(self.A) + len(other.A), self.G.shape[1] + other.G.shape[1]))
        A[: len(self.A), : self.G.shape[1]] = self.A
        A[len(self.A) :, self.G.shape[1] :] = other.A
        b = np.concatenate([self.b, other.b])
        return CCG(np.hstack([self.G, other.G]), self.c + other.c, A, b, self.blocks + other.blocks)

    __radd__ = __add__

    def __rmatmul__(self, matrix: ArrayLike) -> CCG:
        R = _array(matrix, "the matrix of a linear map", None, self.dimension)
        return CCG(R @ self.G, R @ self.c, self.A, self.b, self.blocks)

    def __neg__(self) -> CCG:
        return CCG(-self.G, -self.c, self.A, self.b, self.blocks)

    def intersect(self, other: CCG, R: ArrayLike | None = None) -> CCG:
        """The generalized intersection ``{z in self : R z in other}``; ``R`` is the identity by default."""
        if not isinstance(other, CCG):
            raise SetError(f"can only intersect with a CCG, got {type(other).__name__}")
        if R is None and other.dimension != self.dimension:
            raise SetError(f"cannot intersect sets of dimensions {self.dimension} and {other.dimension}")
        matrix = np.eye(self.dimension) if R is None else _array(R, "R", other.dimension, self.dimension)
        miss = matrix @ self + (-other)
        G = np.hstack([self.G, np.zeros((self.dimension, other.G.shape[1]))])
        return CCG(G, self.c, np.vstack([miss.A, miss.G]), np.concatenate([miss.b, -miss.c]), miss.blocks)

    def support(self, direction: ArrayLike) -> float:
        """The largest ``direction @ z`` over the set; ``-inf`` if the set is empty."""
        d = _array(direction, "direction", self.dimension)
        return float(d @ self.c + sum(part.extreme(d).value for part in self.parts))

    def contains(self, point: ArrayLike) -> bool:
        """Whether ``point`` is in the set, to a tolerance of 1e-7."""
        x = _array(point, "point", self.dimension)
        if not len(self.A) and (x == self.c).all():
            return True
        A, b = np.vstack([self.A, self.G]), np.concatenate([self.b, x - self.c])
        return Part(self.G, A, b, self.blocks).is_feasible()

    def is_empty(self) -> bool:
        """Whether the constraints have no solution among the generators, to a tolerance of 1e-7."""
        return not all(part.is_feasible() for part in self.parts if not part.is_closed_form)

    @cached_property
    def parts(self) -> list[Part]:
        """Independent summands that add up to the set less its centre."""
        return split(self.G, self.A, self.b, self.blocks, self.block_columns)

    @cached_property
    def block_columns(self) -> list[slice]:
        """The columns of each block."""
        return [slice(*ends) for ends in pairwise(accumulate((x.size for x in self.blocks), initial=0))]

    def __repr__(self) -> str:
        return f"CCG(dimension={self.dimension}, blocks={len(self.blocks)}, constraints={len(self.A)})"


def _array(value: Any, name: str, *shape: int | None) -> Array:
    array = finite_array(value, name, shape, SetError)
    array.flags.writeable = False
    return array


def _sizes(value: Any, name: str) -> Array:
    sizes = _array(value, name, None)
    if (sizes < 0).any():
        raise SetError(f"{name} must not be negative, got {sizes.tolist()}")
    return sizes


def _generator(block: int | Generator) -> Generator:
    if isinstance(block, Generator):
        return block
    if isinstance(block, int | np.integer) and block > 0:
        return NormBall(int(block))
    raise SetError(f"a block is a positive size or a Generator, got {block!r}")
