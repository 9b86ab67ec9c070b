"""Records: the structs in which kernels keep their state, declared once for NumPy, Numba and mypy.

    class Front(Record):
        reach: float
        normal: Vector

``allocate(Front, 3)`` is a zeroed array of three. An element is a view with those attributes, in a kernel
and in Python alike. Python reads a field of the whole array as ``fronts["reach"]``, which is also quicker.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, ClassVar, Protocol, TypeVar, get_args, get_origin, get_type_hints, overload

import numpy as np

from ccg_safe_gym._arrays import MAX_DIMENSION, MAX_STATE, Array, put

Point = Annotated[Array, (MAX_DIMENSION,)]
"""For a position, a direction or an input. It is half a ``Vector``, which matters in what is often copied."""
Vector = Annotated[Array, (MAX_STATE,)]
Matrix = Annotated[Array, (MAX_STATE, MAX_STATE)]
"""A field is a number, a record, or ``Annotated[Array, shape]``, with a NumPy type last if not float.

A named tuple or a dataclass of such fields serves as a record too, so that what Python and the kernels both
use is declared once. :func:`store` copies one into a record.
"""

_CACHE_LINE = 64
_SCALARS = {float: np.float64, int: np.int64, bool: np.bool_}
_Array = TypeVar("_Array")
_Element = TypeVar("_Element", covariant=True)


class Record:
    """The base of a declaration. It has no instances: elements of arrays of its ``dtype`` stand for them."""

    dtype: ClassVar[np.dtype]

    def __init_subclass__(cls) -> None:
        cls.dtype = _dtype(cls)


def _dtype(declaration: type) -> np.dtype:
    return np.dtype((np.record, _struct(declaration)))


def _struct(declaration: type) -> np.dtype:
    """A type without attributes. Only this form keeps its alignment when nested."""
    hints = get_type_hints(declaration, include_extras=True)
    hints.pop("dtype", None)
    if taken := [name for name in hints if hasattr(np.void, name)]:
        raise TypeError(f"{declaration.__name__}: NumPy's own attributes would hide the fields {taken}")
    return np.dtype([(name, *_field(hint)) for name, hint in hints.items()], align=True)


def _field(hint: Any) -> tuple[Any, ...]:
    if get_origin(hint) is Annotated:
        _, shape, *entries = get_args(hint)
        return entries[0] if entries else np.float64, shape
    return (
        (_SCALARS.get(hint, hint),) if hint in _SCALARS or issubclass(hint, np.generic) else (_struct(hint),)
    )


def store(record: Any, values: Any) -> None:
    """Copy a named tuple or a dataclass into a record that was declared by its class."""
    for name in record.dtype.names:
        value = getattr(values, name)
        if record.dtype[name].names:
            store(record[name], value)
        elif record.dtype[name].shape:
            put(record[name], value)
        else:
            record[name] = value


class Records(Protocol[_Element]):
    """A NumPy array of records, as mypy sees it. ``Records[Records[Front]]`` has two axes."""

    shape: tuple[int, ...]

    @overload
    def __getitem__(self, index: int) -> _Element: ...
    @overload
    def __getitem__(self, index: slice) -> "Records[_Element]": ...
    @overload
    def __getitem__(self, index: str) -> Array: ...
    def __setitem__(self, index: Any, value: Any) -> None: ...
    def __iter__(self) -> Iterator[_Element]: ...
    def __len__(self) -> int: ...
    def item(self, index: int) -> Any: ...
    def view(self, dtype: type) -> Array: ...
    def tobytes(self) -> bytes: ...


_Declared = TypeVar("_Declared", bound=Record)


@overload
def allocate(record: type[_Declared], count: int, /) -> Records[_Declared]: ...
@overload
def allocate(record: type[_Declared], rows: int, columns: int, /) -> Records[Records[_Declared]]: ...
def allocate(record: type[Record], *shape: int) -> Any:
    """An array of zeroed records. It starts on a cache line, or each load of SIMD would straddle two."""
    room = np.zeros(math.prod(shape) * record.dtype.itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, record.dtype, room, -room.ctypes.data % _CACHE_LINE)


def as_records(declaration: type[_Array], values: Sequence[_Array]) -> Records[_Array]:
    """An array of records, which hold these named tuples."""
    records: Any = np.zeros(len(values), _dtype(declaration))
    for record, each in zip(records, values, strict=True):
        store(record, each)
    return records


def copied(records: _Array) -> _Array:
    """A copy of an array of records. As bytes, that is many times quicker than field by field."""
    known: Any = records
    return known.view(np.uint8).copy().view(known.dtype)


def bytes_of(records: Any) -> Array:
    """A view of an array of records as bytes, with a row for each entry of its first axis."""
    return np.ndarray((len(records), records.nbytes // len(records)), np.uint8, records)


def read_only(array: Array) -> Array:
    """A view of plain numbers that no kernel can be compiled to write. It would not guard records."""
    view = array.view()
    view.flags.writeable = False
    return view


def grown(array: _Array, shape: tuple[int, ...]) -> _Array:
    """The array itself if it has this shape, and else a copy with zeros added at the end of each axis."""
    known: Any = array
    if known.shape == shape:
        return array
    larger: Any = np.zeros(shape, known.dtype)
    put(larger, known)
    return larger
