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


@cache
def fixed(record: type[_Declared], **values: int) -> type[_Declared]:
    """The declaration for records of this ``dimension`` or number of ``inputs``.

    Under plain linking it is the general one. Kernels are then found by name, and two that were cached by
    different processes can have the same names.
    """
    marks = {f"fixed_{name}_{value}": bool for name, value in values.items()}
    return record if LINKING == "plain" else type(record.__name__, (record,), {"__annotations__": marks})


def _read(name: str, context: Any, builder: Any, record: Any, address: Any) -> Any:
    for field in record.fields:
        if field.startswith(mark := f"fixed_{name}_"):
            return context.get_constant(types.int64, int(field.removeprefix(mark)))
    return record_getattr(context, builder, record, address, name)


for _name in _SIZES:
    lower_getattr(types.Record, _name)(partial(_read, _name))
