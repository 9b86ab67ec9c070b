"""A barrier for a second-order agent, Section IV-A: ``h1 = h - |z - k|^2 / (2 sigma)``."""

import numpy as np
from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import Array, finite_array
from ccg_safe_gym._compiled.jit import entry
from ccg_safe_gym._compiled.linalg import dot, multiply_transposed, squared_distance
from ccg_safe_gym.paper._checks import ClassK, class_k, number, positive
from ccg_safe_gym.paper.control.centroid import scale_to_centroid
from ccg_safe_gym.paper.control.condition import BarrierFunction, Condition, evaluate_into, lie_derivatives
from ccg_safe_gym.paper.control.dynamics import DIFFERENCE_STEP, INTEGRATOR, AffineDynamics, Terms, terms_at


class Backstepping:
    """``h1(p, z, t) = h(p, t) - |z - k(p, t)|^2 / (2 sigma)``: Proposition 2 and equation (53).

    The rate of ``k`` is a central difference, so ``h`` and ``alpha`` must be smooth, to rounding.

    Args:
        h: ``h_k``, such as a :class:`SoftMinimum`; any function of ``(p, t)`` that returns a ``Barrier``.
        alpha: The extended class-K function of equation (54), or the slope of a linear one.
        varsigma: The variance of the centroid's weight, equation (56).
        dynamics: ``f``, ``G``, ``f1`` and ``G1`` of equation (16); a double integrator by default.
    """

    def __init__(
        self,
        h: BarrierFunction,
        alpha: ClassK = 10.0,
        varsigma: float = 0.1,
        dynamics: AffineDynamics = INTEGRATOR,
    ) -> None:
        self._h, self._dynamics = h, dynamics
        self._alpha, self._varsigma = class_k(alpha, "alpha"), positive(varsigma, "varsigma")

    def controller(self, p: ArrayLike, t: float = 0.0) -> Array:
        """``k(p, t)`` of equation (55): the centroid of the values of ``z`` that keep ``h`` safe."""
        position = finite_array(p, "p", (None,))
        terms = terms_at(self._dynamics, position)
        k = np.zeros(terms.inputs)
        self._centroid(terms, position, t, 0.0, k)
        return k

    def adaptive_sigma(self, p: ArrayLike, z: ArrayLike, t: float = 0.0, nominal: float = 10.0) -> float:
        """``sigma_k`` of equation (58): the least ``sigma >= nominal`` with ``h1(p, z, t) >= 0``.

        Where ``h <= 0`` there is none, and ``nominal``, the paper's sigma-bar, is returned.
        """
        terms, h = self._expand(p, z, t)
        return least_sigma(terms, h, positive(nominal, "nominal"))

    def condition(self, p: ArrayLike, z: ArrayLike, t: float = 0.0, sigma: float = 10.0) -> Condition:
        """The constraint of equation (57) on ``u``, at the state ``(p, z)``, with ``sigma`` as ``sigma_k``.

        Its value is ``h1``. Give it to :func:`safety_filter` with ``alpha_1`` as the class-K function.
        """
        sigma = positive(sigma, "sigma")
        terms, h = self._expand(p, z, t)
        drift = backstepped_rate(terms, sigma, 0.0)
        return Condition(backstepped_value(terms, h, sigma), drift, terms.row[: terms.inputs].copy())

    def _expand(self, p: ArrayLike, z: ArrayLike, t: float) -> tuple[Terms, float]:
        """The terms at one state, with ``k`` just ahead, just behind and here; and ``h``."""
        position = finite_array(p, "p", (None,))
        terms = terms_at(self._dynamics, position, finite_array(z, "z", (None,)))
        find_motion(terms)
        for name, ahead in (("k_ahead", DIFFERENCE_STEP), ("k_behind", -DIFFERENCE_STEP), ("k", 0.0)):
            h = self._centroid(terms, position, t, ahead, getattr(terms, name)[: terms.velocities])
        return terms, h

    def _centroid(self, terms: Terms, p: Array, t: float, ahead: float, k: Array) -> float:
        h = evaluate_into(terms, self._h, p + ahead * terms.motion[: len(p)], number(t, "t") + ahead)
        offset = lie_derivatives(terms, ahead, k, len(k)) + self._alpha(h)
        scale_to_centroid(k, offset, self._varsigma, len(k))
        return h


@entry
def find_motion(s: Terms) -> None:
    """Write the rate of ``(p, t)`` into ``s.motion``."""
    for i in range(s.dimension):
        s.motion[i] = s.f[i] + dot(s.G[i], s.z, s.velocities)
    s.motion[s.dimension] = 1.0


@entry
def least_sigma(s: Terms, h: float, nominal: float) -> float:
    """The least ``sigma >= nominal`` with ``h1 >= 0``; the nominal value if ``h <= 0`` allows none."""
    return max(nominal, squared_distance(s.z, s.k, s.velocities) / (2.0 * h)) if h > 0.0 else nominal


@entry
def backstepped_value(s: Terms, h: float, sigma: float) -> float:
    """``h1``."""
    return h - squared_distance(s.z, s.k, s.velocities) / (2.0 * sigma)


@entry
def backstepped_rate(s: Terms, sigma: float, decay: float) -> float:
    """Write ``L_G h1`` into ``s.row``, and return ``decay`` plus the rate of ``h1`` without input.

    It uses up ``s.k_ahead``.
    """
    constant = dot(s.gradient, s.motion, s.dimension + 1) + decay
    for j in range(s.velocities):
        k_rate = (s.k_ahead[j] - s.k_behind[j]) / (2.0 * DIFFERENCE_STEP)
        s.k_ahead[j] = (s.k[j] - s.z[j]) / sigma
        constant += s.k_ahead[j] * (s.f1[j] - k_rate)
    multiply_transposed(s.G1, s.k_ahead, s.row, s.velocities, s.inputs)
    return constant
