"""Entries as plain Python, for a debugger or coverage under ``NUMBA_DISABLE_JIT=1``."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """Run an entry by the rules of compiled code: integers wrap, and floats reach inf or NaN in silence."""

    @wraps(function)
    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(_with_attributes, arguments))

    return run


def _with_attributes(argument: Any) -> Any:
    """Compiled code reads the fields of any structured array as attributes; Python, only of ``np.record``."""
    if isinstance(argument, np.ndarray) and argument.dtype.names and argument.dtype.type is np.void:
        return argument.view((np.record, argument.dtype))
    return argument
