"""Calls that depend on the kind of a record: chosen while running, or while compiling if its type tells."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numba
from numba.core import types
from numba.extending import models, register_model, typeof_impl

from ccg_safe_gym._compiled.constants import fixed_value
from ccg_safe_gym._compiled.jit import inlined

_Function = TypeVar("_Function", bound=Callable[..., Any])


def switch(kernels: Sequence[_Function]) -> _Function:
    """A kernel that calls ``kernels[record.kind]``, where ``record`` is its first argument."""
    return cast(_Function, _Switch(kernels))


def _chain(kernels: Sequence[_Function]) -> _Function:
    first, others = kernels[0], [other for other in kernels if other is not kernels[0]]
    if not others:
        return first
    served = sum(1 << kind for kind, other in enumerate(kernels) if other is first)
    rest = _chain([others[0] if other is first else other for other in kernels])

    def either(record: Any, *arguments: Any) -> Any:
        if served >> record.kind & 1:
            return first(record, *arguments)
        return rest(record, *arguments)

    return cast(_Function, inlined(either))


class _Switch:
    def __init__(self, kernels: Sequence[Callable[..., Any]]) -> None:
        self.kernels, self.chain = kernels, _chain(kernels)

    def __call__(self, record: Any, *arguments: Any) -> Any:
        return self.kernels[record.kind](record, *arguments)


class _SwitchType(types.Callable, types.Dummy):
    """Hands each question of the compiler on to the kernel that the first argument's type picks."""

    def __init__(self, choices: _Switch) -> None:
        self.choices = choices
        super().__init__(f"switch({id(choices)})")

    def _picked(self, record: Any) -> Any:
        kind = fixed_value(record, "kind")
        return numba.typeof(self.choices.chain if kind is None else self.choices.kernels[kind])

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        return self._picked(arguments[0]).get_call_type(context, arguments, keywords)

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True

    def get_impl_key(self, signature: Any) -> Any:
        return self._picked(signature.args[0]).get_impl_key(signature)


register_model(_SwitchType)(models.OpaqueModel)
typeof_impl.register(_Switch)(lambda choices, _: _SwitchType(choices))
