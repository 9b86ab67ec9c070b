"""Play all samples forward, stage by stage."""

import math

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import clip, dot
from ccg_safe_gym._compiled.singles import INFINITY, LEAST, in_singles, single
from ccg_safe_gym.certified.plan.samples import SAMPLES, STAGES, fill
from ccg_safe_gym.certified.plan.scene import Scene
from ccg_safe_gym.certified.plan.slowing import slow_samples

_SETTLING = single(0.25)
"""A sample slows down when it is about this many seconds from the aim."""
WAITS_FROM = 1.1 * math.pi
"""Once ``course.circled`` is this much, the agent waits. A sample that came back to the aim would fidget."""


@in_singles
def _aim(scene: Scene, stage: int, span: float) -> None:
    """Write each sample's velocity for this stage into ``way``. A loyal one starts with the wish."""
    samples, t, opening = scene.samples, single(scene.outlook.times[stage]), single(stage == 0)
    aim, n = scene.outlook.aim, scene.case.robot.dimension
    leg = single(scene.tuning.weights.leg) if scene.course.circled < WAITS_FROM else INFINITY
    pace = single(math.sqrt(dot(scene.work.wish, scene.work.wish, n)))
    fill(samples.speed, 0.0)
    for s in range(SAMPLES if t + span > leg else 0):  # Until then no sample heads for the aim.
        squares = (_SETTLING * pace) ** 2 + LEAST
        for i in range(n):
            squares += (aim[i] - samples.path[i, stage, s]) ** 2
        samples.speed[s] = pace / math.sqrt(squares)
    for i in range(n):
        wish, end = single(scene.work.wish[i]), aim[i]
        for s in range(SAMPLES):
            left = (samples.switch[s] - t) * (1.0 / span)
            velocity = samples.speed[s] * (end - samples.path[i, stage, s])
            velocity += clip(left + leg * (1.0 / span), 0.0, 1.0) * (samples.second[i, s] - velocity)
            velocity += clip(left, opening, 1.0) * (samples.first[i, s] - velocity)
            samples.way[i, s] = velocity + opening * samples.loyal[s] * (wish - velocity)


@in_singles
def _ask_sliding(scene: Scene) -> None:
    """Split that velocity into a way and a speed."""
    samples, n = scene.samples, scene.case.robot.dimension
    for s in range(SAMPLES):
        squares = LEAST
        for i in range(n):
            squares += samples.way[i, s] ** 2
        samples.speed[s] = samples.allowed[s] = speed = math.sqrt(squares)
        inverse = 1.0 / speed
        for i in range(n):
            samples.way[i, s] *= inverse


@in_singles
def _ask_wheeled(scene: Scene, stage: int, span: float) -> None:
    """The same for an agent with a heading, which turns towards the velocity and drives its part ahead."""
    samples, robot = scene.samples, scene.case.robot
    gain, slow = min(single(scene.tuning.weights.turning), 1.0 / span), single(0.05 * robot.input_limit[0])
    forwards, backwards = single(robot.upper[0]), single(-robot.lower[0])
    right, left = single(robot.lower[1]), single(robot.upper[1])
    for s in range(SAMPLES):
        x, y, cos, sin = samples.way[0, s], samples.way[1, s], samples.facing[0, s], samples.facing[1, s]
        along, inverse = x * cos + y * sin, 1.0 / math.sqrt(x * x + y * y + slow * slow)
        sign = -1.0 if along * samples.backs[s] < 0.0 else 1.0
        along, aside = sign * along * inverse, sign * (y * cos - x * sin) * inverse
        ahead, behind = aside * (1.57 - 0.57 * along), math.copysign(1.57, aside) * (abs(aside) - along)
        angle, top = ahead if along >= 0.0 else behind, forwards if sign > 0.0 else backwards  # About atan2.
        samples.speed[s] = samples.allowed[s] = clip(along / inverse, 0.0, top)
        samples.way[0, s], samples.way[1, s] = sign * cos, sign * sin
        samples.turn[s] = clip(gain * angle, samples.curl[s] * right, samples.curl[s] * left)
    speed, turn = single(scene.work.proposal[0]), single(scene.work.proposal[1])
    for s in range(0 if stage else SAMPLES):
        if samples.loyal[s]:
            samples.speed[s], samples.allowed[s], samples.turn[s] = abs(speed), abs(speed), turn
            for i in range(2):
                samples.way[i, s] = math.copysign(1.0, speed) * samples.facing[i, s]


