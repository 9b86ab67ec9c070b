"""Queries from a point on an index of pieces: what is nearest, and what a ray meets. No proof needs them."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.sets.pieces import CORNERS, FIRST, HEADER, LEAVES, OWNER, ROUNDING_RADIUS
from ccg_safe_gym.sets.planar import Box, next_leaf, offset_to, piece_at, skip


@inlined
def around(x: float, y: float, radius: float) -> Box:
    """The box around a disc."""
    return x - radius, y - radius, x + radius, y + radius


@inlined
def distance_to(index: Array, piece: int, x: float, y: float) -> float:
    """From a point to a piece; not positive inside it."""
    to_x, to_y = offset_to(index, piece, x, y)
    return math.sqrt(to_x**2 + to_y**2) - index[piece + ROUNDING_RADIUS]


@kernel
def clearance_at(index: Array, x: float, y: float, limit: float) -> float:
    """The distance from a point to the nearest piece, or ``limit`` if that is less."""
    leaf = next_leaf(index, 0, around(x, y, limit))
    while leaf and limit > 0.0:
        limit = max(min(limit, distance_to(index, piece_at(index, leaf), x, y)), 0.0)
        leaf = next_leaf(index, leaf, around(x, y, limit))
    return limit


@kernel
def nearest_piece(index: Array, x: float, y: float, guess: float, limit: float, passed_over: Array) -> int:
    """The piece nearest a point, but for those of some owners; zero if none is within ``limit``.

    The search widens from the distance ``guess``, so that it touches little but what is near.
    """
    best, radius = 0, guess / 3
    while index[LEAVES] and not best and radius < min(limit, 1e10):
        radius = least = min(3 * radius, limit)
        leaf = next_leaf(index, 0, around(x, y, least))
        while leaf:
            piece, wanted = piece_at(index, leaf), True
            for owner in passed_over:
                wanted &= index[piece + OWNER] != owner
            distance = distance_to(index, piece, x, y) if wanted else math.inf
            if distance < least:
                best, least = piece, max(distance, 0.0)
            leaf = next_leaf(index, leaf, around(x, y, least))
    return best


@kernel
def ray_to(index: Array, piece: int, x: float, y: float, cos: float, sin: float) -> float:
    """How far a ray from a point outside a piece goes until it meets it; infinite if it never does."""
    first, count, radius = (
        int(index[piece + FIRST]),
        int(index[piece + CORNERS]),
        index[piece + ROUNDING_RADIUS],
    )
    best, before = math.inf, first + 2 * count - 2
    for at in range(first, first + 2 * count, 2):
        to_x, to_y = index[at] - x, index[at + 1] - y
        along, aside = to_x * cos + to_y * sin, to_x * sin - to_y * cos
        if abs(aside) <= radius and along > 0.0:
            best = min(best, max(along - math.sqrt(radius**2 - aside**2), 0.0))
        edge_x, edge_y = index[at] - index[before], index[at + 1] - index[before + 1]
        facing = edge_x * sin - edge_y * cos  # Positive if the ray enters by this edge.
        if facing > 0.0:
            outwards = radius / math.sqrt(edge_x**2 + edge_y**2) if radius else 0.0
            to_x, to_y = to_x + outwards * edge_y, to_y - outwards * edge_x
            share, distance = (to_x * sin - to_y * cos) / facing, (edge_x * to_y - edge_y * to_x) / facing
            if -1e-12 <= share <= 1.0 + 1e-12 and distance >= 0.0:
                best = min(best, distance)
        before = at
    return best


@kernel
def cast_ray(index: Array, x: float, y: float, cos: float, sin: float, limit: float) -> float:
    """How far a ray goes until it meets a piece, or ``limit`` if that is less."""
    leaves, node = int(index[LEAVES]), 1
    per_x, per_y = 1.0 / (cos if cos else 1e-300), 1.0 / (sin if sin else 1e-300)
    near_x, near_y = 2 * (per_x < 0.0), 1 + 2 * (per_y < 0.0)
    while leaves:
        at = HEADER + 4 * node
        enters = max((index[at + near_x] - x) * per_x, (index[at + near_y] - y) * per_y, 0.0)
        exits = min((index[at + 2 - near_x] - x) * per_x, (index[at + 4 - near_y] - y) * per_y, limit)
        if enters <= exits * (1.0 + 1e-12):
            if node < leaves:
                node *= 2
                continue
            limit = min(limit, ray_to(index, piece_at(index, node), x, y, cos, sin))
        node = skip(node)
        if node == 1:
            break
    return limit
