"""Bounds on the support of the finite-horizon CCG estimate, by duality: step 2 of the proof.

For any multipliers ``m_j`` on the measurements of the window, the true state obeys

    g'x_k <= sum_j (m_j'y_j + support_V(-m_j)) + sum_j support_D(z_j) + support_box(z_0)

where ``z_k = g - C'm_k`` and ``z_(j-1) = Phi'z_j - C'm_(j-1)``.
"""

import math

from ccg_safe_gym._arrays import ROUNDING, Array
from ccg_safe_gym._compiled.jit import inlined
from ccg_safe_gym._compiled.linalg import copy, multiply_transposed
from ccg_safe_gym.certified.bounds.obstacle import MAX_MULTIPLIER
from ccg_safe_gym.certified.estimate.kind import ObstacleKind
from ccg_safe_gym.certified.estimate.records import Estimate, Window
from ccg_safe_gym.certified.estimate.sizes import sized
from ccg_safe_gym.sets.compiled import support


@inlined
def stage_count(kind: ObstacleKind, estimate: Estimate) -> int:
    """How many samples the window holds."""
    return 1 if estimate.is_late else min(estimate.age + 1, kind.window)


@inlined
def ring_index(kind: ObstacleKind, estimate: Estimate, lag: int) -> int:
    """The row of ``history`` for the sample ``lag`` steps ago."""
    index = estimate.head - lag
    return index + kind.window if index < 0 else index


@inlined
def usable(multiplier: float) -> float:
    """A multiplier, or zero for one that is too large to sum reliably."""
    return multiplier if abs(multiplier) <= MAX_MULTIPLIER else 0.0


@sized
def evaluate(window: Window, n: int, m: int, multipliers: Array) -> float:
    """The bound along ``scratch.goal`` that these usable multipliers, newest first, prove."""
    sets, kind, estimate, history, _, _, scratch = window
    z, image = scratch.first, scratch.second
    copy(scratch.goal, z, n)
    count, total, magnitude = stage_count(kind, estimate), 0.0, 0.0
    for lag in range(count):
        row, multiplier = history[ring_index(kind, estimate, lag)], multipliers[lag]
        if row[0]:
            for i in range(m):
                image[i] = -multiplier[i]
                total += multiplier[i] * row[1 + 2 * n + i] + kind.slack * abs(multiplier[i])
                magnitude += abs(multiplier[i]) * (abs(row[1 + 2 * n + i]) + kind.V_size)
            total += support(sets, kind.V, image, scratch.unused_point, 0.0, m)
            multiply_transposed(kind.C, multiplier, image, m, n)
            for i in range(n):
                z[i] -= image[i]
                magnitude += abs(image[i]) * max(-row[1 + i], row[1 + n + i])
        for i in range(n):
            magnitude += abs(z[i]) * (max(-row[1 + i], row[1 + n + i]) + kind.D_size)
        if lag < count - 1:
            total += support(sets, kind.D, z, scratch.unused_point, 0.0, n)
            copy(z, image, n)
            multiply_transposed(kind.Phi, image, z, n, n)
        else:
            for i in range(n):
                total += max(z[i] * row[1 + i], z[i] * row[1 + n + i])
    total += ROUNDING * magnitude
    return total if math.isfinite(total) else math.inf
