"""Among movers, prefer to keep off the walls, beside which there is no room to dodge."""

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.singles import in_singles, single
from ccg_safe_gym.certified.plan.samples import SAMPLES, STAGES
from ccg_safe_gym.certified.plan.scene import Scene


@in_singles
def _score_stage(scene: Scene, stage: int, weight: float) -> None:
    samples, inverse = scene.samples, 1.0 / single(scene.tuning.weights.wall_berth * scene.case.robot.scale)
    for s in range(SAMPLES):
        intrusion = 1.0 - samples.wall_gaps[stage, s] * inverse
        intrusion = intrusion if intrusion > 0.0 else 0.0
        samples.costs[s] += weight * samples.under_way[stage, s] * intrusion**2


@kernel
def score_walls(scene: Scene) -> None:
    """The roll-out has already kept each sample from passing through one."""
    times, weights = scene.outlook.times, scene.tuning.weights
    for stage in range(1, STAGES if scene.outlook.wall_count and scene.outlook.count else 0):
        weight = weights.walls * (times[stage + 1] - times[stage]) / (weights.soon + times[stage])
        _score_stage(scene, stage, single(weight))
