"""From a scan to the free space around the sensor, whose edges become an index of pieces.

Between two valid beams that are ``delta`` apart, nothing as wide as ``w`` is nearer than

    (cos(delta / 2) - sin(delta / 2)) min(their ranges less the error, w / (2 sin(delta / 2))).

Where beams are missing, an earlier scan may show more, less both poses' errors and what has moved since.
So may the start's clearance, less what the first scan shows within it.
"""

import math
from typing import Annotated

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry, inlined, kernel
from ccg_safe_gym._compiled.records import Record, Records
from ccg_safe_gym.certified.bounds.lidar import KEYFRAMES, NEIGHBOURS, SECTORS, Lidar
from ccg_safe_gym.certified.estimate.edges import cut_back, extend_edges
from ccg_safe_gym.models.layout import heading_in
from ccg_safe_gym.sets.outlines import MAX_CORNERS
from ccg_safe_gym.sets.pieces import (
    BORDER,
    BORDER_CORNERS,
    CORNERS,
    FASTEST,
    FIRST,
    HEADER,
    LEAVES,
    PAD,
    PIECE,
    ROUNDING_RADIUS,
    SPEED,
    Pieces,
    index_of,
)
from ccg_safe_gym.sets.planar import piece_at

_SECTOR = 2 * math.pi / SECTORS
_FRAMES = KEYFRAMES + 1

_heading_in = inlined(heading_in)

PerSector = Annotated[Array, (SECTORS,)]


class ScanMemory(Record):
    """One agent's earlier free spaces: a ring of keyframes, which begins with its start, and the last."""

    scans: int
    keyframes: int
    counts: Annotated[Array, (_FRAMES,), np.int64]
    made_at: Annotated[Array, (_FRAMES,), np.int64]
    poses: Annotated[Array, (_FRAMES, 3)]  # The sensor's place, and the angle of its first beam.
    places: Annotated[Array, (_FRAMES, 2)]
    corners: Annotated[Array, (_FRAMES, SECTORS, 2)]
    seen: PerSector  # The depth between neighbouring beams, or infinity.
    unseen: PerSector  # That between others.
    recalled: PerSector


def blank_free_space(lidar: Lidar) -> Array:
    """An index with room for a free space. Edge ``j`` joins the corners ``j`` and ``j + 1`` of its border."""
    index = index_of(Pieces.alike(np.zeros((SECTORS, 1, 2))), np.zeros((1, 2)), in_order=True)
    leaves = int(index[LEAVES])
    table = index[HEADER + 8 * leaves :][: PIECE * SECTORS].reshape(SECTORS, PIECE)
    table[:, CORNERS], index[BORDER], index[BORDER_CORNERS] = 2, table[0, FIRST], SECTORS
    index[PAD], index[FASTEST] = lidar.pad, lidar.speed
    return index


@kernel
def _lower(depths: Array, begin: float, end: float, depth: float) -> None:
    """Lower the sectors that meet these angles from the first beam."""
    for sector in range(math.floor(begin / _SECTOR + 1e-9), math.ceil(end / _SECTOR - 1e-9)):
        depths[sector % SECTORS] = min(depths[sector % SECTORS], depth)


@kernel
def _fill_wedge(lidar: Lidar, memory: ScanMemory, begin: float, end: float, nearest: float) -> None:
    """Lower the sectors between two valid beams, at these angles from the first, to what they show free."""
    half, depth = (end - begin) / 2, 0.0
    if half < math.pi / 4:
        sin = math.sin(half)
        depth = (math.cos(half) - sin) * min(max(nearest - lidar.error, 0.0), lidar.thinnest / (2 * sin))
    _lower(memory.seen if end - begin <= NEIGHBOURS * lidar.spacing else memory.unseen, begin, end, depth)


@kernel
def _read(lidar: Lidar, memory: ScanMemory, ranges: Array) -> None:
    for sector in range(SECTORS):
        memory.seen[sector] = memory.unseen[sector] = math.inf
    count, first, last, first_range, last_range = len(ranges), -1, -1, 0.0, 0.0
    for beam in range(count):
        reading = ranges[count - 1 - beam if lidar.reversed else beam]
        if math.isnan(reading):
            continue
        reading = min(reading, lidar.range)
        if first < 0:
            first, first_range = beam, reading
        else:
            _fill_wedge(lidar, memory, last * lidar.spacing, beam * lidar.spacing, min(reading, last_range))
        last, last_range = beam, reading
    begin, end = max(last, 0) * lidar.spacing, max(first, 0) * lidar.spacing + 2 * math.pi
    if end > begin:
        _fill_wedge(lidar, memory, begin, end, min(first_range, last_range))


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
    for unwrapped in range(math.floor(low / _SECTOR), math.floor(high / _SECTOR) + 1):
        sector = unwrapped % SECTORS
        if memory.unseen[sector] == math.inf:
            continue
        depth, rays = distance - pad, lidar.rays
        if height > pad:  # No ray of the sector reaches the edge's line sooner than this.
            facing = max(
                foot.real * rays[sector, 0] + foot.imag * rays[sector, 1],
                foot.real * rays[sector + 1, 0] + foot.imag * rays[sector + 1, 1],
                1e-300,
            )
            depth = max(depth, (height - pad) * height * math.cos(_SECTOR / 2) / facing)
        memory.recalled[sector] = min(memory.recalled[sector], depth)
    return True


