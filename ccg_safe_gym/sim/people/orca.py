"""Optimal reciprocal collision avoidance (van den Berg, Guy, Lin and Manocha, 2011)."""

import math

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym.sim.people.half_planes import add_half_plane
from ccg_safe_gym.sim.people.plane import inner, length, unit
from ccg_safe_gym.sim.people.records import HalfPlanes, Neighbours


@kernel
def _way_out(offset: complex, relative: complex, radius: float, time: float) -> tuple[complex, float]:
    """The outward normal of the velocity obstacle where it is nearest ``relative``, and the depth in it.

    The obstacle holds the relative velocities that bring two discs together within ``time``: a cone, whose
    tip is cut off by a disc. For discs that overlap, it is that disc alone.
    """
    squared, from_tip = inner(offset, offset), relative - offset * (1.0 / time)
    towards = inner(from_tip, offset)
    if squared <= radius**2 or (towards < 0.0 and towards**2 > radius**2 * inner(from_tip, from_tip)):
        return unit(from_tip), radius / time - length(from_tip)
    side = 1.0 if inner(1j * offset, from_tip) > 0.0 else -1.0
    edge = offset * complex(math.sqrt(squared - radius**2), side * radius) * (1.0 / squared)
    normal = 1j * side * edge
    return normal, -inner(normal, relative)


@kernel
def avoid(neighbours: Neighbours, velocity: complex, horizon: float, dt: float, planes: HalfPlanes) -> None:
    """Add a half-plane for each neighbour. One who is too near already is to be left within ``dt``."""
    for k in range(neighbours.count):
        offset, radius = neighbours.offsets[k], neighbours.radii[k]
        time = max(horizon, dt) if inner(offset, offset) > radius**2 else dt
        normal, depth = _way_out(offset, velocity - neighbours.velocities[k], radius, time)
        add_half_plane(planes, normal, inner(normal, velocity) + neighbours.shares[k] * depth)
