"""The walls that samples are played against: static obstacles and what rays meet, as straight stretches."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.certified.estimate.fronts import bound_front
from ccg_safe_gym.certified.plan.samples import RAYS, STAGES, WALLS
from ccg_safe_gym.certified.plan.scene import Scene, forecast_at
from ccg_safe_gym.sets.compiled import BALL
from ccg_safe_gym.sets.pieces import LEAVES
from ccg_safe_gym.sets.rays import cast_ray

_STRAIGHT = 0.05
"""Hits within this many scales of a line are one stretch."""
_BESIDE = 0.1
"""Within this many scales of the body's reach, the edge of what is remembered of a blind wedge is a wall."""


@inlined
def _hit(hits: Array, ray: int) -> complex:
    return complex(hits[ray % RAYS, 0], hits[ray % RAYS, 1])


@inlined
def _squares(z: complex) -> float:
    return z.real**2 + z.imag**2


@kernel
def _is_obstacle(scene: Scene, hit: complex) -> bool:
    """Whether a point of the scan is on an obstacle that is played."""
    found = False
    for k in range(scene.outlook.count):
        forecast = forecast_at(scene, scene.outlook.slots[k])
        apart = _squares(hit - complex(forecast.centre[0], forecast.centre[1]))
        found |= apart < (1.3 * forecast.radius) ** 2
    return found


@kernel
def _cast(scene: Scene, reach: float) -> None:
    """On each bearing, note the nearer of the map and the scan. Beside the body, the unseen counts too."""
    case, x, y = scene.case, scene.case.motion.position[0], scene.case.motion.position[1]
    way, step = 1 + 0j, complex(math.cos(2 * math.pi / RAYS), math.sin(2 * math.pi / RAYS))
    beside, same = case.robot.reach + _BESIDE * case.robot.scale, 2 * _STRAIGHT * case.robot.scale
    for ray in range(RAYS):
        depth = cast_ray(case.static_map, x, y, way.real, way.imag, reach)
        hit = depth * way if depth < reach else complex(math.inf, 0.0)
        if scene.tuning.has_lidar:
            seen = _hit(scene.course.returns, ray) - complex(x, y)
            if scene.tuning.is_blind and seen.real == math.inf:
                free = cast_ray(case.free_space, x, y, way.real, way.imag, beside)
                seen = free * way if free < beside else seen
            if _squares(seen) < max(depth - same, 0.0) ** 2 and not _is_obstacle(scene, seen):
                hit = seen
        scene.outlook.hits[ray, 0], scene.outlook.hits[ray, 1], way = hit.real, hit.imag, way * step


@kernel
def _add(scene: Scene, start: complex, end: complex, radius: float) -> None:
    """Add a stretch, from which the steered point keeps ``radius``, if it is among the nearest."""
    walls, place, way = scene.outlook.walls, scene.outlook.wall_count, end - start
    share = min(max(-(start * way.conjugate()).real / (_squares(way) + 1e-300), 0.0), 1.0)
    distance = math.sqrt(_squares(start + share * way)) - radius
    while place and walls[place - 1, 4] > distance:
        for j in range(6):
            walls[place, j] = walls[place - 1, j]
        place -= 1
    walls[place, 0], walls[place, 1] = start.real, start.imag
    walls[place, 2], walls[place, 3], walls[place, 5] = way.real, way.imag, radius
    walls[place, 4], scene.outlook.wall_count = distance, min(scene.outlook.wall_count + 1, WALLS)


@kernel
def _add_obstacle(scene: Scene, slot: int) -> None:
    """Add the near side of a static obstacle: the stretches between three of its extreme points."""
    (sets, kinds, estimates), scratch = scene.case.obstacles, scene.case.scratch
    kind, normal, last = kinds[estimates[slot].kind], scene.forecasts[slot].nearest.normal, 0j
    radius = sets[kind.body + BALL] + scene.tuning.width * (scene.case.robot.footprint_radius > 0.0)
    for side in range(3):
        way = (
            complex(normal[0], normal[1]) * complex(1.0, 2.0 * (side - 1)) / math.hypot(1.0, 2.0 * (side - 1))
        )
        scratch.front.normal[0], scratch.front.normal[1] = way.real, way.imag
        bound_front(sets, kind, estimates[slot], 0.0, scratch.front, scratch.witness, 2)
        point = complex(scratch.witness.reach[0], scratch.witness.reach[1])
        if side == 1 or (side and point != last):
            _add(scene, last, point, radius)
        last = point


@kernel
def find_walls(scene: Scene) -> None:
    """Write the stretches. Two hits are joined only if the agent could hardly pass between them."""
    outlook, robot, ray = scene.outlook, scene.case.robot, 0
    outlook.wall_count, tolerance = 0, _STRAIGHT * robot.scale
    for slot in range(len(scene.forecasts) if robot.dimension == 2 else 0):
        if scene.forecasts[slot].located and scene.forecasts[slot].static:
            _add_obstacle(scene, slot)
    if not (scene.case.static_map[LEAVES] or scene.tuning.has_lidar):
        return
    _cast(scene, 0.7 * scene.tuning.cruise[0] * outlook.times[STAGES] + robot.reach)
    hits, joined, widest = outlook.hits, False, (2.5 * scene.tuning.width) ** 2
    while ray < RAYS:
        start, last = _hit(hits, ray), ray
        while last < RAYS and _squares(_hit(hits, last + 1) - _hit(hits, last)) < widest:
            way, straight = _hit(hits, last + 1) - start, True
            for between in ((ray + last + 1) // 2, last):
                aside = ((_hit(hits, between) - start) * way.conjugate()).imag
                straight &= aside**2 <= tolerance**2 * _squares(way)
            if not straight:
                break
            last += 1
        if start.real < math.inf and (last > ray or not joined):
            _add(scene, start, _hit(hits, last), scene.tuning.width)
        ray, joined = max(last, ray + 1), last > ray
