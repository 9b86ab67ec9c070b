"""The explicit finite-horizon estimator, Section V-B."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from ccg_safe_gym._arrays import Array, finite_array
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.paper._checks import ccg, sampled_system
from ccg_safe_gym.sets.ccg import CCG


class FiniteHorizon:
    """The matrices ``R1`` to ``R5`` that carry a conservative estimate through a window in one step.

    This is Theorem 2. The constructor runs the recursions of equation (70), and :meth:`estimate` is (69).

    Args:
        Phi: ``Phi(Ts)``, the state transition over one interval.
        D: ``Gamma(Ts) W~``, what the input can add in one interval.
        C: The measurement matrix.
        V: The bound on the noise.
        window: The horizon ``N``. Or, where measurements are missed, one flag for each of the ``N + 1``
            samples, oldest first, that says whether it was measured.

    Attributes:
        R1, R2, t1: They give the estimate's ``G`` and ``c``.
        R3, R4, R5, t2: They give its ``A`` and ``b``.
    """

    def __init__(self, Phi: ArrayLike, D: CCG, C: ArrayLike, V: CCG, window: int | Sequence[bool]) -> None:
        Phi, D, C, V = sampled_system(Phi, D, C, V)
        n = len(Phi)
        self.R1, self.R2, self.t1 = np.eye(n), np.zeros((n, 0)), np.zeros(n)
        self.R3, self.R4, self.t2 = np.zeros((0, n)), np.zeros((0, 0)), np.zeros(0)
        self._factors: list[CCG] = []
        for k, measured in enumerate(_flags(window)):
            if k:
                self.R1, self.t1 = Phi @ self.R1, Phi @ self.t1 + D.c
                self.R2 = np.hstack([Phi @ self.R2, D.G])
                self.R4 = np.pad(self.R4, ((0, 0), (0, D.G.shape[1])))
                self._factors.append(D)
            if measured:
                widen = ((0, 0), (0, V.G.shape[1]))
                self.R3 = np.vstack([self.R3, C @ self.R1])
                self.R4 = np.vstack([np.pad(self.R4, widen), np.hstack([C @ self.R2, V.G])])
                self.t2 = np.concatenate([self.t2, -C @ self.t1 - V.c])
                self.R2 = np.pad(self.R2, widen)
                self._factors.append(V)
        self.R5 = -self.R3

    def estimate(self, conservative: CCG, measurements: ArrayLike) -> CCG:
        """The estimate of the newest state, equations (68) and (69).

        Args:
            conservative: A set that holds the oldest state, the paper's X-bar at ``k - N``.
            measurements: ``y`` from ``k - N`` to ``k``, oldest first, stacked or one in each row.
        """
        ccg(conservative, "conservative", len(self.R1))
        stacked = _stacked(measurements, len(self.t2))
        factors = [conservative, *self._factors]
        G = np.hstack([self.R1 @ conservative.G, self.R2])
        A = np.hstack([self.R3 @ conservative.G, self.R4])
        b = self.R5 @ conservative.c + self.t2 + stacked
        if any(len(factor.A) for factor in factors):  # The sets' own constraints carry over unchanged.
            A = np.vstack([A, block_diag(*(factor.A for factor in factors))])
            b = np.concatenate([b, *(factor.b for factor in factors)])
        blocks = [block for factor in factors for block in factor.blocks]
        return CCG(G, self.R1 @ conservative.c + self.t1, A, b, blocks)


def _flags(window: int | Sequence[bool]) -> list[bool]:
    if isinstance(window, int | np.integer) and not isinstance(window, bool) and window >= 0:
        return [True] * (window + 1)
    flags = list(window) if isinstance(window, Sequence | np.ndarray) else []
    if not flags or not all(isinstance(flag, bool | np.bool_) for flag in flags):
        raise InputError(
            f"window must be a horizon of at least 0, or a bool for each sample, got {window!r:.80}"
        )
    return flags


def _stacked(measurements: ArrayLike, size: int) -> Array:
    is_table = np.asarray(measurements, dtype=object).ndim == 2
    stacked = finite_array(measurements, "measurements", (None, None) if is_table else (None,)).ravel()
    if len(stacked) != size:
        raise InputError(f"measurements must hold {size} numbers for this window, got {len(stacked)}")
    return stacked
