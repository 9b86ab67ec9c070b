"""What kinds of obstacle mean for the search, in a form that sums up any number of them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.bounds.obstacle import Bounds
from ccg_safe_gym.certified.plan.escapes import escape_headings
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.measures import radius_bound, supports


class Threat(NamedTuple):
    """Of one kind, or the worst of several.

    Attributes:
        speed: The greatest speed; without a bound, that which the input gives directly.
        roams: Whether it moves, and is not confined.
        unbounded: Whether it moves, with no bound on its speed.
    """

    speed: float = 0.0
    moves: bool = False
    roams: bool = False
    unbounded: bool = False

    @classmethod
    def of(cls, bounds: Bounds) -> "Threat":
        """That of one kind."""
        model = bounds.model
        if model.is_static:
            return cls()
        return cls(_speed_bound(_velocities(bounds)), True, model.within is None, not bounds.bounded)


def worst(threats: Sequence[Threat]) -> Threat:
    """That of all these together."""
    speeds, moves, roams, unbounded = zip(Threat(), *threats, strict=True)
    return Threat(max(speeds), any(moves), any(roams), any(unbounded))


def speeds_along_headings(bounds: Bounds) -> Array:
    """How fast a kind can go along each heading of an escape."""
    return _supports(_velocities(bounds))


def _velocities(bounds: Bounds) -> CCG:
    return bounds.model.velocity or bounds.push


# Kinds that differ only in their start share their sets, which are then measured once.
_speed_bound = lru_cache(64)(radius_bound)


@lru_cache(64)
def _supports(velocities: CCG) -> Array:
    return supports(velocities, escape_headings(velocities.dimension))
