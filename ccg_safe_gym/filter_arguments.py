"""The arguments of one call of a shield, checked and copied to where its method reads them."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from inspect import unwrap
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import Array, finite_vector
from ccg_safe_gym._compiled.jit import compiled_for, entry
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.models.readings import Readings

_concatenate = unwrap(np.concatenate)
"""Without NumPy's search for other kinds of array, which costs as much as the work."""


@entry
def _is_within(numbers: Array, limit: float) -> bool:
    """Whether a vector is shorter than the limit, and so has no NaN. NumPy is slower to say."""
    return dot(numbers, numbers, len(numbers)) < limit**2


class FilterArguments:
    """For one set of obstacles.

    Args:
        sizes: Of a state and of an action.
        ids: As in ``Readings``.
        places: For each id of the caller's, its slot and the size of its measurement.
        unknown: No number may be this large.

    Attributes:
        states, proposals, readings: The last arguments, as a batch of one.
    """

    def __init__(
        self, sizes: tuple[int, int], ids: Array, places: Mapping[Any, tuple[int, int]], unknown: float
    ) -> None:
        self._sizes, self._places, self._unknown, self._own = sizes, dict(places), unknown, sum(sizes)
        self._width = max((size for _, size in places.values()), default=0)
        self._all = np.zeros(self._own + ids.size * self._width)
        states, proposals, measurements = np.split(self._all, [sizes[0], self._own])
        self.states, self.proposals = states[None], proposals[None]
        seen = np.zeros(ids.shape, dtype=bool)
        self.readings = Readings(ids, seen, measurements.reshape(*ids.shape, self._width))
        self._names: list[Any] | None = None
        self._lengths, self._targets, self._numbers = [*sizes], np.arange(0), self._all

    @cached_property
    def _is_within(self) -> Callable[[Array, float], bool]:
        return compiled_for(_is_within, (self._all, self._unknown))

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of a view is no view, so they are made again."""
        return FilterArguments, (self._sizes, self.readings.ids, self._places, self._unknown)

    def twin(self) -> "FilterArguments":
        """Another for the same obstacles, which shares no array with this."""
        return FilterArguments(self._sizes, self.readings.ids.copy(), self._places, self._unknown)

    def take(
        self,
        state: Any,
        action: Any,
        measurements: Mapping[Any, Any],
        pass_over: Callable[[Any, ArrayLike], None],
    ) -> None:
        """Copy the arguments. ``pass_over`` is given any measurement whose id has no slot.

        Plain vectors go in one piece. Anything else is taken one by one, which names the fault.
        """
        try:
            if (names := [*measurements.keys()]) != self._names:
                self._expect(names)
            parts = [state, action, *measurements.values()]
            if [*map(len, parts)] == self._lengths:
                numbers = _concatenate(parts, out=self._numbers)
                if numbers is not self._all:
                    self._all[self._targets] = numbers
                if self._is_within(numbers, self._unknown):
                    return
        except (AttributeError, KeyError, TypeError, ValueError):
            pass
        self._take_each(state, action, measurements, pass_over)

    def rename(self, old: Any, new: Any, number: int) -> None:
        """Give an obstacle's slot to another of its kind, which the kernels know by ``number``."""
        self._places[new], self._names = self._places.pop(old), None
        self.readings.ids[0, self._places[new][0]] = number

    def _expect(self, names: list[Any]) -> None:
        """Prepare for measurements of these obstacles, in this order."""
        places, self._names = [self._places[name] for name in names], None
        self._all.fill(0.0)
        self.readings.seen.fill(False)
        self.readings.seen[0, [slot for slot, _ in places]] = True
        self._lengths[2:] = [size for _, size in places]
        entries = [self._own + slot * self._width + k for slot, size in places for k in range(size)]
        self._targets, self._names = np.array([*range(self._own), *entries]), names
        in_place = entries == [*range(self._own, len(self._all))]
        self._numbers = self._all if in_place else np.zeros(len(self._targets))

    def _take_each(
        self, state: Any, action: Any, measurements: Any, pass_over: Callable[[Any, ArrayLike], None]
    ) -> None:
        self._expect([])
        self.states[0] = finite_vector(state, "state", self.states.size)
        self.proposals[0] = finite_vector(action, "action", self.proposals.size)
        if not hasattr(measurements, "items"):
            raise InputError(
                f"measurements must map obstacle ids to arrays, got {type(measurements).__name__}"
            )
        self._names = None
        for name, value in measurements.items():
            if name not in self._places:
                pass_over(name, value)
                continue
            slot, size = self._places[name]
            unusable = (
                isinstance(value, np.ndarray) and value.dtype.kind == "f" and not np.isfinite(value).all()
            )
            y = (
                np.full(size, np.inf)
                if unusable
                else finite_vector(value, f"the measurement of obstacle {name}", size)
            )
            if not np.abs(y).max() < self._unknown:
                raise InputError(
                    f"the measurement of obstacle {name} must be finite, without NaN, and smaller than "
                    f"{self._unknown:g}, got {value!r}; leave its id out if it was not seen"
                )
            self.readings.measurements[0, slot, :size], self.readings.seen[0, slot] = y, True
        if not math.hypot(*self.states[0]) < self._unknown:
            raise InputError(f"state must be smaller than {self._unknown:g}, got {self.states[0]}")
