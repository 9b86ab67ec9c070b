"""From a scan to the free space around the sensor.

Between two valid beams that are ``delta`` apart, nothing as wide as ``w`` is nearer than

    (cos(delta / 2) - sin(delta / 2)) min(their ranges less the error, w / (2 sin(delta / 2))).

Where beams are missing, an earlier scan may show more, less both poses' errors and what has moved since.
So may the start's clearance, less what the first scan shows within it.
"""

import math
from typing import Annotated, Any

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.records import Record
from ccg_safe_gym.certified.bounds.lidar import KEYFRAMES, NEIGHBOURS, SECTORS, Lidar
from ccg_safe_gym.certified.estimate.beams import SECTOR, Shot, listed
from ccg_safe_gym.certified.estimate.trail import Mark, copy_mark, facing, length_of, place_of, relate
from ccg_safe_gym.sets.outlines import MAX_CORNERS

LAST, OF_MOVERS, FRAMES = range(KEYFRAMES, KEYFRAMES + 3)
"""After the ring of keyframes come the last free space, and that of things that move if it is another."""

_TAPER, _LEAST_STEP, _TAPER_SECTORS = 1.5, 0.05, 20
"""A corner is at most so many times as deep as the next, plus that many radii; for up to so many sectors."""

PerSector = Annotated[Array, (SECTORS,)]


class Frame(Record):
    """A polygon that was free at ``time``, placed by the pose of its mark."""

    count: int
    time: float
    pose: Annotated[Array, (3,)]  # The sensor's place, and the angle of the first sector; NaN if no star.
    mark: Mark
    corners: Annotated[Array, (SECTORS, 2)]
    is_cut: bool
    shares: PerSector  # If so, each corner is drawn in to this share of its depth, until that time.
    until: PerSector
    since: PerSector


class ScanMemory(Record):
    """One lidar's free spaces. The ring of keyframes begins with the start. No scans start an episode."""

    scans: int
    keyframes: int
    mark: Mark  # That of the scan which is being read.
    frames: Annotated[Any, (FRAMES,), Frame.dtype]
    seen: PerSector  # The depth between neighbouring beams, or infinity.
    unseen: PerSector  # That between others.
    recalled: PerSector


@kernel
def place_sensor(lidar: Lidar, mark: Mark) -> tuple[complex, complex]:
    """The sensor's place, and the direction of the edge of its first sector."""
    ahead = facing(mark.pose[2])
    return place_of(mark.pose) + ahead * place_of(lidar.mount), ahead * facing(lidar.first)


@kernel
def _lower(depths: Array, begin: float, end: float, depth: float) -> None:
    """Lower the sectors that meet these angles from the first sector's edge."""
    for sector in range(math.floor(begin / SECTOR + 1e-9), math.ceil(end / SECTOR - 1e-9)):
        depths[sector % SECTORS] = min(depths[sector % SECTORS], depth)


@kernel
def _wedge(half: float, thinnest: float) -> tuple[float, float]:
    """Between beams this far from their middle: the share of their range that is free, and its limit."""
    if half >= math.pi / 4:
        return 0.0, 0.0
    return math.cos(half) - math.sin(half), thinnest / (2 * math.sin(half))


@kernel
def read(lidar: Lidar, shot: Shot, ranges: Array, thinnest: float, seen: Array, unseen: Array) -> None:
    """Write each sector's depth between valid beams that are neighbours, and that between others."""
    for sector in range(SECTORS):
        seen[sector] = unseen[sector] = math.inf
    first, last, first_range, last_range, angle, share, most = -1, 0, 0.0, 0.0, 0.0, 0.0, 0.0
    for beam in range(shot.count + 1):
        reading = ranges[listed(shot, beam)] if beam < shot.count else first_range
        if math.isnan(reading):
            continue
        reading, begin = min(reading, shot.reach), last * shot.spacing
        end = beam * shot.spacing if beam < shot.count else max(first, 0) * shot.spacing + 2 * math.pi
        if first < 0 and beam < shot.count:
            first, first_range = beam, reading
        elif end > begin:
            if end - begin != angle:
                angle, (share, most) = end - begin, _wedge((end - begin) / 2, thinnest)
            depth = share * min(max(min(reading, last_range) - lidar.error, 0.0), most)
            depths = seen if end - begin <= NEIGHBOURS * shot.spacing else unseen
            _lower(depths, shot.offset + begin, shot.offset + end, depth)
        last, last_range = beam, reading


