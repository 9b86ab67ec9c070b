"""How risky a velocity is: the agent is played forward against the obstacles' likely motion.

The play knows what the proof will allow. An agent that keeps a stop must slow down beside a front, and may
then be unable to leave somebody's way, so it is steered clear of such places while it still can be.
"""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy, dot, normalise, squared_distance
from ccg_safe_gym.certified.plan.scene import NEARBY, Forecast, Scene, forecast_at
from ccg_safe_gym.sets.pieces import LEAVES
from ccg_safe_gym.sets.rays import cast_ray

_ANTICIPATION, _FOR_SLOWNESS = 1.9, 1.0
"""Seconds for which the likely motion is played, and how many more for each that the agent needs to stop."""

_STAGES = 9

_REBOUND = 0.6
"""An obstacle that has met a wall grows at its top speed for this many seconds. Longer would fill a room."""

_PILLAR = 1.0
"""A static obstacle of a smaller radius, in scales, is played too."""

_BERTH, _BERTH_RATE = 0.22, 0.05
"""The clearance wanted from a likely position, in scales, and its growth in each second."""

_WARY = 0.45
"""More is wanted for each metre that a front covers while the agent gets going and stops again."""

_HIT, _GRAZE = 2.5, 0.09
"""A likely hit, from this many scales on, weighs so much more that a brush now is better than one later."""

_SOON = 0.7
"""A near miss this many seconds away weighs half as much as one now."""

_PINCHED, _PINCH_ROOM = 3.0, 0.3
"""The weight of being between two fronts, where no way to move is left, and how many scales count as that."""

_CORNERED, _SAFE_LEAD = 0.025, 3.7
"""The weight of ending at a wall with fewer than this many seconds of lead on a pursuer."""

_HUNTS_FROM, _HUNTED_BERTH = 0.7, 0.06
"""A slower obstacle that has lately closed at this share of its top speed is taken for a pursuer."""

_PURSUIT = 0.35
"""The share of a pursuer's motion that is played as pursuit. All of it would close every way past."""


@inlined
def _slowness(scene: Scene) -> float:
    """About how long the agent takes to get going, or to stop."""
    robot = scene.case.robot
    return robot.delay + robot.dt + scene.tuning.cruise[0] / scene.tuning.braking


@inlined
def _foresight(scene: Scene) -> float:
    return _ANTICIPATION + _FOR_SLOWNESS * _slowness(scene)


@inlined
def _pursuit(scene: Scene, forecast: Forecast) -> float:
    slower = forecast.spread < scene.tuning.cruise[0]
    return _PURSUIT * min(max((forecast.hunting - _HUNTS_FROM) / 0.2, 0.0), 1.0) if slower else 0.0


@kernel
def _is_tracked(scene: Scene, index: int) -> bool:
    """Whether this is the cluster of an obstacle that has a slot too."""
    cluster, twin = forecast_at(scene, index), False
    for forecast in scene.forecasts[: len(scene.forecasts) * (index >= len(scene.forecasts))]:
        twin |= (
            forecast.located
            and squared_distance(forecast.centre, cluster.centre, 2)
            < (forecast.radius + cluster.own_radius) ** 2
        )
    return twin


@kernel
def _free_run(scene: Scene, forecast: Forecast) -> float:
    """The seconds until an obstacle's likely motion meets a wall."""
    static_map, origin, speed = (
        scene.case.static_map,
        scene.case.motion.position,
        math.sqrt(dot(forecast.trend, forecast.trend, 2)),
    )
    if not (static_map[LEAVES] and speed > 0.0):
        return math.inf
    x, y, way = (
        origin[0] + forecast.centre[0],
        origin[1] + forecast.centre[1],
        complex(forecast.trend[0], forecast.trend[1]) / speed,
    )
    return max(cast_ray(static_map, x, y, way.real, way.imag, math.inf) - forecast.radius, 0.0) / speed


