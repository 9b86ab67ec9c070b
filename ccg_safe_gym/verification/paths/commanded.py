"""Velocity-commanded robots, whose escapes are fixed lists of commands."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array, finite_array
from ccg_safe_gym.certified.bounds.allowance import ErrorBounds
from ccg_safe_gym.errors import CertificateError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import VelocityCommanded
from ccg_safe_gym.models.imperfections import EULER, EXACT
from ccg_safe_gym.verification.paths.base import Belief, Course, Escape, Paths, Segment, whole_steps

_PANELS = 4
_MOST_STEPS = 10**6


class CommandedPaths(Paths):
    """A differential drive or an omnidirectional robot."""

    def __init__(self, agent: AgentModel, dt: float) -> None:
        super().__init__(agent, dt)
        assert isinstance(agent.dynamics, VelocityCommanded)
        self.rates, self._integration = agent.dynamics.acceleration_limit, agent.imperfections.integration

    def _ramp(self, velocity: Array, command: Array, t: Any) -> Array:
        """The velocities after each of the times ``t``. A ramp without a limit is over even at zero."""
        reach = np.multiply.outer(np.maximum(t, 1e-300), self.rates)
        return np.where(
            np.abs(command - velocity) <= (1 + 1e-12) * reach,
            command,
            velocity + np.copysign(reach, command - velocity),
        )

    def settling_times(self, belief: Belief, command: Array) -> Array:
        """After these times each true velocity moves the robot as commanded."""
        distance = np.abs(command - belief.state[-len(command) :]) + self.velocity_errors(belief.uncertainty)
        if self._integration == EXACT:
            return distance / self.rates
        return np.maximum(np.ceil(distance / self.rates / self.dt - 1e-12), distance > 0) * self.dt

    def drive(
        self, belief: Belief, action: Array, duration: float, cuts: Sequence[float]
    ) -> tuple[list[Segment], Belief]:
        segments = []
        for length in self.lengths(belief.time, duration, cuts):
            segment, belief = self._segment(belief, action, length)
            segments.append(segment)
        return segments, belief

    def _segment(self, belief: Belief, command: Array, length: float) -> tuple[Segment, Belief]:
        n, turns, state = self.agent.dimension, self.agent.has_heading, belief.state
        first = state[-len(command) :]
        if self._integration == EXACT:  # A ramp of under a ten-millionth of an interval is a jump.
            first = np.where(np.abs(command - first) / self.rates <= 1e-7 * self.dt, command, first)
        last = self._ramp(first, command, length)
        move = self._glide if self._integration == EXACT else self._step
        shift, bend, sag, quadrature = move(state[n] if turns else 0.0, first, command, length)

        uncertainties, unsettled = (
            self.velocity_errors(belief.uncertainty),
            np.minimum(self.settling_times(belief, command), length),
        )
        left = np.abs(
            [self._ramp(first + side * uncertainties, command, length) - last for side in (-1, 1)]
        ).max(axis=0)
        position = (
            belief.uncertainty.position
            + quadrature
            + self.allowance.push * (length if command.any() else unsettled.max())
        )
        headings = 0.0, 0.0
        if turns:
            heading = belief.uncertainty.heading + uncertainties[1] * unsettled[1]
            position += uncertainties[0] * unsettled[0] + max(abs(first[0]), abs(last[0])) * heading * length
            uncertainty = ErrorBounds(position, heading, *left)
            swing = heading + (abs(last[1] - first[1]) * length / 4 if first[1] * last[1] < 0 else 0.0)
            headings = state[2] + min(shift[2], 0.0) - swing, state[2] + max(shift[2], 0.0) + swing
        else:
            uncertainty = ErrorBounds(
                position + uncertainties[0] * unsettled.max(),
                0.0,
                min(uncertainties[0], float(np.linalg.norm(left))),
            )
        velocity = shift[:n] / length - bend * length / 2
        fastest = np.abs([first, last]).max(axis=0)
        speed = (
            (fastest + uncertainties) @ [1.0, self.lever]
            if turns
            else np.linalg.norm(fastest) + uncertainties[0]
        )
        push = self.allowance.push * bool(command.any() or unsettled.any())
        if turns:
            lowest, highest = sorted((first[0], last[0]))
            spin = fastest[1] + uncertainties[1]
            course = self.rolling(lowest - uncertainties[0], highest + uncertainties[0], spin, push)
        else:
            course = Course(self._bends(first, command, length), uncertainties[0] + push)
        segment = Segment(
            belief.time,
            length,
            state[:n],
            velocity,
            bend,
            sag + uncertainty.position,
            0.0,
            0.0,
            headings,
            speed + push,
            course,
        )
        return segment, Belief(
            belief.time + length, np.append(state[: len(shift)] + shift, last), uncertainty
        )

    def _bends(self, first: Array, command: Array, length: float) -> Array:
        """The velocities at a segment's ends and where a ramp ends. Between them it changes on a line."""
        arrivals, begin, end = np.abs(command - first) / self.rates, 0.0, length
        if self._integration != EXACT:  # Each step moves at the velocity of its start, or of its end.
            begin = self.dt * (self._integration != EULER)
            end = begin + length - self.dt
            arrivals = self.dt * np.append(np.floor(arrivals / self.dt), np.ceil(arrivals / self.dt))
        near = 2e-7 * self.dt
        times = np.array([begin, *arrivals[(begin + near < arrivals) & (arrivals < end - near)], end])
        return np.where(
            times[:, None] > near * (self._integration != EXACT), self._ramp(first, command, times), first
        )

    def _glide(
        self, heading: float, first: Array, command: Array, length: float
    ) -> tuple[Array, Array, float, float]:
        """The change of the pose, the nominal acceleration, the distance from that path, and the sum's error.

        Between the ends of the ramps it takes Simpson's rule, whose error the fourth derivative bounds.
        """
        arrivals = np.abs(command - first) / self.rates
        last, within = self._ramp(first, command, length), np.clip(arrivals, 0.0, length)
        if not self.agent.has_heading:
            # A ramp that ends early leaves the parabola of the mean acceleration by at most this much.
            sag = np.abs(last - first) * (length - within) / 2
            return (
                last * length - (last - first) * within / 2,
                (last - first) / length,
                float(np.linalg.norm(sag)),
                0.0,
            )
        knots = np.concatenate(
            [np.linspace(a, b, 2 * _PANELS + 1) for a, b in pairwise([0.0, *sorted(within), length])]
        )
        v, omega = self._ramp(first, command, knots).T
        angles = heading + omega * knots - (omega - first[1]) * np.minimum(knots, arrivals[1]) / 2
        rates = (v * np.exp(1j * angles)).reshape(3, -1)
        widths = np.diff([0.0, *sorted(within), length]) / _PANELS
        shift = widths @ (rates[:, :-1:2] + 4 * rates[:, 1::2] + rates[:, 2::2]).sum(axis=1) / 6
        top, turn = np.abs([first, last]).max(axis=0)
        push, twist = np.abs(last - first) / np.maximum(within, 1e-300)
        fourth = top * (turn**4 + 6 * turn**2 * twist + 3 * twist**2) + 4 * push * turn * (
            turn**2 + 3 * twist
        )
        sag = min(
            math.hypot(push, top * turn) * length**2 / 8,
            (abs(last[0] - first[0]) + top * turn * length) * length / 4,
        )
        return (
            np.array([shift.real, shift.imag, angles[-1] - heading]),
            np.zeros(2),
            sag,
            fourth * _PANELS * (widths**5).sum() / 2880,
        )

    def _step(
        self, heading: float, first: Array, command: Array, length: float
    ) -> tuple[Array, Array, float, float]:
        """The same for Euler steps. Their distance from the chord is greatest at a sample."""
        steps = round(length / self.dt)
        if not 1 <= steps <= _MOST_STEPS or abs(length / self.dt - steps) > 1e-6:
            raise CertificateError("a segment of an Euler plant does not end at a sample")
        ramped = self._ramp(first, command, self.dt * np.arange(1, steps + 1))
        moves = self.dt * (np.vstack([first, ramped[:-1]]) if self._integration == EULER else ramped)
        if self.agent.has_heading:
            angles = heading + np.cumsum(moves[:, 1]) - moves[:, 1]
            moves = np.column_stack([moves[:, 0] * np.cos(angles), moves[:, 0] * np.sin(angles), moves[:, 1]])
        poses, n = np.cumsum(moves, axis=0), self.agent.dimension
        sag = np.linalg.norm(
            poses[:, :n] - np.outer(np.arange(1, steps + 1) / steps, poses[-1, :n]), axis=1
        ).max()
        return poses[-1], np.zeros(n), float(sag), 0.0

    def escape(self, belief: Belief, claim: dict[str, Any], cuts: Sequence[float]) -> Escape:
        return _Escape(self, belief, claim, cuts)


