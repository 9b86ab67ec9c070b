"""Sets as flat numbers, and the support function that kernels evaluate on them.

A compiled set is a centre that lies in the set, a Euclidean ball and a Minkowski sum of terms. It is
stored in a shared table of floats, which kernels call ``sets``, and named by its offset there::

    dimension, number of terms, ball radius, outer radius, centre..., terms...

A term is ``exponent, count, columns...``. Its support is the norm of ``columns @ d`` with that
exponent, or their maximum for the exponent ``HULL``.
"""

import math

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.enclosure import enclose
from ccg_safe_gym.sets.generators import NormBall

TERMS, BALL, RADIUS, CENTRE = 1, 2, 3, 4
HULL = 0.0
NO_SET = -1


class SetTable:
    """Collects compiled sets into ``numbers``."""

    def __init__(self) -> None:
        self._room, self._used = np.zeros(256), 0

    @property
    def numbers(self) -> Array:
        """All that has been added."""
        return self._room[: self._used]

    def add(self, shape: CCG | None, *, inner: bool = False) -> int:
        """Compile ``shape`` and return its offset.

        Balls, ellipsoids, zonotopes, polytopes from vertices and their sums are exact. Any other part is
        replaced by a polytope around it, or within it if ``inner``.
        """
        if shape is None:
            return NO_SET
        return self.add_numbers(_encode(shape, inner))

    def add_numbers(self, numbers: Array) -> int:
        """Append any numbers, and return their offset."""
        offset, self._used = self._used, self._used + len(numbers)
        if self._used > len(self._room):
            self._room = np.concatenate([self._room, np.zeros(self._used)])
        self._room[offset : self._used] = numbers
        return offset

    def centre(self, at: int) -> Array:
        """A point of the set at this offset."""
        return self.numbers[at + CENTRE : at + CENTRE + int(self.numbers[at])]


def _encode(shape: CCG, inner: bool) -> Array:
    centre, ball = shape.c, 0.0
    segments = [np.zeros((0, shape.dimension))]
    terms: list[tuple[float, Array]] = []
    for part in shape.parts:
        if not part.G.any():
            continue
        vertices, block = part.vertices, part.blocks[0]
        if not part.is_closed_form:
            enclosure = enclose(part)
            vertices = enclosure.inner if inner else enclosure.outer
            segments += [] if inner else [enclosure.slack.T]
        gram = part.G @ part.G.T
        if vertices is not None:
            centre = centre + vertices.mean(axis=0)
            terms.append((HULL, vertices - vertices.mean(axis=0)))
        elif block.size == 1:
            segments.append(part.G.T)
        elif block == NormBall(block.size) and (gram == gram[0, 0] * np.eye(len(gram))).all():
            ball += math.sqrt(gram[0, 0])
        elif isinstance(block, NormBall):
            terms.append((block.dual, part.G.T))
    if len(zonotope := np.vstack(segments)):
        terms.append((1.0, zonotope))
    header = [shape.dimension, len(terms), ball, ball + sum(_radius(*term) for term in terms), *centre]
    return np.concatenate([header, *([exponent, len(rows), *rows.flat] for exponent, rows in terms)])


def _radius(exponent: float, columns: Array) -> float:
    if exponent == HULL:
        return float(np.linalg.norm(columns, axis=1).max())
    return float(np.linalg.norm(columns, 2) if exponent >= 2 else np.linalg.norm(np.abs(columns).sum(axis=0)))


@inlined
def slope(sets: Array, column: int, direction: Array, n: int) -> float:
    """The inner product of ``direction`` with the ``n`` numbers at ``column``."""
    total = 0.0
    for i in range(np.uint64(n)):  # Unsigned, so that no code is spent on negative indices.
        total += sets[np.uint64(column) + i] * direction[i]
    return total


@inlined
def _core_support(sets: Array, at: int, direction: Array, point: Array, scale: float, n: int) -> float:
    total = slope(sets, at + CENTRE, direction, n)
    for i in range(n):
        point[i] += scale * sets[at + CENTRE + i]
    term = at + CENTRE + n
    for _ in range(int(sets[at + TERMS])):
        exponent, first = sets[term], term + 2
        term = first + int(sets[term + 1]) * n
        largest, best, squares = -math.inf, first, 0.0
        for column in range(first, term, n):
            value = slope(sets, column, direction, n)
            squares += value * value
            if exponent == 1.0:
                total += abs(value)
                for i in range(n):
                    point[i] += math.copysign(1.0, value) * scale * sets[column + i]
            elif (value if exponent == HULL else abs(value)) > largest:
                largest, best = value if exponent == HULL else abs(value), column
        if exponent == HULL:
            total += largest
            for i in range(n):
                point[i] += scale * sets[best + i]
        elif exponent > 1.0 and squares > 0.0:
            length = math.sqrt(squares)
            if exponent != 2.0:
                powers = 0.0
                for column in range(first, term, n):
                    powers += (abs(slope(sets, column, direction, n)) / largest) ** exponent
                length = largest * powers ** (1.0 / exponent)
            total += length
            for column in range(first, term if scale != 0.0 else first, n):
                share = slope(sets, column, direction, n) / length
                if exponent != 2.0:
                    share = math.copysign(abs(share) ** (exponent - 1.0), share)
                for i in range(n):
                    point[i] += scale * share * sets[column + i]
    return total


@kernel
def core_support(sets: Array, at: int, direction: Array, point: Array, scale: float) -> float:
    """The support without the ball. ``scale`` times a point that attains it is added to ``point``."""
    if sets[at] == 2.0:  # This copy is compiled without its inner loops.
        return _core_support(sets, at, direction, point, scale, np.int64(2))  # type: ignore[arg-type]
    return _core_support(sets, at, direction, point, scale, int(sets[at]))


@inlined
def support(sets: Array, at: int, direction: Array, point: Array, scale: float, n: int) -> float:
    """The support in ``n`` dimensions. ``scale`` times a point that attains it is added to ``point``."""
    radius = sets[at + BALL]
    if sets[at + TERMS]:
        total = core_support(sets, at, direction, point, scale)
    else:  # A ball is by far the most common set.
        total = slope(sets, at + CENTRE, direction, n)
        for i in range(n if scale != 0.0 else 0):
            point[i] += scale * sets[at + CENTRE + i]
    if radius > 0.0:
        squares = 0.0
        for i in range(n):
            squares += direction[i] ** 2
        length = math.sqrt(squares)
        total += radius * length
        if scale != 0.0 and length > 0.0:
            factor = scale * radius / length
            for i in range(n):
                point[i] += factor * direction[i]
    return total
