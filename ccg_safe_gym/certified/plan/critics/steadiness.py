"""Prefer to start with the proposal, and otherwise to go on as before."""

from ccg_safe_gym._compiled.jit import vectorised
from ccg_safe_gym.certified.plan.samples import SAMPLES
from ccg_safe_gym.certified.plan.scene import Scene


@vectorised
def score_steadiness(scene: Scene) -> None:
    """A change is measured on the command, in shares of its limit."""
    samples, tuning, robot, last = scene.samples, scene.tuning, scene.case.robot, scene.course.command
    loyalty = tuning.weights.loyalty + tuning.weights.trust * max(scene.course.credit, 0.0) ** 2
    limits, smoothness = (
        robot.input_limit[:] if tuning.has_heading else tuning.cruise[:],
        tuning.weights.smoothness,
    )
    for s in range(SAMPLES):
        cost = samples.costs[s] - loyalty * samples.loyal[s]
        for i in range(robot.dimension):
            cost += smoothness / limits[i] ** 2 * (samples.command[i, s] - last[i]) ** 2
        samples.costs[s] = cost
