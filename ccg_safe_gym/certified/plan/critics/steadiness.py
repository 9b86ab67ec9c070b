"""Prefer to start with the proposal, and otherwise to go on as before."""

from ccg_safe_gym._compiled.singles import in_singles, single
from ccg_safe_gym.certified.plan.samples import SAMPLES
from ccg_safe_gym.certified.plan.scene import Scene


@in_singles
def score_steadiness(scene: Scene) -> None:
    """A change is measured on the command, in shares of its limit."""
    samples, tuning, robot, last = scene.samples, scene.tuning, scene.case.robot, scene.course.command
    loyalty = single(tuning.weights.loyalty + tuning.weights.trust * max(scene.course.credit, 0.0) ** 2)
    for s in range(SAMPLES):
        samples.costs[s] -= loyalty * samples.loyal[s]
    for i in range(robot.dimension):
        limit = robot.input_limit[i] if tuning.has_heading else tuning.cruise[i]
        weight, before = single(tuning.weights.smoothness / limit**2), single(last[i])
        for s in range(SAMPLES):
            samples.costs[s] += weight * (samples.command[i, s] - before) ** 2
