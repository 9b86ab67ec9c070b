"""How many parabolas a path needs."""

import math

from ccg_safe_gym._compiled.jit import inlined
from ccg_safe_gym.models.agent import AgentModel

PARABOLA_ERROR = 0.00802
"""A parabola of length ``h`` is within this times ``h^3`` times the greatest jerk of the true path."""
MOST_ARCS = 4096
"""Most parabolas that a bound on the jerk may ask for in one interval."""
_SHORT_ARC = 0.025


def any_arc(agent: AgentModel, dt: float) -> float:
    """The ``arc`` of a robot whose path is a parabola between its kinks."""
    return math.inf


def short_arc(agent: AgentModel, dt: float) -> float:
    """Short enough for a parabola to follow it, and for one Runge-Kutta step to reach the next node."""
    return _SHORT_ARC


def count_arcs(span: float, arc: float) -> int:
    """The number of equal parabolas in ``span``."""
    return max(math.ceil(span / arc - 1e-9), 1)


arcs_in = inlined(count_arcs)
