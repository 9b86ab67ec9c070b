"""Copies of a kernel for the usual sizes of an obstacle, which are compiled without their inner loops."""

from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.certified.estimate.records import Window

_Rest = ParamSpec("_Rest")
_Result = TypeVar("_Result")


def sized(
    function: Callable[Concatenate[Window, int, int, _Rest], _Result],
) -> Callable[Concatenate[Window, _Rest], _Result]:
    """Mark a kernel that is given, after its window, the sizes of the state and of a measurement."""
    body: Any = inlined(function)

    def for_any_size(window: Window, *rest: Any) -> Any:
        n, m = window.kind.states, window.kind.outputs
        if n == m == 2:  # A planar position.
            return body(window, 2, 2, *rest)
        if n == m == 4:  # And a velocity.
            return body(window, 4, 4, *rest)
        return body(window, n, m, *rest)

    for_any_size.__qualname__, for_any_size.__doc__ = function.__qualname__, function.__doc__
    return cast(Any, kernel(for_any_size))
