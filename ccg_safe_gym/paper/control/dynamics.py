"""The agent's control-affine dynamics, equations (15) and (16), and their form for kernels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import MAX_DIMENSION, Array, finite_array, put
from ccg_safe_gym._compiled.records import Matrix, Record, Vector, allocate
from ccg_safe_gym.errors import InputError

DIFFERENCE_STEP = 1e-6
"""The time, in seconds, to either side of a central difference along the agent's motion."""


class Terms(Record):
    """The dynamics at one state, and the barrier's terms there."""

    dimension: int
    velocities: int  # Zero at first order.
    inputs: int
    z: Vector
    f: Vector
    f_rate: Vector  # The rates are those along the agent's motion.
    f1: Vector
    G: Matrix
    G_rate: Matrix
    G1: Matrix
    motion: Vector  # d(p, t)/dt.
    gradient: Vector  # Of h, in (p, t).
    k: Vector
    k_ahead: Vector
    k_behind: Vector
    row: Vector  # What multiplies the input.


class AffineDynamics(NamedTuple):
    """``dp/dt = f(p) + G(p) z``, equation (15), and at second order ``dz/dt = f1(p, z) + G1(p, z) u``, (16).

    A drift left out is zero and a gain left out is the identity, so ``AffineDynamics()`` is an integrator.

    Attributes:
        f: The drift of the position ``p``.
        G: The gain from ``z`` to the position's rate.
        f1: The drift of ``z``.
        G1: The gain from the input ``u`` to the rate of ``z``.
    """

    f: Callable[[Array], ArrayLike] | None = None
    G: Callable[[Array], ArrayLike] | None = None
    f1: Callable[[Array, Array], ArrayLike] | None = None
    G1: Callable[[Array, Array], ArrayLike] | None = None


INTEGRATOR = AffineDynamics()


def rate_along(field: Callable[[Array], ArrayLike], p: Array, velocity: Array) -> Array:
    """The time derivative of ``field(p)`` while ``p`` moves at ``velocity``."""
    ahead, behind = p + DIFFERENCE_STEP * velocity, p - DIFFERENCE_STEP * velocity
    return np.subtract(field(ahead), field(behind)) / (2 * DIFFERENCE_STEP)


def terms_at(dynamics: AffineDynamics, p: Array, z: ArrayLike | None = None) -> Terms:
    """Evaluate and check the dynamics at one state. No ``z`` means first order."""
    if not isinstance(dynamics, AffineDynamics) or not all(x is None or callable(x) for x in dynamics):
        raise InputError(f"dynamics must be an AffineDynamics of functions, got {dynamics!r:.200}")
    n = len(p)
    f = finite_array(dynamics.f(p), "f(p)", (n,)) if dynamics.f else np.zeros(n)
    G = finite_array(dynamics.G(p), "G(p)", (n, None)) if dynamics.G else np.eye(n)
    size = G.shape[1]
    velocities, inputs, fields = 0, size, {"f": f, "G": G}
    if z is not None:
        fields["z"] = z = finite_array(z, "z", (size,))
        G1 = finite_array(dynamics.G1(p, z), "G1(p, z)", (size, None)) if dynamics.G1 else np.eye(size)
        velocities, inputs, fields["G1"] = size, G1.shape[1], G1
        if dynamics.f1:
            fields["f1"] = finite_array(dynamics.f1(p, z), "f1(p, z)", (size,))
        for name, field in (("f", dynamics.f), ("G", dynamics.G)):
            if field:
                rate = rate_along(field, p, f + G @ z)
                fields[f"{name}_rate"] = finite_array(rate, f"the rate of {name}(p)", fields[name].shape)
    if not all(1 <= count <= MAX_DIMENSION for count in (n, size, inputs)):
        raise InputError(f"p, z and u must have 1 to {MAX_DIMENSION} entries, got {n}, {size} and {inputs}")
    terms = allocate(Terms, 1)[0]
    terms.dimension, terms.velocities, terms.inputs = n, velocities, inputs
    for name, value in fields.items():
        put(getattr(terms, name), value)
    return terms
