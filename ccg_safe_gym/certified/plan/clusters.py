"""Small things that stand free in a scan, followed from scan to scan as moving discs.

They prove nothing. They let an agent that has only a lidar go round what is in its way, and dodge what comes.
"""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry, kernel
from ccg_safe_gym._compiled.records import Records
from ccg_safe_gym.certified.estimate.free_space import Lidar, place_sensor
from ccg_safe_gym.certified.plan.detour import note_hindrance
from ccg_safe_gym.certified.plan.rows import shortfall
from ccg_safe_gym.certified.plan.scene import Scene, Sketch

BLOBS = 24

_LARGEST, _JOINED = 1.0, 0.15
"""In scales: the largest radius of a blob, and the step in range up to which two returns are of one thing."""
_GATE, _ALIKE = 0.35, 0.06
"""A blob is one that was expected within this many scales, if their radii differ by less than that many."""
_TREND_SECONDS, _SIZE_SECONDS, _MEMORY_SECONDS = 0.3, 0.5, 3.0
_STANDING, _WALKING = -0.15, 0.2
"""What is added to the berth of a blob that has lately stood, and of one that moves, which may turn."""
_HALTED = 0.5
"""A blob halts a differential drive if its rows leave less than this share of the proposed speed."""


@kernel
def _note(
    blobs: Records[Sketch], lidar: Lidar, scale: float, sensor: complex, near: complex, radius: float
) -> None:
    """Take in a disc whose nearest point is ``near`` from the sensor."""
    way = near / (abs(near) + 1e-300)
    centre, match, free, least = sensor + near + radius * way, -1, -1, _GATE * scale
    blur = lidar.spacing * abs(near) / 2 + lidar.error
    for k, blob in enumerate(blobs):
        apart = abs(complex(blob.last_place[0], blob.last_place[1]) - centre)
        if not blob.located:
            free = k
        elif blob.unseen and apart < least and abs(blob.own_radius - radius) < _ALIKE * scale + blur:
            match, least = k, apart
    if match < 0 and free < 0:
        return
    blob = blobs[match if match >= 0 else free]
    if match < 0:
        blob.located, blob.sightings, blob.hindered_at, blob.trend[0], blob.trend[1] = True, 0, -1, 0.0, 0.0
    blob.own_radius += max(1.0 / (blob.sightings + 1), min(lidar.dt / _SIZE_SECONDS, 1.0)) * (
        radius - blob.own_radius
    )
    centre, trend = sensor + near + blob.own_radius * way, complex(blob.trend[0], blob.trend[1])
    if blob.sightings:
        surprise = (centre - complex(blob.last_place[0], blob.last_place[1])) / (blob.unseen * lidar.dt)
        trend += max(1.0 / blob.sightings, min(lidar.dt / _TREND_SECONDS, 1.0)) * surprise
        trend *= min(lidar.speed / (abs(trend) + 1e-300), 1.0)
    blob.last_place[0], blob.last_place[1], blob.trend[0], blob.trend[1] = (
        centre.real,
        centre.imag,
        trend.real,
        trend.imag,
    )
    blob.sightings, blob.unseen, blob.spread, blob.surge = blob.sightings + 1, 0, lidar.speed, math.inf
    blob.static = not lidar.speed


@kernel
def _range_at(lidar: Lidar, ranges: Array, beam: int) -> float:
    """That of a beam by rising angle, also past the last; an invalid one takes its neighbour's."""
    count = len(ranges)
    for k in range(beam, beam - 3, -1):
        reading = ranges[count - 1 - k % count if lidar.reversed else k % count]
        if not math.isnan(reading):
            return min(reading, lidar.range)
    return 0.0


@kernel
def _find(
    blobs: Records[Sketch], lidar: Lidar, scale: float, ranges: Array, sensor: complex, axis: complex
) -> None:
    """A blob is a run of returns with something further off on both sides."""
    count, first, nearest, before = len(ranges), -1, 0.0, _range_at(lidar, ranges, 0)
    for beam in range(1, count if lidar.blind else 2 * count):
        here = _range_at(lidar, ranges, beam)
        jump = _JOINED * scale + 2 * lidar.error + 2 * lidar.spacing * min(here, before)
        if here < before - jump:
            first, nearest = beam, here
        elif here > before + jump and first >= 0:
            half, middle = (beam - first) * lidar.spacing / 2, (first + beam - 1) * lidar.spacing / 2
            radius = nearest * math.sin(half) / (1.0 - math.sin(half)) if half < 1.4 else math.inf
            if 0.0 < radius < _LARGEST * scale:
                middle -= (
                    (count * lidar.spacing - 2 * math.pi) * (beam > count) * (beam - count) / (beam - first)
                )
                way = axis * complex(math.cos(middle), math.sin(middle))
                _note(blobs, lidar, scale, sensor, nearest * way, radius)
            first = -1
        if beam >= count and not 0 <= first <= count:
            break
        nearest, before = min(nearest, here), here


@kernel
def _is_gone(blob: Sketch, lidar: Lidar, ranges: Array, sensor: complex, axis: complex) -> bool:
    """Whether the beam towards a blob's centre passes it. One that is hidden may well be there."""
    local = (complex(blob.last_place[0], blob.last_place[1]) - sensor) * axis.conjugate()
    beam = round(math.atan2(local.imag, local.real) % (2 * math.pi) / lidar.spacing)
    return (beam < len(ranges) or not lidar.blind) and _range_at(lidar, ranges, beam) > abs(local)


@entry
def follow_blobs(
    rows: Array,
    states: Array,
    ranges: Array,
    lidars: Records[Lidar],
    scale: float,
    blobs: Records[Records[Sketch]],
) -> None:
    """Move the blobs of the agents in ``rows`` on by one interval, and correct them by the scans."""
    lidar = lidars[0]
    for row in rows:
        for blob in blobs[row]:
            blob.unseen += 1
            blob.located &= blob.unseen * lidar.dt <= _MEMORY_SECONDS
            for i in range(2):
                blob.last_place[i] += lidar.dt * blob.trend[i]
        _, _, sensor, axis = place_sensor(lidar, states[row])
        _find(blobs[row], lidar, scale, ranges[row], sensor, axis)
        for blob in blobs[row]:
            blob.located &= not (blob.unseen and _is_gone(blob, lidar, ranges[row], sensor, axis))


@kernel
def place_blobs(scene: Scene) -> None:
    """Put the blobs relative to the agent, and note one that halts a robot that cannot slide past it."""
    robot, motion, work, halted = scene.case.robot, scene.case.motion, scene.work, False
    for row in scene.rows[work.first_site_row : work.row_count if robot.turns_to_pass else 0]:
        halted |= shortfall(row, work.proposal, 2) > (1.0 - _HALTED) * abs(row[0] * work.proposal[0]) > 0.0
    for blob in scene.blobs:
        for i in range(2):
            blob.centre[i] = blob.last_place[i] - motion.position[i]
        blob.radius = blob.own_radius + robot.reach - robot.footprint_radius
        briskness = min(2 * math.hypot(blob.trend[0], blob.trend[1]) / (blob.spread + 1e-300), 1.0)
        blob.berth = 0.0 if blob.static else _STANDING + briskness * (_WALKING - _STANDING)
        ahead = (blob.centre[0] * motion.gain[0, 0] + blob.centre[1] * motion.gain[1, 0]) * work.proposal[0]
        gap = math.sqrt(blob.centre[0] ** 2 + blob.centre[1] ** 2) - blob.own_radius - robot.reach
        if halted and blob.located and ahead > 0.0 and gap < _JOINED * robot.scale:
            note_hindrance(scene, blob)
