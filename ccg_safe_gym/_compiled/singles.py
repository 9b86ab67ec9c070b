"""Vectorised kernels in single precision, which fits twice as many numbers into an instruction.

It is for guesses, never for a proof. One double would widen all that it touches, so such a kernel passes each
that it reads through ``single``.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from ccg_safe_gym._compiled.jit import vectorised

_Function = TypeVar("_Function", bound=Callable[..., Any])

single = cast(Callable[[float], float], np.float32)
INFINITY, LEAST = single(math.inf), single(1e-30)
"""The second keeps a divisor from zero."""


def _narrowed(constant: Any) -> Any:
    if type(constant) is tuple:
        return tuple(map(_narrowed, constant))
    return single(constant) if type(constant) is float else constant


def in_singles(function: _Function) -> _Function:
    """Mark a vectorised kernel whose literals with a decimal point are singles."""
    function.__code__ = function.__code__.replace(co_consts=_narrowed(function.__code__.co_consts))
    return vectorised(function)
