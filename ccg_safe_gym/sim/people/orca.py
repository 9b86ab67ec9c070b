"""Optimal reciprocal collision avoidance (van den Berg, Guy, Lin and Manocha, 2011)."""

import math

from ccg_safe_gym._compiled.jit import inlined, vectorised
from ccg_safe_gym.sim.people.plane import inner, scaled
from ccg_safe_gym.sim.people.records import HalfPlanes, Neighbours


@inlined
def _way_out(offset: complex, relative: complex, radius: float, haste: float) -> tuple[complex, float]:
    """The outward normal of the velocity obstacle where it is nearest ``relative``, and the depth in it.

    The obstacle holds the relative velocities that bring two discs together within the time ``1 / haste``: a
    cone, whose tip is cut off by a disc. For discs that overlap, it is that disc alone. The tip and the sides
    share one root and one division, since SIMD works out both.
    """
    squared, from_tip = inner(offset, offset), relative - scaled(offset, haste)
    towards, off_tip = inner(from_tip, offset), inner(from_tip, from_tip)
    at_tip = (squared <= radius**2) | ((towards < 0.0) & (towards**2 > radius**2 * off_tip))
    root, across = math.sqrt(off_tip if at_tip else squared - radius**2), complex(-offset.imag, offset.real)
    size, side = root if at_tip else squared, root if inner(across, from_tip) > 0.0 else -root
    to_side, tip = scaled(across, side) - scaled(offset, radius), 1.0 * at_tip
    normal = scaled(scaled(from_tip, tip) + scaled(to_side, 1.0 - tip), 1.0 / (size + 1e-300)) + (size == 0.0)
    return normal, radius * haste - root if at_tip else -inner(normal, relative)


@vectorised
def avoid(neighbours: Neighbours, velocity: complex, horizon: float, dt: float, planes: HalfPlanes) -> None:
    """Add a half-plane for each neighbour. One who is too near already is to be left within ``dt``."""
    normals, bounds = planes.normals[planes.count :], planes.bounds[planes.count :]
    xs, ys = normals.real, normals.imag  # LLVM would not store whole complex numbers by SIMD.
    calm, hasty = 1.0 / max(horizon, dt), 1.0 / dt
    for k in range(neighbours.count):
        offset, radius = neighbours.offsets[k], neighbours.radii[k]
        haste = calm if inner(offset, offset) > radius**2 else hasty
        normal, depth = _way_out(offset, velocity - neighbours.velocities[k], radius, haste)
        xs[k], ys[k] = normal.real, normal.imag
        bounds[k] = inner(normal, velocity) + neighbours.shares[k] * depth
    planes.count += neighbours.count
