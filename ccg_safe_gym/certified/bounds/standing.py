"""For how long something must have stood, before an agent that limits its approach may not close on it."""

import math

import numpy as np

from ccg_safe_gym.certified.bounds.allowance import Allowance
from ccg_safe_gym.certified.bounds.feedback import choose_laws
from ccg_safe_gym.certified.bounds.timing import STILL
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import VelocityCommanded
from ccg_safe_gym.models.imperfections import EXACT
from ccg_safe_gym.models.limits import HEADROOM


def braking_steps(agent: AgentModel, dt: float) -> float:
    """The most intervals that the stop of an integrator may take; infinite if no top speed is known."""
    lower, upper, radius = agent.inputs
    if agent.dynamics.order == 1:
        return 0.0
    if len(lower) != len(agent.velocity_limit):
        return math.inf
    laws = choose_laws(agent, dt) if agent.is_integrator else None
    spent = (laws[1].reserve if laws else 0.0) + float(np.linalg.norm(Allowance.of(agent).wind))
    room = HEADROOM * np.append(np.minimum(-lower, upper), radius) - spent
    speeds = np.append(
        agent.velocity_limit, np.linalg.norm(agent.velocity_limit) if radius < math.inf else 0.0
    )
    return float(np.ceil((speeds / room).max() / dt)) if room.min() > 0.0 else math.inf


def standing_time(agent: AgentModel, dt: float) -> float:
    """The delay, one interval, and the time to brake from the top speed and turn rate.

    An integrator with errors trembles about its stop for ever, so for it no time is long enough.
    """
    if response := agent.response:
        braking, tail = float(np.max(agent.input_limit / response.braking)), -math.log(STILL) * response.delay
        return response.max_dt + response.delay + braking + tail
    whole, rest = agent.imperfections.delay_steps(dt)
    if isinstance(agent.dynamics, VelocityCommanded):
        braking = float(np.max(agent.input_limit / agent.dynamics.acceleration_limit))
        braking = braking if agent.imperfections.integration == EXACT else dt * math.ceil(braking / dt)
    else:
        braking = (
            math.inf
            if agent.is_integrator and agent.imperfections.has_errors
            else dt * braking_steps(agent, dt)
        )
    return (whole + 1) * dt + rest + braking
