"""The checks that the public pieces make of their arguments."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

from ccg_safe_gym._arrays import Array, finite_array
from ccg_safe_gym.errors import InputError, SetError
from ccg_safe_gym.sets.ccg import CCG

ClassK = float | Callable[[float], float]
"""An extended class-K function, or the slope of a linear one."""


def number(value: Any, name: str) -> float:
    """``value`` as a finite float."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, got {value!r:.80}")
    return float(value)


def positive(value: Any, name: str) -> float:
    """``value`` as a finite float above zero."""
    if number(value, name) <= 0:
        raise InputError(f"{name} must be positive, got {value}")
    return float(value)


def not_negative(value: Any, name: str) -> float:
    """``value`` as a finite float of at least zero."""
    if number(value, name) < 0:
        raise InputError(f"{name} must not be negative, got {value}")
    return float(value)


def square(value: Any, name: str) -> Array:
    """``value`` as a finite square matrix."""
    matrix = finite_array(value, name, (None, None))
    if matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{name} must be a square matrix, got the shape {matrix.shape}")
    return matrix


def ccg(value: Any, name: str, dimension: int | None = None) -> CCG:
    """``value``, if it is a CCG of this dimension."""
    if not isinstance(value, CCG):
        raise SetError(f"{name} must be a CCG, got {type(value).__name__}")
    if dimension not in (None, value.dimension):
        raise SetError(f"{name} must have dimension {dimension}, got {value.dimension}")
    return value


def sampled_system(Phi: Any, D: Any, C: Any, V: Any) -> tuple[Array, CCG, Array, CCG]:
    """The parts of ``x+ = Phi x + d`` and ``y = C x + v``, if their sizes agree."""
    Phi = square(Phi, "Phi")
    C = finite_array(C, "C", (None, len(Phi)))
    return Phi, ccg(D, "D", len(Phi)), C, ccg(V, "V", len(C))


def class_k(alpha: ClassK, name: str) -> Callable[[float], float]:
    """``alpha`` as a function that refuses any value which an extended class-K function cannot have."""
    if not callable(alpha):
        slope = positive(alpha, f"{name}, unless it is a function,")
        return lambda h: slope * h

    def checked(h: float) -> float:
        value = number(alpha(h), f"{name}({h:g})")
        if value * h < 0 or (h == 0 and abs(value) > 1e-12):
            raise InputError(
                f"{name} must be an extended class-K function, rising and zero at zero, "
                f"but {name}({h:g}) is {value:g}"
            )
        return value

    checked(0.0)
    return checked