class _Escape(Escape):
    def __init__(
        self, paths: CommandedPaths, belief: Belief, claim: dict[str, Any], cuts: Sequence[float]
    ) -> None:
        agent, n, self._steps = paths.agent, paths.agent.dimension, whole_steps(claim, 0, _MOST_STEPS)
        self._commands = turn, run = finite_array(
            claim["commands"], "the commands", (2, len(agent.input_limit))
        )
        if agent.has_heading and run[1]:
            raise CertificateError("an escape must end on a straight line")
        turning, belief = paths.drive(belief, turn, self._steps * paths.dt, cuts)
        settling, belief = paths.drive(belief, run, float(paths.settling_times(belief, run).max()), cuts)
        velocity, headings, spread, uncertainty = (
            run,
            (0.0, 0.0),
            paths.allowance.push * run.any(),
            belief.uncertainty,
        )
        if agent.has_heading:
            heading = belief.state[2]
            velocity = run[0] * np.array([np.cos(heading), np.sin(heading)])
            spread = spread + abs(run[0]) * uncertainty.heading
            headings = heading - uncertainty.heading, heading + uncertainty.heading
        last = Segment(
            belief.time,
            math.inf,
            belief.state[:n],
            velocity,
            0 * velocity,
            uncertainty.position,
            spread,
            0.0,
            headings,
            float(np.linalg.norm(run)) + paths.allowance.push * run.any(),
            Course(run[None], paths.allowance.push * run.any()),
        )
        self.segments, self.is_stop = [*turning, *settling, last], not self._commands.any()
        self.can_be_kept = bool(
            np.abs(agent.inputs.cut(self._commands) - self._commands).max() <= 1e-12 * agent.input_limit.max()
        )

    def stray(self, followed: int, belief: Belief, action: Array) -> float:
        return 0.0 if (action == self._commands[int(followed >= self._steps)]).all() else math.inf
