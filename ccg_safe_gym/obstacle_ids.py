"""Which obstacles one shield has, under the caller's ids."""

import warnings
from collections import Counter
from copy import copy
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import finite_vector
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.filter_arguments import FilterArguments
from ccg_safe_gym.method import Method
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.scenario.build import absent_ids, first_ids, fixed_obstacles, tracked_obstacles
from ccg_safe_gym.scenario.schema import MAX_OBSTACLES, ObstacleSpec
from ccg_safe_gym.scenario.sizes import check_added

Id = int | str
_WELL_WITHIN = 0.8
"""Further out, in shares of its range, an obstacle may have left since the last sample."""


class ObstacleIds:
    """The obstacles of one episode, starting with the scenario's own.

    The kernels and the certificates know an obstacle by a number that is never used twice. That is also
    its id, unless the caller has chosen one.

    Attributes:
        fixed: The place of each obstacle that is part of the static map.
        arguments: Takes their measurements.
        walkers: For each listed person whom newcomers replace, the id of the latest.
        expects_more: Whether measurements may bring obstacles that it does not have yet.
        changed: Whether the obstacles may differ from the scenario's.
    """

    def __init__(self, method: Method, unknown: float) -> None:
        self._method, self._unknown, tracked = method, unknown, tracked_obstacles(method.scenario)
        self.fixed: dict[Any, list[float]] = fixed_obstacles(method.scenario)
        self._slots: dict[Id, int] = {number: slot for slot, number in enumerate(tracked)}
        self._numbers: dict[Id, int] = {number: number for number in tracked}
        self._next_number = first_ids(method.scenario)[-1]
        self._listed, specs = self._next_number, method.scenario.obstacles
        self.walkers = {number: number for number, kind in tracked.items() if specs[kind].is_replaced}
        self._awaited: set[Id] = {*absent_ids(method.scenario, None)}  # These exist once they are measured.
        self.expects_more = bool(self.walkers or self._awaited)
        method.drop_unseen()
        self._lay_out(np.array([*tracked.values(), *method.slot_kinds[len(tracked) :]], dtype=np.int64))
        self.changed = False

    def slot(self, name: Id) -> int:
        """The slot of an obstacle that has an estimate."""
        if not isinstance(name, Id | np.integer) or name not in self._slots:
            raise self._no_such(name)
        return self._slots[name]

    def has_estimate(self, name: Id) -> bool:
        """Whether a sample has been taken since the obstacle was added."""
        return bool(self._method.estimator.ids[0, self.slot(name)] == self._numbers[name])

    def add(self, entries: list[tuple[Id | None, ObstacleSpec]]) -> list[Id]:
        """Give obstacles slots, and return their ids. Nothing changes if one is refused."""
        for name, _ in entries:
            if isinstance(name, bool) or not isinstance(name, Id | np.integer | None):
                raise InputError(f"an id is a str or an int, got {name!r:.80}")
            if name in self._slots or name in self.fixed:
                raise InputError(f"an obstacle has the id {name!r:.80} already; remove it first")
        if len(self._slots) + len(entries) > MAX_OBSTACLES:
            raise InputError(f"the shield would have more than {MAX_OBSTACLES} obstacles, the limit")
        method, taken, names = self._method, set(self._slots.values()), []
        present = Counter(method.slot_kinds[list(taken)].tolist())
        tracked = [(method.specs[kind], times) for kind, times in present.items()]
        check_added(method.scenario, tracked + [(entry, 1) for _, entry in entries])
        free = (slot for slot in count() if slot not in taken)
        kinds = np.resize(method.slot_kinds, max(len(taken) + len(entries), len(method.slot_kinds)))
        for (name, _), kind in zip(entries, method.kinds_of([entry for _, entry in entries]), strict=True):
            number = next(k for k in count(self._next_number) if name is not None or k not in self._slots)
            names.append(name := number if name is None else name)
            self._slots[name], self._numbers[name], self._next_number = next(free), number, number + 1
            kinds[self._slots[name]] = kind
        self._lay_out(kinds)
        return names

    def welcome(self, measurements: Any) -> None:
        """Take in those that a range for ``count`` leaves open, and give each newcomer the slot of the person
        whose place they take."""
        for name in self._strangers(measurements):
            if name in self._awaited:
                self._awaited.remove(name)
                self.arguments.rename(name, name, self._numbers[name])
                self.changed = True
                continue
            old = self.walkers.get(int(name) % self._listed) if isinstance(name, int | np.integer) else None
            if old is not None and old < name and old in self._slots:
                del self._numbers[old]
                self._awaited.discard(old)
                self._slots[name], self._numbers[name] = self._slots.pop(old), self._next_number
                self.arguments.rename(old, name, self._next_number)
                self.walkers[old % self._listed], self.changed = int(name), True
                self._next_number += 1

    def _strangers(self, measurements: Any) -> set[Any]:
        names = measurements.keys() if self.expects_more and hasattr(measurements, "keys") else set()
        return (names - self._slots.keys()) | (names & self._awaited)

    def on_trial(self, measurements: Any) -> FilterArguments:
        """The arguments as they would be after :meth:`welcome`, which leaves no trace."""
        if not self._strangers(measurements):
            return self.arguments
        trial = copy(self)
        for name in ("_slots", "_numbers", "_awaited", "walkers"):
            setattr(trial, name, copy(getattr(self, name)))
        trial.arguments = self.arguments.twin()
        trial.welcome(measurements)
        return trial.arguments

    def remove(self, name: Id) -> None:
        """Drop an obstacle."""
        method = self._method
        if isinstance(name, int | np.integer) and self.fixed.pop(name, None) is not None:
            method.furnish(0, method.walls[0], (*method.removed[0], int(name)))
            self.changed = True
            return
        if self._is_in_range(name):
            warnings.warn(
                f"obstacle {name!r:.80} is removed within its sensor's range, so no claim covers it; "
                "if it may still be there, keep its id and leave it out of the measurements",
                stacklevel=3,
            )
        slot = self.slot(name)
        kind, ranged = int(method.slot_kinds[slot]), method.model(slot).sensor_range < np.inf
        if ranged and kind >= method.catalogue.declared and self.has_estimate(name):
            method.keep_unseen(kind)
        method.forget(0, slot)
        del self._slots[name], self._numbers[name]
        self._awaited.discard(name)
        self._lay_out(method.slot_kinds)

    def _is_in_range(self, name: Id) -> bool:
        """Whether its whole estimate was well within its sensor's range at the last sample."""
        slot, method = self.slot(name), self._method
        estimate, n = method.estimator.archive.estimates[0][slot], method.agent.dimension
        furthest = np.linalg.norm(np.abs(estimate.position.middle[:n]) + estimate.position.half[:n])
        known = self.has_estimate(name) and not (estimate.vague or estimate.beyond)
        return bool(known and 0 < furthest < _WELL_WITHIN * method.model(slot).sensor_range < np.inf)

    def pass_over(self, name: Any, value: ArrayLike) -> None:
        """A fixed obstacle is known better than any measurement could show it, unless that is of another."""
        if name not in self.fixed:
            raise self._no_such(name) from None
        place = self.fixed[name]
        seen = finite_vector(value, f"the measurement of obstacle {name}", len(place))
        if np.linalg.norm(seen - place) > self._method.scale:
            raise InputError(
                f"obstacle {name} is fixed at {place}, but is measured at {seen.tolist()}; add any "
                "other under an id of its own"
            ) from None

    def _no_such(self, name: Any) -> InputError:
        ids = sorted([*self._slots, *self.fixed], key=lambda known: (isinstance(known, str), known))
        advice = "Any other needs add_obstacle, also after a reset"
        if self._method.scenario.shield.uses == "scan":
            advice = "With uses: scan the scenario's own are left to the lidar, and take no measurements"
        return InputError(f"no obstacle has the id {name!r:.80}; the ids are {ids!r:.200}. {advice}")

    def _lay_out(self, kinds: Any) -> None:
        slots = list(self._slots.values())
        self._method.set_slots(kinds, kinds[slots])
        ids = np.full((1, len(kinds)), ABSENT)
        ids[0, slots] = [
            ABSENT if name in self._awaited else number for name, number in self._numbers.items()
        ]
        method, self.changed = self._method, True
        method.names = {number: name for name, number in self._numbers.items() if name != number}
        places = {name: (slot, len(method.model(slot).C)) for name, slot in self._slots.items()}
        self.arguments = FilterArguments(
            (method.agent.state_size, len(method.unit)), ids, places, self._unknown
        )
