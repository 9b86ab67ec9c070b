"""The obstacles that the samples are played against: each near one as a disc that keeps its course."""

import math

from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import clip, dot, squared_distance
from ccg_safe_gym.certified.plan.samples import NEARBY, STAGES
from ccg_safe_gym.certified.plan.scene import Forecast, Scene, forecast_at
from ccg_safe_gym.sets.pieces import LEAVES
from ccg_safe_gym.sets.rays import cast_ray

_HUNTS_FROM = 0.7
"""A slower obstacle that has lately closed at this share of its top speed is taken for a pursuer."""
_COASTING = 0.5
"""The share of the time of a stop from top speed for which a front usually matters."""


@inlined
def _slowness(scene: Scene) -> float:
    """About how long the agent takes to get going, or to stop."""
    robot = scene.case.robot
    return robot.delay + robot.dt + scene.tuning.lag + scene.tuning.cruise[0] / scene.tuning.braking


@inlined
def _movement(forecast: Forecast, n: int) -> float:
    """From 0 for an obstacle that stands, as far as the noise lets one tell, to 1 for one that moves."""
    fourth = dot(forecast.trend, forecast.trend, n) ** 2
    return fourth / (fourth + max(forecast.jitter, 0.05 * forecast.spread) ** 4 + 1e-300)


@kernel
def _is_tracked(scene: Scene, cluster: Forecast) -> bool:
    """Whether this is the cluster of an obstacle that has a slot too."""
    twin = False
    for forecast in scene.forecasts:
        apart = squared_distance(forecast.centre, cluster.centre, 2)
        twin |= forecast.located and apart < (forecast.radius + cluster.own_radius) ** 2
    return twin


@kernel
def _miss(scene: Scene, forecast: Forecast, share: float) -> tuple[float, float]:
    """The least gap to an obstacle while the agent holds this share of its wish, and when that is."""
    squares, along, n = 1e-300, 0.0, scene.case.robot.dimension
    for i in range(n):
        velocity = forecast.trend[i] - share * scene.work.wish[i]
        squares, along = squares + velocity**2, along + velocity * forecast.centre[i]
    t = min(max(-along / squares, 0.0), scene.outlook.times[STAGES])
    distance = math.sqrt(max(dot(forecast.centre, forecast.centre, n) + t * (2 * along + t * squares), 0.0))
    return distance - forecast.radius - scene.case.robot.footprint_radius, t


@kernel
def _berth(scene: Scene, forecast: Forecast) -> tuple[float, float]:
    """The gap that is wanted from an obstacle now, and how fast it grows."""
    weights, robot, front = scene.tuning.weights, scene.case.robot, min(forecast.spread, forecast.surge)
    movement, slowness = _movement(forecast, robot.dimension), _slowness(scene)
    share = 1.0 - weights.impatience * scene.course.stall * (1.0 - movement)
    share *= weights.escaping if scene.tuning.endless else 1.0
    rests = scene.tuning.floor and not (robot.steps_away or scene.tuning.endless)
    wariness = weights.stop_wariness if rests else weights.wariness
    doubt = (weights.doubt + rests * weights.stop_doubt * slowness) * forecast.spread
    doubt += weights.veering * movement * math.sqrt(dot(forecast.trend, forecast.trend, robot.dimension))
    return share * (weights.berth * robot.scale + wariness * front * slowness), share * doubt


