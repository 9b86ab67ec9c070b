"""Small things that stand free in a scan, followed from scan to scan as moving discs.

They prove nothing. They let an agent that has only a lidar dodge what comes.
"""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry, kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym._compiled.records import Records
from ccg_safe_gym.certified.bounds.lidar import Lidar
from ccg_safe_gym.certified.estimate.beams import Shot, listed
from ccg_safe_gym.certified.estimate.trail import place_of
from ccg_safe_gym.certified.plan.samples import RAYS, Course
from ccg_safe_gym.certified.plan.scene import Forecast, Scene

CLUSTERS = 24

_LARGEST, _JOINED = 1.0, 0.15
"""In scales: the largest radius of a cluster, and the largest step in range within one."""
_GATE, _ALIKE = 0.35, 0.06
"""A cluster is one that was expected within this many scales, if their radii differ by under that many."""
_TREND_SECONDS, _SIZE_SECONDS, _MEMORY_SECONDS = 0.3, 0.5, 3.0


@kernel
def _note(
    clusters: Records[Forecast], lidar: Lidar, shot: Shot, scale: float, near: complex, radius: float
) -> None:
    """Take in a disc whose nearest point is ``near`` from the sensor."""
    way, sensor = near / (abs(near) + 1e-300), place_of(shot.sensor)
    centre, match, free, least = sensor + near + radius * way, -1, -1, _GATE * scale
    blur = shot.spacing * abs(near) / 2 + lidar.error
    for k, cluster in enumerate(clusters):
        apart = abs(complex(cluster.last_place[0], cluster.last_place[1]) - centre)
        if not cluster.located:
            free = k
        elif cluster.unseen and apart < least and abs(cluster.own_radius - radius) < _ALIKE * scale + blur:
            match, least = k, apart
    if match < 0 and free < 0:
        return
    cluster = clusters[match if match >= 0 else free]
    if match < 0:
        cluster.located, cluster.sightings, cluster.trend[0], cluster.trend[1] = True, 0, 0.0, 0.0
    blend = max(1.0 / (cluster.sightings + 1), min(shot.elapsed / _SIZE_SECONDS, 1.0))
    cluster.own_radius += blend * (radius - cluster.own_radius)
    centre, trend = sensor + near + cluster.own_radius * way, complex(cluster.trend[0], cluster.trend[1])
    if cluster.sightings:
        surprise = centre - complex(cluster.last_place[0], cluster.last_place[1])
        blend = max(1.0 / cluster.sightings, min(shot.elapsed / _TREND_SECONDS, 1.0))
        trend += blend * surprise / (cluster.unseen * shot.elapsed)
        trend *= min(lidar.speed / (abs(trend) + 1e-300), 1.0)
    cluster.last_place[0], cluster.last_place[1] = centre.real, centre.imag
    cluster.trend[0], cluster.trend[1], cluster.unseen = trend.real, trend.imag, 0
    cluster.jitter = min(blur / shot.elapsed, 0.2 * lidar.speed)
    cluster.sightings, cluster.spread, cluster.surge = cluster.sightings + 1, lidar.speed, math.inf


@kernel
def _range_at(shot: Shot, ranges: Array, beam: int) -> float:
    """That of a beam by rising angle, also past the last; an invalid one takes its neighbour's."""
    for k in range(beam, beam - 3, -1):
        reading = ranges[listed(shot, k % shot.count)]
        if not math.isnan(reading):
            return min(reading, shot.reach)
    return 0.0


