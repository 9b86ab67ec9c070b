"""The first-order Taylor form of a barrier, equation (107)."""

import numpy as np
from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import Array, finite_array
from ccg_safe_gym._compiled.jit import entry
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.paper._checks import number
from ccg_safe_gym.paper.barriers.barrier import Barrier, checked_barrier


class TaylorBarrier:
    """``h(p, t) = h(p0, t0) + dh/dp (p - p0) + dh/dt (t - t0)``, equation (107), for use between samples.

    Args:
        barrier: ``h`` and its derivatives at ``(p0, t0)``, from :func:`ccg_barrier`.
        p0: The position at the sample.
        t0: The time of the sample.
    """

    def __init__(self, barrier: Barrier, p0: ArrayLike, t0: float = 0.0) -> None:
        self._origin = np.append(finite_array(p0, "p0", (None,)), number(t0, "t0"))
        self._barrier = checked_barrier(barrier, "barrier", len(self._origin) - 1)
        self._row = np.array(taylor_row(self._barrier))

    def __call__(self, p: ArrayLike, t: float = 0.0) -> Barrier:
        """``h(p, t)``. Its derivatives are those at the sample."""
        h = self._barrier
        shift = np.append(finite_array(p, "p", h.gradient.shape), number(t, "t")) - self._origin
        value = taylor_value(self._row, shift, len(shift))
        return Barrier(value, h.gradient.copy(), h.time_derivative, h.converged)


def taylor_row(h: Barrier) -> list[float]:
    """The value, then the gradient in the position and in time."""
    return [h.value, *h.gradient.tolist(), h.time_derivative]


@entry
def taylor_value(row: Array, shift: Array, size: int) -> float:
    """The value of a :func:`taylor_row` after ``(p, t)`` has moved by ``shift``."""
    return row[0] + dot(row[1:], shift, size)