@kernel
def look_out(scene: Scene) -> None:
    """Pick the obstacles that can come nearest, and note whether one threatens the proposal."""
    outlook, robot, top = scene.outlook, scene.case.robot, scene.tuning.cruise[0]
    horizon = scene.tuning.weights.horizon + _slowness(scene)
    for stage in range(STAGES):  # The first stages are the shortest.
        span = horizon * (stage + 3) / (STAGES * (STAGES + 5) / 2)
        outlook.times[stage + 1] = outlook.times[stage] + max(span, robot.dt)
    outlook.count, outlook.threatened = 0, False
    for slot in range(len(scene.forecasts) + len(scene.clusters)):
        forecast = forecast_at(scene, slot)
        is_wall = forecast.static and robot.dimension == 2
        if not forecast.located or is_wall or (slot >= len(scene.forecasts) and _is_tracked(scene, forecast)):
            continue
        miss, t = _miss(scene, forecast, 0.5)
        if miss > 0.6 * top * horizon + robot.scale:
            continue
        miss, place = miss + 0.25 * top * t, outlook.count
        while place and outlook.misses[place - 1] > miss:
            outlook.slots[place], outlook.misses[place] = outlook.slots[place - 1], outlook.misses[place - 1]
            place -= 1
        outlook.slots[place], outlook.misses[place] = slot, miss
        outlook.count = min(outlook.count + 1, NEARBY)
        (miss, t), (berth, doubt) = _miss(scene, forecast, 1.0), _berth(scene, forecast)
        outlook.threatened |= not forecast.static and miss < berth + doubt * t


@kernel
def _free_run(scene: Scene, forecast: Forecast, speed: float) -> float:
    """The seconds until an obstacle's likely motion meets a wall."""
    static_map, origin = scene.case.static_map, scene.case.motion.position
    if not (static_map[LEAVES] and speed > 0.0):
        return math.inf
    x, y = origin[0] + forecast.centre[0], origin[1] + forecast.centre[1]
    limit = speed * scene.outlook.times[STAGES] + forecast.radius
    room = cast_ray(static_map, x, y, forecast.trend[0] / speed, forecast.trend[1] / speed, limit)
    return max(room - forecast.radius, 0.0) / speed


@kernel
def play_obstacles(scene: Scene, stopping: bool) -> None:
    """Write the disc of each picked obstacle at each stage. While ``stopping``, its front slows the agent.

    The disc is no nearer than the obstacle itself, so it also leads round one that is long.
    """
    outlook, robot, n, weights = (
        scene.outlook,
        scene.case.robot,
        scene.case.robot.dimension,
        scene.tuning.weights,
    )
    for k in range(outlook.count):
        forecast = forecast_at(scene, outlook.slots[k])
        distance = math.sqrt(dot(forecast.centre, forecast.centre, n))
        radius = min(distance + forecast.nearest.reach, forecast.radius + robot.footprint_radius)
        outlook.berths[k], outlook.doubts[k] = _berth(scene, forecast)
        outlook.fronts[k] = min(forecast.spread, forecast.surge) if stopping and not forecast.static else 0.0
        hunting = min(max((forecast.hunting - _HUNTS_FROM) / 0.2, 0.0), 1.0)
        pursuit = weights.pursuit * hunting * (forecast.spread < scene.tuning.cruise[0])
        stranger = weights.stranger * (forecast.sightings == 1)
        speed = math.sqrt(dot(forecast.trend, forecast.trend, n))
        run = _free_run(scene, forecast, speed)
        real = _movement(forecast, n)
        # The front of an obstacle with inertia is narrower, about a place that its velocity carries it to.
        coasts = forecast.surge - speed < forecast.spread and outlook.fronts[k] > 0.0
        outlook.fronts[k] = forecast.surge - speed if coasts else outlook.fronts[k]
        estimates, slot = scene.case.obstacles.estimates, outlook.slots[k]
        outlook.ages[k] = estimates[slot].lateness * estimates[slot].is_late if slot < len(estimates) else 0.0
        for i in range(n):
            outlook.lags[k, i] = (
                robot.delay + outlook.ages[k] - coasts * _COASTING * _slowness(scene)
            ) * forecast.trend[i]
        for stage in range(STAGES + 1):
            t = outlook.times[stage] + robot.delay
            rebound = clip(t - run, 0.0, weights.rebound) * real * speed
            outlook.radii[stage, k] = (
                radius + (pursuit * t + stranger * min(t, 1.0)) * forecast.spread + rebound
            )
            for i in range(n):
                travel = real * (1.0 - pursuit) * min(t, run) * forecast.trend[i]
                outlook.centres[stage, k, i] = forecast.centre[i] + travel
            centre = outlook.centres[stage, k]
            outlook.gaps[stage, k] = math.sqrt(dot(centre, centre, n)) - outlook.radii[stage, k]
