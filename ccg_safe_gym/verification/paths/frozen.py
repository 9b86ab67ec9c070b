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
from ccg_safe_gym.verification.paths.base import Escape, Known, Paths, Piece


class FrozenPaths(Paths):
    """Any dynamics, from the bounds that they state."""

    def _freeze(self, known: Known) -> Frozen:
        doubt = float(np.hypot(known.doubt.position, known.doubt.velocity))
        return freeze_at(self.agent, known.state, doubt, self.allowance.push, self.dt)

    def _after(
        self, known: Known, frozen: Frozen, action: Array, duration: float
    ) -> tuple[Array, ErrorBounds]:
        state = self.agent.hold(known.state, action, duration, self.scale)
        return (
            (known.state, ErrorBounds(np.nan))
            if state is None
            else (state, ErrorBounds(frozen.pad + frozen.spread * duration))
        )

    def drive(
        self, known: Known, action: Array, duration: float, cuts: Sequence[float]
    ) -> tuple[list[Piece], Known]:
        frozen = self._freeze(known)
        piece = Piece(known.time, duration, *frozen.path(action), frozen.pad, frozen.spread, frozen.deviation)
        return [piece], Known(known.time + duration, *self._after(known, frozen, action, duration))

    def box(self, known: Known) -> tuple[Array, Array]:
        frozen = self._freeze(known)
        return frozen.lower, frozen.upper

    def is_bounded(self, known: Known) -> bool:
        frozen = self._freeze(known)
        return frozen.pad + frozen.spread + frozen.deviation >= 0

    def excess(self, one: Known, other: Known, extra: ErrorBounds) -> bool:
        """One radius bounds the whole state here."""
        one, other = (
            k._replace(doubt=ErrorBounds(*[float(np.hypot(k.doubt.position, k.doubt.velocity))] * 4))
            for k in (one, other)
        )
        return super().excess(one, other, extra)


class UnicyclePaths(FrozenPaths):
    """A wrong heading turns the steered point about the axle, and the axle's velocity."""

    def _freeze(self, known: Known) -> Frozen:
        agent, doubt = self.agent, known.doubt
        assert isinstance(agent.dynamics, Unicycle)
        pad = doubt.position + agent.dynamics.offset * doubt.heading
        spread = agent.input_limit[0] * doubt.heading
        deviation = agent.dynamics.deviation_bound(known.state, agent.input_limit, self.dt)
        box = agent.input_box(known.state, self.dt)
        return Frozen(
            agent,
            self.dt,
            agent.local_motion(known.state),
            *box,
            pad,
            spread + self.allowance.push,
            deviation,
        )

    def _after(
        self, known: Known, frozen: Frozen, action: Array, duration: float
    ) -> tuple[Array, ErrorBounds]:
        half = action[1] * duration / 2 * (self.agent.imperfections.integration == EXACT)
        chord = action[0] * duration * np.sinc(half / np.pi) * np.exp(1j * (known.state[2] + half))
        position = known.doubt.position + duration * (
            abs(action[0]) * known.doubt.heading + self.allowance.push
        )
        return known.state + np.array([chord.real, chord.imag, action[1] * duration]), replace(
            known.doubt, position=position
        )

    def drive(
        self, known: Known, action: Array, duration: float, cuts: Sequence[float]
    ) -> tuple[list[Piece], Known]:
        (piece,), after = super().drive(known, action, duration, cuts)
        return [piece._replace(speed=np.abs(action) @ [1.0, self.lever] + self.allowance.push)], after

    def escape(self, known: Known, claim: dict[str, Any], cuts: Sequence[float]) -> Escape:
        if self.allowance.push or "rest_from" not in claim:
            raise CertificateError("a unicycle keeps only a stop, and only without a disturbance")
        return _Stop(known.time, self._freeze(known))

    excess = Paths.excess


class _Stop(Escape):
    """A unicycle without input stays where it is."""

    def __init__(self, start: float, frozen: Frozen) -> None:
        still, self.can_be_kept = np.zeros(2), True
        self.pieces = [Piece(start, np.inf, frozen.local.position, still, still, frozen.pad, speed=0.0)]

    def stray(self, followed: int, known: Known, action: Array) -> float:
        return np.inf if action.any() else 0.0


class SatellitePaths(FrozenPaths):
    """The nominal state moves as frozen, and the change of the field goes into the doubt."""

    def _freeze(self, known: Known) -> Frozen:
        agent, dt, doubt = self.agent, self.dt, known.doubt
        distance, speed = np.linalg.norm(known.state.reshape(2, -1), axis=1).tolist()
        spread, thrust = doubt.velocity + self.allowance.push, float(np.linalg.norm(agent.input_limit))
        deviation = satellite_deviation(distance, speed + spread, thrust, dt, doubt.position)
        spread += dt * deviation * (agent.imperfections.integration == SEMI_IMPLICIT_EULER)
        margin = doubt.velocity + dt * deviation if doubt.position or doubt.velocity else 0.0
        deviation = deviation if (margin < agent.velocity_limit).all() else np.nan
        box = agent.input_box(known.state, dt, margin)
        return Frozen(agent, dt, agent.local_motion(known.state), *box, doubt.position, spread, deviation)

    def _after(
        self, known: Known, frozen: Frozen, action: Array, duration: float
    ) -> tuple[Array, ErrorBounds]:
        position, velocity, acceleration = frozen.path(action)
        local = frozen.local
        growth = duration * frozen.deviation
        position = position + duration * (velocity + duration / 2 * acceleration)
        doubt = ErrorBounds(
            frozen.pad + duration * (frozen.spread + growth / 2), 0.0, known.doubt.velocity + growth
        )
        return np.append(position, local.velocity + duration * (local.drift + action)), doubt

    excess = Paths.excess
