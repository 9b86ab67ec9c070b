"""The paper's explicit finite-horizon estimator."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.sets.ccg import CCG


class FiniteHorizon:
    """The matrices ``R1`` to ``R5`` that carry a conservative estimate through a window in one step.

    Args:
        Phi: The state transition over one interval.
        D: ``Gamma W~``, what the input can add in one interval.
        C: The measurement matrix.
        V: The bound on the noise.
        seen: For each sample of the window, oldest first, whether it was measured. The horizon ``N`` is
            one less than its length.
    """

    def __init__(self, Phi: Array, D: CCG, C: Array, V: CCG, seen: Sequence[bool]) -> None:
        n = len(Phi)
        self.R1, self.R2, self.t1 = np.eye(n), np.zeros((n, 0)), np.zeros(n)
        self.R3, self.R4, self.t2 = np.zeros((0, n)), np.zeros((0, 0)), np.zeros(0)
        self._factors: list[CCG] = []
        for k, measured in enumerate(seen):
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

    def estimate(self, conservative: CCG, measurements: Array) -> CCG:
        """The newest state's estimate, from a set that holds the oldest and the stacked measurements."""
        factors = [conservative, *self._factors]
        G = np.hstack([self.R1 @ conservative.G, self.R2])
        A = np.hstack([self.R3 @ conservative.G, self.R4])
        b = self.R5 @ conservative.c + self.t2 + measurements
        if any(len(factor.A) for factor in factors):  # The sets' own constraints carry over unchanged.
            A = np.vstack([A, block_diag(*(factor.A for factor in factors))])
            b = np.concatenate([b, *(factor.b for factor in factors)])
        blocks = [block for factor in factors for block in factor.blocks]
        return CCG(G, self.R1 @ conservative.c + self.t1, A, b, blocks)
