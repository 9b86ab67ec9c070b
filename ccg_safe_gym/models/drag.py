"""The motion of ``dv/dt = u - c v`` under a held input, exactly or by Euler steps.

With ``a = u - c v`` at the start, the velocity after the time ``t`` is ``v + a phi(t)`` and the position is
``p + v t + a psi(t)``. For an Euler plant that holds at the samples, and the path is straight between them.
"""

import math
from typing import NamedTuple

from ccg_safe_gym.models.imperfections import EXACT, SEMI_IMPLICIT_EULER


class Drag(NamedTuple):
    """``a`` decays at ``rate``, which is ``ratio`` times ``c``. ``lag`` and ``lead`` are an Euler step's."""

    rate: float
    ratio: float
    lag: float
    lead: float

    @classmethod
    def of(cls, c: float, integration: int, dt: float) -> "Drag":
        """The constants for the drag ``c``. An Euler step multiplies ``a`` by ``1 - c dt``."""
        if integration == EXACT:
            return cls(c, 1.0, 0.0, 0.0)
        x = c * dt
        excess = (-math.log1p(-x) / x - 1) / x if x > 1e-4 else 1 / 2 + x / 3 + x * x / 4
        ratio = 1 + x * excess
        return cls(c * ratio, ratio, -dt * excess, dt * (integration == SEMI_IMPLICIT_EULER))


def drag_response(rate: float, ratio: float, lag: float, lead: float, t: float) -> tuple[float, float]:
    """``phi = (1 - exp(-rate t)) / c`` and ``psi = (t - phi) / c + lead phi``, also where ``c`` is zero."""
    x = rate * t
    if x < 1e-3:
        bend = 1 / 2 - x * (1 / 6 - x * (1 / 24 - x / 120))
        phi = ratio * t * (1.0 - x * bend)
    else:
        bend, phi = (x + math.expm1(-x)) / (x * x), -ratio * math.expm1(-x) / rate
    return phi, lag * t + (ratio * t) ** 2 * bend + lead * phi
