"""The true distance from the agent's path to the static map, and to a body that is not convex."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.sets.compiled import BALL, CENTRE, HULL, RADIUS, TERMS
from ccg_safe_gym.sets.outlines import MAX_CORNERS
from ccg_safe_gym.sets.pieces import CORNERS, FIRST, LEAVES, ROUNDING_RADIUS
from ccg_safe_gym.sets.planar import next_leaf, piece_at
from ccg_safe_gym.sets.rays import around, distance_to, nearest_piece
from ccg_safe_gym.sim.collisions.distances import TOUCH, reach_of, swept_distance
from ccg_safe_gym.sim.state import Geometry, Kind, Rules, Scratch


def spare_room(corners: int) -> int:
    """The room that any piece takes as a compiled set, if no polygon has more than this many corners."""
    return CENTRE + 4 + 2 * max(corners, MAX_CORNERS)


@kernel
def compile_piece(index: Array, piece: int, sets: Array, at: int) -> None:
    """Write a piece as a compiled set, about its first corner."""
    first, count, widest = int(index[piece + FIRST]), int(index[piece + CORNERS]), 0.0
    for k in range(count):
        x, y = index[first + 2 * k] - index[first], index[first + 2 * k + 1] - index[first + 1]
        sets[at + CENTRE + 4 + 2 * k], sets[at + CENTRE + 5 + 2 * k] = x, y
        widest = max(widest, math.sqrt(x * x + y * y))
    sets[at], sets[at + TERMS], sets[at + BALL] = 2.0, 1.0, index[piece + ROUNDING_RADIUS]
    sets[at + RADIUS], sets[at + CENTRE], sets[at + CENTRE + 1] = (
        widest + sets[at + BALL],
        index[first],
        index[first + 1],
    )
    sets[at + CENTRE + 2], sets[at + CENTRE + 3] = HULL, count


@inlined
def compile_part(geometry: Geometry, kind: Kind, part: int, scratch: Scratch) -> int:
    """Write a convex part of a body that has several as the spare set, and return that."""
    piece = piece_at(geometry.shapes, int(geometry.shapes[LEAVES]) + kind.outline + 1 + part)
    compile_piece(geometry.shapes, piece, geometry.sets, scratch.spare)
    return scratch.spare


@inlined
def piece_as_obstacle(geometry: Geometry, piece: int, scratch: Scratch) -> None:
    """Write a piece of the static map as the spare set, which stands still on ``scratch.path``."""
    sets, at = geometry.sets, scratch.spare
    compile_piece(geometry.static_map, piece, sets, at)
    for i in range(2):
        scratch.path[0, i] = scratch.path[1, i] = scratch.path[2, i] = sets[at + CENTRE + i]
        sets[at + CENTRE + i] = 0.0


@kernel
def _piece_distance(
    rules: Rules, geometry: Geometry, piece: int, agent: Array, scratch: Scratch, best: float
) -> float:
    piece_as_obstacle(geometry, piece, scratch)
    return swept_distance(rules, geometry.sets, scratch.spare, agent, 1, scratch, best)


@inlined
def swept_reach(rules: Rules, geometry: Geometry, agent: Array) -> float:
    """The radius of a disc about the end of the agent's path that holds its body all the way."""
    x, y, travel = agent[len(agent) - 1, 0], agent[len(agent) - 1, 1], 0.0
    for node in range(len(agent)):
        travel = max(travel, math.sqrt((agent[node, 0] - x) ** 2 + (agent[node, 1] - y) ** 2))
    return reach_of(geometry.sets, rules.body) + 1.25 * travel  # A parabola may pass its nodes by a quarter.


@kernel
def map_distance(rules: Rules, geometry: Geometry, agent: Array, scratch: Scratch) -> tuple[float, int]:
    """The least distance from the agent's path to the static map, and the piece that has it."""
    static_map, x, y = geometry.static_map, agent[len(agent) - 1, 0], agent[len(agent) - 1, 1]
    reach = swept_reach(rules, geometry, agent)
    first = nearest = nearest_piece(static_map, x, y, rules.scale, math.inf, scratch.owners[:0])
    best = _piece_distance(rules, geometry, nearest, agent, scratch, math.inf)
    leaf = next_leaf(static_map, 0, around(x, y, best + reach))
    while leaf and best > TOUCH * rules.scale:
        piece = piece_at(static_map, leaf)
        if piece != first and distance_to(static_map, piece, x, y) - reach < best:
            distance = _piece_distance(rules, geometry, piece, agent, scratch, best)
            best, nearest = distance, piece if distance < best else nearest
        leaf = next_leaf(static_map, leaf, around(x, y, best + reach))
    return best, nearest


@kernel
def body_distance(
    rules: Rules, geometry: Geometry, kind: Kind, agent: Array, scratch: Scratch, best: float
) -> float:
    """Lower ``best`` to the least distance from the agent's path to the body on ``scratch.path``."""
    if kind.parts < 2:
        return swept_distance(rules, geometry.sets, kind.body, agent, kind.arcs, scratch, best)
    for part in range(kind.parts):
        body = compile_part(geometry, kind, part, scratch)
        best = swept_distance(rules, geometry.sets, body, agent, kind.arcs, scratch, best)
    return best
