"""Prefer to keep a berth from where each obstacle is likely to be. The berth grows with the time ahead."""

import math

from ccg_safe_gym._compiled.jit import vectorised
from ccg_safe_gym.certified.plan.samples import SAMPLES, STAGES
from ccg_safe_gym.certified.plan.scene import Scene

_GRAZE = 0.1
"""A gap of fewer scales begins to count as a collision."""


@vectorised
def score_clearance(scene: Scene) -> None:
    """Each stage counts by its nearest approach."""
    samples, outlook, weights, n = (
        scene.samples,
        scene.outlook,
        scene.tuning.weights,
        scene.case.robot.dimension,
    )
    graze = _GRAZE * scene.case.robot.scale
    hit, pinch = weights.hit / graze, weights.pinch
    for stage in range(STAGES):
        t, earliest = outlook.times[stage + 1], 0.0 if stage else 1.0
        weight = (
            weights.clearance
            * (scene.tuning.detour or 1.0)
            * (t - outlook.times[stage])
            / (weights.soon + t) ** 2
        )
        samples.pressed[:] = 0.0
        for k in range(outlook.count):
            radius, inverse = outlook.radii[stage + 1, k], 1.0 / (outlook.berths[k] + outlook.doubts[k] * t)
            if (
                min(outlook.gaps[stage, k], outlook.gaps[stage + 1, k]) - 1.2 * scene.tuning.cruise[0] * t
            ) * inverse > 1.0:
                continue
            for s in range(SAMPLES):
                apart, along, squares = 0.0, 0.0, 1e-200
                for i in range(n):
                    offset = outlook.centres[stage, k, i] - samples.path[stage, i, s]
                    change = outlook.centres[stage + 1, k, i] - samples.path[stage + 1, i, s] - offset
                    apart, along, squares = apart + offset**2, along + offset * change, squares + change**2
                share = -along / squares
                share = earliest if share < earliest else 1.0 if share > 1.0 else share
                gap = math.sqrt(abs(apart + share * (2 * along + share * squares))) - radius
                intrusion = 1.0 - gap * inverse
                intrusion = intrusion if intrusion > 0.0 else 0.0
                samples.costs[s] += (
                    weight
                    * samples.under_way[stage, s]
                    * (
                        intrusion * (intrusion + pinch * samples.pressed[s])
                        + hit * min(max(graze - gap, 0.0), 2 * graze)
                    )
                )
                samples.pressed[s] += intrusion