@in_singles
def _slide(scene: Scene, stage: int, span: float) -> None:
    """Bring each velocity nearer the allowed one, and move."""
    samples, n, tuning = scene.samples, scene.case.robot.dimension, scene.tuning
    slowing = single(1.0 / (tuning.braking * span))
    lag = single(tuning.has_inertia * tuning.weights.response / span)
    for s in range(SAMPLES):
        squares = LEAST
        for i in range(n):
            squares += (samples.allowed[s] * samples.way[i, s] - samples.velocity[i, s]) ** 2
        needed = math.sqrt(squares) * slowing + lag  # The share of the stage that the change takes.
        samples.share[s], samples.late[s] = 1.0 / max(needed, 1.0), min(needed, 1.0) / 2.0
    for i in range(n):
        for s in range(SAMPLES):
            change = samples.share[s] * (samples.allowed[s] * samples.way[i, s] - samples.velocity[i, s])
            samples.velocity[i, s] += change
            mean = samples.velocity[i, s] - samples.late[s] * change
            samples.path[i, stage + 1, s] = samples.path[i, stage, s] + span * mean
    for i in range(0 if stage else n):
        for s in range(SAMPLES):
            samples.command[i, s] = samples.allowed[s] * samples.way[i, s]


@in_singles
def _drive(scene: Scene, stage: int, span: float) -> None:
    """The same along an arc. The body turns slowly where it has little room to."""
    samples, robot, tuning = scene.samples, scene.case.robot, scene.tuning
    reach, twist = single(tuning.braking * span), single(tuning.twisting * span)
    swing = single(max(robot.footprint_radius - tuning.width, 1e-9 * robot.scale))
    fastest = single(robot.input_limit[1])
    for s in range(SAMPLES):
        cos, sin, allowed = samples.facing[0, s], samples.facing[1, s], samples.allowed[s]
        most = fastest * clip(samples.wall_gaps[stage, s] / swing, 0.2, 1.0)
        samples.speed[s] = speed = allowed * (samples.way[0, s] * cos + samples.way[1, s] * sin)
        samples.turn[s] = turn = clip(samples.turn[s], -most, most)
        gained = clip(speed - samples.velocity[0, s], -reach, reach)
        spun = clip(turn - samples.velocity[1, s], -twist, twist)
        samples.velocity[0, s] += gained
        samples.velocity[1, s] += spun
        run = span * (samples.velocity[0, s] - gained * abs(gained) * (0.5 / reach))
        tan = span / 4.0 * (samples.velocity[1, s] - spun * abs(spun) * (0.5 / twist))
        half_cos, half_sin = 2.0 / (1.0 + tan * tan) - 1.0, 2.0 / (1.0 + tan * tan) * tan
        cos, sin = cos * half_cos - sin * half_sin, sin * half_cos + cos * half_sin
        samples.path[0, stage + 1, s] = samples.path[0, stage, s] + run * cos
        samples.path[1, stage + 1, s] = samples.path[1, stage, s] + run * sin
        samples.facing[0, s] = cos * half_cos - sin * half_sin
        samples.facing[1, s] = sin * half_cos + cos * half_sin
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
            fill(samples.facing[i], motion.gain[i, 0])
        fill(samples.velocity[i], velocity)
    fill(samples.turn, 0.0)


@kernel
def roll_out(scene: Scene) -> None:
    """Write each sample's path, its gaps to the walls, and its first command."""
    times, wheeled = scene.outlook.times, scene.tuning.has_heading
    _start(scene)
    for stage in range(STAGES):
        span = single(times[stage + 1] - times[stage])
        _aim(scene, stage, span)
        if wheeled:
            _ask_wheeled(scene, stage, span)
            slow_samples(scene, stage, span)
            _drive(scene, stage, span)
        else:
            _ask_sliding(scene)
            slow_samples(scene, stage, span)
            _slide(scene, stage, span)
