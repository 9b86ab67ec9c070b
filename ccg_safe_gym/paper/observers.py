"""Conservative estimators of fixed size, from which the finite-horizon estimator starts."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space, orth, solve_discrete_are

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.generators import NormBall
from ccg_safe_gym.sets.measures import bounding_box


class Ellipsoid(NamedTuple):
    """The set ``centre + factor @ (unit ball)``."""

    centre: Array
    factor: Array

    @classmethod
    def around(cls, shape: CCG) -> "Ellipsoid":
        """An ellipsoid that holds ``shape``; the set itself if it is one."""
        if not len(shape.A) and all(block == NormBall(block.size) for block in shape.blocks):
            return cls(shape.c, _sum([shape.G[:, columns] for columns in shape._slices], shape.dimension))
        lower, upper = bounding_box(shape)
        return cls((lower + upper) / 2, np.diag(upper - lower) * np.sqrt(shape.dimension) / 2)

    def as_ccg(self) -> CCG:
        """The same set as a CCG."""
        return CCG.ellipsoid(self.factor, self.centre) if self.factor.any() else CCG.point(self.centre)


def _sum(factors: list[Array], n: int, shares: Array | None = None) -> Array:
    """The factor of ``sum P_i / share_i``, which holds a sum of ellipsoids; by default of least trace."""
    if shares is None:
        sizes = np.array([np.linalg.norm(factor) for factor in factors])
        shares = sizes / (sizes.sum() or 1.0)
    scaled = [factor / np.sqrt(share) for factor, share in zip(factors, shares, strict=True) if share]
    return np.linalg.qr(np.hstack([*scaled, np.zeros((n, n))]).T).R.T


def from_measurement(C: Array, V: CCG, y: Array) -> CCG:
    """``y - V``, mapped back to the state; ``C`` must have full column rank."""
    return np.linalg.pinv(C) @ (-V + y)


class Luenberger:
    """An ellipsoidal observer: ``x+ = Phi x + L (y - C x)``, with an ellipsoid around its error.

    Args:
        deadbeat: Choose ``L`` so that the first error is forgotten in at most ``n`` steps. Otherwise it
            is the steady Kalman gain for the sets' shapes.
    """

    def __init__(self, Phi: Array, D: CCG, C: Array, V: CCG, *, deadbeat: bool) -> None:
        self.Phi, self.C, self.D, self.V = Phi, C, Ellipsoid.around(D), Ellipsoid.around(V)
        self.gain = deadbeat_gain(Phi, C) if deadbeat else self._kalman_gain()
        self._closed = Phi - self.gain @ C
        self._forcing = _sum([self.D.factor, self.gain @ self.V.factor], len(Phi))
        # A fixed share above the squared spectral radius keeps the ellipsoid bounded.
        share = np.clip(np.abs(np.linalg.eigvals(self._closed)).max(), 0.5, 1 - 1e-6)
        self._shares = np.array([share, 1 - share]) if self._forcing.any() else np.array([1.0, 0.0])

    def _kalman_gain(self) -> Array:
        Q, R = (e.factor @ e.factor.T + 1e-8 * np.eye(len(e.centre)) for e in (self.D, self.V))
        P = solve_discrete_are(self.Phi.T, self.C.T, Q, R)
        return self.Phi @ np.linalg.solve(self.C @ P @ self.C.T + R, self.C @ P).T

    def advance(self, estimate: Ellipsoid, y: Array | None) -> Ellipsoid:
        """The estimate of the next state, given this one's and its measurement, if there was one."""
        centre, n = self.Phi @ estimate.centre + self.D.centre, len(self.Phi)
        if y is None:
            return Ellipsoid(centre, _sum([self.Phi @ estimate.factor, self.D.factor], n))
        centre += self.gain @ (y - self.V.centre - self.C @ estimate.centre)
        return Ellipsoid(centre, _sum([self._closed @ estimate.factor, self._forcing], n, self._shares))


def deadbeat_gain(Phi: Array, C: Array) -> Array:
    """A gain ``L`` for which ``Phi - L C`` is nilpotent; the pair must be observable.

    On the dual system, each layer of directions is sent by the gain into the layers found before it.
    """
    n = len(Phi)
    found, gain = np.zeros((n, 0)), np.zeros((n, len(C)))
    for _ in range(n):
        reachable = orth(np.hstack([found, C.T]), 1e-10)
        layer = null_space(np.vstack([Phi.T - reachable @ reachable.T @ Phi.T, found.T]), 1e-9)
        if reachable.shape[1] == n:
            layer = null_space(found.T) if found.size else np.eye(n)
        outside = np.eye(n) - found @ found.T
        gain += layer @ np.linalg.lstsq(outside @ C.T, outside @ Phi.T @ layer, rcond=1e-10)[0].T
        found = np.hstack([found, layer])
        if found.shape[1] == n:
            break
    return gain