@kernel
def _recall(
    lidar: Lidar, memory: ScanMemory, frame: int, place: complex, sensor: complex, axis: complex
) -> None:
    """Deepen the unseen sectors to what an earlier free space shows, if that surely holds the sensor."""
    corners, count, winding = memory.corners[frame], memory.counts[frame], 0.0
    then = complex(memory.places[frame, 0], memory.places[frame, 1])
    moved = lidar.speed * lidar.dt * (memory.scans - memory.made_at[frame]) * (not lidar.blind)
    for sector in range(SECTORS):
        memory.recalled[sector] = lidar.range
    before, before_angle, before_pad = 0j, 0.0, 0.0
    for k in range(count + 1):
        corner = complex(corners[k % count, 0], corners[k % count, 1])
        local, pad = (corner - sensor) * axis.conjugate(), 2 * lidar.position_error + moved
        if lidar.heading_error:
            pad += lidar.heading_error * (abs(corner - then) + abs(corner - place))
        angle = math.atan2(local.imag, local.real)
        if k:
            if not _shade(lidar, memory, before, local, (before_angle, angle), max(pad, before_pad)):
                return
            winding += (angle - before_angle < -math.pi) - (angle - before_angle > math.pi)
        before, before_angle, before_pad = local, angle, pad
    for sector in range(SECTORS if winding else 0):
        memory.unseen[sector] = max(memory.unseen[sector], memory.recalled[sector])


@kernel
def _draw(
    lidar: Lidar,
    memory: ScanMemory,
    place: complex,
    sensor: complex,
    axis: complex,
    free_space: Array,
    wary: bool,
) -> None:
    """Write the free space's corners, each as deep as both its sectors, and the boxes of its edges.

    The edges of a blind wedge stand still, unless it is ``wary``.
    """
    leaves, first, seen, unseen = int(free_space[LEAVES]), int(free_space[BORDER]), memory.seen, memory.unseen
    for k in range(SECTORS + 1):
        this, last = k % SECTORS, (k + SECTORS - 1) % SECTORS
        depth = min(seen[this], unseen[this], seen[last], unseen[last])
        corner = sensor + depth * axis * complex(lidar.rays[this, 0], lidar.rays[this, 1])
        free_space[first + 2 * k], free_space[first + 2 * k + 1] = corner.real, corner.imag
    for k in range(SECTORS):
        at, piece, box, radius = (
            first + 2 * k,
            piece_at(free_space, leaves + k),
            HEADER + 4 * (leaves + k),
            0.0,
        )
        for end in range(2 if lidar.lever else 0):
            radius = max(
                radius,
                lidar.lever * abs(complex(free_space[at + 2 * end], free_space[at + 2 * end + 1]) - place),
            )
        behind = (
            lidar.blind and not wary and min(unseen[k - 1], unseen[k], unseen[(k + 1) % SECTORS]) < math.inf
        )
        free_space[piece + ROUNDING_RADIUS], free_space[piece + SPEED] = (
            radius,
            0.0 if behind else lidar.speed,
        )
        for i in range(2):
            free_space[box + i] = min(free_space[at + i], free_space[at + 2 + i]) - radius
            free_space[box + 2 + i] = max(free_space[at + i], free_space[at + 2 + i]) + radius
    for node in range(leaves - 1, 0, -1):
        box, left = HEADER + 4 * node, HEADER + 8 * node
        for i in range(2):
            free_space[box + i] = min(free_space[left + i], free_space[left + 4 + i])
            free_space[box + 2 + i] = max(free_space[left + 2 + i], free_space[left + 6 + i])


@kernel
def _note(memory: ScanMemory, frame: int, count: int, place: complex) -> None:
    memory.counts[frame], memory.made_at[frame] = count, memory.scans
    memory.places[frame, 0], memory.places[frame, 1] = place.real, place.imag


@kernel
def _store(
    memory: ScanMemory, frame: int, place: complex, sensor: complex, axis: complex, free_space: Array
) -> None:
    memory.poses[frame, 0], memory.poses[frame, 1] = sensor.real, sensor.imag
    memory.poses[frame, 2] = math.atan2(axis.imag, axis.real)
    _note(memory, frame, SECTORS, place)
    for k in range(SECTORS):
        for i in range(2):
            memory.corners[frame, k, i] = free_space[int(free_space[BORDER]) + 2 * k + i]