@kernel
def _shade(
    lidar: Lidar, memory: ScanMemory, a: complex, b: complex, angles: tuple[float, float], pad: float
) -> bool:
    """Lower the recalled depths to an edge from ``a`` to ``b``. False if its pad holds the sensor."""
    edge = b - a
    squares = edge.real**2 + edge.imag**2 + 1e-300
    share = -(a.real * edge.real + a.imag * edge.imag) / squares
    foot, nearest = a + share * edge, a + min(max(share, 0.0), 1.0) * edge
    height, distance = math.sqrt(foot.real**2 + foot.imag**2), math.sqrt(nearest.real**2 + nearest.imag**2)
    if not distance > pad:
        return False
    turn, aside = angles[1] - angles[0], pad / math.sqrt(distance**2 - pad**2)
    turn += 2 * math.pi * ((turn < -math.pi) - (turn > math.pi))
    low, high = angles[0] + min(turn, 0.0) - min(aside, 1.6), angles[0] + max(turn, 0.0) + min(aside, 1.6)
    for unwrapped in range(math.floor(low / SECTOR), math.floor(high / SECTOR) + 1):
        sector = unwrapped % SECTORS
        if memory.unseen[sector] == math.inf:
            continue
        depth, rays = distance - pad, lidar.rays
        if height > pad:  # No ray of the sector reaches the edge's line sooner than this.
            along = max(
                foot.real * rays[sector, 0] + foot.imag * rays[sector, 1],
                foot.real * rays[sector + 1, 0] + foot.imag * rays[sector + 1, 1],
                1e-300,
            )
            depth = max(depth, (height - pad) * height * math.cos(SECTOR / 2) / along)
        memory.recalled[sector] = min(memory.recalled[sector], depth)
    return True


@kernel
def where_unseen(lidar: Lidar, memory: ScanMemory) -> tuple[bool, complex]:
    """Whether any sector is, and a direction within a right angle of them all; zero if none is found."""
    count, total = 0, 0j
    for sector in range(SECTORS):
        if memory.unseen[sector] < math.inf:
            count, total = count + 1, total + complex(lidar.rays[sector, 0], lidar.rays[sector, 1])
    way = total / (length_of(total) + 1e-300)
    for sector in range(SECTORS if count else 0):
        along = way.real * lidar.rays[sector, 0] + way.imag * lidar.rays[sector, 1]
        way = 0j if memory.unseen[sector] < math.inf and along <= SECTOR else way
    return count > 0, way


@kernel
def recall(lidar: Lidar, memory: ScanMemory, frame: Frame, way: complex, time: float, speed: float) -> float:
    """Deepen the unseen sectors to what another free space shows, if that surely holds the sensor.

    They all lie towards ``way``, so edges on the other side are passed over. Things may have moved at
    ``speed`` between it and ``time``. Return the least depth that they then have, or zero.
    """
    corners, count, is_inside = frame.corners, frame.count, False
    shift, (sensor, axis) = relate(frame.mark, memory.mark, lidar.radius), place_sensor(lidar, memory.mark)
    then, place = place_of(frame.mark.pose), place_of(memory.mark.pose)
    moved, least = speed * abs(time - frame.time), math.inf
    for sector in range(SECTORS):
        memory.recalled[sector] = lidar.range
    before, before_angle, before_pad = 0j, math.nan, 0.0
    for k in range(count + 1):
        stored = complex(corners[k % count, 0], corners[k % count, 1])
        if frame.is_cut and time < frame.until[k % count]:
            stored += (frame.shares[k % count] - 1.0) * (stored - place_of(frame.pose))
        corner, pad, angle = shift.turn * stored + shift.move, shift.error + moved, math.nan
        local = (corner - sensor) * axis.conjugate()
        if shift.then or shift.now:
            pad += shift.then * length_of(stored - then) + shift.now * length_of(corner - place)
        nearest = max((local * way.conjugate()).real + pad, (before * way.conjugate()).real + before_pad)
        if k and (local.imag > 0.0) != (before.imag > 0.0):
            is_inside ^= ((before.conjugate() * local).imag > 0.0) == (local.imag > 0.0)
        if k and nearest >= 0.0:
            angle = math.atan2(local.imag, local.real)
            before_angle = math.atan2(before.imag, before.real) if math.isnan(before_angle) else before_angle
            if not _shade(lidar, memory, before, local, (before_angle, angle), max(pad, before_pad)):
                return 0.0
        before, before_angle, before_pad = local, angle, pad
    for sector in range(SECTORS if is_inside else 0):
        memory.unseen[sector] = max(memory.unseen[sector], memory.recalled[sector])
        least = min(least, memory.unseen[sector])
    return least if is_inside else 0.0


