"""How deep a scan, or an earlier free space, shows each sector to be free. Points are complex."""

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.bounds.lidar import NEIGHBOURS, SECTORS, Lidar
from ccg_safe_gym.verification.shots import Shot
from ccg_safe_gym.verification.trail import Mark, Shift

SECTOR = 2 * np.pi / SECTORS
RAYS = np.exp(1j * SECTOR * np.arange(SECTORS + 1))

_PAD_STEP, _MOST_PARTS = 0.01, 32
"""An edge is split until its pad changes by no more than this share of the body's radius along a part."""


def _runs(first: Array, counts: Array) -> tuple[Array, Array]:
    """Runs of consecutive numbers, one after the other: the run that each is of, and the numbers."""
    of = np.repeat(np.arange(len(counts)), counts)
    return of, (first - np.cumsum(counts) + counts)[of] + np.arange(len(of))


def sensor_at(lidar: Lidar, mark: Mark) -> tuple[complex, complex]:
    """Its place, and the direction of the edge of its first sector."""
    ahead = np.exp(1j * mark.heading)
    return mark.place + ahead * complex(*lidar.mount), ahead * np.exp(1j * lidar.first)


def scanned_depths(lidar: Lidar, shot: Shot) -> Array:
    """For each sector, the least depth between neighbouring valid beams, and that between other ones."""
    valid = np.flatnonzero(~np.isnan(shot.ranges))
    if not len(valid):
        return np.array([np.full(SECTORS, np.inf), np.zeros(SECTORS)])
    begins, readings = shot.offset + valid * shot.spacing, np.minimum(shot.ranges[valid], shot.reach)
    ends, nearest = np.append(begins[1:], begins[0] + 2 * np.pi), np.minimum(readings, np.roll(readings, -1))
    begins, ends, nearest = (column[ends > begins] for column in (begins, ends, nearest))
    half = np.minimum((ends - begins) / 2, np.pi / 4)
    reach = np.clip(nearest - lidar.error, 0.0, lidar.thinnest / (2 * np.sin(half)))
    depth = np.where(half < np.pi / 4, (np.cos(half) - np.sin(half)) * reach, 0.0)
    first = np.floor(begins / SECTOR + 1e-9).astype(int)
    pairs, sectors = _runs(first, np.maximum(np.ceil(ends / SECTOR - 1e-9).astype(int) - first, 0))
    depths = np.full((2, SECTORS), np.inf)
    apart = (ends - begins > NEIGHBOURS * shot.spacing).astype(int)
    np.minimum.at(depths, (apart[pairs], sectors % SECTORS), depth[pairs])
    return depths


def depths_in(corners: Array, rays: Array) -> Array:
    """How far each ray runs from the origin in a convex polygon, whose corners go anticlockwise."""
    outward = (-1j * (corners - np.roll(corners, 1))).conj()
    facing, heights = (rays[:, None] * outward).real, np.maximum((corners * outward).real, 0.0)
    depths = np.where(facing > 1e-12, heights / np.maximum(facing, 1e-12), np.inf).min(axis=1)
    return np.where(depths < np.inf, depths, 0.0)


def shifted(lidar: Lidar, corners: Array, shift: Shift) -> tuple[Array, Array]:
    """A polygon in another frame, and how far the angles of the shift can put each of its edges off.

    That is convex along an edge, and so greatest at an end. A long edge is split, to spare its near end.
    """
    edges, step = np.roll(corners, -1) - corners, _PAD_STEP * lidar.radius
    parts = np.clip(np.abs(edges) * (shift.angle_then + shift.angle_now) / step, 0, _MOST_PARTS - 1) + 1
    counts = parts.astype(int)
    of, part = _runs(0 * counts, counts)
    points, pads = shift.carry(corners[of] + part / counts[of] * edges[of])
    return points, np.maximum(pads, np.roll(pads, -1))


def recalled_depths(a: Array, pads: Array, wanted: Array, most: float) -> Array:
    """How deep the wanted sectors are inside a polygon about the sensor, less the pads of its edges."""
    edge = np.roll(a, -1) - a
    share = -(a * edge.conj()).real / (np.abs(edge) ** 2 + 1e-300)
    foot, distance = a + share * edge, np.abs(a + np.clip(share, 0.0, 1.0) * edge)
    turn = np.angle(np.roll(a, -1) * a.conj())
    if not (distance > pads).all() or abs(turn.sum()) < np.pi:
        return np.zeros(SECTORS)
    middle, half_width = np.angle(a) + turn / 2, np.abs(turn) / 2 + np.arcsin(pads / distance)
    first, last = (np.floor((middle + side * half_width) / SECTOR).astype(int) for side in (-1, 1))
    k, met = _runs(first, last - first + 1)
    met %= SECTORS
    k, met = k[wanted[met]], met[wanted[met]]
    height, depths = np.abs(foot[k]), np.where(wanted, most, 0.0)
    facing = np.maximum(*((RAYS[met + side] * foot[k].conj()).real for side in (0, 1)))
    with np.errstate(over="ignore"):
        to_line = np.maximum(height - pads[k], 0.0) * height * np.cos(SECTOR / 2) / np.maximum(facing, 1e-300)
    np.minimum.at(depths, met, np.maximum((distance - pads)[k], to_line))
    return depths
