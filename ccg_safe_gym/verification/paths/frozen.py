"""Agents whose motion is bounded for one interval at a time, and so keep no escape."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.bounds.allowance import ErrorBounds
from ccg_safe_gym.certified.bounds.frozen import Frozen, freeze_at
from ccg_safe_gym.errors import CertificateError
from ccg_safe_gym.models.dynamics import Unicycle, satellite_deviation
from ccg_safe_gym.models.imperfections import EXACT, SEMI_IMPLICIT_EULER
from ccg_safe_gym.verification.paths.base import Belief, Escape, Paths, Segment


class FrozenPaths(Paths):
    """Any dynamics, from the bounds that they state."""

    def _freeze(self, belief: Belief) -> Frozen:
        uncertainty = float(np.hypot(belief.uncertainty.position, belief.uncertainty.velocity))
        return freeze_at(self.agent, belief.state, uncertainty, self.allowance.push, self.dt)

    def _after(
        self, belief: Belief, frozen: Frozen, action: Array, duration: float
    ) -> tuple[Array, ErrorBounds]:
        state = self.agent.hold(belief.state, action, duration, self.scale)
        return (
            (belief.state, ErrorBounds(np.nan))
            if state is None
            else (state, ErrorBounds(frozen.pad + frozen.spread * duration))
        )

    def drive(
        self, belief: Belief, action: Array, duration: float, cuts: Sequence[float]
    ) -> tuple[list[Segment], Belief]:
        frozen = self._freeze(belief)
        segment = Segment(
            belief.time, duration, *frozen.path(action), frozen.pad, frozen.spread, frozen.deviation
        )
        return [segment], Belief(belief.time + duration, *self._after(belief, frozen, action, duration))

    def box(self, belief: Belief) -> tuple[Array, Array]:
        frozen = self._freeze(belief)
        return frozen.lower, frozen.upper

    def is_bounded(self, belief: Belief) -> bool:
        frozen = self._freeze(belief)
        return frozen.pad + frozen.spread + frozen.deviation >= 0

    def excess(self, one: Belief, other: Belief, extra: ErrorBounds) -> bool:
        """One radius bounds the whole state here."""
        one, other = (
            k._replace(
                uncertainty=ErrorBounds(
                    *[float(np.hypot(k.uncertainty.position, k.uncertainty.velocity))] * 4
                )
            )
            for k in (one, other)
        )
        return super().excess(one, other, extra)


class UnicyclePaths(FrozenPaths):
    """A wrong heading turns the steered point about the axle, and the axle's velocity."""

    def _freeze(self, belief: Belief) -> Frozen:
        agent, uncertainty = self.agent, belief.uncertainty
        assert isinstance(agent.dynamics, Unicycle)
        pad = uncertainty.position + agent.dynamics.offset * uncertainty.heading
        spread = agent.input_limit[0] * uncertainty.heading
        deviation = agent.dynamics.deviation_bound(belief.state, agent.input_limit, self.dt)
        box = agent.input_box(belief.state, self.dt)
        return Frozen(
            agent,
            self.dt,
            agent.local_motion(belief.state),
            *box,
            pad,
            spread + self.allowance.push,
            deviation,
        )

    def _after(
        self, belief: Belief, frozen: Frozen, action: Array, duration: float
    ) -> tuple[Array, ErrorBounds]:
        half = action[1] * duration / 2 * (self.agent.imperfections.integration == EXACT)
        chord = action[0] * duration * np.sinc(half / np.pi) * np.exp(1j * (belief.state[2] + half))
        position = belief.uncertainty.position + duration * (
            abs(action[0]) * belief.uncertainty.heading + self.allowance.push
        )
        return belief.state + np.array([chord.real, chord.imag, action[1] * duration]), replace(
            belief.uncertainty, position=position
        )

    def drive(
        self, belief: Belief, action: Array, duration: float, cuts: Sequence[float]
    ) -> tuple[list[Segment], Belief]:
        (segment,), after = super().drive(belief, action, duration, cuts)
        turn, doubt, push = action[1] * duration, belief.uncertainty.heading, self.allowance.push
        segment = segment._replace(
            headings=(belief.state[2] + min(turn, 0.0) - doubt, belief.state[2] + max(turn, 0.0) + doubt),
            speed=np.abs(action) @ [1.0, self.lever] + push,
            course=self.rolling(action[0], action[0], abs(action[1]), push),
        )
        return [segment], after

    def escape(self, belief: Belief, claim: dict[str, Any], cuts: Sequence[float]) -> Escape:
        if self.allowance.push or "rest_from" not in claim:
            raise CertificateError("a unicycle keeps only a stop, and only without a disturbance")
        return _Stop(belief.time, self._freeze(belief))

    excess = Paths.excess


class _Stop(Escape):
    """A unicycle without input stays where it is."""

    def __init__(self, start: float, frozen: Frozen) -> None:
        still, self.can_be_kept, self.is_stop = np.zeros(2), True, True
        self.segments = [Segment(start, np.inf, frozen.local.position, still, still, frozen.pad, speed=0.0)]

    def stray(self, followed: int, belief: Belief, action: Array) -> float:
        return np.inf if action.any() else 0.0


class SatellitePaths(FrozenPaths):
    """The nominal state moves as frozen, and the change of the field goes into the uncertainty."""

    def _freeze(self, belief: Belief) -> Frozen:
        agent, dt, uncertainty = self.agent, self.dt, belief.uncertainty
        distance, speed = np.linalg.norm(belief.state.reshape(2, -1), axis=1).tolist()
        spread, thrust = uncertainty.velocity + self.allowance.push, float(np.linalg.norm(agent.input_limit))
        deviation = satellite_deviation(distance, speed + spread, thrust, dt, uncertainty.position)
        spread += dt * deviation * (agent.imperfections.integration == SEMI_IMPLICIT_EULER)
        margin = (
            uncertainty.velocity + dt * deviation if uncertainty.position or uncertainty.velocity else 0.0
        )
        deviation = deviation if (margin < agent.velocity_limit).all() else np.nan
        box = agent.input_box(belief.state, dt, margin)
        return Frozen(
            agent, dt, agent.local_motion(belief.state), *box, uncertainty.position, spread, deviation
        )

    def _after(
        self, belief: Belief, frozen: Frozen, action: Array, duration: float
    ) -> tuple[Array, ErrorBounds]:
        position, velocity, acceleration = frozen.path(action)
        local = frozen.local
        growth = duration * frozen.deviation
        position = position + duration * (velocity + duration / 2 * acceleration)
        uncertainty = ErrorBounds(
            frozen.pad + duration * (frozen.spread + growth / 2), 0.0, belief.uncertainty.velocity + growth
        )
        return np.append(position, local.velocity + duration * (local.drift + action)), uncertainty

    excess = Paths.excess
