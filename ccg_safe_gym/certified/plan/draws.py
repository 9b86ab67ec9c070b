"""Draw the samples. The numbers come from a fixed table, by the step, so an episode always repeats."""

import math

import numpy as np

from ccg_safe_gym._arrays import MAX_DIMENSION, Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import clip, dot
from ccg_safe_gym.certified.plan.samples import SAMPLES, WISH
from ccg_safe_gym.certified.plan.scene import Scene
from ccg_safe_gym.models.limits import HEADROOM

_ROWS = 1021
_FIRST_SPEED, _SECOND_SPEED, _SWITCH, _COIN, _CURL = range(2 * MAX_DIMENSION, 2 * MAX_DIMENSION + 5)
"""A row of the table has two normal vectors, and then these shares."""
_LAST, _STOP, _LOYAL, _NEAR_LAST = 0, 1, 12, 22
"""The first round has the last best, a stop and the wish; up to the others, samples that start with the wish
and samples near the last best. The rest are new."""
_LATEST_SWITCH = 2.2


def noise_table() -> Array:
    """The numbers that all samples are drawn from."""
    random = np.random.default_rng(0)
    shares = random.random((_ROWS, 5)) ** [0.4, 0.3, 1.0, 1.0, 1.0]
    return np.hstack([random.standard_normal((_ROWS, 2 * MAX_DIMENSION)), shares])


@inlined
def _row(scene: Scene, s: int, round_: int) -> int:
    return ((2 * scene.case.ledger.steps + round_) * SAMPLES + s) % _ROWS


@inlined
def _limit(scene: Scene, velocities: Array, s: int, share: float, stretch: bool) -> None:
    """Cut a velocity to this share of the top speed in its direction. With ``stretch``, also lengthen it."""
    tuning, n, squares, most = scene.tuning, scene.case.robot.dimension, 0.0, 1e-200
    for i in range(n):
        squares, most = squares + velocities[i, s] ** 2, max(most, abs(velocities[i, s]) / tuning.cruise[i])
    factor = HEADROOM * share / max(most, math.sqrt(squares) / tuning.cruise_radius)
    for i in range(n if stretch or factor < 1.0 else 0):
        velocities[i, s] *= factor


@kernel
def _near_best(scene: Scene, s: int, noise: Array, spread: float, loyal: bool) -> None:
    samples, course, top = scene.samples, scene.course, scene.tuning.cruise[0]
    for i in range(scene.case.robot.dimension):
        samples.first[i, s] = course.first[i] + spread * top * noise[i]
        samples.second[i, s] = course.second[i] + spread * top * noise[MAX_DIMENSION + i]
    _limit(scene, samples.first, s, 1.0, False)
    _limit(scene, samples.second, s, 1.0, False)
    samples.switch[s] = max(course.switch + 6 * spread * (noise[_SWITCH] - 0.5), 0.0)
    curl = course.curl + 5 * spread * (noise[_CURL] - 0.5) * scene.tuning.weights.gentleness
    samples.curl[s] = clip(curl, 0.1, 1.0)
    samples.backs[s], samples.loyal[s] = course.backs, loyal and not course.arrival


@kernel
def _anew(scene: Scene, s: int, noise: Array) -> None:
    """Any first velocity, or the wish, and then one that leads roughly towards the aim."""
    samples, aim, n = scene.samples, scene.course.aim, scene.case.robot.dimension
    distance, wish, loyal = math.sqrt(dot(aim, aim, n)) + 1e-200, scene.work.wish, WISH <= s < _LOYAL
    for i in range(n):
        samples.first[i, s] = wish[i] if loyal else noise[i]
        samples.second[i, s] = aim[i] / distance + (0.9 if loyal else 0.6) * noise[MAX_DIMENSION + i]
    if not loyal:
        _limit(scene, samples.first, s, noise[_FIRST_SPEED] * (s != _STOP), True)
    _limit(scene, samples.second, s, noise[_SECOND_SPEED] * (s != _STOP), True)
    samples.switch[s] = math.inf if s == WISH else _LATEST_SWITCH * noise[_SWITCH] ** (1 + loyal)
    samples.backs[s] = scene.work.proposal[0] < 0.0 if loyal else scene.tuning.backs and noise[_COIN] < 0.5
    samples.loyal[s] = loyal and not scene.course.arrival
    samples.curl[s] = 1.0 if loyal else 1.0 - scene.tuning.weights.gentleness * noise[_CURL]


@kernel
def explore(scene: Scene) -> None:
    """Draw the first round."""
    course, robot = scene.course, scene.case.robot
    warm = course.sampled_at > 0 and scene.case.ledger.steps <= course.sampled_at
    course.switch -= robot.dt * (scene.case.ledger.steps == course.sampled_at)
    if course.switch <= 0.0:
        course.switch = _LATEST_SWITCH / 2
        for i in range(robot.dimension):
            course.first[i] = course.second[i]
    for s in range(SAMPLES):
        if warm and (s == _LAST or _LOYAL <= s < _NEAR_LAST):
            spread = 2 * scene.tuning.weights.refinement * (s != _LAST)
            _near_best(scene, s, scene.noise[_row(scene, s, 0)], spread, False)
        else:
            _anew(scene, s, scene.noise[_row(scene, s, 0)])


@kernel
def refine(scene: Scene) -> None:
    """Draw the second round: the best of the first, and samples ever further around it."""
    for s in range(SAMPLES):
        spread = 2 * scene.tuning.weights.refinement * (s // 2) / (SAMPLES // 2)
        _near_best(scene, s, scene.noise[_row(scene, s, 1)], spread, s % 4 == 1)
