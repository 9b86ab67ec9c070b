"""Points and velocities of the plane, as complex numbers."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined


@inlined
def point(vector: Array) -> complex:
    """The first two entries of a vector."""
    return complex(vector[0], vector[1])


@inlined
def set_point(vector: Array, z: complex) -> None:
    """Write the first two entries of a vector."""
    vector[0], vector[1] = z.real, z.imag


@inlined
def inner(a: complex, b: complex) -> float:
    """The inner product."""
    return a.real * b.real + a.imag * b.imag


@inlined
def scaled(z: complex, factor: float) -> complex:
    """Like ``z * factor``, which would make the factor complex first."""
    return complex(z.real * factor, z.imag * factor)


@inlined
def length(z: complex) -> float:
    """Like ``abs``, but without its costly care for overflow."""
    return math.sqrt(inner(z, z))


@inlined
def unit(z: complex) -> complex:
    """The direction of a vector; along x for zero."""
    size = length(z)
    return z * (1.0 / size) if size > 0.0 else 1.0 + 0j


@inlined
def capped(z: complex, most: float) -> complex:
    """A vector, shortened to this length if it is longer."""
    size = length(z)
    return z * (most / size) if size > most else z
