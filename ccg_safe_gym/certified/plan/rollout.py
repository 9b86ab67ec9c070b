"""Play all samples forward, stage by stage.

A roll-out slows down where the proof would make it. Otherwise the best sample would lead into places where
the agent then freezes.
"""

import math

from ccg_safe_gym._compiled.jit import inlined, kernel, vectorised
from ccg_safe_gym.certified.plan.samples import SAMPLES, STAGES
from ccg_safe_gym.certified.plan.scene import Scene

CREEPING = 0.9
"""The share of the rest speed at which an agent goes where it may go no faster."""


@inlined
def _clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@vectorised
def _aim(scene: Scene, stage: int, span: float) -> None:
    """Write each sample's velocity for this stage into ``way``. A loyal one starts with the wish."""
    samples, t, opening = scene.samples, scene.outlook.times[stage], 1.0 * (stage == 0)
    for i in range(scene.case.robot.dimension):
        wish = scene.work.wish[i]
        for s in range(SAMPLES):
            share = _clip((samples.switch[s] - t) * (1.0 / span), opening, 1.0)
            velocity = samples.second[i, s] + share * (samples.first[i, s] - samples.second[i, s])
            samples.way[i, s] = velocity + opening * samples.loyal[s] * (wish - velocity)


@vectorised
def _ask_sliding(scene: Scene) -> None:
    """Split that velocity into a way and a speed."""
    samples, n = scene.samples, scene.case.robot.dimension
    for s in range(SAMPLES):
        squares = 1e-200
        for i in range(n):
            squares += samples.way[i, s] ** 2
        samples.speed[s] = samples.allowed[s] = speed = math.sqrt(squares)
        for i in range(n):
            samples.way[i, s] /= speed


@vectorised
def _ask_wheeled(scene: Scene, span: float) -> None:
    """The same for an agent with a heading, which turns towards the velocity and drives its part ahead."""
    samples, robot = scene.samples, scene.case.robot
    gain, slow = min(scene.tuning.weights.turning, 1.0 / span), 0.05 * robot.input_limit[0]
    forwards, backwards, right, left = robot.upper[0], -robot.lower[0], robot.lower[1], robot.upper[1]
    for s in range(SAMPLES):
        x, y, cos, sin = samples.way[0, s], samples.way[1, s], samples.facing[0, s], samples.facing[1, s]
        along, inverse = x * cos + y * sin, 1.0 / math.sqrt(x * x + y * y + slow * slow)
        sign = -1.0 if along * samples.backs[s] < 0.0 else 1.0
        along, aside = sign * along * inverse, sign * (y * cos - x * sin) * inverse
        angle = (
            aside * (1.57 - 0.57 * along)
            if along >= 0.0
            else math.copysign(1.57, aside) * (abs(aside) - along)
        )
        samples.speed[s] = samples.allowed[s] = _clip(
            along / inverse, 0.0, forwards if sign > 0.0 else backwards
        )
        samples.way[0, s], samples.way[1, s] = sign * cos, sign * sin
        samples.turn[s] = _clip(gain * angle, right, left)


@vectorised
def _open_cones(scene: Scene) -> None:
    """Write the cosine and the sine of the angle within which a touch would close too fast."""
    samples, limit, lever = scene.samples, scene.case.robot.rest_speed, scene.tuning.lever
    for s in range(SAMPLES):
        samples.cone[0, s] = cos = _clip((limit - lever * abs(samples.turn[s])) / samples.speed[s], -1.0, 1.0)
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
        samples.brisk[s] = min(
            samples.brisk[s], max(allowed, ahead if steps_away and cos >= 0.0 else 0.0) if front else math.inf
        )
        blocked = along > 0.0 and (distance < radius or not front)
        samples.allowed[s] = min(samples.allowed[s], max(allowed, 0.0) if blocked else math.inf)


@vectorised
def _slow_down(scene: Scene) -> None:
    """Cut each speed and turn rate to what the fronts leave. Both fall at once in a stop."""
    samples, tuning, least = scene.samples, scene.tuning, CREEPING * scene.case.robot.rest_speed
    lever, gain = (
        tuning.lever,
        1.0
        + (
            min(tuning.lever * tuning.twisting / tuning.braking, 1.0)
            if tuning.lever and tuning.braking < math.inf
            else 0.0
        ),
    )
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
    inverse, width = 1.0 / (way_x**2 + way_y**2 + 1e-200), scene.tuning.width + scene.case.motion.pad
    for s in range(SAMPLES):
        x, y = start_x - samples.path[stage, 0, s], start_y - samples.path[stage, 1, s]
        share = _clip(-(x * way_x + y * way_y) * inverse, 0.0, 1.0)
        x, y = x + share * way_x, y + share * way_y
        distance = math.sqrt(x * x + y * y)
        gap = distance - width if distance > width else 0.0
        price = (x * samples.way[0, s] + y * samples.way[1, s]) * (span + samples.speed[s] * slowing)
        samples.allowed[s] = min(samples.allowed[s], gap * distance / price if price > 0.0 else math.inf)
        samples.wall_gaps[stage, s] = min(samples.wall_gaps[stage, s], gap)


