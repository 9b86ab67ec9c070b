"""Precautions beyond the lidar's assumptions. They only shrink the free space, so no proof rests on them."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym.certified.bounds.lidar import SECTORS, Lidar
from ccg_safe_gym.certified.estimate.beams import SECTOR, Shot, listed
from ccg_safe_gym.certified.estimate.free_space import Frame
from ccg_safe_gym.certified.estimate.trail import facing, length_of, place_of

_COARSEST = 0.04
"""Beams further apart than this many radians would take every corner for such a wall."""

_SAME_SURFACE = 2.1
"""Neighbouring ranges within this ratio are taken to be of one surface."""

_NEAR, _SPARING, _LONGEST = 4.0, 2.5, 8.0
"""Within so many radii, a place is spared so many times as long as it was taken, up to so many seconds."""


@kernel
def extend_edges(ranges: Array, spacing: float, jump: float, reach: float) -> None:
    """Where a surface comes nearer and then ends by more than ``jump``, prolong it to the next beam."""
    before = ranges[0]
    for beam in range(1, len(ranges) - 1 if spacing < _COARSEST else 0):
        here, after = ranges[beam], ranges[beam + 1]
        surface, beyond = (before, after) if before < after else (after, before)
        if 0.0 < here < surface < min(_SAME_SURFACE * here, reach) and beyond > surface + jump:
            ranges[beam] = min(here, 1.0 / (2.0 * math.cos(spacing) / here - 1.0 / surface))
        before = here


@kernel
def cut_back(
    frame: Frame, lidar: Lidar, shot: Shot, ranges: Array, seen_from: tuple[complex, complex]
) -> None:
    """Pull the corners of a free space back to the near returns of a later scan.

    Otherwise someone who was seen to come and stand would be forgotten once the lidar is blind to them. An
    agent that reckons keeps its frames for long, so there it ends after a while, or anyone who had passed by
    could hold it for good. A lone return may be dust.
    """
    then, step, (sensor, axis) = place_of(frame.pose), facing(shot.spacing), seen_from
    if not frame.is_cut:
        frame.is_cut, frame.until[:] = True, -math.inf
    for beam in range(shot.count):
        reading = ranges[listed(shot, beam)]
        offset, axis = sensor + reading * axis - then, axis * step
        if not 0.0 < reading < min(shot.reach - lidar.error, _NEAR * lidar.radius):
            continue
        beside = min(
            ranges[listed(shot, max(beam - 1, 0))], ranges[listed(shot, min(beam + 1, shot.count - 1))]
        )
        if beside > _SAME_SURFACE * reading and 3 * reading * shot.spacing < lidar.thinnest:
            continue
        depth, angle = length_of(offset), math.atan2(offset.imag, offset.real) - frame.pose[2]
        half = min(shot.spacing * reading / (depth + 1e-300), math.pi / 4)
        for sector in range(math.floor((angle - half) / SECTOR), math.ceil((angle + half) / SECTOR) + 1):
            k = sector % SECTORS
            share = depth / (length_of(place_of(frame.corners[k]) - then) + 1e-300)
            is_cut = shot.time < frame.until[k]
            if share < (min(1.1 * frame.shares[k], 1.0) if is_cut else 1.0):
                stays = is_cut and share > 0.9 * frame.shares[k]
                frame.shares[k] = min(share, frame.shares[k]) if stays else share
                frame.since[k] = frame.since[k] if stays else shot.time - shot.elapsed
                spared = min(_SPARING * (shot.time - frame.since[k]), _LONGEST)
                frame.until[k] = shot.time + spared if lidar.reckons else math.inf
