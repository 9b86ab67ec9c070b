"""The soft minimum of the obstacles' Taylor barriers.

A row of ``taylor`` is ``h_i`` at the sample, then its gradient in the position and in time. ``shift`` is
the position and the time since the sample.
"""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._jit import kernel
from ccg_safe_gym._linalg import dot


@kernel
def soft_minimum(taylor: Array, shift: Array, beta: float, b: float, gradient: Array) -> float:
    """``h = -(log(sum_i exp(-beta h_i)) + b) / beta``; its gradient in ``(p, t)`` goes into ``gradient``."""
    size, least, total = taylor.shape[1] - 1, math.inf, 0.0
    for row in taylor:
        least = min(least, row[0] + dot(row[1:], shift, size))
    for i in range(size):
        gradient[i] = 0.0
    for row in taylor:
        weight = math.exp(-beta * (row[0] + dot(row[1:], shift, size) - least))
        total += weight
        for i in range(size):
            gradient[i] += weight * row[1 + i]
    for i in range(size):
        gradient[i] /= total
    return least - (math.log(total) + b) / beta


@kernel
def adaptive_beta(taylor: Array, nominal: float, b: float, epsilon: float) -> float:
    """``max(nominal, beta_min + epsilon)``, where ``h = 0`` at the sample for ``beta_min``.

    No ``beta_min`` exists once some ``h_i <= 0``; the nominal value is used then.
    """
    least = math.inf
    for row in taylor:
        least = min(least, row[0])
    if least <= 0.0:
        return nominal
    # log(sum exp(-beta h_i)) + b is convex and falling, so Newton's steps rise to its root from below.
    beta = b / least
    for _ in range(50):
        total, slope = 0.0, 0.0
        for row in taylor:
            weight = math.exp(-beta * (row[0] - least))
            total, slope = total + weight, slope + weight * row[0]
        step = (math.log(total) - beta * least + b) * total / slope
        beta += step
        if step <= 1e-12 * beta:
            break
    return max(nominal, beta + epsilon)
