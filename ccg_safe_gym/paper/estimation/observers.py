"""Conservative estimators of fixed size, from which the finite-horizon estimator starts, Section V-B."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import null_space, orth, solve_discrete_are

from ccg_safe_gym._arrays import Array, finite_array
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.paper._checks import ccg, sampled_system, square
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
        if not len(ccg(shape, "shape").A) and all(block == NormBall(block.size) for block in shape.blocks):
            return cls(
                shape.c, _sum([shape.G[:, columns] for columns in shape.block_columns], shape.dimension)
            )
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


def from_measurement(C: ArrayLike, V: CCG, y: ArrayLike) -> CCG:
    """``y - V``, mapped back to the state: the conservative estimator of Example 2.

    Args:
        C: The measurement matrix of ``y = C x + v``. It must have full column rank.
        V: The bound on the noise ``v``.
        y: The measurement.
    """
    C = finite_array(C, "C", (None, None))
    inverse = np.linalg.pinv(C)
    if np.vdot(inverse.T, C) < C.shape[1] - 0.5:  # This trace is the rank.
        raise InputError(
            "C must have full column rank for y - V to bound the state; use a Luenberger observer"
        )
    return inverse @ (-ccg(V, "V", len(C)) + finite_array(y, "y", (len(C),)))


class Luenberger:
    """An ellipsoidal observer: ``x+ = Phi x + L (y - C x)``, with an ellipsoid around its error.

    It is the conservative estimator for a state that is only partly measured; see Remark 9.

    Args:
        Phi: ``Phi(Ts)``, the state transition over one interval.
        D: ``Gamma(Ts) W~``, what the input can add in one interval.
        C: The measurement matrix.
        V: The bound on the noise.
        deadbeat: Choose ``L`` so that the first error is forgotten in at most ``n`` steps. Otherwise it
            is the steady Kalman gain for the sets' shapes.

    Attributes:
        gain: ``L``.
    """

    def __init__(self, Phi: ArrayLike, D: CCG, C: ArrayLike, V: CCG, *, deadbeat: bool = False) -> None:
        Phi, D, C, V = sampled_system(Phi, D, C, V)
        self.Phi, self.C, self.D, self.V = Phi, C, Ellipsoid.around(D), Ellipsoid.around(V)
        self.gain = deadbeat_gain(Phi, C) if deadbeat else self._kalman_gain()
        self._closed = Phi - self.gain @ C
        self._forcing = _sum([self.D.factor, self.gain @ self.V.factor], len(Phi))
        # A fixed share above the squared spectral radius keeps the ellipsoid bounded.
        share = np.clip(np.abs(np.linalg.eigvals(self._closed)).max(), 0.5, 1 - 1e-6)
        self._shares = np.array([share, 1 - share]) if self._forcing.any() else np.array([1.0, 0.0])

    def _kalman_gain(self) -> Array:
        Q, R = (e.factor @ e.factor.T + 1e-8 * np.eye(len(e.centre)) for e in (self.D, self.V))
        try:
            P = solve_discrete_are(self.Phi.T, self.C.T, Q, R)
        except np.linalg.LinAlgError:
            raise InputError("no observer gain is stable: Phi and C must be detectable") from None
        return self.Phi @ np.linalg.solve(self.C @ P @ self.C.T + R, self.C @ P).T

    def advance(self, estimate: Ellipsoid, y: ArrayLike | None) -> Ellipsoid:
        """The estimate of the next state, given this one's and its measurement, if there was one."""
        if not isinstance(estimate, Ellipsoid):
            raise InputError(
                f"estimate must be an Ellipsoid, got {type(estimate).__name__}; see Ellipsoid.around"
            )
        n = len(self.Phi)
        finite_array(estimate.factor, "the estimate's factor", (n, None))
        centre = self.Phi @ finite_array(estimate.centre, "the estimate's centre", (n,)) + self.D.centre
        if y is None:
            return Ellipsoid(centre, _sum([self.Phi @ estimate.factor, self.D.factor], n))
        y = finite_array(y, "y", (len(self.C),))
        centre += self.gain @ (y - self.V.centre - self.C @ estimate.centre)
        return Ellipsoid(centre, _sum([self._closed @ estimate.factor, self._forcing], n, self._shares))


def deadbeat_gain(Phi: ArrayLike, C: ArrayLike) -> Array:
    """A gain ``L`` for which ``Phi - L C`` is nilpotent, as in Remark 9; the pair must be observable.

    On the dual system, each layer of directions is sent by the gain into the layers found before it.

    Args:
        Phi: ``Phi(Ts)``, the state transition over one interval.
        C: The measurement matrix.
    """
    Phi = square(Phi, "Phi")
    n = len(Phi)
    C = finite_array(C, "C", (None, n))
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
            return gain
    raise InputError("no deadbeat gain exists: Phi and C must be observable")
