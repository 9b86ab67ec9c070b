"""Prefer to start with the proposal, and otherwise to go on as before."""

from ccg_safe_gym._compiled.jit import vectorised
from ccg_safe_gym.certified.plan.samples import SAMPLES
from ccg_safe_gym.certified.plan.scene import Scene


@vectorised
def score_steadiness(scene: Scene) -> None:
    """A change is measured on the command, in shares of its limit."""
    samples, tuning, robot, last = scene.samples, scene.tuning, scene.case.robot, scene.course.command
    for s in range(SAMPLES):
        samples.costs[s] -= tuning.weights.loyalty * samples.loyal[s]
    for i in range(robot.dimension):
        weight = (
            tuning.weights.smoothness
            / (robot.input_limit[i] if tuning.has_heading else tuning.cruise[i]) ** 2
        )
        for s in range(SAMPLES):
            samples.costs[s] += weight * (samples.command[i, s] - last[i]) ** 2
