"""The soft minimum of the obstacles' barriers, equations (33) to (37) and (45).

In the kernels, a row of ``taylor`` is ``h_i`` at the sample, then its gradient in the position and in time.
``shift`` is the position and the time since the sample.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import Array, finite_array
from ccg_safe_gym._compiled.jit import entry
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.paper._checks import not_negative, number, positive
from ccg_safe_gym.paper.barriers.barrier import Barrier, checked_barrier
from ccg_safe_gym.paper.barriers.taylor import taylor_row, taylor_value
from ccg_safe_gym.paper.control.condition import BarrierFunction


class SoftMinimum:
    """``h_k = -(log(sum_i exp(-beta h_i)) + b) / beta``, equation (33): below every ``h_i``, and smooth.

    Args:
        barriers: The ``h_i``, such as ``TaylorBarrier`` objects: functions of ``(p, t)`` that return a
            ``Barrier``.
        beta: ``beta_k``, the sharpness; see :func:`adaptive_beta`.
        b: The offset, which keeps ``h_k`` strictly below the least ``h_i``.
    """

    def __init__(self, barriers: Iterable[BarrierFunction], beta: float = 10.0, b: float = 0.1) -> None:
        self._barriers = tuple(barriers) if isinstance(barriers, Iterable) else ()
        if not self._barriers or not all(map(callable, self._barriers)):
            raise InputError("barriers must be one or more functions of (p, t), such as TaylorBarriers")
        self._beta, self._b = positive(beta, "beta"), positive(b, "b")

    def __call__(self, p: ArrayLike, t: float = 0.0) -> Barrier:
        """``h_k(p, t)``, with the derivatives of equation (36)."""
        position, time = finite_array(p, "p", (None,)), number(t, "t")
        parts = [checked_barrier(h(position, time), "h_i(p, t)", len(position)) for h in self._barriers]
        taylor, (shift, gradient) = np.array([taylor_row(h) for h in parts]), np.zeros((2, len(position) + 1))
        value = soft_minimum(taylor, shift, self._beta, self._b, gradient)
        return Barrier(value, gradient[:-1], float(gradient[-1]), all(h.converged for h in parts))


def adaptive_beta(values: ArrayLike, nominal: float = 10.0, b: float = 0.1, epsilon: float = 10.0) -> float:
    """``beta_k = max(nominal, beta_min + epsilon)``, equation (45), where ``beta_min`` gives ``h_k = 0``.

    Args:
        values: Each ``h_i`` at the sample. If one is not positive there is no ``beta_min``, and ``nominal``
            is returned.
        nominal: The paper's beta-bar.
        b: The offset of the soft minimum.
        epsilon: The buffer above ``beta_min``.
    """
    column = finite_array(values, "values", (None,)).reshape(-1, 1)
    if not len(column):
        raise InputError("values must hold at least one barrier's value")
    return choose_beta(
        column, positive(nominal, "nominal"), positive(b, "b"), not_negative(epsilon, "epsilon")
    )


@entry
def soft_minimum(taylor: Array, shift: Array, beta: float, b: float, gradient: Array) -> float:
    """``h = -(log(sum_i exp(-beta h_i)) + b) / beta``; its gradient in ``(p, t)`` goes into ``gradient``."""
    size, least, total = taylor.shape[1] - 1, math.inf, 0.0
    for row in taylor:
        least = min(least, taylor_value(row, shift, size))
    for i in range(size):
        gradient[i] = 0.0
    for row in taylor:
        weight = math.exp(-beta * (taylor_value(row, shift, size) - least))
        total += weight
        for i in range(size):
            gradient[i] += weight * row[1 + i]
    for i in range(size):
        gradient[i] /= total
    return least - (math.log(total) + b) / beta


@entry
def choose_beta(taylor: Array, nominal: float, b: float, epsilon: float) -> float:
    """``max(nominal, beta_min + epsilon)``, where ``h = 0`` at the sample for ``beta_min``.

    No ``beta_min`` exists once some ``h_i <= 0``; the nominal value is used then.
    """
    least = math.inf
    for row in taylor:
        least = min(least, row[0])
    if least <= 0.0:
        return nominal
    # log(sum exp(-beta h_i)) + b is convex and falling, so Newton's steps rise to its root from below.
    beta = b / least
    for _ in range(50):
        total, slope = 0.0, 0.0
        for row in taylor:
            weight = math.exp(-beta * (row[0] - least))
            total, slope = total + weight, slope + weight * row[0]
        step = (math.log(total) - beta * least + b) * total / slope
        beta += step
        if step <= 1e-12 * beta:
            break
    return max(nominal, beta + epsilon)
