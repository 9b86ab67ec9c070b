"""The barrier of a CCG with any smooth generators, by damped Newton steps on the paper's own problem."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag, null_space

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.sets.generators import Generator

_STEPS = 1000


def _soft_maximum(values: Array, gamma: float) -> tuple[float, Array]:
    """``logsumexp(gamma values) / gamma``, and its gradient."""
    if not np.isfinite(largest := values.max()):
        return np.inf, values
    weights = np.exp(gamma * (values - largest))
    return largest + np.log(weights.sum()) / gamma, weights / weights.sum()


class GeneralProblem:
    """Minimises ``logsumexp(gamma g_j(xi_j)) / gamma`` subject to ``M xi = r``, for independent rows."""

    def __init__(self, M: Array, blocks: Sequence[Generator], slices: Sequence[slice]) -> None:
        self._inverse, self._basis = np.linalg.pinv(M), null_space(M)
        self._blocks = list(zip(blocks, slices, strict=True))

    def _values(self, xi: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.array([block.value(xi[columns]) for block, columns in self._blocks])

    def _derivatives(self, xi: Array, gamma: float) -> tuple[Array, Array]:
        weights = _soft_maximum(self._values(xi), gamma)[1]
        slopes = block_diag(*(block.gradient(xi[columns]) for block, columns in self._blocks))
        gradient = weights @ slopes
        curved = [
            w * block.hessian(xi[columns]) for w, (block, columns) in zip(weights, self._blocks, strict=True)
        ]
        spread = slopes - gradient
        return gradient, block_diag(*curved) + gamma * spread.T @ (weights[:, None] * spread)

    def solve(self, r: Array, gamma: float) -> tuple[float, Array, Array, bool]:
        """Return the minimum, ``xi``, the gradient in ``r``, and whether the steps converged.

        Far away the weights underflow and the problem is all but nonsmooth, so the smoothing is
        tightened in stages. The value is that of a feasible point, lowered by the last Newton decrement.
        """
        xi, N = self._inverse @ r, self._basis
        sharpness = min(gamma, 1.0 / (1.0 + np.abs(self._values(xi)).max()))
        for _ in range(_STEPS):
            value = _soft_maximum(self._values(xi), sharpness)[0]
            gradient, hessian = self._derivatives(xi, sharpness)
            reduced = N.T @ hessian @ N + 1e-14 * (1.0 + np.trace(hessian)) * np.eye(N.shape[1])
            step = -N @ np.linalg.solve(reduced, N.T @ gradient)
            decrement = float(-gradient @ step)
            if sharpness == gamma and decrement <= 1e-14 * (1.0 + abs(value)):
                return float(value - decrement), xi, self._inverse.T @ gradient, True
            length = 1.0
            while length > 1e-12:
                trial = _soft_maximum(self._values(xi + length * step), sharpness)[0]
                if trial <= value - 0.25 * length * decrement + 1e-15 * abs(value):
                    xi = xi + length * step
                    break
                length /= 2
            if decrement * sharpness < 1e-2:
                sharpness = min(gamma, 4 * sharpness)
        return float(value), xi, self._inverse.T @ gradient, False
