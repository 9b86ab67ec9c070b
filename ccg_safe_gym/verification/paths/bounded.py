"""Robots of which only a ``response`` is known. Their tube stays at the last state, and grows as a fan."""

import math
from collections.abc import Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array, finite_array
from ccg_safe_gym.verification.certificate import require
from ccg_safe_gym.verification.envelope import Envelope, Velocities
from ccg_safe_gym.verification.paths.base import Belief, Course, Escape, Paths, Segment

_SIDES, _STRETCHES = 16, 16
"""A fan is a polygon with this many sides. Each segment adds that many stretches to it."""
_ANGLES = 2 * np.pi * np.arange(_SIDES) / _SIDES


class BoundedPaths(Paths):
    """A differential drive or an omnidirectional robot."""

    def reported(self, state: Array) -> Belief:
        """That of a first state. For a later one, the commands so far give another envelope."""
        belief, velocities = super().reported(state), self.velocities()
        velocities.take(belief.state[-self.agent.velocities :], 0.0)
        return belief._replace(envelope=velocities.envelope(0.0))

    def velocities(self) -> Velocities:
        """An account of them, at the start of an episode."""
        assert self.agent.response
        return Velocities(self.agent.response, self.velocity_errors(self.allowance.noise), self.scale)

    def drive(
        self, belief: Belief, action: Array, duration: float, cuts: Sequence[float]
    ) -> tuple[list[Segment], Belief]:
        """The action is held for up to ``duration``, and zeros follow it."""
        assert belief.envelope and not belief.time
        belief = belief._replace(time=duration, envelope=belief.envelope.under(action, duration))
        return self._segments(belief, [0.0, duration]), belief

    def escape(self, belief: Belief, claim: dict[str, Any], cuts: Sequence[float]) -> Escape:
        commands = finite_array(claim["commands"], "the commands", (2, self.agent.velocities))
        require(not commands.any(), "a robot with a response has no escape but to stop")
        later = sorted({cut for cut in cuts if cut > belief.time + 1e-9 * self.dt})
        return _Stop(self._segments(belief, [0.0, belief.time, *later, math.inf])[1:])

    def _segments(self, belief: Belief, times: list[float]) -> list[Segment]:
        """Those between these times from the call. Each holds all places from the state's time to its end."""
        envelope, n, segments = belief.envelope, self.agent.dimension, []
        assert envelope
        still, grid = np.zeros(n), np.zeros(1)
        for start, end in pairwise(times):
            until, doubt = envelope.age + end, belief.uncertainty
            if self.agent.has_heading:
                tail = np.clip(envelope.tails[:, 0].max(), grid[-1], until)
                grid = np.concatenate([grid, np.linspace(grid[-1], tail, _STRETCHES + 1)[1:], [until]])
                placed, own = (
                    _fan(envelope.distances(grid), belief.state[2], e) for e in (doubt.heading, 0.0)
                )
            else:
                placed = own = (0.0, 0.0), _corners(envelope.distances(np.array([until]))[0])
            pad = self.allowance.push * envelope.disturbed(until)[1]
            speed, course = self._fastest(envelope, min(max(envelope.brakes, envelope.age + start), until))
            segment = Segment(start, end - start, belief.state[:n], still, still, pad + doubt.position)
            segments.append(
                segment._replace(
                    headings=placed[0], fan=placed[1], unplaced=(pad, *own), speed=speed, course=course
                )
            )
        return segments

    def _fastest(self, envelope: Envelope, t: float) -> tuple[float, Course]:
        """The speed of any point of the body, and the course, under the bound at this time."""
        bound, push = envelope.speeds(t), self.allowance.push * envelope.disturbed(t)[0]
        most = bound.max(axis=0)
        if self.agent.has_heading:
            return most @ [1.0, self.lever] + push, self.rolling(-bound[1, 0], bound[0, 0], most[1], push)
        return float(np.linalg.norm(most)) + push, Course(_corners(bound), push)


def _corners(bound: Array) -> Array:
    return np.array([*product(*zip(bound[0], -bound[1], strict=True))])


def _fan(distances: Array, heading: float, error: float) -> tuple[tuple[float, float], Array]:
    """The headings, and the corners of a polygon around all places, from the envelope's integral on a grid.

    In each stretch the axle goes at most so far ahead and so far back, at any heading that it has reached.
    """
    left, right = (distances[1:, :, 1] + error).T
    off_middle = np.abs(np.angle(np.exp(1j * (_ANGLES[:, None] - (left - right) / 2))))
    shares = np.cos(np.clip(off_middle - (left + right) / 2, 0.0, np.pi / 2))
    ahead, back = (shares @ np.diff(distances[:, :, 0], axis=0)).T
    reach = ahead + np.roll(back, _SIDES // 2)
    along = (np.roll(reach, -1) - reach * np.cos(_ANGLES[1])) / np.sin(_ANGLES[1])
    corners = (reach + 1j * along) * np.exp(1j * (heading + _ANGLES))
    return (heading - right[-1], heading + left[-1]), np.column_stack([corners.real, corners.imag])


class _Stop(Escape):
    def __init__(self, segments: list[Segment]) -> None:
        self.segments, self.can_be_kept, self.is_stop = segments, True, True

    def stray(self, followed: int, belief: Belief, action: Array) -> float:
        return math.inf if action.any() else 0.0
