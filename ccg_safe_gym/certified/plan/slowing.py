"""Slow a roll-out down where the proof would.

Otherwise the best sample would lead into places where the agent then freezes.
"""

import math

from ccg_safe_gym._compiled.jit import inlined, kernel, vectorised
from ccg_safe_gym._compiled.linalg import clip
from ccg_safe_gym.certified.plan.samples import SAMPLES
from ccg_safe_gym.certified.plan.scene import Scene

CREEPING = 0.9
"""The share of the rest speed at which an agent goes where it may go no faster."""


@vectorised
def _open_cones(scene: Scene) -> None:
    """Write the cosine and the sine of the angle within which a touch would close too fast."""
    samples, limit, lever = scene.samples, scene.case.robot.rest_speed, scene.tuning.lever
    for s in range(SAMPLES):
        samples.cone[0, s] = cos = clip((limit - lever * abs(samples.turn[s])) / samples.speed[s], -1.0, 1.0)
        samples.cone[1, s], samples.brisk[s] = math.sqrt(1.0 - cos * cos), math.inf


@inlined
def _affordable(speed: float, price: float, room: float) -> float:
    return room / price if price > 0.0 else math.inf if price * speed <= room else 0.0


@vectorised
def _mind_obstacle(scene: Scene, stage: int, k: int) -> None:
    """Allow about the speed that leaves a stop before a front, and none into what is upon the agent.

    An agent that may step away can instead stay ahead of the front with the edge of its cone.
    """
    samples, outlook, robot, n = scene.samples, scene.outlook, scene.case.robot, scene.case.robot.dimension
    front, radius, slowing, dt = outlook.fronts[k], outlook.radii[0, k], 1.0 / scene.tuning.braking, robot.dt
    needed, steps_away = front * (robot.delay + dt - robot.rest_speed * slowing), robot.steps_away
    for s in range(SAMPLES):
        squares, along, speed = 1e-200, 0.0, samples.speed[s]
        for i in range(n):
            offset = outlook.centres[stage, k, i] - outlook.lags[k, i] - samples.path[stage, i, s]
            squares, along = squares + offset * offset, along + offset * samples.way[i, s]
        distance, lever = math.sqrt(squares), dt + speed * slowing / 2
        allowed = _affordable(
            speed, front * slowing * distance + along * lever, (distance - radius - needed) * distance
        )
        cos, sin, aside = samples.cone[0, s], samples.cone[1, s], math.sqrt(abs(squares - along * along))
        ahead = _affordable(speed, front * slowing - sin * lever, aside * cos - along * sin - needed)
        either = max(allowed, ahead if steps_away and cos >= 0.0 else 0.0)
        samples.brisk[s] = min(samples.brisk[s], either if front else math.inf)
        blocked = along > 0.0 and (distance < radius or not front)
        samples.allowed[s] = min(samples.allowed[s], max(allowed, 0.0) if blocked else math.inf)


@vectorised
def _cut(scene: Scene) -> None:
    """Cut each speed and turn rate to what the fronts leave. Both fall at once in a stop."""
    samples, tuning, least = scene.samples, scene.tuning, CREEPING * scene.case.robot.rest_speed
    lever, gain = tuning.lever, 1.0
    if lever and tuning.braking < math.inf:
        gain += min(lever * tuning.twisting / tuning.braking, 1.0)
    for s in range(SAMPLES):
        spare = max(samples.brisk[s] - least, 0.0)
        speed = min(samples.allowed[s], least + spare)
        share = min((least + gain * spare + 1e-200) / (speed + lever * abs(samples.turn[s])), 1.0)
        samples.allowed[s], samples.turn[s] = share * speed, share * samples.turn[s]


@vectorised
def _mind_wall(scene: Scene, stage: int, k: int, span: float) -> None:
    """Allow about the speed that leaves a stop before a stretch of wall, and note the gap to it."""
    samples, wall, slowing = scene.samples, scene.outlook.walls[k], 0.5 / scene.tuning.braking
    start_x, start_y, way_x, way_y = wall[0], wall[1], wall[2], wall[3]
    inverse, width = 1.0 / (way_x**2 + way_y**2 + 1e-200), wall[5] + scene.case.motion.pad
    for s in range(SAMPLES):
        x, y = start_x - samples.path[stage, 0, s], start_y - samples.path[stage, 1, s]
        share = clip(-(x * way_x + y * way_y) * inverse, 0.0, 1.0)
        x, y = x + share * way_x, y + share * way_y
        distance = math.sqrt(x * x + y * y)
        gap = distance - width if distance > width else 0.0
        price = (x * samples.way[0, s] + y * samples.way[1, s]) * (span + samples.speed[s] * slowing)
        samples.allowed[s] = min(samples.allowed[s], gap * distance / price if price > 0.0 else math.inf)
        samples.wall_gaps[stage, s] = min(samples.wall_gaps[stage, s], gap)


@kernel
def slow_samples(scene: Scene, stage: int, span: float) -> None:
    """Turn what a stage asks for into what it is allowed. What no sample can be near yet is passed over."""
    outlook, robot, top = scene.outlook, scene.case.robot, 1.2 * scene.tuning.cruise[0]
    t, stop = outlook.times[stage], robot.delay + span + top / scene.tuning.braking
    _open_cones(scene)
    for k in range(outlook.count):
        if outlook.gaps[stage, k] < top * t + (top / 2 + outlook.fronts[k]) * stop:
            _mind_obstacle(scene, stage, k)
    scene.samples.wall_gaps[stage, :] = math.inf
    for k in range(outlook.wall_count):
        if outlook.walls[k, 4] < top * (t + stop) + robot.reach:
            _mind_wall(scene, stage, k, span)
    _cut(scene)
