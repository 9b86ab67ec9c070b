"""Tuples of arrays that Numba unpacks once. Doing so at every call costs as much as a short kernel."""

from functools import cached_property
from typing import Any

import numba
from llvmlite import ir
from numba._dispatcher import compute_fingerprint
from numba.core import cgutils, types
from numba.core.boxing import unbox_tuple
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox

_types: dict[bytes, Any] = {}


class Bundle(tuple[Any, ...]):
    """To an entry it is a plain tuple. Its arrays may be written, but not given another shape in place.

    Attributes:
        unpacked: Their addresses and shapes, once an entry has been given them. A copy has its own.
    """

    unpacked: bytes | None = None

    @cached_property
    def fingerprint(self) -> bytes:
        """It is the same for bundles of the same type."""
        return compute_fingerprint(tuple(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return Bundle, (tuple(self),)


class _BundleType(types.Tuple):  # type: ignore[name-defined]
    def __new__(cls, *_: Any) -> Any:
        return object.__new__(cls)  # Numba's would make one of its own classes.


register_model(_BundleType)(models.TupleModel)


@typeof_impl.register(Bundle)
def _type_of_bundle(bundle: Bundle, context: Any) -> Any:
    if bundle.fingerprint not in _types:
        _types[bundle.fingerprint] = _BundleType(tuple(map(numba.typeof, bundle)))
    return _types[bundle.fingerprint]


def _interned(text: str, c: Any) -> Any:
    """A Python string that is made at the first call. Making it at each would cost more than the rest."""
    builder, python = c.builder, c.pyapi
    place = cgutils.add_global_variable(builder.module, python.pyobj, builder.module.get_unique_name(text))
    place.linkage, place.initializer = "internal", python.get_null_object()
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(place))):
        signature = ir.FunctionType(python.pyobj, [python.cstring])
        intern = cgutils.get_or_insert_function(builder.module, signature, "PyUnicode_InternFromString")
        builder.store(builder.call(intern, [c.context.insert_const_string(builder.module, text)]), place)
    return builder.load(place)


@unbox(_BundleType)
def _unpack(bundle_type: Any, bundle: Any, c: Any) -> Any:
    builder, python, layout = c.builder, c.pyapi, c.context.get_value_type(bundle_type)
    value, failed = (
        cgutils.alloca_once(builder, layout),
        cgutils.alloca_once_value(builder, cgutils.false_bit),
    )
    size = c.context.get_constant(types.intp, c.context.get_abi_sizeof(layout))
    kept = python.object_getattr(bundle, _interned("unpacked", c))
    with builder.if_else(builder.icmp_unsigned("==", kept, python.borrow_none())) as (first, later):
        with first:
            native = unbox_tuple(bundle_type, bundle, c)
            builder.store(native.value, value)
            builder.store(native.is_error, failed)
            with builder.if_then(builder.not_(native.is_error)):
                made = python.bytes_from_string_and_size(builder.bitcast(value, python.cstring), size)
                python.object_setattr_string(bundle, "unpacked", made)
                python.decref(made)
        with later:
            cgutils.raw_memcpy(builder, value, python.bytes_as_string(kept), size, 1)
    python.decref(kept)
    return NativeValue(builder.load(value), is_error=builder.load(failed))
