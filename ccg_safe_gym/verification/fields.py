"""Whether the body keeps clear of convex pieces along a segment.

Shapely only suggests a plane between the swept body and each piece. The gap along it is plain arithmetic.
"""

import math
from itertools import pairwise

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.sets.pieces import Pieces
from ccg_safe_gym.verification.paths.base import Segment

_MOST_STRETCHES = 1024
_HALVINGS = 3


class Field:
    """Convex pieces that come on at ``speed``, and the border outside which all is unknown."""

    def __init__(
        self, name: str, pieces: Pieces, border: Array | None, pad: float = 0.0, speed: float = 0.0
    ) -> None:
        self.name, self.pad, self.speed, self._border = name, pad, speed, border
        self._pieces, self.boxes, self._starts = pieces, pieces.boxes(), pieces.starts()

    def holds(self, point: Array) -> bool:
        """Whether the border winds around a point."""
        if self._border is None:
            return True
        corners = (self._border - point) @ [1, 1j]
        return bool(abs(np.angle(np.roll(corners, -1) * corners.conj()).sum()) > np.pi)

    def is_clear(self, points: Array, needed: float) -> bool:
        """Whether every piece is this far from the hull of the points."""
        import shapely

        low, high, pieces = points.min(axis=0) - needed, points.max(axis=0) + needed, self._pieces
        near = np.flatnonzero(
            (self.boxes[:, :2] <= high).all(axis=1) & (self.boxes[:, 2:] >= low).all(axis=1)
        )
        if not len(near):
            return True
        last = pieces.counts[near, None] - 1
        corners = pieces.corners[self._starts[near, None] + np.minimum(np.arange(last.max() + 1), last)]
        corners, points = corners - points[0], points - points[0]
        hulls = (shapely.convex_hull(shapely.multipoints(cloud)) for cloud in (corners, points))
        normals = np.diff(shapely.get_coordinates(shapely.shortest_line(*hulls)).reshape(-1, 2, 2), axis=1)[
            :, 0
        ]
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        gaps = (normals @ points.T).min(axis=1) - np.einsum("kij,kj->ki", corners, normals).max(axis=1)
        return bool((gaps - pieces.radii[near] >= needed).all())


def clears(field: Field, segment: Segment, outline: tuple[Array, float], gap: float, scale: float) -> bool:
    """Whether an outline that goes along a segment keeps ``gap`` from a field, as that comes on."""
    (corners, radius), length, speed = outline, segment.length, field.speed
    gap += radius + field.pad
    if length == math.inf:
        if speed:
            return False
        length = 0.0 if stands(segment) else _time_to_leave(field, segment, gap + np.hypot(*corners.T).max())
    travel = length * (np.hypot(*segment.velocity) + length * np.hypot(*segment.acceleration) / 2)
    if not (travel + pad_at(segment, length) < math.inf and field.holds(segment.position + corners[0])):
        return False

    def stretch_clears(begin: float, end: float, halvings: int) -> bool:
        points = (hull_points(segment, begin, end)[:, None] + corners).reshape(-1, 2)
        if field.is_clear(points, gap + pad_at(segment, end) + speed * (segment.start + end)):
            return True
        halves = pairwise((begin, (begin + end) / 2, end))
        return halvings > 0 and all(stretch_clears(*half, halvings - 1) for half in halves)

    times = np.linspace(0.0, length, int(min(travel / scale, _MOST_STRETCHES)) + 2).tolist()
    return all(stretch_clears(begin, end, _HALVINGS) for begin, end in pairwise(times))


def stands(segment: Segment) -> bool:
    return not (segment.velocity.any() or segment.acceleration.any() or segment.spread or segment.deviation)


def pad_at(segment: Segment, s: float) -> float:
    return segment.pad + s * (segment.spread + s / 2 * segment.deviation)


def hull_points(segment: Segment, begin: float, end: float) -> Array:
    """The corners of the triangle that holds a stretch of the parabola, or those of a fan."""
    if segment.fan is not None:
        return segment.position + segment.fan
    weights = [[1.0, (s + t) / 2, s * t / 2] for s, t in ((begin, begin), (begin, end), (end, end))]
    return np.array(weights) @ np.array([segment.position, segment.velocity, segment.acceleration])


def _time_to_leave(field: Field, segment: Segment, reach: float) -> float:
    """After this time a straight, endless piece is past the box of the field for good."""
    low, high = field.boxes[:, :2].min(axis=0), field.boxes[:, 2:].max(axis=0)
    left = (
        np.where(segment.velocity > 0, high - segment.position, segment.position - low) + segment.pad + reach
    )
    speeds = np.abs(segment.velocity) - segment.spread
    if segment.acceleration.any() or segment.deviation:
        return math.inf
    return float((np.maximum(left, 0.0)[speeds > 0] / speeds[speeds > 0]).min(initial=math.inf))