@kernel
def _begin_frame(lidar: Lidar, memory: ScanMemory, time: float, frame: Frame) -> tuple[complex, complex]:
    sensor, axis = place_sensor(lidar, memory.mark)
    frame.count, frame.time, frame.is_cut = SECTORS, time, False
    frame.pose[0], frame.pose[1], frame.pose[2] = sensor.real, sensor.imag, math.atan2(axis.imag, axis.real)
    copy_mark(memory.mark, frame.mark)
    return sensor, axis


@kernel
def outline(lidar: Lidar, memory: ScanMemory, time: float, tapers: bool, frame: Frame) -> None:
    """Write the free space's corners, each as deep as both its sectors.

    An edge is padded for an error of the heading as its far end needs. With ``tapers``, none is long.
    """
    (sensor, axis), seen, unseen = _begin_frame(lidar, memory, time, frame), memory.seen, memory.unseen
    depths, step = memory.recalled, _LEAST_STEP * lidar.radius
    for k in range(SECTORS):
        depths[k] = min(seen[k], unseen[k], seen[k - 1], unseen[k - 1])
    for turn in range(SECTORS + _TAPER_SECTORS if tapers else 0):
        k = turn % SECTORS
        depths[k] = min(depths[k], _TAPER * depths[k - 1] + step)
        depths[-k - 1] = min(depths[-k - 1], _TAPER * depths[-k] + step)
    for k in range(SECTORS):
        corner = sensor + depths[k] * axis * complex(lidar.rays[k, 0], lidar.rays[k, 1])
        frame.corners[k, 0], frame.corners[k, 1] = corner.real, corner.imag


@kernel
def _depth_in(polygon: Array, point: complex, ray: complex) -> float:
    """How far a ray runs from a point of a convex polygon, whose corners go anticlockwise."""
    depth = math.inf
    for k in range(len(polygon)):
        corner = complex(polygon[k, 0], polygon[k, 1])
        inward = 1j * (corner - complex(polygon[k - 1, 0], polygon[k - 1, 1]))
        closing = -(ray * inward.conjugate()).real
        if closing > 1e-12:
            depth = min(depth, max(((point - corner) * inward.conjugate()).real, 0.0) / closing)
    return depth if depth < math.inf else 0.0


@kernel
def start(lidar: Lidar, memory: ScanMemory, shot: Shot, ranges: Array) -> None:
    """Make the start's clearance the first keyframe.

    If the first scan shows something within it, the tight one is taken, up to a beam beside each return.
    """
    cut, mount, half, frame = memory.recalled, place_of(lidar.mount), shot.spacing / 2, memory.frames[0]
    for sector in range(SECTORS):
        cut[sector] = math.inf
    for beam in range(shot.count):
        reading, angle = ranges[listed(shot, beam)], shot.offset + beam * shot.spacing
        if reading < shot.reach:
            depth = max(math.cos(half) - math.sin(half), 0.0) * max(reading - lidar.error, 0.0)
            _lower(cut, angle - shot.spacing, angle + shot.spacing, depth)
    for k in range(FRAMES):
        memory.frames[k].count = 0
    _begin_frame(lidar, memory, shot.time, frame)
    place, ahead, is_clear = place_of(frame.mark.pose), facing(frame.mark.pose[2]), not lidar.has_company
    for k in range(SECTORS):
        ray, depth = (
            facing(lidar.first) * complex(lidar.rays[k, 0], lidar.rays[k, 1]),
            min(cut[k - 1], cut[k]),
        )
        is_clear &= depth >= _depth_in(lidar.start, mount, ray)
        corner = place + ahead * (mount + ray * min(depth, _depth_in(lidar.tight_start, mount, ray)))
        frame.corners[k, 0], frame.corners[k, 1] = corner.real, corner.imag
    for k in range(MAX_CORNERS if is_clear else 0):
        corner = place + ahead * complex(lidar.start[k, 0], lidar.start[k, 1])
        frame.corners[k, 0], frame.corners[k, 1] = corner.real, corner.imag
    frame.count, memory.keyframes = MAX_CORNERS if is_clear else SECTORS, 0
    frame.pose[2] = frame.pose[2] if lidar.has_company else math.nan
