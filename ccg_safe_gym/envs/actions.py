"""Check a caller's actions and clip them to a box."""

from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array, finite_array
from ccg_safe_gym.errors import InputError

_FLOATS = np.dtype(np.float32), np.dtype(np.float64)


class ActionBox:
    """The actions of one shape between ``low`` and ``high``. Errors call them ``name``."""

    def __init__(self, name: str, shape: tuple[int, ...], low: Any = -1.0, high: Any = 1.0) -> None:
        self._name, self._shape, self._low, self._high = name, shape, low, high
        self._inner = float(min(-np.max(low), np.min(high), np.finfo(float).max))

    def clipped(self, action: Any) -> Array:
        """A checked copy of ``action`` within the box; float32 if it came so, and else float64."""
        usual = type(action) is np.ndarray and action.shape == self._shape and action.dtype in _FLOATS
        if usual and self._is_inside(action):
            return action.copy()
        if action is None:
            raise InputError(f"{self._name} must have shape {self._shape}, but the policy returned None")
        inside = np.minimum(np.maximum(finite_array(action, self._name, self._shape), self._low), self._high)
        return inside.astype(np.float32) if getattr(action, "dtype", None) == np.float32 else inside

    def _is_inside(self, action: Array) -> bool:
        """A quick test that NaN fails. It may also fail an action that is inside a lopsided box."""
        inner = self._inner
        if action.ndim > 1:
            return float(np.abs(action).max()) <= inner
        for value in action.tolist():  # noqa: SIM110  A generator takes twice as long.
            if not -inner <= value <= inner:
                return False
        return True
