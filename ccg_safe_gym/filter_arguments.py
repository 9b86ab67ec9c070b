"""The arguments of one call of a shield, checked and copied to where its method reads them."""

import math
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import Array, finite_vector
from ccg_safe_gym._compiled.bundles import Bundle
from ccg_safe_gym._compiled.gather import gather, plan_for
from ccg_safe_gym._compiled.jit import compiled_for
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.models.readings import Readings


@cache
def _compiled_gather() -> Any:
    """It is looked up once, since the obstacles that are seen can change at every sample."""
    return compiled_for(gather, (Bundle([plan_for([], []), np.zeros(0)]), 0.0, 0))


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

        Vectors of floats go in one piece, also after a conversion. Anything else is taken one by one, which
        names the fault.
        """
        try:
            if (names := [*measurements.keys()]) != self._names:
                self._expect(names)
            parts = state, action, *measurements.values()
            if self._gather(id(parts)):
                return
            parts = (*[np.array(part, np.float64) for part in parts],)
            if self._gather(id(parts)):
                return
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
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
        lengths = [*self._sizes, *(size for _, size in places)]
        starts = [0, self._sizes[0], *(self._own + slot * self._width for slot, _ in places)]
        self._gather = partial(
            _compiled_gather(), Bundle([plan_for(lengths, starts), self._all]), self._unknown
        )
        self._names = names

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