@kernel
def find_nearby(scene: Scene) -> None:
    """Note the obstacles that can come near, the nearest if there are many."""
    robot, work, n = scene.case.robot, scene.work, scene.case.robot.dimension
    work.nearby_count, reach = 0, _foresight(scene) * scene.tuning.cruise[0] + robot.scale
    threatened = False
    for slot in range(len(scene.forecasts) + len(scene.clusters)):
        forecast = forecast_at(scene, slot)
        # What slides gets past a pillar by its rows alone. A robot with wheels must steer clear in good time.
        is_pillar = scene.tuning.turns_to_pass and work.needs_stop and forecast.radius < _PILLAR * robot.scale
        # Among movers, a berth around every post in the scan would leave nowhere to dodge to.
        is_pillar &= slot < len(scene.forecasts) or not threatened
        if not forecast.located or (forecast.static and not is_pillar):
            continue
        along, squares = dot(forecast.centre, forecast.trend, n), dot(forecast.trend, forecast.trend, n)
        t = min(max(-along / (squares + 1e-300), 0.0), _foresight(scene))
        miss = math.sqrt(max(dot(forecast.centre, forecast.centre, n) + t * (2 * along + t * squares), 0.0))
        miss, place = miss - forecast.radius, work.nearby_count
        if miss >= reach or _is_tracked(scene, slot):
            continue
        threatened |= not forecast.static
        while place and work.misses[place - 1] > miss:
            work.nearby[place], work.misses[place] = work.nearby[place - 1], work.misses[place - 1]
            place -= 1
        work.nearby[place], work.misses[place], work.nearby_count = (
            slot,
            miss,
            min(work.nearby_count + 1, NEARBY),
        )
    for k in range(work.nearby_count):
        work.runs[k] = _free_run(scene, forecast_at(scene, work.nearby[k]))


@kernel
def _allowed_speed(scene: Scene, way: Array, speed: float) -> float:
    """About how much of a speed along ``way`` leaves a stop before every front."""
    robot, work, n, allowed = scene.case.robot, scene.work, scene.case.robot.dimension, speed
    lag, braking = robot.delay + robot.dt, scene.tuning.braking
    for k in range(work.nearby_count):
        forecast, offset = forecast_at(scene, work.nearby[k]), work.offsets[k]
        if forecast.sudden or forecast.static:
            continue
        front, lever = min(forecast.spread, forecast.surge), lag + speed / (2 * braking)
        squares, needed = dot(offset, offset, n), forecast.radius + robot.footprint_radius + front * lag
        if squares > (needed + speed * (front / braking + lever)) ** 2:
            continue
        distance = math.sqrt(squares) + 1e-300
        price = front / braking + lever * dot(offset, way, n) / distance
        if price * speed > distance - needed:
            allowed = min(allowed, max(distance - needed, 0.0) / price if price > 0.0 else 0.0)
    return max(allowed, min(speed, 0.8 * robot.rest_speed))


@kernel
def _drive(scene: Scene, way: Array, speed: float, span: float) -> None:
    """Bring ``work.played``, the agent's velocity, nearer a speed along ``way``."""
    robot, work, n = scene.case.robot, scene.work, scene.case.robot.dimension
    velocity, reach = work.played, scene.tuning.braking * span
    if scene.tuning.turns_to_pass:
        heading = work.facing
        along, aside = heading[0] * way[0] + heading[1] * way[1], heading[0] * way[1] - heading[1] * way[0]
        sign = -1.0 if along < 0.0 and robot.lower[0] < 0.0 else 1.0
        half = 0.4 * robot.input_limit[1] * span
        tan, now = half + half**3 / 3, velocity[0] * heading[0] + velocity[1] * heading[1]
        cos, sin = (1.0 - tan**2) / (1.0 + tan**2), math.copysign(2.0 * tan / (1.0 + tan**2), sign * aside)
        if sign * along >= cos or not speed:  # It can make the whole turn.
            cos, sin = (sign * along, sign * aside) if speed else (1.0, 0.0)
        heading[0], heading[1] = cos * heading[0] - sin * heading[1], sin * heading[0] + cos * heading[1]
        now += min(max(sign * speed * max(sign * along, 0.0) - now, -reach), reach)
        velocity[0], velocity[1] = now * heading[0], now * heading[1]
        return
    squares = 1e-300
    for i in range(n):
        squares += (speed * way[i] - velocity[i]) ** 2
    share = min(reach / math.sqrt(squares), 1.0)
    for i in range(n):
        velocity[i] += share * (speed * way[i] - velocity[i])


