"""How risky a velocity is: the agent is played forward against the obstacles' likely motion.

The play knows what the proof will allow. An agent that keeps a stop must slow down beside a front, and may
then be unable to leave somebody's way, so it is steered clear of such places while it still can be.
"""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy, dot, normalise, squared_distance
from ccg_safe_gym.certified.plan.scene import CAST, Scene, Sketch, sketch_at
from ccg_safe_gym.sets.pieces import LEAVES
from ccg_safe_gym.sets.planar import cast_ray

_ANTICIPATION, _FOR_SLOWNESS = 1.9, 1.0
"""Seconds for which the likely motion is played, and how many more for each that the agent needs to stop."""

_ACTS = 9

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
    return robot.delay + robot.dt + robot.cruise[0] / scene.tuning.braking


@inlined
def _foresight(scene: Scene) -> float:
    return _ANTICIPATION + _FOR_SLOWNESS * _slowness(scene)


@inlined
def _pursuit(scene: Scene, sketch: Sketch) -> float:
    slower = sketch.spread < scene.case.robot.cruise[0]
    return _PURSUIT * min(max((sketch.hunting - _HUNTS_FROM) / 0.2, 0.0), 1.0) if slower else 0.0


@kernel
def _is_tracked(scene: Scene, index: int) -> bool:
    """Whether this is the blob of an obstacle that has a slot too."""
    blob, twin = sketch_at(scene, index), False
    for sketch in scene.sketches[: len(scene.sketches) * (index >= len(scene.sketches))]:
        twin |= (
            sketch.located
            and squared_distance(sketch.centre, blob.centre, 2) < (sketch.radius + blob.own_radius) ** 2
        )
    return twin


@kernel
def _free_run(scene: Scene, sketch: Sketch) -> float:
    """The seconds until an obstacle's likely motion meets a wall."""
    site, origin, speed = (
        scene.case.site,
        scene.case.motion.position,
        math.sqrt(dot(sketch.trend, sketch.trend, 2)),
    )
    if not (site[LEAVES] and speed > 0.0):
        return math.inf
    x, y, way = (
        origin[0] + sketch.centre[0],
        origin[1] + sketch.centre[1],
        complex(sketch.trend[0], sketch.trend[1]) / speed,
    )
    return max(cast_ray(site, x, y, way.real, way.imag, math.inf) - sketch.radius, 0.0) / speed


@kernel
def choose_cast(scene: Scene) -> None:
    """Note the obstacles that can come near, the nearest if there are many."""
    robot, work, n = scene.case.robot, scene.work, scene.case.robot.dimension
    work.cast_size, reach = 0, _foresight(scene) * robot.cruise[0] + robot.scale
    threatened = False
    for slot in range(len(scene.sketches) + len(scene.blobs)):
        sketch = sketch_at(scene, slot)
        # What slides gets past a pillar by its rows alone. A robot with wheels must steer clear in good time.
        is_pillar = robot.turns_to_pass and work.needs_stop and sketch.radius < _PILLAR * robot.scale
        # Among movers, a berth around every post in the scan would leave nowhere to dodge to.
        is_pillar &= slot < len(scene.sketches) or not threatened
        if not sketch.located or (sketch.static and not is_pillar):
            continue
        along, squares = dot(sketch.centre, sketch.trend, n), dot(sketch.trend, sketch.trend, n)
        t = min(max(-along / (squares + 1e-300), 0.0), _foresight(scene))
        miss = math.sqrt(max(dot(sketch.centre, sketch.centre, n) + t * (2 * along + t * squares), 0.0))
        miss, place = miss - sketch.radius, work.cast_size
        if miss >= reach or _is_tracked(scene, slot):
            continue
        threatened |= not sketch.static
        while place and work.misses[place - 1] > miss:
            work.cast[place], work.misses[place] = work.cast[place - 1], work.misses[place - 1]
            place -= 1
        work.cast[place], work.misses[place], work.cast_size = slot, miss, min(work.cast_size + 1, CAST)
    for k in range(work.cast_size):
        work.runs[k] = _free_run(scene, sketch_at(scene, work.cast[k]))


