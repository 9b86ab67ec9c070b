"""What one person minds: the bodies in sight, and the walls that are near."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.sets.pieces import LEAVES, ROUNDING_RADIUS
from ccg_safe_gym.sets.planar import next_leaf, offset_to, piece_at
from ccg_safe_gym.sets.rays import around, cast_ray
from ccg_safe_gym.sim.collisions.distances import reach_of
from ccg_safe_gym.sim.people.half_planes import add_half_plane
from ccg_safe_gym.sim.people.plane import inner, length, point, unit
from ccg_safe_gym.sim.people.records import MAX_NEIGHBOURS, MAX_WALLS, HalfPlanes, Neighbours
from ccg_safe_gym.sim.state import Geometry, Kind, Obstacle, Simulation, geometry_of

_WALL_HORIZON = 0.5
"""A person goes towards a wall no faster than would reach it in this many seconds."""


@inlined
def _is_in_sight(static_map: Array, person: Obstacle, offset: complex, radius: float) -> bool:
    if inner(offset, offset) >= (person.walker.sight + radius) ** 2:
        return False
    if not static_map[LEAVES]:
        return True
    ray, apart = unit(offset), length(offset)
    return cast_ray(static_map, person.position[0], person.position[1], ray.real, ray.imag, apart) >= apart


@inlined
def _mind(near: Neighbours, offset: complex, velocity: complex, radius: float, share: float) -> None:
    """Add a body; if there is no room, in the place of the furthest."""
    at, furthest = near.count, inner(offset, offset)
    for k in range(MAX_NEIGHBOURS if at == MAX_NEIGHBOURS else 0):
        if inner(near.offsets[k], near.offsets[k]) > furthest:
            at, furthest = k, inner(near.offsets[k], near.offsets[k])
    if at < MAX_NEIGHBOURS:
        near.offsets[at], near.velocities[at] = offset, velocity
        near.radii[at], near.shares[at] = radius, share
    near.count = min(near.count + 1, MAX_NEIGHBOURS)


@kernel
def find_neighbours(simulation: Simulation, row: int, slot: int, near: Neighbours) -> None:
    """Two people share the avoiding. All of it falls to a person who meets the agent or another obstacle.

    A person is in sight by their centre, and anything else by its rim, since that may be large.
    """
    sets, obstacles, static_map = simulation.sets, simulation.obstacles[row], geometry_of(simulation, row)[1]
    person = obstacles[slot]
    kind, here, near.count = simulation.kinds[person.kind], point(person.position[:]), 0
    own = kind.radius + 2 * kind.walk.margin
    ids, kinds = simulation.ids[row], simulation.kinds
    for k in range(len(obstacles)):
        if k != slot and ids[k] != ABSENT:
            other = kinds[obstacles[k].kind]
            offset, share = point(obstacles[k].position[:]) - here, 0.5 if other.walk.reacts else 1.0
            if _is_in_sight(static_map, person, offset, 0.0 if other.walk.reacts else other.radius):
                _mind(near, offset, point(obstacles[k].velocity[:]), own + other.radius, share)
    if kind.walk.sees_agent:
        offset, radius = point(simulation.states[row]) - here, reach_of(sets, simulation.rules[0].body)
        if _is_in_sight(static_map, person, offset, radius):
            _mind(near, offset, point(simulation.worlds[row].velocity[:]), own + radius, 1.0)


@kernel
def find_walls(
    geometry: Geometry, kind: Kind, person: Obstacle, dt: float, planes: HalfPlanes
) -> tuple[complex, float]:
    """Start ``planes`` with a firm one for each near piece. Return the way from the nearest, and its gap."""
    static_map, x, y, top = (
        geometry.static_map,
        person.position[0],
        person.position[1],
        person.walker.top_speed,
    )
    time = max(_WALL_HORIZON, dt, top / kind.braking if kind.braking else 0.0)
    planes.count, nearest, least = 0, 0j, math.inf
    box = around(x, y, kind.radius + kind.walk.margin + time * top)
    leaf = next_leaf(static_map, 0, box)
    while leaf:
        piece = piece_at(static_map, leaf)
        to_x, to_y = offset_to(static_map, piece, x, y)
        away = -unit(complex(to_x, to_y))
        gap = length(complex(to_x, to_y)) - static_map[piece + ROUNDING_RADIUS] - kind.radius
        if gap < least:
            nearest, least = away, gap
        _keep_off(planes, away, -max(gap - kind.walk.margin, 0.0) / time)
        leaf = next_leaf(static_map, leaf, box)
    planes.firm = planes.count
    return nearest, least


@kernel
def _keep_off(planes: HalfPlanes, away: complex, bound: float) -> None:
    """Add a wall's half-plane; if there is no room, in the place of the one that limits least."""
    if planes.count < MAX_WALLS:
        add_half_plane(planes, away, bound)
        return
    loosest = 0
    for k in range(MAX_WALLS):
        loosest = k if planes.bounds[k] < planes.bounds[loosest] else loosest
    if bound > planes.bounds[loosest]:
        planes.normals[loosest], planes.bounds[loosest] = away, bound
