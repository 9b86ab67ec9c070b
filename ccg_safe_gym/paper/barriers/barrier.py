"""From a CCG to a control barrier function, Section VI-A."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import Array, finite_array
from ccg_safe_gym.errors import InputError, SetError
from ccg_safe_gym.paper._checks import ccg, number
from ccg_safe_gym.paper.barriers.banded import BandedProblem, narrow_rows
from ccg_safe_gym.paper.barriers.general import GeneralProblem
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.generators import NormBall


class Barrier(NamedTuple):
    """A barrier at one point.

    Attributes:
        value: ``h(p)``; negative inside the smoothed set, which holds the CCG.
        gradient: The derivative of ``h`` in ``p``.
        time_derivative: The derivative of ``h`` in ``t``.
        converged: False if the solver stopped at its iteration cap.
    """

    value: float
    gradient: Array
    time_derivative: float
    converged: bool


def checked_barrier(barrier: Any, name: str, dimension: int | None) -> Barrier:
    """``barrier``, if it is a finite ``Barrier`` over positions of this dimension."""
    if not isinstance(barrier, Barrier):
        raise InputError(f"{name} must be a Barrier, got {type(barrier).__name__}")
    return Barrier(
        number(barrier.value, f"the value of {name}"),
        finite_array(barrier.gradient, f"the gradient of {name}", (dimension,)),
        number(barrier.time_derivative, f"the time derivative of {name}"),
        barrier.converged,
    )


class BarrierProblem:
    """The barrier of all CCGs that share ``G``, ``A`` and the blocks of ``shape``."""

    def __init__(self, shape: CCG, gamma: float) -> None:
        self.gamma, self.block_count, constraints = gamma, len(shape.blocks), len(shape.A)
        M, self.transform, vanishing = narrow_rows(np.vstack([shape.A, shape.G]))
        scale = np.abs(vanishing).max(axis=1, initial=0.0)
        if (np.abs(vanishing[:, constraints:]).max(axis=1, initial=0.0) > 1e-9 * scale).any():
            raise SetError("the set has no interior, so it has no barrier; add a body with some extent")
        self.is_consistent = bool((np.abs(vanishing[:, :constraints] @ shape.b) <= 1e-6 * scale).all())
        self._to_gradient = np.ascontiguousarray(self.transform[:, constraints:].T)
        self._offset = math.log(self.block_count + 1) / gamma
        self._M, self._shape = M, shape
        is_euclidean = all(block == NormBall(block.size) for block in shape.blocks)
        self._banded = BandedProblem(M, [block.size for block in shape.blocks]) if is_euclidean else None

    @cached_property
    def _general(self) -> GeneralProblem:
        return GeneralProblem(self._M, self._shape.blocks, self._shape.block_columns)

    def target(self, shape: CCG, position: Array) -> Array:
        """The right-hand side for this ``b``, ``c`` and position."""
        return self.transform @ np.concatenate([shape.b, position - shape.c])

    def solve(self, target: Array, weights: Array, G_rate: Array, c_rate: Array) -> Barrier:
        """Evaluate the barrier. ``weights``, one for each block, carries a warm start between calls.

        By the envelope theorem both derivatives follow from the multiplier of the position constraint.
        """
        solution = self._banded.solve(target, self.gamma, weights) if self._banded else None
        if solution is None or not solution[3]:
            # Far from a set with many constraints the dual grows ill-conditioned; the primal copes, slowly.
            primal = self._general.solve(target, self.gamma)
            solution = primal if primal[3] or solution is None else solution
        value, xi, multiplier, converged = solution
        gradient = self._to_gradient.dot(multiplier)
        return Barrier(
            value - self._offset, gradient, -float(gradient.dot(G_rate.dot(xi) + c_rate)), converged
        )


def ccg_barrier(Z: CCG, p: ArrayLike, gamma: float = 10.0, *, rate: CCG | None = None) -> Barrier:
    """The paper's barrier of the set ``Z`` at the point ``p``: equation (93) and Theorem 3.

    It is the least value, over the ``xi`` with ``A xi = b`` and ``G xi + c = p``, of
    ``(log(sum_j exp(gamma g_j(xi_j))) - log(J + 1)) / gamma``, with ``J`` blocks and ``g(x) = |x|^2/2 - 1/2``
    for a ball.

    Args:
        Z: The set to avoid, ``O(t)`` of equation (78).
        p: The agent's position.
        gamma: The sharpness of the smooth maximum, equation (88).
        rate: For a moving set, a CCG whose ``G`` and ``c`` are the time derivatives of those of ``Z``.
    """
    ccg(Z, "Z")
    if not finite_array(gamma, "gamma", ()) > 0:
        raise InputError(f"gamma must be positive and finite, got {gamma}")
    if rate is not None and ccg(rate, "rate").G.shape != Z.G.shape:
        raise SetError(f"rate must have generators of shape {Z.G.shape}, got {rate.G.shape}")
    position = finite_array(p, "p", (Z.dimension,))
    problem = BarrierProblem(Z, float(gamma))
    if not problem.is_consistent:
        raise SetError("the set is empty: its constraints contradict each other")
    rates = (0 * Z.G, 0 * Z.c) if rate is None else (rate.G, rate.c)
    return problem.solve(problem.target(Z, position), np.zeros(problem.block_count), *rates)
