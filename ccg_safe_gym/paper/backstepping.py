"""The paper's barrier condition on the input, directly or backstepped through the velocity."""

import math

import numpy as np

from ccg_safe_gym._arrays import MATRIX, VECTOR, Array, Record
from ccg_safe_gym._jit import kernel
from ccg_safe_gym._linalg import dot, multiply_transposed, squared_distance
from ccg_safe_gym.paper.soft_minimum import soft_minimum

FEEDBACK = np.dtype(
    [
        *((name, "i8") for name in ("dimension", "velocities", "inputs")),  # No velocities at first order.
        *((name, "f8") for name in ("beta", "b", "alpha", "alpha_1", "sigma", "varsigma")),
        # The agent now. The rates are those of f and G along its motion.
        *((name, *VECTOR) for name in ("shift", "z", "f", "f_rate", "f1")),
        *((name, *MATRIX) for name in ("G", "G_rate", "G1")),
        *((name, *VECTOR) for name in ("motion", "moved", "gradient", "k", "k_ahead", "k_behind", "row")),
    ],
    align=True,
)
_DIFFERENCE_STEP = 1e-6


@kernel
def hazard(x: float) -> float:
    """``pdf(x) / cdf(x)`` of the standard normal, by a continued fraction where the quotient underflows."""
    if x > -8.0:
        return math.sqrt(2.0 / math.pi) * math.exp(-x * x / 2) / math.erfc(-x / math.sqrt(2.0))
    fraction = -x
    for k in range(24, 0, -1):
        fraction = -x + k / fraction
    return fraction


@kernel
def _first_order_row(taylor: Array, s: Record, ahead: float, row: Array, size: int) -> tuple[float, float]:
    """Write ``row @ z + constant >= 0``, a time ``ahead`` along the motion. Return h and the constant."""
    n = s.dimension
    for i in range(n + 1):
        s.moved[i] = s.shift[i] + ahead * s.motion[i]
    h = soft_minimum(taylor, s.moved, s.beta, s.b, s.gradient)
    for j in range(size):
        row[j] = 0.0
        for i in range(n):
            row[j] += s.gradient[i] * (s.G[i, j] + ahead * s.G_rate[i, j])
    drift = dot(s.gradient, s.f, n) + ahead * dot(s.gradient, s.f_rate, n) + s.gradient[n]
    return h, drift + s.alpha * h


@kernel
def centroid(taylor: Array, s: Record, ahead: float, k: Array) -> float:
    """Write the Gaussian-weighted centroid of the safe velocities, a half-space, into ``k``. Return h."""
    h, constant = _first_order_row(taylor, s, ahead, k, s.velocities)
    length, spread = math.sqrt(dot(k, k, s.velocities)), math.sqrt(s.varsigma)
    scale = spread * hazard(constant / (length * spread)) / length if length > 1e-12 else 0.0
    for j in range(s.velocities):
        k[j] *= scale
    return h


@kernel
def adaptive_sigma(taylor: Array, s: Record, nominal: float) -> float:
    """The least ``sigma >= nominal`` with ``h1 >= 0``; the nominal value if ``h <= 0`` allows none."""
    h = centroid(taylor, s, 0.0, s.k)
    return max(nominal, squared_distance(s.z, s.k, s.velocities) / (2.0 * h)) if h > 0.0 else nominal


@kernel
def condition(taylor: Array, s: Record) -> tuple[float, float]:
    """Write the barrier condition ``s.row @ u + constant >= 0``. Return the barrier and the constant.

    At second order the barrier is ``h1 = h - |z - k|^2 / (2 sigma)``.
    """
    n, size = s.dimension, s.velocities
    if size == 0:
        return _first_order_row(taylor, s, 0.0, s.row, s.inputs)
    for i in range(n):
        s.motion[i] = s.f[i] + dot(s.G[i], s.z, size)
    s.motion[n] = 1.0
    centroid(taylor, s, _DIFFERENCE_STEP, s.k_ahead)
    centroid(taylor, s, -_DIFFERENCE_STEP, s.k_behind)
    barrier = centroid(taylor, s, 0.0, s.k) - squared_distance(s.z, s.k, size) / (2.0 * s.sigma)
    constant = dot(s.gradient, s.motion, n + 1) + s.alpha_1 * barrier
    for j in range(size):
        k_rate = (s.k_ahead[j] - s.k_behind[j]) / (2.0 * _DIFFERENCE_STEP)
        s.k_ahead[j] = (s.k[j] - s.z[j]) / s.sigma
        constant += s.k_ahead[j] * (s.f1[j] - k_rate)
    multiply_transposed(s.G1, s.k_ahead, s.row, size, s.inputs)
    return barrier, constant
