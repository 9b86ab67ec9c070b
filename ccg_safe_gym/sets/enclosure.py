"""Polytopes just inside and just outside a constrained set, so that kernels need no solver."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import SetError
from ccg_safe_gym.sets.generators import NormBall
from ccg_safe_gym.sets.parts import Part

_RELATIVE_GAP = 1e-4
_MAX_FACETS = 3000
_MAX_HULL_DIMENSION = 5
_FLAT = 1e-7


class Enclosure(NamedTuple):
    """``hull(inner)`` lies in the set, which lies in ``hull(outer)`` plus the zonotope of ``slack``."""

    inner: Array
    outer: Array
    slack: Array


class _Key:
    """Lets equal parts share one enclosure."""

    def __init__(self, part: Part) -> None:
        self.part = part
        blocks = tuple(block if isinstance(block, NormBall) else id(block) for block in part.blocks)
        self.value = (part.G.shape, part.G.tobytes(), part.A.tobytes(), part.b.tobytes(), blocks)

    def __hash__(self) -> int:
        return hash(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Key) and self.value == other.value


def enclose(part: Part) -> Enclosure:
    """Enclose ``part``: within 1e-4 of its size in the plane, and a few times 1e-3 in space."""
    return _enclose(_Key(part))


@lru_cache(maxsize=256)
def _enclose(key: _Key) -> Enclosure:
    part = key.part
    points, frame, rank = _affine_frame(part)
    to_frame = np.linalg.inv(frame)
    hulled = rank if 2 <= rank <= _MAX_HULL_DIMENSION else 0
    # Coordinates that the hull does not cover are bounded by intervals.
    ends = [(part.extreme(-row), part.extreme(row)) for row in to_frame[hulled:]]
    lower, upper = (np.array([sign * pair[k].value for pair in ends]) for k, sign in enumerate((-1, 1)))
    outer = (frame[:, hulled:] @ (lower + upper) / 2)[None]
    points += [end.point for pair in ends for end in pair]
    if hulled:
        outer = outer + _refine(part, points, to_frame[:hulled]) @ frame[:, :hulled].T
    mean = np.mean(points, axis=0)
    inner = mean + (1 - _FLAT) * (np.array(points) - mean)
    return Enclosure(inner, outer, frame[:, hulled:] * np.abs(upper - lower) / 2)


def _affine_frame(part: Part) -> tuple[list[Array], Array, int]:
    """Points that span the set, and a basis: first ``rank`` chords of it, then its flat directions."""
    points: list[Array] = []
    chords: list[Array] = []
    flat: list[Array] = []
    for done in range(len(part.G)):
        known = np.array([*chords, *flat, np.zeros(len(part.G))])
        direction = np.linalg.svd(known)[2][done]
        far, near = part.extreme(direction), part.extreme(-direction)
        if far.value == -np.inf:
            raise SetError("the set is empty")
        points += [far.point, near.point]
        if far.value + near.value > _FLAT:
            chords.append(far.point - near.point)
        else:
            flat.append(direction)
    return points, np.array([*chords, *flat]).T, len(chords)


def _refine(part: Part, points: list[Array], to_frame: Array) -> Array:
    """Add support points beyond the hull's facets; return the hull, scaled until no facet cuts the set."""
    from scipy.spatial import ConvexHull

    supports: dict[tuple[int, ...], float] = {}
    pending: dict[tuple[int, ...], Array] = {}
    while True:
        hull = ConvexHull(np.array(points) @ to_frame.T, qhull_options="QJ")
        normals, offsets = hull.equations[:, :-1], -hull.equations[:, -1]
        facets = [tuple(sorted(simplex)) for simplex in hull.simplices]
        for facet, normal in zip(facets, normals, strict=True):
            if facet not in supports:
                supports[facet], pending[facet], _ = part.extreme(normal @ to_frame)
        vertices = hull.points[hull.vertices]
        centre = vertices.mean(axis=0)
        gaps = (np.array([supports[facet] for facet in facets]) - offsets) / (offsets - normals @ centre)
        coarse = np.flatnonzero(gaps > max(2 * _RELATIVE_GAP, gaps.max() / 3))
        if not len(coarse) or len(supports) + len(coarse) * 2 ** len(centre) > _MAX_FACETS * 2:
            # The last term covers the hull library's joggling of the points.
            return centre + (1 + max(gaps.max(), 0.0) + 1e-6) * (vertices - centre)
        points += list({pending[facets[k]].round(7).tobytes(): pending[facets[k]] for k in coarse}.values())
