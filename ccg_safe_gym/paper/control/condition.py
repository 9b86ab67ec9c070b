"""The barrier's rate as an affine function of the input, equation (8)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import Array, finite_array, put
from ccg_safe_gym._compiled.jit import entry
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.paper._checks import number
from ccg_safe_gym.paper.barriers.barrier import Barrier, checked_barrier
from ccg_safe_gym.paper.control.dynamics import INTEGRATOR, AffineDynamics, Terms, terms_at

BarrierFunction = Callable[[Array, float], Barrier]
"""``h(p, t)``, with its derivatives."""


class Condition(NamedTuple):
    """The terms of ``drift + gain @ u >= -alpha(value)``, the barrier condition of equations (8) and (9).

    Attributes:
        value: ``h``, or ``h1`` after backstepping.
        drift: ``L_f h + dh/dt``, its rate without input.
        gain: ``L_G h``, what each input adds to that rate.
    """

    value: float
    drift: float
    gain: Array


def first_order_condition(
    h: BarrierFunction, p: ArrayLike, t: float = 0.0, dynamics: AffineDynamics = INTEGRATOR
) -> Condition:
    """The constraint of equation (44), on the input ``z`` of ``dp/dt = f(p) + G(p) z``.

    Args:
        h: ``h_k``, such as a :class:`SoftMinimum`; any function of ``(p, t)`` that returns a ``Barrier``.
        p: The agent's position.
        t: The time.
        dynamics: ``f`` and ``G``; a single integrator by default.
    """
    position = finite_array(p, "p", (None,))
    terms = terms_at(dynamics, position)
    value, gain = evaluate_into(terms, h, position, number(t, "t")), np.zeros(terms.inputs)
    return Condition(value, lie_derivatives(terms, 0.0, gain, len(gain)), gain)


def evaluate_into(terms: Terms, h: BarrierFunction, p: Array, t: float) -> float:
    """Return ``h(p, t)``, and write its gradient into ``terms``."""
    if not callable(h):
        raise InputError(f"h must be a function of (p, t), such as a SoftMinimum, got {type(h).__name__}")
    barrier = checked_barrier(h(p, t), "h(p, t)", len(p))
    put(terms.gradient, np.append(barrier.gradient, barrier.time_derivative))
    return barrier.value


@entry
def lie_derivatives(s: Terms, ahead: float, row: Array, size: int) -> float:
    """Write ``L_G h`` into ``row`` and return ``L_f h + dh/dt``, with ``f`` and ``G`` a time ``ahead``."""
    n = s.dimension
    for j in range(size):
        row[j] = 0.0
        for i in range(n):
            row[j] += s.gradient[i] * (s.G[i, j] + ahead * s.G_rate[i, j])
    return dot(s.gradient, s.f, n) + ahead * dot(s.gradient, s.f_rate, n) + s.gradient[n]
