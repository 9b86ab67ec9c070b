"""Calls that depend on the kind of a record."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

from ccg_safe_gym._compiled.jit import inlined

_Function = TypeVar("_Function", bound=Callable[..., Any])


def switch(kernels: Sequence[_Function]) -> _Function:
    """A kernel that calls ``kernels[record.kind]``, where ``record`` is its first argument."""
    first, others = kernels[0], [other for other in kernels if other is not kernels[0]]
    if not others:
        return first
    served = sum(1 << kind for kind, other in enumerate(kernels) if other is first)
    rest = switch([others[0] if other is first else other for other in kernels])

    def either(record: Any, *arguments: Any) -> Any:
        if served >> record.kind & 1:
            return first(record, *arguments)
        return rest(record, *arguments)

    return cast(_Function, inlined(either))