@kernel
def _find(clusters: Records[Forecast], lidar: Lidar, shot: Shot, scale: float, ranges: Array) -> None:
    """A cluster is a run of returns with something further off on both sides."""
    count, first, nearest, before = shot.count, -1, 0.0, _range_at(shot, ranges, 0)
    for beam in range(1, count if lidar.blind else 2 * count):
        here = _range_at(shot, ranges, beam)
        jump = _JOINED * scale + 2 * lidar.error + 2 * shot.spacing * min(here, before)
        if here < before - jump:
            first, nearest = beam, here
        elif here > before + jump and first >= 0:
            half, middle = (beam - first) * shot.spacing / 2, (first + beam - 1) * shot.spacing / 2
            radius = nearest * math.sin(half) / (1.0 - math.sin(half)) if half < 1.4 else math.inf
            if 0.0 < radius < _LARGEST * scale:
                middle -= (
                    (count * shot.spacing - 2 * math.pi) * (beam > count) * (beam - count) / (beam - first)
                )
                way = place_of(shot.axis) * complex(math.cos(middle), math.sin(middle))
                _note(clusters, lidar, shot, scale, nearest * way, radius)
            first = -1
        if beam >= count and not 0 <= first <= count:
            break
        nearest, before = min(nearest, here), here


@kernel
def _is_gone(cluster: Forecast, lidar: Lidar, shot: Shot, ranges: Array) -> bool:
    """Whether the beam towards a cluster's centre passes it. One that is hidden may well be there."""
    local = (place_of(cluster.last_place) - place_of(shot.sensor)) * place_of(shot.axis).conjugate()
    beam = round(math.atan2(local.imag, local.real) % (2 * math.pi) / shot.spacing)
    return (beam < shot.count or not lidar.blind) and _range_at(shot, ranges, beam) > abs(local)


@kernel
def _note_returns(lidar: Lidar, shot: Shot, ranges: Array, returns: Array) -> None:
    """Keep the nearest return on each bearing from the sensor."""
    sensor, axis = place_of(shot.sensor), place_of(shot.axis)
    step, first = complex(math.cos(shot.spacing), math.sin(shot.spacing)), math.atan2(axis.imag, axis.real)
    for ray in range(RAYS):
        returns[ray, 0], returns[ray, 1] = math.inf, 0.0
    for beam in range(shot.count):
        reading = ranges[listed(shot, beam)]
        ray = int((first + beam * shot.spacing) * (RAYS / (2 * math.pi)) + RAYS + 0.5) % RAYS
        known = (returns[ray, 0] - sensor.real) ** 2 + (returns[ray, 1] - sensor.imag) ** 2
        if 0.0 < reading < shot.reach - lidar.error and reading**2 < known:
            returns[ray, 0], returns[ray, 1] = (sensor + reading * axis).real, (sensor + reading * axis).imag
        axis *= step


@entry
def follow_scans(
    rows: Array,
    ranges: Array,
    shots: Records[Records[Shot]],
    lidars: Records[Lidar],
    scale: float,
    clusters: Records[Records[Forecast]],
    courses: Records[Course],
) -> None:
    """Note the first lidar's returns, and follow the clusters in them, for the agents in ``rows``."""
    lidar = lidars[0]
    for row in rows:
        shot = shots[row][0]
        if not shot.is_new:
            continue
        _note_returns(lidar, shot, ranges[row, 0], courses[row].returns)
        if not lidar.speed:
            continue
        for cluster in clusters[row]:
            cluster.unseen += 1
            cluster.located &= cluster.unseen * shot.elapsed <= _MEMORY_SECONDS
            for i in range(2):
                cluster.last_place[i] += shot.elapsed * cluster.trend[i]
        _find(clusters[row], lidar, shot, scale, ranges[row, 0])
        for cluster in clusters[row]:
            cluster.located &= not (cluster.unseen and _is_gone(cluster, lidar, shot, ranges[row, 0]))


@kernel
def place_clusters(scene: Scene) -> None:
    """Put the clusters relative to the agent."""
    robot, motion = scene.case.robot, scene.case.motion
    for cluster in scene.clusters:
        for i in range(2):
            cluster.centre[i] = cluster.last_place[i] - motion.position[i]
        cluster.radius = cluster.own_radius + robot.reach - robot.footprint_radius
        distance = math.sqrt(dot(cluster.centre, cluster.centre, 2))
        cluster.nearest.reach = cluster.own_radius + (robot.reach + scene.tuning.width) / 2 - distance
