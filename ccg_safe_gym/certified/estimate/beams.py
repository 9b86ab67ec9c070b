"""A scan as the proof reads it: where its beams point, and which of its ranges count."""

import math
from typing import Annotated

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.records import Record
from ccg_safe_gym.certified.bounds.lidar import SECTORS, Lidar
from ccg_safe_gym.models.stamps import Beams

SECTOR = 2 * math.pi / SECTORS
_STRAY = 1.1 * SECTOR
"""A run of returns inside the body is a stray if its beams span no more than this, or if it has only one."""


class Shot(Record):
    """One lidar's last scan. Its beams are counted by rising angle, less the turn of the agent meanwhile."""

    is_new: bool  # It came with this sample.
    reversed: bool  # The ranges are listed from the greatest angle down.
    count: int
    inside: int  # The number of returns from inside the body.
    intruder: int  # One more than the place of a range that breaks `obstacle_speed`, or zero.
    offset: float  # From the edge of the first sector to the first beam.
    spacing: float
    reach: float  # No return means that nothing is this near.
    excess: float  # How far its own `range_min` reaches beyond what the scenario's keeps clear.
    time: float
    elapsed: float  # Since the scan before.
    sensor: Annotated[Array, (2,)]  # With the direction of the first beam, in the frame of the last state.
    axis: Annotated[Array, (2,)]


@inlined
def listed(shot: Shot, beam: int) -> int:
    """The place of a beam in its scan."""
    return shot.count - 1 - beam if shot.reversed else beam


@kernel
def aim(lidar: Lidar, beams: Beams, turn: float, shot: Shot) -> None:
    """Describe a scan, during which the agent has turned at the rate ``turn``."""
    spacing, span = beams.spacing + turn * beams.increment, (beams.count - 1) * beams.increment
    first = beams.first - turn * span / 2
    shot.count, shot.reversed, shot.spacing = beams.count, spacing < 0.0, abs(spacing)
    shot.offset = min(first, first + (beams.count - 1) * spacing) - lidar.first
    shot.reach, shot.excess = min(beams.range_max, lidar.range), 0.0
    if beams.range_min > lidar.range_min:
        shot.excess = max(beams.range_min + lidar.error - lidar.kept_clear, 0.0)


@inlined
def _body_depth(lidar: Lidar, shot: Shot, beam: int) -> float:
    return lidar.inner[math.floor((shot.offset + beam * shot.spacing) / SECTOR) % SECTORS]


@kernel
def _drop_strays(lidar: Lidar, shot: Shot, ranges: Array, strict: bool) -> None:
    """Nothing but the robot is inside the body. One such return is dirt; more are counted."""
    run = shot.inside = 0
    for beam in range(shot.count + 1):
        reading = ranges[listed(shot, beam)] if beam < shot.count else math.inf
        is_near = reading < lidar.deepest and (strict or reading > 0.0)
        if is_near and reading + lidar.error < _body_depth(lidar, shot, beam):
            run += 1
            continue
        if run > 1 and run * shot.spacing > _STRAY:
            shot.inside += run
        else:
            for stray in range(beam - run, beam):
                ranges[listed(shot, stray)] = math.nan
        run = 0


@inlined
def _is_blank(reading: float) -> bool:
    return not reading < math.inf


@kernel
def _fill_blanks(lidar: Lidar, shot: Shot, range_min: float, ranges: Array) -> None:
    """Settle each run of beams without a return, by the returns on its two sides.

    Beside a return at ``range_min`` it is the part of that surface which is too near to be measured. Under
    ``blank: free`` a narrow run is a hole in the nearer side, and a wide one is open.
    """
    count, first = shot.count, 0
    wraps = (count + 2) * shot.spacing > 2 * math.pi
    while wraps and first < count and _is_blank(ranges[listed(shot, first)]):
        first += 1
    run, before = 0, math.inf
    for beam in range(first, first + count + 1):
        after = ranges[listed(shot, beam % count)] if wraps or beam < count else math.inf
        if _is_blank(after) and beam < first + count:
            run += 1
            continue
        nearer = min(before, math.inf if _is_blank(after) else after)
        for blank in range(beam - run, beam):
            at = listed(shot, blank % count)
            if nearer < range_min + 2 * lidar.error and range_min > _body_depth(lidar, shot, blank % count):
                ranges[at] = nearer
            elif lidar.blank_is_free and math.isnan(ranges[at]):
                ranges[at] = nearer if abs(nearer) * run * shot.spacing < lidar.hole else math.inf
        run, before = 0, after


@kernel
def clean(lidar: Lidar, beams: Beams, shot: Shot, ranges: Array) -> None:
    """Make NaN of what is invalid, and fill in what ``blank`` and ``range_min`` say of the rest."""
    for at in range(shot.count if beams.strict else 0):
        reading = ranges[at]
        is_outside = reading < beams.range_min or reading > beams.range_max + lidar.error
        if reading == 0.0 or (is_outside and math.isfinite(reading)):
            ranges[at] = math.nan
    _drop_strays(lidar, shot, ranges, beams.strict)
    if beams.strict:
        _fill_blanks(lidar, shot, beams.range_min, ranges)
