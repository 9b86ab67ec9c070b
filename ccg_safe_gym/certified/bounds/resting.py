"""When an agent counts as at rest, and whether it can stay so. The verifier uses it too."""

import math
from typing import NamedTuple

from ccg_safe_gym.certified.bounds.feedback import choose_laws
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import DifferentialDrive, Omnidirectional, Unicycle
from ccg_safe_gym.models.limits import REST_SHARE

USUAL_REST = 0.1
"""The rest speed in scales a second, unless one is declared or the errors need more."""
USUAL_APPROACH = 0.3
"""The approach speed in scales a second, unless one is declared."""


def approach_speed(agent: AgentModel, dt: float) -> float:
    """How fast a touched point of the body may move towards what touches it."""
    return agent.approach_speed or USUAL_APPROACH * agent.scale(dt)


class Rest(NamedTuple):
    """The speed below which the agent is at rest, and the least one that it can be held below for ever."""

    speed: float
    least: float

    @classmethod
    def of(cls, agent: AgentModel, dt: float, promise: str = "stop") -> "Rest":
        """``least`` is infinite for an agent that cannot be held in one place.

        Under the promise ``approach``, the approach speed takes the place of the rest speed.
        """
        least, kind = math.inf, type(agent.dynamics)
        if kind in (DifferentialDrive, Omnidirectional) or (
            kind is Unicycle and not agent.imperfections.disturbance
        ):
            least = 0.0
        elif agent.is_integrator and (laws := choose_laws(agent, dt)) and laws[1].pad < math.inf:
            least = (1 + 1e-6) * laws[1].speed_error / REST_SHARE
        if promise == "approach":
            return cls(approach_speed(agent, dt), least)
        default = max(USUAL_REST * agent.scale(dt), least if least < math.inf else 0.0)
        return cls(agent.rest_speed or default, least)
