"""The kinds of obstacle that a method knows: the scenario's, those in use, and a few that were lately."""

import json
from collections.abc import Callable, Hashable, Set
from typing import Any, NamedTuple

from ccg_safe_gym.certified.bounds.obstacle import Bounds
from ccg_safe_gym.certified.estimate.estimator import Estimator
from ccg_safe_gym.models.obstacle import ObstacleModel
from ccg_safe_gym.scenario.build import build_obstacle, likeness, moved
from ccg_safe_gym.scenario.fields import PYTHON_OBJECT
from ccg_safe_gym.scenario.schema import ObstacleSpec

SPARE_KINDS = 100
"""Beyond this many added kinds that no obstacle has, a new kind takes the place of the oldest."""


class Kind(NamedTuple):
    """One kind of obstacle. A certificate may keep it after it has lost its place.

    Attributes:
        number: Its name in certificates, which no other kind ever gets.
        key, like: Equal for equal entries, and for those that differ only in the point at which they start.
    """

    number: int
    spec: ObstacleSpec
    bounds: Bounds
    key: Hashable
    like: str | None


def _key_of(spec: ObstacleSpec) -> Hashable:
    """A user's own object counts by its identity, so the key holds it."""
    objects: list[Any] = []

    def set_aside(value: Any) -> str:
        objects.append(value)
        return PYTHON_OBJECT

    return json.dumps(spec.model_dump(exclude_none=True), default=set_aside), *objects


class Catalogue:
    """Gives each kind a place in an estimator, by which the kernels know it.

    Args:
        specs: The scenario's kinds. They have the first places for good, and those are their numbers.
        dimension: That of the space.
        derive: Gives the bounds of a model.

    Attributes:
        kinds, specs: What is in each place.
        declared: How many are the scenario's.
    """

    def __init__(
        self,
        estimator: Estimator,
        specs: list[ObstacleSpec],
        dimension: int,
        derive: Callable[[ObstacleModel], Bounds],
    ) -> None:
        self._estimator, self._dimension, self._derive = estimator, dimension, derive
        self.kinds: list[Kind] = []
        self.specs: list[ObstacleSpec] = []
        self.declared, self._learnt = len(specs), 0
        self._places: dict[Hashable, int] = {}
        self._twins: dict[str | None, int] = {}
        self._added: dict[int, None] = {}  # Their places; the one that was asked for last is last.
        estimator.reserve(len(specs))
        for place, spec in enumerate(specs):
            self._learn(place, spec, key := _key_of(spec))
            self._places.setdefault(key, place)

    def places_of(
        self, specs: list[ObstacleSpec], in_use: Set[int], admit: Callable[[int], None]
    ) -> list[int]:
        """The place of each entry's kind. The places ``in_use`` keep theirs.

        ``admit`` is given the place of each kind that is new, and may refuse it by raising.
        """
        keys = [_key_of(spec) for spec in specs]
        wanted = {self._places.get(key) for key in keys}
        spare = [place for place in reversed(self._added) if place not in in_use and place not in wanted]
        for spec, key in zip(specs, keys, strict=True):
            if key not in self._places:
                place = spare.pop() if len(spare) > SPARE_KINDS else len(self.kinds)
                self._learn(place, spec, key)
                self._added[place] = None
                admit(place)
                self._places[key] = place
            if (place := self._places[key]) >= self.declared:
                self._added[place] = self._added.pop(place)
        return [self._places[key] for key in keys]

    def _learn(self, place: int, spec: ObstacleSpec, key: Hashable) -> None:
        like = likeness(spec, self._dimension)
        if (twin := self._twins.get(like)) is None:
            bounds = self._derive(build_obstacle(spec, self._dimension, ("obstacles", self._learnt)))
        else:
            bounds = self.kinds[twin].bounds
            bounds = bounds.starting_from(moved(bounds.model, spec).X0)
        self._estimator.set_kind(place, bounds, twin)
        if place < len(self.kinds):
            self._unlist(place)
        self.kinds[place : place + 1] = [Kind(self._learnt, spec, bounds, key, like)]
        self.specs[place : place + 1] = [spec]
        self._learnt += 1
        if like:
            self._twins[like] = place

    def _unlist(self, place: int) -> None:
        old = self.kinds[place]
        if self._places.get(old.key) == place:
            del self._places[old.key]
        if self._twins.get(old.like) == place:
            del self._twins[old.like]
