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
from ccg_safe_gym.models.imperfections import EXACT
from ccg_safe_gym.verification.envelope import Envelope


class Belief(NamedTuple):
    """At ``time`` after the sample, the true state is within ``uncertainty`` of ``state``.

    For a robot with a ``response`` it stays the reported one, and ``envelope`` bounds the motion since.
    """

    time: float
    state: Array
    uncertainty: ErrorBounds
    envelope: Envelope | None = None


class Course(NamedTuple):
    """How a body truly moves: within ``slip`` of the hull of ``velocities``, and turning at up to ``spin``.

    The velocities of a body that turns are those of its axle, in its own frame.
    """

    velocities: Array
    slip: float = 0.0
    spin: float = 0.0


class Segment(NamedTuple):
    """A stretch of the path under constant acceleration, from the time ``start``.

    The true point is within ``pad + spread s + deviation s^2 / 2`` of it after ``s``, and a footprint that
    turns has a heading between ``headings``. No point of the body is faster than ``speed``. Without a
    ``course`` it may move in any direction. One with a ``fan`` does not travel, but any point in the hull of
    those corners may be added to its position.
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
    course: Course | None = None
    fan: Array | None = None
    unplaced: tuple[float, tuple[float, float], Array] | None = None

    def as_relative(self) -> "Segment":
        """The same from the true pose, with any ``unplaced`` pad, headings and fan."""
        if not self.unplaced:
            return self
        pad, headings, fan = self.unplaced
        return self._replace(pad=pad, headings=headings, fan=fan)

    def with_error(self, error: float) -> "Segment":
        """The same, for a true velocity that may be off by this much more."""
        course = self.course and self.course._replace(slip=self.course.slip + error)
        return self._replace(speed=self.speed + error, course=course)


class Escape(ABC):
    """The manoeuvre after an action.

    Attributes:
        segments: Its path, which is endless.
        can_be_kept: Whether the robot can drive it, whatever its errors do.
        is_stop: Whether it only brakes, and then stands.
    """

    segments: list[Segment]
    can_be_kept: bool
    is_stop: bool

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

    def velocity_errors(self, errors: ErrorBounds) -> Array:
        """These bounds for each velocity of a robot that takes velocity commands."""
        if self.agent.has_heading:
            return np.array([errors.velocity, errors.turn])
        return np.full(self.agent.velocities, errors.velocity)

    def rolling(self, lowest: float, highest: float, spin: float, push: float) -> Course:
        """That of an axle between two speeds. An Euler step keeps its direction while the body turns."""
        lag = spin * self.dt * (self.agent.imperfections.integration != EXACT)
        return Course(np.array([[lowest, 0.0], [highest, 0.0]]), push + max(-lowest, highest) * lag, spin)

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
