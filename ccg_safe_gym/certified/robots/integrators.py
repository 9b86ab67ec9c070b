"""What the single and the double integrator share: they drive an escape under linear feedback."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym._compiled.records import store
from ccg_safe_gym.certified.bounds.feedback import choose_laws
from ccg_safe_gym.certified.robots.inputs import admit
from ccg_safe_gym.certified.robots.interface import Robot
from ccg_safe_gym.models.agent import AgentModel


def configure_feedback(robot: Robot, agent: AgentModel) -> None:
    """Write the laws for running and for standing. Without any, the robot keeps no escape."""
    laws = choose_laws(agent, float(robot.dt))
    robot.keeps_escape = laws is not None
    for record, law in zip((robot.running, robot.standing), laws or (), strict=False):
        store(record, law)


@kernel
def saturation_error(robot: Robot, action: Array) -> float:
    """Admit the action of a law. It strays by nothing, since the pad covers its errors, unless it is cut.

    The reserve rules that out while the errors are within their bounds.
    """
    within = dot(action, action, robot.inputs) <= robot.input_radius**2
    for j in range(robot.inputs):
        within &= robot.lower[j] <= action[j] <= robot.upper[j]
    admit(robot, robot.lower, robot.upper, action)
    return 0.0 if within else math.inf