@kernel
def place_sensor(lidar: Lidar, state: Array) -> tuple[complex, complex, complex, complex]:
    """The agent's place and direction, and the sensor's with that of the beam at the least angle."""
    heading = _heading_in(lidar.layout, state)
    place = complex(state[0] - lidar.bias[0], state[1] - lidar.bias[1])
    ahead = complex(math.cos(heading), math.sin(heading))
    sensor = place + ahead * complex(lidar.mount[0], lidar.mount[1])
    return place, ahead, sensor, ahead * complex(math.cos(lidar.first), math.sin(lidar.first))


@kernel
def _depth_in(polygon: Array, point: complex, ray: complex) -> float:
    """How far a ray runs from a point of a convex polygon, whose corners go anticlockwise."""
    depth = math.inf
    for k in range(len(polygon)):
        corner = complex(polygon[k, 0], polygon[k, 1])
        inward = 1j * (corner - complex(polygon[k - 1, 0], polygon[k - 1, 1]))
        facing = -(ray * inward.conjugate()).real
        if facing > 1e-12:
            depth = min(depth, max(((point - corner) * inward.conjugate()).real, 0.0) / facing)
    return depth if depth < math.inf else 0.0


@kernel
def _start(lidar: Lidar, memory: ScanMemory, ranges: Array, place: complex, ahead: complex) -> None:
    """Make the start's clearance the first keyframe.

    If the first scan shows something within it, the tight one is taken, up to a beam beside each return.
    """
    cut, mount, half = memory.recalled, complex(lidar.mount[0], lidar.mount[1]), lidar.spacing / 2
    for sector in range(SECTORS):
        cut[sector] = math.inf
    for beam in range(len(ranges)):
        reading = ranges[len(ranges) - 1 - beam if lidar.reversed else beam]
        if reading < lidar.range:
            depth = max(math.cos(half) - math.sin(half), 0.0) * max(reading - lidar.error, 0.0)
            _lower(cut, (beam - 1) * lidar.spacing, (beam + 1) * lidar.spacing, depth)
    first, is_clear = complex(math.cos(lidar.first), math.sin(lidar.first)), True
    for k in range(SECTORS):
        ray, depth = first * complex(lidar.rays[k, 0], lidar.rays[k, 1]), min(cut[k - 1], cut[k])
        is_clear &= depth >= _depth_in(lidar.start, mount, ray)
        corner = place + ahead * (mount + ray * min(depth, _depth_in(lidar.tight_start, mount, ray)))
        memory.corners[0, k, 0], memory.corners[0, k, 1] = corner.real, corner.imag
    for k in range(MAX_CORNERS if is_clear else 0):
        corner = place + ahead * complex(lidar.start[k, 0], lidar.start[k, 1])
        memory.corners[0, k, 0], memory.corners[0, k, 1] = corner.real, corner.imag
    for frame in range(_FRAMES):
        _note(memory, frame, 0 if frame else MAX_CORNERS if is_clear else SECTORS, place)
    memory.keyframes, memory.poses[0, 2] = 0, math.nan


@entry
def take_scans(
    rows: Array,
    states: Array,
    ranges: Array,
    lidars: Records[Lidar],
    memories: Records[ScanMemory],
    free_spaces: Array,
    touching: Array,
) -> None:
    """Turn the scans of the agents in ``rows``, taken at their reported states, into free space."""
    lidar = lidars[0]
    for row in rows:
        memory, (place, ahead, sensor, axis) = memories[row], place_sensor(lidar, states[row])
        extend_edges(ranges[row], lidar.spacing, 4 * lidar.error + lidar.thinnest, lidar.range)
        if memory.scans == 0:
            _start(lidar, memory, ranges[row], place, ahead)
        _read(lidar, memory, ranges[row])
        if (
            free_spaces.shape[1] > 1
        ):  # What moves may be anywhere that this scan does not show, but in the body.
            for sector in range(SECTORS):
                memory.unseen[sector] = max(memory.unseen[sector], lidar.inner[sector])
            _draw(lidar, memory, place, sensor, axis, free_spaces[row, 1], True)
            for frame in range(_FRAMES):
                if memory.counts[frame] and not math.isnan(memory.poses[frame, 2]):
                    cut_back(memory.corners[frame], memory.poses[frame], lidar, ranges[row], sensor, axis)
        incomplete = False
        for sector in range(SECTORS):
            incomplete |= memory.unseen[sector] < math.inf
        for frame in range(_FRAMES if incomplete else 0):
            if memory.counts[frame]:
                _recall(lidar, memory, frame, place, sensor, axis)
        _draw(lidar, memory, place, sensor, axis, free_spaces[row, 0], False)
        touching[row] = False
        for sector in range(SECTORS):
            touching[row] |= not min(memory.seen[sector], memory.unseen[sector]) > 0.0
        newest = memory.places[memory.keyframes % KEYFRAMES]
        if memory.scans == 0 or abs(place - complex(newest[0], newest[1])) > lidar.stride:
            memory.keyframes += 1
            _store(memory, memory.keyframes % KEYFRAMES, place, sensor, axis, free_spaces[row, 0])
        _store(memory, KEYFRAMES, place, sensor, axis, free_spaces[row, 0])
        memory.scans += 1
