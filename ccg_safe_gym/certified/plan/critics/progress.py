"""Prefer to get near the aim: the goal of the ``plan`` policy, or a place along the proposal."""

import math

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import clip, dot
from ccg_safe_gym._compiled.singles import LEAST, in_singles, single
from ccg_safe_gym.certified.plan.samples import SAMPLES, STAGES, fill
from ccg_safe_gym.certified.plan.scene import Scene


@in_singles
def _note_arrivals(scene: Scene, stage: int) -> None:
    samples, aim, n = scene.samples, scene.outlook.aim, scene.case.robot.dimension
    arrival = single(scene.course.arrival)
    for s in range(SAMPLES):
        apart, along, squares = 0.0, 0.0, LEAST
        for i in range(n):
            offset = samples.path[i, stage + 1, s] - aim[i]
            back = samples.path[i, stage, s] - samples.path[i, stage + 1, s]
            apart, along, squares = apart + offset**2, along + offset * back, squares + back**2
        share = clip(-along / squares, 0.0, 1.0)
        nearest = abs(apart + share * (2.0 * along + share * squares))
        samples.under_way[stage + 1, s] = samples.under_way[stage, s] if nearest >= arrival**2 else 0.0


@in_singles
def _score_stage(scene: Scene, stage: int, weight: float, due: float) -> None:
    samples, aim, n = scene.samples, scene.outlook.aim, scene.case.robot.dimension
    for s in range(SAMPLES):
        apart = 0.0
        for i in range(n):
            apart += (samples.path[i, stage + 1, s] - aim[i]) ** 2
        samples.costs[s] += weight * samples.under_way[stage + 1, s] * max(math.sqrt(apart), due)


@kernel
def score_progress(scene: Scene) -> None:
    """Being ahead of the wish earns nothing. It notes who has arrived, so it runs before the others."""
    times, aim, n = scene.outlook.times, scene.course.aim, scene.case.robot.dimension
    distance, pace = math.sqrt(dot(aim, aim, n)), math.sqrt(dot(scene.work.wish, scene.work.wish, n))
    unit = 2.0 / (scene.tuning.cruise[0] * times[STAGES] ** 2)
    fill(scene.samples.under_way[0], 1.0)
    for stage in range(STAGES):
        weight, due = unit * (times[stage + 1] - times[stage]), distance - pace * times[stage + 1]
        weight += unit * times[STAGES] * scene.tuning.weights.remainder * (stage == STAGES - 1)
        if scene.course.arrival:
            _note_arrivals(scene, stage)
        else:
            fill(scene.samples.under_way[stage + 1], 1.0)
        _score_stage(scene, stage, single(weight), single(0.0 if scene.course.arrival else due))
