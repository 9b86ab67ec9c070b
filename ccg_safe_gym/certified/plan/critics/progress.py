"""Prefer to get near the aim: the goal of the ``plan`` policy, or a place along the proposal."""

import math

from ccg_safe_gym._compiled.jit import vectorised
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.certified.plan.samples import SAMPLES, STAGES
from ccg_safe_gym.certified.plan.scene import Scene


@vectorised
def score_progress(scene: Scene) -> None:
    """Being ahead of the wish earns nothing. It notes who has arrived, so it runs before the others."""
    samples, times, aim, n = scene.samples, scene.outlook.times, scene.course.aim, scene.case.robot.dimension
    distance, pace = math.sqrt(dot(aim, aim, n)), math.sqrt(dot(scene.work.wish, scene.work.wish, n))
    unit, arrival = 2.0 / (scene.tuning.cruise[0] * times[STAGES] ** 2), scene.course.arrival
    for s in range(SAMPLES):
        samples.under_way[0, s] = 1.0
    for stage in range(STAGES):
        weight, due = unit * (times[stage + 1] - times[stage]), distance - pace * times[stage + 1]
        due = 0.0 if arrival else due
        weight += unit * times[STAGES] * scene.tuning.weights.remainder * (stage == STAGES - 1)
        for s in range(SAMPLES):
            apart, along, squares = 0.0, 0.0, 1e-200
            for i in range(n):
                offset, back = (
                    samples.path[stage + 1, i, s] - aim[i],
                    samples.path[stage, i, s] - samples.path[stage + 1, i, s],
                )
                apart, along, squares = apart + offset**2, along + offset * back, squares + back**2
            share = min(max(-along / squares, 0.0), 1.0)
            goes_on = samples.under_way[stage, s] * (
                abs(apart + share * (2 * along + share * squares)) >= arrival**2
            )
            samples.costs[s] += weight * goes_on * max(math.sqrt(apart), due)
            samples.under_way[stage + 1, s] = goes_on
