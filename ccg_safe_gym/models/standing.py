"""For how long something must have stood, before an agent that limits its approach may not close on it."""

import numpy as np

from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import VelocityCommanded


def braking_time(agent: AgentModel) -> float:
    """Seconds from the top speed and turn rate to rest; infinite if no top speed is known."""
    if isinstance(agent.dynamics, VelocityCommanded):
        return float(np.max(agent.input_limit / agent.dynamics.acceleration_limit))
    if agent.dynamics.order == 1:
        return 0.0
    lower, upper, radius = agent.inputs
    if len(lower) != len(agent.velocity_limit):
        return np.inf
    each = np.max(agent.velocity_limit / np.minimum(-lower, upper))
    return float(max(each, np.linalg.norm(agent.velocity_limit) / radius) if radius < np.inf else each)


def standing_time(agent: AgentModel, dt: float) -> float:
    """The delay, one interval, and the time to brake."""
    whole, rest = agent.imperfections.delay_steps(dt)
    return (whole + 1) * dt + rest + braking_time(agent)
