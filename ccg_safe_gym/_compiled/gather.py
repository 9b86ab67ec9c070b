"""Copy a tuple of small NumPy vectors, and check them, in less time than NumPy takes to be called.

It reads the fields that the C headers of CPython and NumPy publish, and which every extension is built on.
"""

import ctypes
from collections.abc import Callable
from itertools import chain
from typing import Any

import numba
import numpy as np
from numba.core import types
from numba.extending import intrinsic

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, locking_entry

_WORD = ctypes.sizeof(ctypes.c_void_p)
_TYPE, _LENGTH, _ITEMS = object.__basicsize__ - _WORD, object.__basicsize__, tuple.__basicsize__
_DATA, _AXES, _SHAPE, _STRIDES, _, _DTYPE = (object.__basicsize__ + k * _WORD for k in range(6))
_SCALAR, _ORDER = object.__basicsize__, object.__basicsize__ + _WORD + 2
_SWAPPED = ord(np.dtype(float).newbyteorder().byteorder)
_ARRAY, _DOUBLES, _SINGLES, _PLACES = range(4)
"""A plan has the addresses of three classes, and then the length and the start of each vector."""


def _reader(kind: Any) -> Callable[[int], Any]:
    """A kernel that reads a number of this ctypes type from an address."""
    if numba.config.DISABLE_JIT:
        return lambda address: kind.from_address(int(address)).value
    number = numba.from_dtype(np.dtype(kind))

    @intrinsic
    def read(_: Any, address: Any) -> Any:
        def load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pointer = builder.inttoptr(arguments[0], context.get_value_type(number).as_pointer())
            return builder.load(pointer, align=1)

        return number(types.intp), load

    return read


_word, _int, _byte = _reader(ctypes.c_ssize_t), _reader(ctypes.c_int), _reader(ctypes.c_byte)
_double, _single = _reader(ctypes.c_double), _reader(ctypes.c_float)


def plan_for(lengths: list[int], starts: list[int]) -> Array:
    """What :func:`gather` is told of vectors that are this long, and go to these places."""
    known = np.ndarray, np.float64, np.float32
    return np.array([*map(id, known), *chain(*zip(lengths, starts, strict=True))])


@inlined
def _is_vector(part: int, length: int, plan: Array) -> bool:
    if _word(part + _TYPE) != plan[_ARRAY] or _int(part + _AXES) != 1:
        return False
    dtype = _word(part + _DTYPE)
    is_float = _word(dtype + _SCALAR) == plan[_DOUBLES] or _word(dtype + _SCALAR) == plan[_SINGLES]
    return is_float and _byte(dtype + _ORDER) != _SWAPPED and _word(_word(part + _SHAPE)) == length


@locking_entry
def gather(arrays: tuple[Array, Array], limit: float, parts: int) -> bool:
    """``arrays`` is a plan and where to copy to. ``parts`` is the ``id`` of a tuple that the caller holds.

    Return whether all are plain vectors of floats as planned, and together shorter than the limit.
    """
    (plan, out), squares = arrays, 0.0
    count = (len(plan) - _PLACES) // 2
    if _word(parts + _LENGTH) != count:
        return False
    for k in range(count):
        part, at = _word(parts + _ITEMS + k * _WORD), _PLACES + 2 * k
        if not _is_vector(part, plan[at], plan):
            return False
        data, stride = _word(part + _DATA), _word(_word(part + _STRIDES))
        is_double = _word(_word(part + _DTYPE) + _SCALAR) == plan[_DOUBLES]
        for i in range(plan[at]):
            number = _double(data + i * stride) if is_double else float(_single(data + i * stride))
            out[plan[at + 1] + i], squares = number, squares + number * number
    return squares < limit**2
