"""The two steps of the recursive estimator, equations (64) and (65)."""

from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import finite_array
from ccg_safe_gym.paper._checks import ccg, square
from ccg_safe_gym.sets.ccg import CCG


def predict(estimate: CCG, Phi: ArrayLike, D: CCG) -> CCG:
    """``Phi X + D``, the first half of equation (64): the states that can be reached in one interval.

    Args:
        estimate: ``X``, the last estimate.
        Phi: ``Phi(Ts)``, the state transition over one interval.
        D: ``Gamma(Ts) W~``, what the input can add in one interval.
    """
    Phi = square(Phi, "Phi")
    return Phi @ ccg(estimate, "estimate", len(Phi)) + ccg(D, "D", len(Phi))


def correct(estimate: CCG, C: ArrayLike, V: CCG, y: ArrayLike) -> CCG:
    """``X intersect_C (y - V)``, equation (65) and the second half of (64): the states that agree with ``y``.

    Args:
        estimate: ``X``, the predicted or first set.
        C: The measurement matrix of ``y = C x + v``.
        V: The bound on the noise ``v``.
        y: The measurement.
    """
    C = finite_array(C, "C", (None, ccg(estimate, "estimate").dimension))
    return estimate.intersect(-ccg(V, "V", len(C)) + finite_array(y, "y", (len(C),)), C)
