"""How many parabolas a path needs."""

import math

from ccg_safe_gym._compiled.jit import inlined
from ccg_safe_gym.models.agent import AgentModel

PARABOLA_ERROR = 0.00802
"""A parabola of length ``h`` is within this times ``h^3`` times the greatest jerk of the true path."""
MOST_PIECES = 4096
"""Most parabolas that a bound on the jerk may ask for in one interval."""
_SHORT_PIECE = 0.025


def any_piece(agent: AgentModel, dt: float) -> float:
    """The ``piece`` of a robot whose path is a parabola between its kinks."""
    return math.inf


def short_piece(agent: AgentModel, dt: float) -> float:
    """Short enough for a parabola to follow it, and for one Runge-Kutta step to reach the next node."""
    return _SHORT_PIECE


def count_pieces(span: float, piece: float) -> int:
    """The number of equal parabolas in ``span``."""
    return max(math.ceil(span / piece - 1e-9), 1)


pieces_in = inlined(count_pieces)
