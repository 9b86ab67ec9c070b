"""One interval of any dynamics, from the bounds that they state. The verifier uses it too."""

import math
from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.models.agent import AgentModel, LocalMotion
from ccg_safe_gym.models.imperfections import EXACT, SEMI_IMPLICIT_EULER


class Frozen(NamedTuple):
    """The fields of ``Motion`` that bound an agent for one interval. ``deviation`` is NaN if none does."""

    agent: AgentModel
    dt: float
    local: LocalMotion
    lower: Array
    upper: Array
    pad: float
    spread: float
    deviation: float

    def path(self, action: Array) -> tuple[Array, Array, Array]:
        """The position, velocity and acceleration of the nominal path under ``action``."""
        position, velocity, drift, gain = self.local
        response, integration = drift + gain @ action, self.agent.imperfections.integration
        if self.agent.dynamics.order == 1:
            return position, response, 0 * response
        if integration == EXACT:
            return position, velocity, response
        return position, velocity + (integration == SEMI_IMPLICIT_EULER) * self.dt * response, 0 * response


def freeze_at(agent: AgentModel, state: Array, uncertainty: float, push: float, dt: float) -> Frozen:
    """Freeze the dynamics at ``state``, from which the true state is at most ``uncertainty`` away.

    With the Lipschitz constant ``L``, the two are within ``(uncertainty + push t) exp(L t)`` at the time
    ``t`` (Gronwall). That is convex, so its chord bounds it.
    """
    dynamics, local = agent.dynamics, agent.local_motion(state)
    if not all(np.isfinite(part).all() for part in local):
        raise InputError(f"the agent's dynamics are not finite at the state {state}")
    deviation = _stated(
        dynamics.deviation_bound(state.copy(), agent.input_limit.copy(), dt), "deviation_bound"
    )
    spread = margin = 0.0
    if agent.imperfections.has_errors:
        rate = _stated(
            dynamics.sensitivity_bound(state.copy(), agent.input_limit.copy(), dt), "sensitivity_bound"
        )
        rate = rate if rate * dt < 50 else math.nan
        # A semi-implicit step takes the factor `1 + L dt` twice.
        growth = math.exp(rate * dt * (2 if agent.imperfections.integration == SEMI_IMPLICIT_EULER else 1))
        spread, margin = (
            ((uncertainty + push * dt) * growth - uncertainty) / dt,
            uncertainty * (1 + rate * dt),
        )
        if not (spread >= 0 and (margin < agent.velocity_limit).all()):
            # NaN passes on to all later intervals. The planner keeps to the box that it would have had.
            spread, deviation, margin = math.nan, math.nan, float(np.fmax(margin, np.fmax(uncertainty, 0.0)))
    return Frozen(agent, dt, local, *agent.input_box(state, dt, margin), uncertainty, spread, deviation)


def _stated(bound: float | None, name: str) -> float:
    if bound is not None and not bound >= 0:
        raise InputError(f"{name} must return None or a number of at least 0, got {bound}")
    return math.nan if bound is None or bound == math.inf else float(bound)
