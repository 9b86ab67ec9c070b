"""Array types, and the check that turns a caller's numbers into one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ccg_safe_gym.errors import CCGSafeError, InputError

Array = NDArray[Any]

MAX_DIMENSION = 8
"""Most coordinates of a position, and most inputs of an agent."""
MAX_STATE = 16
"""Most entries of an obstacle's state or measurement, and of an agent's state."""
ROUNDING = 1e-14
"""Added to a sum for each unit of the magnitudes of its terms, to cover float64 rounding."""


def finite_array(
    value: Any, name: str, shape: tuple[int | None, ...], error: type[CCGSafeError] = InputError
) -> Array:
    """Copy ``value`` to a finite float64 array of ``shape``, in which ``None`` allows any length."""
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise error(f"{name} must be an array of numbers, got {value!r:.200}") from None
    if array.shape != shape and (
        array.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, array.shape, strict=True))
    ):
        raise error(f"{name} must have shape {str(shape).replace('None', 'any')}, got {array.shape}")
    if (
        not np.vdot(array, array) < np.inf and not np.isfinite(array).all()
    ):  # The first test is the quick one.
        raise error(f"{name} must be finite, without NaN or infinity, got {array}")
    return array


def cleaned(matrix: Array) -> Array:
    """Remove what the rounding of a pseudoinverse leaves in place of zero."""
    return np.where(np.abs(matrix) < ROUNDING, 0.0, matrix)


def finite_vector(value: Any, name: str, size: int) -> Array:
    """``finite_array`` for a vector, which may also come as a column or a row."""
    return finite_array(flattened(value, size), name, (size,))


def finite_rows(value: Any, name: str, size: int) -> Array:
    """``finite_array`` for one or more rows. A plain vector is one row."""
    try:
        is_vector = np.shape(value) == (size,)
    except ValueError:  # It is ragged.
        is_vector = False
    if not len(rows := finite_array([value] if is_vector else value, name, (None, size))):
        raise InputError(f"{name} must have at least one row")
    return rows


def flattened(value: Any, size: int) -> Any:
    """A column or a row of this size as a vector, and anything else as it is."""
    try:
        return np.ravel(value) if np.shape(value) in ((size, 1), (1, size)) else value
    except ValueError:  # It is ragged.
        return value


def null_projector(matrix: Array) -> Array:
    """``I - pinv(matrix) @ matrix``: the part of ``x`` that ``matrix @ x`` does not show."""
    rows, columns = matrix.shape
    if rows >= columns and np.linalg.matrix_rank(matrix) == columns:
        return np.zeros((columns, columns))
    return cleaned(np.eye(columns) - np.linalg.pinv(matrix) @ matrix)


def put(target: Array, value: Any) -> None:
    """Write ``value`` into the leading corner of a fixed-size field."""
    target[tuple(slice(n) for n in np.shape(value))] = value
