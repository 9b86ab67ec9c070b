"""Records whose type tells the compiler what some fields hold, so that it writes code for that alone.

The fields must hold those values all the same, since Python reads them.
"""

import warnings
from functools import cache, partial
from typing import Any, TypeVar

from numba.core import types
from numba.core.errors import NumbaExperimentalFeatureWarning
from numba.extending import lower_getattr
from numba.np.arrayobj import record_getattr

from ccg_safe_gym._compiled.linking import LINKING
from ccg_safe_gym._compiled.records import Record

_Declared = TypeVar("_Declared", bound=Record)
_SIZES = ("dimension", "inputs")

# Numba warns that such a record would also fit the general copy of a kernel, and then takes its own.
warnings.filterwarnings("ignore", r"(?s).*\bfixed_[a-z]+_\d", NumbaExperimentalFeatureWarning)


def extended(record: type[_Declared], **fields: type) -> type[_Declared]:
    """A declaration with further fields, or with other types for some. Equal calls give the same class."""
    base: type = record
    return _subclass(base, tuple(fields.items()))


@cache
def _subclass(base: type, fields: tuple[tuple[str, type], ...]) -> type:
    return type(base.__name__, (base,), {"__annotations__": dict(fields)})


def fixed(record: type[_Declared], **values: int) -> type[_Declared]:
    """The declaration for records of this ``kind`` (see ``switch``), ``dimension`` or ``inputs``.

    Under plain linking it is the general one. Kernels are then found by name, and two kinds that were
    cached by different processes can have the same names.
    """
    if LINKING == "plain":
        return record
    return extended(record, **{f"fixed_{name}_{value}": bool for name, value in values.items()})


def fixed_value(record: Any, name: str) -> int | None:
    """What Numba's type of a record says of one field."""
    mark = f"fixed_{name}_"
    return next((int(field.removeprefix(mark)) for field in record.fields if field.startswith(mark)), None)


def _read(name: str, context: Any, builder: Any, record: Any, address: Any) -> Any:
    if (value := fixed_value(record, name)) is None:
        return record_getattr(context, builder, record, address, name)
    return context.get_constant(types.int64, value)


for _name in _SIZES:
    lower_getattr(types.Record, _name)(partial(_read, _name))
