"""Where each part of an agent's state lies in its vector. Kernels get the same fields as a record."""

from itertools import accumulate, pairwise
from typing import NamedTuple

from ccg_safe_gym._arrays import Array


class Span(NamedTuple):
    """The entries from ``start`` up to ``stop``. A part that the state lacks has none."""

    start: int
    stop: int

    @property
    def width(self) -> int:
        """Their number."""
        return self.stop - self.start

    def of(self, states: Array) -> Array:
        """A view of them, along the last axis."""
        return states[..., self.start : self.stop]


class StateLayout(NamedTuple):
    """The parts of a state, in their order.

    Attributes:
        heading: The angle by which the body is turned.
        velocity: That of the position; or with a heading, the speed along it.
        turn_rate: That of the heading.
    """

    position: Span
    heading: Span
    velocity: Span
    turn_rate: Span

    @classmethod
    def of(cls, position: int, *, heading: int = 0, velocity: int = 0, turn_rate: int = 0) -> "StateLayout":
        """That with this many entries in each part."""
        return cls(
            *(Span(*ends) for ends in pairwise(accumulate((0, position, heading, velocity, turn_rate))))
        )


def heading_in(layout: StateLayout, state: Array) -> float:
    """The heading, or zero if there is none. Kernels compile it too."""
    return state[layout.heading.start] if layout.heading.stop > layout.heading.start else 0.0
