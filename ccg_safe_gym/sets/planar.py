"""Queries on an index of pieces: which are near, and how far a swept body is from one.

A piece is named by its offset in the index.
"""

import math
from typing import Annotated

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.records import Record, Vector
from ccg_safe_gym.sets.nearest import Simplex, add_point
from ccg_safe_gym.sets.outlines import MAX_CORNERS
from ccg_safe_gym.sets.pieces import (
    BORDER,
    BORDER_CORNERS,
    CORNERS,
    FIRST,
    HEADER,
    LEAVES,
    PIECE,
    ROUNDING_RADIUS,
)

Box = tuple[float, float, float, float]


class Swept(Record):
    """The convex hull of every corner placed at every stop, and what the last query on it has found."""

    corner_count: int
    stop_count: int
    corners: Annotated[Array, (2 * MAX_CORNERS, 2)]
    stops: Annotated[Array, (8, 2)]
    normal: Annotated[Array, (2,)]  # From the piece towards the hull.
    point: Vector
    simplex: Simplex


@inlined
def piece_at(index: Array, leaf: int) -> int:
    """The piece in a leaf of the tree."""
    leaves = int(index[LEAVES])
    return HEADER + 8 * leaves + PIECE * (leaf - leaves)


@inlined
def skip(node: int) -> int:
    """The first node after this one and all below it; 1 at the end of the tree."""
    while node & 1:
        node >>= 1
    return node + 1


@kernel
def next_leaf(index: Array, last: int, box: Box) -> int:
    """The leaf after ``last`` whose box meets ``box``. Zero stands both for the start and for the end."""
    leaves = int(index[LEAVES])
    node = skip(last) if last else 1
    if not leaves or (last and node == 1):
        return 0
    while True:
        at = HEADER + 4 * node
        if (
            index[at] <= box[2]
            and index[at + 1] <= box[3]
            and index[at + 2] >= box[0]
            and index[at + 3] >= box[1]
        ):
            if node >= leaves:
                return node
            node *= 2
        else:
            node = skip(node)
            if node == 1:
                return 0


@kernel
def is_inside_border(index: Array, x: float, y: float) -> bool:
    """Whether a point is inside the index's border, by the edges that a ray from it crosses."""
    first, count = int(index[BORDER]), int(index[BORDER_CORNERS])
    inside, before = count == 0, first + 2 * count - 2
    for at in range(first, first + 2 * count, 2):
        if (index[at + 1] > y) != (index[before + 1] > y):
            share = (y - index[at + 1]) / (index[before + 1] - index[at + 1])
            inside ^= x < index[at] + share * (index[before] - index[at])
        before = at
    return inside


@kernel
def offset_to(index: Array, piece: int, x: float, y: float) -> tuple[float, float]:
    """From a point to the nearest one in the hull of a piece's corners."""
    first, count = int(index[piece + FIRST]), int(index[piece + CORNERS])
    best, best_x, best_y, inside, before = math.inf, 0.0, 0.0, count > 2, first + 2 * count - 2
    for at in range(first, first + (2 * count if count > 2 else 2), 2):
        from_x, from_y = index[before] - x, index[before + 1] - y
        edge_x, edge_y = index[at] - index[before], index[at + 1] - index[before + 1]
        share = -(from_x * edge_x + from_y * edge_y) / (edge_x**2 + edge_y**2 + 1e-300)
        share = min(max(share, 0.0), 1.0)
        to_x, to_y = from_x + share * edge_x, from_y + share * edge_y
        if to_x**2 + to_y**2 < best:
            best, best_x, best_y = to_x**2 + to_y**2, to_x, to_y
        inside &= from_x * edge_y >= from_y * edge_x
        before = at
    return (0.0, 0.0) if inside else (best_x, best_y)


@inlined
def _lowest(points: Array, count: int, x: float, y: float) -> int:
    best, least = 0, x * points[0, 0] + y * points[0, 1]
    for k in range(1, count):
        if x * points[k, 0] + y * points[k, 1] < least:
            best, least = k, x * points[k, 0] + y * points[k, 1]
    return best


@inlined
def rearmost(swept: Swept, x: float, y: float) -> tuple[float, float]:
    """The point of the hull that is lowest along a direction."""
    corner, stop = (
        _lowest(swept.corners, swept.corner_count, x, y),
        _lowest(swept.stops, swept.stop_count, x, y),
    )
    return swept.corners[corner, 0] + swept.stops[stop, 0], swept.corners[corner, 1] + swept.stops[stop, 1]


@inlined
def foremost(index: Array, piece: int, x: float, y: float) -> tuple[float, float]:
    """The corner of a piece that is highest along a direction."""
    first = best = int(index[piece + FIRST])
    for at in range(first + 2, first + 2 * int(index[piece + CORNERS]), 2):
        if x * (index[at] - index[best]) + y * (index[at + 1] - index[best + 1]) > 0.0:
            best = at
    return index[best], index[best + 1]


@kernel
def box_around(swept: Swept, pad: float) -> Box:
    """The box around all that is within ``pad`` of the hull."""
    low_x, high_x = rearmost(swept, 1.0, 0.0)[0], rearmost(swept, -1.0, 0.0)[0]
    return low_x - pad, rearmost(swept, 0.0, 1.0)[1] - pad, high_x + pad, rearmost(swept, 0.0, -1.0)[1] + pad


@kernel
def gap_to(index: Array, piece: int, swept: Swept, enough: float) -> float:
    """A lower bound on the distance from the hull to a piece, tight unless it reaches ``enough`` (GJK).

    It is the gap between the two along ``swept.normal``, so it holds however that was found.
    """
    simplex, point, radius, best = swept.simplex, swept.point, index[piece + ROUNDING_RADIUS], -math.inf
    x, y = offset_to(index, piece, swept.stops[0, 0], swept.stops[0, 1])
    x, y, simplex.count = (-x, -y, 0) if x or y else (1.0, 0.0, 0)
    for attempt in range(24):
        length = math.sqrt(x * x + y * y)
        if not length > 1e-150 or (attempt and length - radius - best <= 1e-6 * length):
            break
        x, y = x / length, y / length
        (own_x, own_y), (other_x, other_y) = rearmost(swept, x, y), foremost(index, piece, x, y)
        point[0], point[1] = own_x - other_x, own_y - other_y
        gap = x * point[0] + y * point[1] - radius
        if gap > best:
            best, swept.normal[0], swept.normal[1] = gap, x, y
        if best >= enough or not add_point(simplex, point[:], 2):
            break
        x, y = simplex.nearest[0], simplex.nearest[1]
    return best
