"""Slow a roll-out down where the proof would.

Otherwise the best sample would lead into places where the agent then freezes.
"""

import math
from collections.abc import Callable

from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import clip
from ccg_safe_gym._compiled.singles import INFINITY, LEAST, in_singles, single
from ccg_safe_gym.certified.plan.samples import SAMPLES, WISH, fill
from ccg_safe_gym.certified.plan.scene import Scene

CREEPING = 0.9
"""The share of the rest speed at which an agent goes where it may go no faster."""
_BLOCKED = single(-1.0)
"""In the place of a brisk speed: not even a creep is allowed."""
_HEEDLESS, _NEAR = 0.1, 0.7
"""Shares: of the top speed, by which a heedless proposal is cut; and of a limit, from which it is near."""
_EARNING_SECONDS = 0.4


@in_singles
def _open_cones(scene: Scene) -> None:
    """Write the cosine and the sine of the angle within which a touch would close too fast."""
    samples, limit, lever = scene.samples, single(scene.case.robot.rest_speed), single(scene.tuning.lever)
    for s in range(SAMPLES):
        samples.cone[0, s] = cos = clip((limit - lever * abs(samples.turn[s])) / samples.speed[s], -1.0, 1.0)
        samples.cone[1, s] = math.sqrt(1.0 - cos * cos)


@inlined
def _affordable(speed: float, price: float, room: float) -> float:
    return room / price if price > 0.0 else INFINITY if price * speed <= room else single(0.0)


def _minding(*, moves: bool, steps_away: bool) -> Callable[[Scene, int, int], None]:
    """Allow about the speed that leaves a stop before a front, and none into what is upon the agent.

    An agent that may step away minds a front only with its nose, or stays ahead of it with its cone's edge.
    Each case gets a kernel of its own, since SIMD would work out both sides of a branch.
    """

    @in_singles
    def mind(scene: Scene, stage: int, k: int) -> None:
        samples, outlook, robot, tuning = scene.samples, scene.outlook, scene.case.robot, scene.tuning
        front, radius, n = single(outlook.fronts[k]), single(outlook.radii[0, k]), robot.dimension
        slowing, dt = single(1.0 / tuning.braking), single(robot.dt + tuning.lag)
        needed = front * single(robot.delay + outlook.ages[k] + dt - robot.rest_speed * slowing)
        nose, boldness = (single(tuning.lever), single(tuning.weights.boldness)) if steps_away else (0.0, 1.0)
        limits = samples.brisk if moves else samples.allowed
        for s in range(SAMPLES):
            squares, along, speed = LEAST, 0.0, samples.speed[s]
            for i in range(n):
                offset = outlook.centres[stage, k, i] - outlook.lags[k, i] - samples.path[i, stage, s]
                squares, along = squares + offset * offset, along + offset * samples.way[i, s]
            distance, lever = (
                math.sqrt(abs(squares - nose * (2.0 * along - nose))),
                dt + speed * slowing / 2.0,
            )
            price = front * slowing * distance + (along - nose) * lever
            room = boldness * (distance + nose - radius - needed) * distance
            allowed = max(_affordable(speed, price, room), 0.0)
            if steps_away:
                cos, sin, aside = (
                    samples.cone[0, s],
                    samples.cone[1, s],
                    math.sqrt(abs(squares - along * along)),
                )
                ahead = _affordable(speed, front * slowing - sin * lever, aside * cos - along * sin - needed)
                allowed = max(allowed, ahead if cos >= 0.0 else 0.0)
            if moves:
                allowed = _BLOCKED if along > 0.0 and squares < radius * radius else allowed
            else:
                allowed = allowed if along > 0.0 else INFINITY
            limits[s] = min(limits[s], allowed)

    return mind


_mind_disc = _minding(moves=False, steps_away=False)
_mind_front = _minding(moves=True, steps_away=False)
_mind_closing = _minding(moves=True, steps_away=True)


