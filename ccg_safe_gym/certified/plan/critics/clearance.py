"""Prefer to keep a berth from where each obstacle is likely to be. The berth grows with the time ahead."""

import math

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import clip
from ccg_safe_gym._compiled.singles import INFINITY, LEAST, in_singles, single
from ccg_safe_gym.certified.plan.samples import SAMPLES, STAGES, fill
from ccg_safe_gym.certified.plan.scene import Scene

_GRAZE = 0.1
"""A gap of fewer scales begins to count as a collision."""


@in_singles
def _score_stage(scene: Scene, stage: int, k: int, weight: float, berth: float) -> None:
    """A stage counts by its nearest approach; the first by its end, since nothing changes its start."""
    samples, outlook, weights = scene.samples, scene.outlook, scene.tuning.weights
    radius, earliest = single(outlook.radii[stage + 1, k]), single(stage == 0)
    graze, n = single(_GRAZE * scene.case.robot.scale), scene.case.robot.dimension
    inverse, hit, pinch = 1.0 / berth, single(weights.hit) / graze, single(weights.pinch)
    for s in range(SAMPLES):
        apart, along, squares = 0.0, 0.0, LEAST
        for i in range(n):
            offset = outlook.centres[stage, k, i] - samples.path[i, stage, s]
            change = outlook.centres[stage + 1, k, i] - samples.path[i, stage + 1, s] - offset
            apart, along, squares = apart + offset**2, along + offset * change, squares + change**2
        share = clip(-along / squares, earliest, 1.0)
        gap = math.sqrt(abs(apart + share * (2.0 * along + share * squares))) - radius
        intrusion = clip(1.0 - gap * inverse, 0.0, INFINITY)
        cost = intrusion * (intrusion + pinch * samples.pressed[s]) + hit * clip(
            graze - gap, 0.0, 2.0 * graze
        )
        samples.costs[s] += weight * samples.under_way[stage, s] * cost
        samples.pressed[s] += intrusion


@kernel
def score_clearance(scene: Scene) -> None:
    """An obstacle that no sample can be near yet is passed over."""
    outlook, tuning, weights = scene.outlook, scene.tuning, scene.tuning.weights
    for stage in range(STAGES):
        t = outlook.times[stage + 1]
        fill(scene.samples.pressed, 0.0)
        weight = (
            weights.clearance * (tuning.detour or 1.0) * (t - outlook.times[stage]) / (weights.soon + t) ** 2
        )
        for k in range(outlook.count):
            berth = outlook.berths[k] + outlook.doubts[k] * t
            if min(outlook.gaps[stage, k], outlook.gaps[stage + 1, k]) < berth + 1.2 * tuning.cruise[0] * t:
                _score_stage(scene, stage, k, single(weight), single(berth))
