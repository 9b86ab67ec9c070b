"""How risky a velocity is: the agent is played forward against the obstacles' likely motion.

The play knows what the proof will allow. An agent that keeps a stop must slow down beside a front, and may
then be unable to leave somebody's way, so it is steered clear of such places while it still can be.
"""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy, dot, normalise
from ccg_safe_gym.certified.search.scene import CAST, Scene, Sketch

_ANTICIPATION = 2.6
"""Seconds for which the likely motion is trusted."""

_ACTS = 10

_BERTH, _BERTH_RATE = 0.28, 0.1
"""The clearance wanted from a likely position, in scales, and its growth in each second."""

_WARY = 0.1
"""More is wanted for each metre that a front covers while the agent gets going and stops again."""

_HIT, _GRAZE = 2.0, 0.1
"""A likely hit, from this many scales on, weighs so much more that a brush now is better than one later."""

_SOON = 0.4
"""A near miss this many seconds away weighs half as much as one now."""

_HUNTS_FROM, _HUNTED_BERTH = 0.5, 0.2
"""A slower obstacle that has lately closed at this share of its top speed is taken for a pursuer."""


@inlined
def _pursuit(scene: Scene, sketch: Sketch) -> float:
    slower = sketch.spread < scene.case.robot.cruise[0]
    return min(max((sketch.hunting - _HUNTS_FROM) / 0.25, 0.0), 1.0) if slower else 0.0


@kernel
def choose_cast(scene: Scene) -> None:
    """Note the moving obstacles that can come near, the nearest if there are many."""
    robot, work, n = scene.case.robot, scene.work, scene.case.robot.dimension
    work.cast_size, reach = 0, _ANTICIPATION * robot.cruise[0] + robot.scale
    for slot in range(len(scene.sketches)):
        sketch = scene.sketches[slot]
        if not sketch.located or sketch.static:
            continue
        along, squares = dot(sketch.centre, sketch.trend, n), dot(sketch.trend, sketch.trend, n)
        t = min(max(-along / (squares + 1e-300), 0.0), _ANTICIPATION)
        miss = math.sqrt(max(dot(sketch.centre, sketch.centre, n) + t * (2 * along + t * squares), 0.0))
        miss, place = miss - sketch.radius, work.cast_size
        while place and miss < reach and work.misses[place - 1] > miss:
            work.cast[place], work.misses[place] = work.cast[place - 1], work.misses[place - 1]
            place -= 1
        if miss < reach:
            work.cast[place], work.misses[place], work.cast_size = slot, miss, min(work.cast_size + 1, CAST)


@kernel
def _allowed_speed(scene: Scene, way: Array, speed: float) -> float:
    """About how much of a speed along ``way`` leaves a stop before every front."""
    robot, work, n, allowed = scene.case.robot, scene.work, scene.case.robot.dimension, speed
    lag, braking = robot.delay + robot.dt, scene.tuning.braking
    for k in range(work.cast_size):
        sketch, offset = scene.sketches[work.cast[k]], work.offsets[k]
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
        most = robot.input_limit[1] * span * 0.8
        turn = min(max(math.atan2(sign * aside, sign * along), -most), most) if speed else 0.0
        now, cos, sin = velocity[0] * heading[0] + velocity[1] * heading[1], math.cos(turn), math.sin(turn)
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
def _pass_by(scene: Scene, k: int, move: Array, span: float) -> float:
    """Move one obstacle, relative to an agent that makes ``move``. Return their least distance on the way."""
    sketch, offset, n = scene.sketches[scene.work.cast[k]], scene.work.offsets[k], scene.case.robot.dimension
    apart, pursuit, squares, along = dot(offset, offset, n), _pursuit(scene, sketch), 1e-300, 0.0
    pull = pursuit * min(sketch.spread * span / math.sqrt(apart + 1e-300), 1.0) if pursuit else 0.0
    for i in range(n):
        change = (1.0 - pursuit) * span * sketch.trend[i] - pull * offset[i] - move[i]
        squares, along = squares + change**2, along + change * offset[i]
        offset[i] += change
    share = (
        min(max(-along / squares, 0.5), 1.0) if scene.work.acts == 0 else min(max(-along / squares, 0.0), 1.0)
    )
    return math.sqrt(max(apart + share * (2 * along + share * squares), 0.0))


@kernel
def hazard(scene: Scene, target: Array, room: float) -> float:
    """Weigh the likely near misses of holding a velocity, as far as ``room`` allows."""
    robot, motion, work, n = scene.case.robot, scene.case.motion, scene.work, scene.case.robot.dimension
    way, move, span, total = work.way, work.move, _ANTICIPATION / _ACTS, 0.0
    copy(target, way, n)
    speed, delay = normalise(way, n), robot.delay + robot.dt + robot.cruise[0] / scene.tuning.braking
    copy(motion.velocity, work.played, n)
    work.facing[0], work.facing[1] = motion.gain[0, 0], motion.gain[1, 0]
    for k in range(work.cast_size):
        sketch, work.misses[k] = scene.sketches[work.cast[k]], 0.0
        for i in range(n):
            work.offsets[k, i] = sketch.centre[i] + robot.delay * sketch.trend[i]
    for act in range(_ACTS if work.cast_size else 0):
        wanted, work.acts = min(speed, max(room, 0.0) / (span + speed / scene.tuning.braking)), act
        copy(work.played, move, n)
        _drive(scene, way[:], _allowed_speed(scene, way[:], wanted) if work.needs_stop else wanted, span)
        for i in range(n):
            move[i] = span * (
                work.played[i] if delay == robot.delay + robot.dt else (move[i] + work.played[i]) / 2
            )
        room, t = room - dot(move, way, n), (act + 0.5) * span
        for k in range(work.cast_size):
            sketch = scene.sketches[work.cast[k]]
            gap = _pass_by(scene, k, move[:], span) - sketch.radius - robot.footprint_radius
            hit = _HIT * min(max(_GRAZE - gap / robot.scale, 0.0), 2 * _GRAZE)
            gap -= _WARY * min(sketch.spread, sketch.surge) * delay * work.needs_stop
            intrusion = _BERTH + _HUNTED_BERTH * _pursuit(scene, sketch) + _BERTH_RATE * t - gap / robot.scale
            if intrusion > 0.0:
                work.misses[k] = max(work.misses[k], (intrusion**2 + hit) / (_SOON + t))
    for k in range(work.cast_size):
        total += work.misses[k]
    return total
