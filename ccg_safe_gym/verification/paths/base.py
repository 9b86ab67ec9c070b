"""What the verifier asks of a family of robots."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.bounds.allowance import Allowance, ErrorBounds, outer_radius
from ccg_safe_gym.errors import CertificateError
from ccg_safe_gym.models.agent import AgentModel


class Belief(NamedTuple):
    """At ``time`` after the sample, the true state is within ``uncertainty`` of ``state``."""

    time: float
    state: Array
    uncertainty: ErrorBounds


class Segment(NamedTuple):
    """A stretch of the path under constant acceleration, from the time ``start``.

    The true point is within ``pad + spread s + deviation s^2 / 2`` of it after ``s``, and a footprint that
    turns has a heading between ``headings``. No point of the body is faster than ``speed``. Each moves within
    the angle ``veer`` of the path's direction, and stands if the path does.
    """

    start: float
    length: float
    position: Array
    velocity: Array
    acceleration: Array
    pad: float = 0.0
    spread: float = 0.0
    deviation: float = 0.0
    headings: tuple[float, float] = (0.0, 0.0)
    speed: float = np.inf
    veer: float = np.inf

    def directions(self, rounding: float) -> Array:
        """Those of the path at its ends, but for one whose speed covers at most ``rounding`` in all."""
        span = self.length if self.length < np.inf else 0.0
        ends = np.array([self.velocity, self.velocity + span * self.acceleration])
        speeds = np.linalg.norm(ends, axis=1, keepdims=True)
        moves = speeds[:, 0] > rounding / self.length
        return ends[moves] / speeds[moves]

    def stays_put(self, rounding: float) -> bool:
        """Whether the body covers no new ground."""
        return self.speed == 0 or (self.veer < np.pi / 2 and not len(self.directions(rounding)))


class Escape(ABC):
    """The manoeuvre after an action.

    Attributes:
        segments: Its path, which is endless.
        can_be_kept: Whether the robot can drive it, whatever its errors do.
    """

    segments: list[Segment]
    can_be_kept: bool

    @abstractmethod
    def stray(self, followed: int, belief: Belief, action: Array) -> float:
        """How far beyond its pads this action may lead, after ``followed`` intervals of the escape."""

    def is_out_of_reach(self, followed: int, belief: Belief) -> bool:
        """Whether this state proves by itself that an error has broken its bound."""
        return False


class Paths(ABC):
    """One agent's motion. ``cuts`` are times at which a certificate starts a segment; any are sound."""

    def __init__(self, agent: AgentModel, dt: float) -> None:
        self.agent, self.dt, self.allowance = agent, dt, Allowance.of(agent)
        self.scale, self.lever = agent.scale(dt), outer_radius(agent.body) if agent.has_heading else 0.0

    def reported(self, state: Array) -> Belief:
        """What a reported state says."""
        return Belief(0.0, state - self.allowance.bias, self.allowance.noise)

    @abstractmethod
    def drive(
        self, belief: Belief, action: Array, duration: float, cuts: Sequence[float]
    ) -> tuple[list[Segment], Belief]:
        """The path under a held input, and what is known at its end."""

    def box(self, belief: Belief) -> tuple[Array, Array]:
        """The inputs that the plant is sure not to cut."""
        return self.agent.inputs.lower, self.agent.inputs.upper

    def is_bounded(self, belief: Belief) -> bool:
        """Whether the next interval of the motion has a bound."""
        return True

    def escape(self, belief: Belief, claim: dict[str, Any], cuts: Sequence[float]) -> Escape:
        """The escape that a certificate describes, from what is known after its action."""
        raise CertificateError("this kind of agent cannot keep an escape")

    def lengths(self, start: float, duration: float, cuts: Sequence[float]) -> list[float]:
        """The lengths into which the cuts divide a stretch of time."""
        near = 1e-9 * self.dt + 1e-12 * (start + duration)
        inner = sorted({cut - start for cut in cuts if near < cut - start < duration - near})
        return [b - a for a, b in pairwise([0.0, *inner, duration]) if b > a]

    def excess(self, one: Belief, other: Belief, extra: ErrorBounds) -> bool:
        """Whether two accounts of a state differ by more than their uncertainties, ``extra`` and rounding."""
        n, turns, apart = self.agent.dimension, self.agent.has_heading, one.state - other.state
        groups = [apart[:n], apart[:0], apart[n:], apart[:0]]
        if turns:
            groups = [apart[:2], (apart[2:3] + np.pi) % (2 * np.pi) - np.pi, apart[3:4], apart[4:]]
        sizes = np.abs(one.state) + np.abs(other.state)
        rounding = 1e-12 * np.array([sizes[:n].max(), *[sizes[n:].max(initial=0.0)] * 3])
        allowed = np.sum([[*one.uncertainty], [*other.uncertainty], [*extra], rounding], axis=0)
        return bool((np.array([np.linalg.norm(group) for group in groups]) > allowed).any())


def whole_steps(claim: dict[str, Any], least: int, most: float = 1e15) -> int:
    """The number of intervals that an escape takes to reach its velocity."""
    if not (type(claim["steps"]) is int and least <= claim["steps"] <= most):
        raise CertificateError("the escape's steps are wrong")
    return int(claim["steps"])
