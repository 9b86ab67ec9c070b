"""The two steps of the optimal recursion ``X_k = (Phi X_(k-1) + D) intersect_C (y_k - V)``."""

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.sets.ccg import CCG


def predict(estimate: CCG, Phi: Array, D: CCG) -> CCG:
    """The states that can be reached in one interval, where ``D`` is what the input can add."""
    return Phi @ estimate + D


def correct(estimate: CCG, C: Array, V: CCG, y: Array) -> CCG:
    """The states of ``estimate`` that agree with the measurement ``y = C x + v``, ``v`` in ``V``."""
    return estimate.intersect(-V + y, C)
