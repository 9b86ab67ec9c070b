"""The Gaussian-weighted centroid of a half-space, equation (56)."""

import math

from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import Array, finite_array
from ccg_safe_gym._compiled.jit import entry, kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.paper._checks import number, positive


def gaussian_centroid(normal: ArrayLike, offset: float, varsigma: float = 0.1) -> Array:
    """``mu(S)`` of equation (56), for ``S = {z : normal @ z + offset >= 0}``; zero if ``normal`` vanishes.

    Args:
        normal: ``L_G h``, for the set of equation (54).
        offset: ``L_f h + dh/dt + alpha(h)``, for that set.
        varsigma: The variance of the weight ``exp(-|z|^2 / (2 varsigma))``.
    """
    k = finite_array(normal, "normal", (None,))
    scale_to_centroid(k, number(offset, "offset"), positive(varsigma, "varsigma"), len(k))
    return k


@kernel
def hazard(x: float) -> float:
    """``pdf(x) / cdf(x)`` of the standard normal, by a continued fraction where the quotient underflows."""
    if x > -8.0:
        return math.sqrt(2.0 / math.pi) * math.exp(-x * x / 2) / math.erfc(-x / math.sqrt(2.0))
    fraction = -x
    for k in range(24, 0, -1):
        fraction = -x + k / fraction
    return fraction


@entry
def scale_to_centroid(k: Array, offset: float, varsigma: float, size: int) -> None:
    """Turn ``k``, the half-space's normal, into its centroid."""
    length, spread = math.sqrt(dot(k, k, size)), math.sqrt(varsigma)
    scale = spread * hazard(offset / (length * spread)) / length if length > 1e-12 else 0.0
    for j in range(size):
        k[j] *= scale
