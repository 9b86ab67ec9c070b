"""Draw the samples. The numbers come from a fixed table, by the step, so an episode always repeats."""

import math

import numpy as np

from ccg_safe_gym._arrays import MAX_DIMENSION, Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import clip, dot
from ccg_safe_gym._compiled.singles import LEAST, in_singles, single
from ccg_safe_gym.certified.plan.samples import SAMPLES, WISH
from ccg_safe_gym.certified.plan.scene import Scene
from ccg_safe_gym.models.limits import HEADROOM

_DRAWS = 1021
_FIRST_SPEED, _SECOND_SPEED, _SWITCH, _COIN, _CURL = range(2 * MAX_DIMENSION, 2 * MAX_DIMENSION + 5)
"""A column of the table has two normal vectors, and then these shares."""
_LAST, _STOP, _LOYAL, _NEAR_LAST = 0, 1, 12, 22
"""The first round has the last best, a stop and the wish; up to the others, samples that start with the wish
and samples near the last best. The rest are new."""
_LATEST_SWITCH = single(2.2)


def noise_table() -> Array:
    """The numbers that all samples are drawn from. The first columns come again, so no round wraps around."""
    random = np.random.default_rng(0)
    shares = random.random((_DRAWS, 5)) ** [0.4, 0.3, 1.0, 1.0, 1.0]
    draws = np.hstack([random.standard_normal((_DRAWS, 2 * MAX_DIMENSION)), shares])
    return np.vstack([draws, draws[:SAMPLES]]).T.astype(np.float32, order="C")


@inlined
def _first_column(scene: Scene, round_: int) -> int:
    return (2 * scene.case.ledger.steps + round_) * SAMPLES % _DRAWS


@in_singles
def _limit(scene: Scene, velocities: Array, shares: Array, start: int, stop: int, stretch: bool) -> None:
    """Cut velocities to the top speed in their directions; or ``stretch`` them to these shares of that."""
    tuning, n, factors = scene.tuning, scene.case.robot.dimension, scene.samples.speed
    inverse, headroom = 1.0 / single(tuning.cruise_radius), single(HEADROOM)
    for s in range(max(start, 0), stop):
        squares, most = 0.0, LEAST
        for i in range(n):
            squares += velocities[i, s] ** 2
            most = max(most, abs(velocities[i, s]) / scene.outlook.cruise[i])
        factor = headroom * (shares[s] if stretch else 1.0) / max(most, math.sqrt(squares) * inverse)
        factors[s] = factor if stretch else min(factor, 1.0)
    for i in range(n):
        for s in range(max(start, 0), stop):
            velocities[i, s] *= factors[s]


@in_singles
def _near_best(scene: Scene, column: int, start: int, stop: int) -> None:
    """Draw these samples around the best, each as far as its ``spread`` says."""
    samples, course, top, noise = scene.samples, scene.course, single(scene.tuning.cruise[0]), scene.noise
    for i in range(scene.case.robot.dimension):
        first, second = single(course.first[i]), single(course.second[i])
        early, late = noise[i, column:], noise[MAX_DIMENSION + i, column:]
        for s in range(max(start, 0), stop):
            samples.first[i, s] = first + samples.spread[s] * top * early[s]
            samples.second[i, s] = second + samples.spread[s] * top * late[s]
    _limit(scene, samples.first, samples.spread, start, stop, False)
    _limit(scene, samples.second, samples.spread, start, stop, False)
    switches, curls = noise[_SWITCH, column:], noise[_CURL, column:]
    switch, curl, backs = single(course.switch), single(course.curl), single(course.backs)
    gentleness = single(scene.tuning.weights.gentleness)
    for s in range(max(start, 0), stop):
        samples.switch[s] = max(switch + 6.0 * samples.spread[s] * (switches[s] - 0.5), 0.0)
        samples.curl[s] = clip(curl + 5.0 * samples.spread[s] * (curls[s] - 0.5) * gentleness, 0.1, 1.0)
        samples.backs[s] = backs


@in_singles
def _anew(scene: Scene, column: int) -> None:
    """Draw all samples: any first velocity, or the wish, and then one that leads roughly towards the aim."""
    samples, aim, n, noise = scene.samples, scene.course.aim, scene.case.robot.dimension, scene.noise
    distance = math.sqrt(dot(aim, aim, n)) + LEAST
    for i in range(n):
        way, early, late = single(aim[i] / distance), noise[i, column:], noise[MAX_DIMENSION + i, column:]
        for s in range(SAMPLES):
            samples.first[i, s] = early[s]
            samples.second[i, s] = way + (0.9 if WISH <= s < _LOYAL else 0.6) * late[s]
    _limit(scene, samples.first, noise[_FIRST_SPEED, column:], 0, SAMPLES, True)
    _limit(scene, samples.second, noise[_SECOND_SPEED, column:], 0, SAMPLES, True)
    switches, coins, curls = noise[_SWITCH, column:], noise[_COIN, column:], noise[_CURL, column:]
    backs, gentleness = single(scene.tuning.backs), single(scene.tuning.weights.gentleness)
    for s in range(SAMPLES):
        samples.switch[s], samples.loyal[s] = _LATEST_SWITCH * switches[s], 0.0
        samples.backs[s], samples.curl[s] = backs if coins[s] < 0.5 else 0.0, 1.0 - gentleness * curls[s]
    for s in range(WISH, _LOYAL):
        samples.switch[s] = math.inf if s == WISH else _LATEST_SWITCH * switches[s] ** 2
        samples.backs[s], samples.curl[s] = scene.work.proposal[0] < 0.0, 1.0
        samples.loyal[s] = not scene.course.arrival
    for i in range(n):
        samples.first[i, WISH:_LOYAL] = scene.work.wish[i]
        samples.first[i, _STOP] = samples.second[i, _STOP] = 0.0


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
    column = _first_column(scene, 0)
    _anew(scene, column)
    if warm:
        scene.samples.spread[:_NEAR_LAST] = 2 * scene.tuning.weights.refinement
        scene.samples.spread[_LAST] = 0.0
        _near_best(scene, column, _LAST, _LAST + 1)
        _near_best(scene, column, _LOYAL, _NEAR_LAST)


@in_singles
def refine(scene: Scene) -> None:
    """Draw the second round: the best of the first, and samples ever further around it."""
    samples, loyal = scene.samples, single(not scene.course.arrival)
    step = single(2 * scene.tuning.weights.refinement / (SAMPLES // 2))
    for s in range(SAMPLES):
        samples.spread[s], samples.loyal[s] = step * single(s // 2), loyal if s % 4 == 1 else 0.0
    _near_best(scene, _first_column(scene, 1), 0, SAMPLES)