@in_singles
def _cut(scene: Scene) -> None:
    """Cut each speed and turn rate to what the fronts leave. Both fall at once in a stop."""
    samples, tuning, least = scene.samples, scene.tuning, single(CREEPING * scene.case.robot.rest_speed)
    lever, gain = single(tuning.lever), 1.0
    if lever and tuning.braking < math.inf:
        gain += min(single(lever * tuning.twisting / tuning.braking), 1.0)
    for s in range(SAMPLES):
        spare = max(samples.brisk[s] - least, 0.0)
        speed = min(samples.allowed[s], least + spare) if samples.brisk[s] != _BLOCKED else 0.0
        share = min((least + gain * spare + LEAST) / (speed + lever * abs(samples.turn[s])), 1.0)
        samples.allowed[s], samples.turn[s] = share * speed, share * samples.turn[s]


@in_singles
def _mind_wall(scene: Scene, stage: int, k: int, span: float) -> None:
    """Allow about the speed that leaves a stop before a stretch of wall, and note the gap to it."""
    samples, wall, slowing = scene.samples, scene.outlook.walls[k], single(0.5 / scene.tuning.braking)
    start_x, start_y, way_x, way_y = single(wall[0]), single(wall[1]), single(wall[2]), single(wall[3])
    late = max(span, single(scene.tuning.lag))
    inverse, width = 1.0 / (way_x**2 + way_y**2 + LEAST), single(wall[5] + scene.case.motion.pad)
    for s in range(SAMPLES):
        x, y = start_x - samples.path[0, stage, s], start_y - samples.path[1, stage, s]
        share = clip(-(x * way_x + y * way_y) * inverse, 0.0, 1.0)
        x, y = x + share * way_x, y + share * way_y
        distance = math.sqrt(x * x + y * y)
        gap = distance - width if distance > width else 0.0
        price = (x * samples.way[0, s] + y * samples.way[1, s]) * (late + samples.speed[s] * slowing)
        samples.allowed[s] = min(samples.allowed[s], gap * distance / price if price > 0.0 else INFINITY)
        samples.wall_gaps[stage, s] = min(samples.wall_gaps[stage, s], gap)


@inlined
def _effort(scene: Scene, speed: float) -> float:
    return speed + scene.tuning.lever * abs(scene.samples.turn[WISH])


@kernel
def _note_heed(scene: Scene, asked: float) -> None:
    """A proposal earns credit if it is about as fast as near fronts allow, and loses all if it is faster."""
    samples, course, robot, top = scene.samples, scene.course, scene.case.robot, scene.tuning.cruise[0]
    limit = max(samples.brisk[WISH], robot.rest_speed)
    if asked - _effort(scene, samples.allowed[WISH]) > _HEEDLESS * top:
        course.credit = -1.0
    elif _NEAR * limit < asked and limit < _NEAR * top:
        course.credit = min(course.credit + robot.dt / _EARNING_SECONDS, 1.0)


@kernel
def slow_samples(scene: Scene, stage: int, span: float) -> None:
    """Turn what a stage asks for into what it is allowed. What no sample can be near yet is passed over."""
    outlook, robot, top = scene.outlook, scene.case.robot, 1.2 * scene.tuning.cruise[0]
    t, stop = outlook.times[stage], robot.delay + scene.tuning.lag + span + top / scene.tuning.braking
    fill(scene.samples.brisk, math.inf)
    fill(scene.samples.wall_gaps[stage], math.inf)
    if robot.steps_away:
        _open_cones(scene)
    has_fronts = False
    for k in range(outlook.count):
        if outlook.gaps[stage, k] < top * t + (top / 2 + outlook.fronts[k]) * stop:
            has_fronts |= outlook.fronts[k] != 0.0
            if not outlook.fronts[k]:
                _mind_disc(scene, stage, k)
            elif robot.steps_away:
                _mind_closing(scene, stage, k)
            else:
                _mind_front(scene, stage, k)
    for k in range(outlook.wall_count):
        if outlook.walls[k, 4] < top * (t + stop) + robot.reach:
            _mind_wall(scene, stage, k, span)
    asked = _effort(scene, scene.samples.speed[WISH])
    if has_fronts:
        _cut(scene)
    if not stage and scene.course.sampled_at <= scene.case.ledger.steps:
        _note_heed(scene, asked)