@kernel
def _pass_by(scene: Scene, k: int, move: Array, span: float, going: float, first: bool) -> float:
    """Move one obstacle, relative to an agent that makes ``move``. Return their least distance on the way."""
    forecast, offset, n = (
        forecast_at(scene, scene.work.nearby[k]),
        scene.work.offsets[k],
        scene.case.robot.dimension,
    )
    apart, pursuit, squares, along = dot(offset, offset, n), _pursuit(scene, forecast), 1e-300, 0.0
    pull = pursuit * min(forecast.spread * span / math.sqrt(apart + 1e-300), 1.0) if pursuit else 0.0
    for i in range(n):
        change = (1.0 - pursuit) * going * forecast.trend[i] - pull * offset[i] - move[i]
        squares, along = squares + change**2, along + change * offset[i]
        offset[i] += change
    share = 1.0 if first else min(max(-along / squares, 0.0), 1.0)
    return math.sqrt(max(apart + share * (2 * along + share * squares), 0.0))


@kernel
def _weigh(scene: Scene, forecast: Forecast, gap: float, t: float) -> float:
    """The cost of passing an obstacle at this gap, at the time ``t``."""
    robot = scene.case.robot
    wariness = _WARY * min(forecast.spread, forecast.surge) * _slowness(scene) * scene.work.needs_stop
    berth = (
        _BERTH
        + forecast.berth
        + _HUNTED_BERTH * _pursuit(scene, forecast)
        + _BERTH_RATE * t * (not forecast.static)
    )
    intrusion, hit = berth + (wariness - gap) / robot.scale, _GRAZE - gap / robot.scale
    return (max(intrusion, 0.0) ** 2 + _HIT * min(max(hit, 0.0), 2 * _GRAZE)) / (_SOON + t)


@kernel
def roll_out(scene: Scene, target: Array, room: float, enough: float) -> float:
    """Weigh the likely near misses of holding a velocity, as far as ``room`` allows, or up to ``enough``."""
    robot, motion, work, n = scene.case.robot, scene.case.motion, scene.work, scene.case.robot.dimension
    way, move, braking, t, total = work.way[:], work.move[:], scene.tuning.braking, 0.0, 0.0
    copy(target, way, n)
    speed = normalise(way, n)
    copy(motion.velocity, work.played, n)
    work.facing[0], work.facing[1] = motion.gain[0, 0], motion.gain[1, 0]
    for k in range(work.nearby_count):
        forecast, work.misses[k] = forecast_at(scene, work.nearby[k]), 0.0
        for i in range(n):
            work.offsets[k, i] = forecast.centre[i] + robot.delay * forecast.trend[i]
    for stage in range(_STAGES):
        span = (
            _foresight(scene) * (stage + 2) / (_STAGES * (_STAGES + 3) / 2)
        )  # The first stages are the shortest.
        wanted = min(speed, max(room, 0.0) / (span + speed / (2 * braking)))
        copy(work.played, move, n)
        _drive(scene, way, _allowed_speed(scene, way, wanted) if work.needs_stop else wanted, span)
        for i in range(n):
            move[i] = span * (work.played[i] if braking == math.inf else (move[i] + work.played[i]) / 2)
        room, t, pressed, pinched, missed = room - dot(move, way, n), t + span, 0.0, 0.0, 0.0
        for k in range(work.nearby_count):
            forecast = forecast_at(scene, work.nearby[k])
            late = max(t - work.runs[k], 0.0)  # It has met a wall, and may have left it in any direction.
            gap = (
                _pass_by(scene, k, move, span, max(span - late, 0.0), stage == 0)
                - forecast.radius
                - robot.footprint_radius
            )
            gap -= min(late, _REBOUND) * forecast.sure_spread if late else 0.0
            work.misses[k] = max(work.misses[k], _weigh(scene, forecast, gap, t))
            missed += work.misses[k]
            reach = (
                min(forecast.spread, forecast.surge) * (robot.delay + robot.dt) + _PINCH_ROOM * robot.scale
            )
            closeness = min(max(1.0 - gap / reach, 0.0), 1.0) * (not forecast.static)
            pinched, pressed = pinched + pressed * closeness, pressed + closeness
        total += _PINCHED * pinched * span / (_SOON + t)
        if total + missed > enough:
            return total + missed
    for k in range(work.nearby_count):
        forecast, offset = forecast_at(scene, work.nearby[k]), work.offsets[k]
        total += work.misses[k]
        if room < math.inf and _pursuit(scene, forecast):  # Backing into a corner only puts it off.
            lead = max(math.sqrt(dot(offset, offset, n)) - forecast.radius, 0.0) + max(room, 0.0) * (
                speed > 0.0
            )
            total += (
                _CORNERED
                * _pursuit(scene, forecast)
                * max(1.0 - lead / (_SAFE_LEAD * forecast.spread), 0.0) ** 2
            )
    return total