@vectorised
def _slide(scene: Scene, stage: int, span: float) -> None:
    """Bring each velocity nearer the allowed one, and move."""
    samples, n, reach = scene.samples, scene.case.robot.dimension, scene.tuning.braking * span
    lag = scene.tuning.has_inertia * scene.tuning.weights.response / span
    for s in range(SAMPLES):
        squares = 1e-200
        for i in range(n):
            squares += (samples.allowed[s] * samples.way[i, s] - samples.velocity[i, s]) ** 2
        needed = math.sqrt(squares) / reach + lag  # The share of the stage that the change takes.
        share, late = 1.0 / needed if needed > 1.0 else 1.0, 0.5 if needed > 1.0 else needed / 2
        for i in range(n):
            change = share * (samples.allowed[s] * samples.way[i, s] - samples.velocity[i, s])
            samples.velocity[i, s] += change
            samples.path[stage + 1, i, s] = samples.path[stage, i, s] + span * (
                samples.velocity[i, s] - late * change
            )
    for i in range(0 if stage else n):
        for s in range(SAMPLES):
            samples.command[i, s] = samples.allowed[s] * samples.way[i, s]


@vectorised
def _drive(scene: Scene, stage: int, span: float) -> None:
    """The same along an arc. The body turns slowly where it has little room to."""
    samples, robot, tuning = scene.samples, scene.case.robot, scene.tuning
    reach, twist, fastest = tuning.braking * span, tuning.twisting * span, robot.input_limit[1]
    swing = robot.reach - tuning.width + 1e-9
    for s in range(SAMPLES):
        cos, sin, allowed = samples.facing[0, s], samples.facing[1, s], samples.allowed[s]
        most = fastest * _clip(samples.wall_gaps[stage, s] / swing, 0.2, 1.0)
        samples.speed[s] = speed = allowed * (samples.way[0, s] * cos + samples.way[1, s] * sin)
        samples.turn[s] = turn = _clip(samples.turn[s], -most, most)
        gained, spun = (
            _clip(speed - samples.velocity[0, s], -reach, reach),
            _clip(turn - samples.velocity[1, s], -twist, twist),
        )
        samples.velocity[0, s] += gained
        samples.velocity[1, s] += spun
        run = span * (samples.velocity[0, s] - gained * abs(gained) * (0.5 / reach))
        tan = span / 4 * (samples.velocity[1, s] - spun * abs(spun) * (0.5 / twist))
        half_cos, half_sin = 2.0 / (1.0 + tan * tan) - 1.0, 2.0 / (1.0 + tan * tan) * tan
        cos, sin = cos * half_cos - sin * half_sin, sin * half_cos + cos * half_sin
        samples.path[stage + 1, 0, s] = samples.path[stage, 0, s] + run * cos
        samples.path[stage + 1, 1, s] = samples.path[stage, 1, s] + run * sin
        samples.facing[0, s], samples.facing[1, s] = (
            cos * half_cos - sin * half_sin,
            sin * half_cos + cos * half_sin,
        )
    for s in range(0 if stage else SAMPLES):
        samples.command[0, s], samples.command[1, s] = samples.speed[s], samples.turn[s]


@kernel
def _start(scene: Scene) -> None:
    samples, robot, motion = scene.samples, scene.case.robot, scene.case.motion
    for i in range(robot.dimension):
        velocity = motion.velocity[i]
        if scene.tuning.has_heading:
            velocity = (
                motion.start.state[robot.layout.velocity.start + i] if scene.tuning.turns_to_pass else 0.0
            )
            samples.facing[i, :] = motion.gain[i, 0]
        samples.velocity[i, :] = velocity


@kernel
def roll_out(scene: Scene) -> None:
    """Write each sample's path, its gaps to the walls, and its first command."""
    outlook, robot, wheeled = scene.outlook, scene.case.robot, scene.tuning.has_heading
    top = 1.2 * scene.tuning.cruise[0]
    _start(scene)
    for stage in range(STAGES):
        t, span = outlook.times[stage], outlook.times[stage + 1] - outlook.times[stage]
        _aim(scene, stage, span)
        if wheeled:
            _ask_wheeled(scene, span)
        else:
            _ask_sliding(scene)
        _open_cones(scene)
        stop = robot.delay + span + top / scene.tuning.braking
        for k in range(outlook.count):
            if outlook.gaps[stage, k] < top * t + (top / 2 + outlook.fronts[k]) * stop:
                _mind_obstacle(scene, stage, k)
        scene.samples.wall_gaps[stage, :] = math.inf
        for k in range(outlook.wall_count):
            if outlook.walls[k, 4] < top * (t + stop) + robot.reach:
                _mind_wall(scene, stage, k, span)
        _slow_down(scene)
        if wheeled:
            _drive(scene, stage, span)
        else:
            _slide(scene, stage, span)