@kernel
def _allowed_speed(scene: Scene, way: Array, speed: float) -> float:
    """About how much of a speed along ``way`` leaves a stop before every front."""
    robot, work, n, allowed = scene.case.robot, scene.work, scene.case.robot.dimension, speed
    lag, braking = robot.delay + robot.dt, scene.tuning.braking
    for k in range(work.cast_size):
        sketch, offset = sketch_at(scene, work.cast[k]), work.offsets[k]
        if sketch.sudden or sketch.static:
            continue
        front, lever = min(sketch.spread, sketch.surge), lag + speed / (2 * braking)
        squares, needed = dot(offset, offset, n), sketch.radius + robot.footprint_radius + front * lag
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
    if robot.turns_to_pass:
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
    sketch, offset, n = (
        sketch_at(scene, scene.work.cast[k]),
        scene.work.offsets[k],
        scene.case.robot.dimension,
    )
    apart, pursuit, squares, along = dot(offset, offset, n), _pursuit(scene, sketch), 1e-300, 0.0
    pull = pursuit * min(sketch.spread * span / math.sqrt(apart + 1e-300), 1.0) if pursuit else 0.0
    for i in range(n):
        change = (1.0 - pursuit) * going * sketch.trend[i] - pull * offset[i] - move[i]
        squares, along = squares + change**2, along + change * offset[i]
        offset[i] += change
    share = 1.0 if first else min(max(-along / squares, 0.0), 1.0)
    return math.sqrt(max(apart + share * (2 * along + share * squares), 0.0))


@kernel
def _weigh(scene: Scene, sketch: Sketch, gap: float, t: float) -> float:
    """The cost of passing an obstacle at this gap, at the time ``t``."""
    robot = scene.case.robot
    wariness = _WARY * min(sketch.spread, sketch.surge) * _slowness(scene) * scene.work.needs_stop
    berth = (
        _BERTH
        + sketch.berth
        + _HUNTED_BERTH * _pursuit(scene, sketch)
        + _BERTH_RATE * t * (not sketch.static)
    )
    intrusion, hit = berth + (wariness - gap) / robot.scale, _GRAZE - gap / robot.scale
    return (max(intrusion, 0.0) ** 2 + _HIT * min(max(hit, 0.0), 2 * _GRAZE)) / (_SOON + t)


@kernel
def hazard(scene: Scene, target: Array, room: float, enough: float) -> float:
    """Weigh the likely near misses of holding a velocity, as far as ``room`` allows, or up to ``enough``."""
    robot, motion, work, n = scene.case.robot, scene.case.motion, scene.work, scene.case.robot.dimension
    way, move, braking, t, total = work.way[:], work.move[:], scene.tuning.braking, 0.0, 0.0
    copy(target, way, n)
    speed = normalise(way, n)
    copy(motion.velocity, work.played, n)
    work.facing[0], work.facing[1] = motion.gain[0, 0], motion.gain[1, 0]
    for k in range(work.cast_size):
        sketch, work.misses[k] = sketch_at(scene, work.cast[k]), 0.0
        for i in range(n):
            work.offsets[k, i] = sketch.centre[i] + robot.delay * sketch.trend[i]
    for act in range(_ACTS):
        span = _foresight(scene) * (act + 2) / (_ACTS * (_ACTS + 3) / 2)  # The first acts are the shortest.
        wanted = min(speed, max(room, 0.0) / (span + speed / (2 * braking)))
        copy(work.played, move, n)
        _drive(scene, way, _allowed_speed(scene, way, wanted) if work.needs_stop else wanted, span)
        for i in range(n):
            move[i] = span * (work.played[i] if braking == math.inf else (move[i] + work.played[i]) / 2)
        room, t, pressed, pinched, missed = room - dot(move, way, n), t + span, 0.0, 0.0, 0.0
        for k in range(work.cast_size):
            sketch = sketch_at(scene, work.cast[k])
            late = max(t - work.runs[k], 0.0)  # It has met a wall, and may have left it in any direction.
            gap = (
                _pass_by(scene, k, move, span, max(span - late, 0.0), act == 0)
                - sketch.radius
                - robot.footprint_radius
            )
            gap -= min(late, _REBOUND) * sketch.sure_spread if late else 0.0
            work.misses[k] = max(work.misses[k], _weigh(scene, sketch, gap, t))
            missed += work.misses[k]
            reach = min(sketch.spread, sketch.surge) * (robot.delay + robot.dt) + _PINCH_ROOM * robot.scale
            closeness = min(max(1.0 - gap / reach, 0.0), 1.0) * (not sketch.static)
            pinched, pressed = pinched + pressed * closeness, pressed + closeness
        total += _PINCHED * pinched * span / (_SOON + t)
        if total + missed > enough:
            return total + missed
    for k in range(work.cast_size):
        sketch, offset = sketch_at(scene, work.cast[k]), work.offsets[k]
        total += work.misses[k]
        if room < math.inf and _pursuit(scene, sketch):  # Backing into a corner only puts it off.
            lead = max(math.sqrt(dot(offset, offset, n)) - sketch.radius, 0.0) + max(room, 0.0) * (
                speed > 0.0
            )
            total += (
                _CORNERED * _pursuit(scene, sketch) * max(1.0 - lead / (_SAFE_LEAD * sketch.spread), 0.0) ** 2
            )
    return total
