"""Convex sets of the plane as rounded polygons, and other polygons as triangles."""

from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import SetError
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.enclosure import enclose
from ccg_safe_gym.sets.generators import NormBall
from ccg_safe_gym.sets.parts import Part

MAX_CORNERS = 64

_MOST_SUMMED = 2500
"""Summing polygons pair by pair takes time in the square of their corners, so more are summed by supports."""

_ANGLES = 2 * np.pi * np.arange(MAX_CORNERS) / MAX_CORNERS
_NORMALS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class Outline(NamedTuple):
    """The points within ``radius`` of the hull of ``corners``, which run anticlockwise."""

    corners: Array
    radius: float


def outline_of(shape: CCG, most: int = MAX_CORNERS) -> Outline:
    """An outline around ``shape``. It is exact for a ball, a polygon of ``most`` corners, and their sum."""
    corners, radius, terms = shape.c[None], 0.0, []
    for part in shape.parts:
        gram = part.G @ part.G.T
        if not len(part.A) and part.blocks == (NormBall(2),) and (gram == gram[0, 0] * np.eye(2)).all():
            radius += float(np.sqrt(gram[0, 0]))
        elif part.G.any():
            terms.append(_corners_of(part))
    if len(terms) > 1 and sum(map(len, terms)) > _MOST_SUMMED:
        terms = [_hull(term) for term in terms]
        if sum(map(len, terms)) > _MOST_SUMMED:
            supports = np.sum([(term @ _NORMALS.T).max(axis=0) for term in (corners, *terms)], axis=0)
            return Outline(_hull(_within(supports)), radius)
    for term in terms:
        corners = _sum(corners, term)
    if len(corners) > most:
        corners = _hull(_within((corners @ _NORMALS.T).max(axis=0)))
    return Outline(corners, radius)


def outline_around(*outlines: Outline) -> Outline:
    """A polygon around several outlines."""
    supports = [(corners @ _NORMALS.T).max(axis=0) + radius for corners, radius in outlines]
    return Outline(_hull(_within(np.max(supports, axis=0)).round(12)), 1e-12)


def _corners_of(part: Part) -> Array:
    if part.vertices is not None:
        return part.vertices
    if not part.is_closed_form:
        _, corners, slack = enclose(part)
        for column in slack.T:
            corners = _sum(corners, np.array([column, -column]))
        return corners
    if part.G.shape[1] == 1:
        return np.vstack([part.G.T, -part.G.T])
    if part.blocks == (NormBall(2),):
        return _within(np.ones(MAX_CORNERS)) @ part.G.T
    return _within(np.array([part.extreme(d).value for d in _NORMALS]))


def _within(supports: Array) -> Array:
    """The corners of the polygon that has these supports along the even normals."""
    pairs = np.stack([_NORMALS, np.roll(_NORMALS, -1, axis=0)], axis=1)
    return np.linalg.solve(pairs, np.column_stack([supports, np.roll(supports, -1)])[..., None])[..., 0]


def _sum(one: Array, other: Array) -> Array:
    return _hull((one[:, None] + other).reshape(-1, 2))


def _hull(points: Array) -> Array:
    import shapely  # Slow to import, and a round body does without it.

    hull = shapely.orient_polygons(shapely.multipoints(points).convex_hull)
    corners = shapely.get_coordinates(hull)
    return corners[:-1] if hull.area else corners


def convex_parts(corners: Array) -> list[Array]:
    """A simple polygon itself if it is convex, and else its triangles; each anticlockwise."""
    import shapely

    if len(np.unique(corners, axis=0)) < 3:
        raise SetError("a polygon needs three different corners; for a line, use walls")
    polygon = shapely.Polygon(corners)
    if not polygon.is_valid:
        raise SetError(
            f"the polygon's edges cross or overlap ({shapely.is_valid_reason(polygon)}); list its corners "
            "in order around it"
        )
    if polygon.area >= (1 - 1e-12) * polygon.convex_hull.area:
        return [_hull(corners)]
    triangles = shapely.orient_polygons(shapely.constrained_delaunay_triangles(polygon))
    return list(shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3])


def turned(points: Array, angle: float) -> Array:
    """The points, along the last axis, turned anticlockwise about the origin."""
    cos, sin = np.cos(angle), np.sin(angle)
    return points @ np.array([[cos, sin], [-sin, cos]])
