"""Large named tuples that travel between kernels as one pointer.

Numba passes each word of each array of a tuple as an argument of its own, which costs more than most
kernels do, to compile and to call.
"""

from typing import Any, Protocol, TypeVar

from numba.core import cgutils, config, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

_Group = TypeVar("_Group", bound=tuple[Any, ...])


class _Identity(Protocol):
    def __call__(self, group: _Group, /) -> _Group: ...


class _Reference(types.Type):
    def __init__(self, group: Any) -> None:
        self.group = group
        super().__init__(f"reference({group})")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return self.group.instance_class.__name__, (self._code,)  # type: ignore[attr-defined]


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.group).get_value_type().as_pointer())


@intrinsic
def _address(_: Any, group: Any) -> Any:
    def store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(group)(group), store


by_reference: _Identity = (lambda group: group) if config.DISABLE_JIT else _address
"""The same fields, read by name only. It lasts until the calling kernel returns, or comes here again."""


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return dict(zip(reference.group.fields, reference.group.types, strict=True)).get(name)


@lower_getattr_generic(_Reference)
def _load(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, reference.group.fields.index(name)))
