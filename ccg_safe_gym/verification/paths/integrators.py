"""Single and double integrators, which drive their escapes under linear feedback."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import ROUNDING, Array, finite_array
from ccg_safe_gym.certified.bounds.allowance import ACTION_ROUNDING, ErrorBounds
from ccg_safe_gym.certified.bounds.feedback import Feedback, Plant, law_for
from ccg_safe_gym.errors import CertificateError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.drag import Drag
from ccg_safe_gym.models.imperfections import EXACT
from ccg_safe_gym.models.limits import HEADROOM
from ccg_safe_gym.verification.paths.base import Belief, Course, Escape, Paths, Segment, whole_steps

_law_for = lru_cache(maxsize=64)(law_for)


class IntegratorPaths(Paths):
    """Each axis follows ``x' = A x + B (u + w)`` with ``x = (p, v)``; a single integrator has ``v = 0``."""

    def __init__(self, agent: AgentModel, dt: float) -> None:
        super().__init__(agent, dt)
        self.plant = Plant.of(agent, dt)

    def axes(self, state: Array) -> Array:
        """The state as a row of positions over a row of velocities."""
        return np.append(state, np.zeros(2 * self.agent.dimension - len(state))).reshape(2, -1)

    def moved(self, x: Array, action: Array, t: float) -> Array:
        """The nominal ``x`` after the time ``t``."""
        A, B = self.plant.transition(t)
        return A @ x + np.outer(B, action + self.allowance.wind)

    def nominal(self, x: Array, action: Array, start: float, length: float) -> Segment:
        """The nominal path. Its velocity moves on a line, so the speed is greatest at an end."""
        ends = (
            [action + self.allowance.wind]
            if self.plant.drag is None
            else [x[1], self.moved(x, action, length)[1]]
        )
        segment = self._parabola(x, action, start, length)
        straight = self.plant.integration != EXACT and abs(length - self.dt) <= 1e-9 * self.dt
        course = Course(np.array([segment.velocity] if straight else ends))
        return segment._replace(speed=float(np.linalg.norm(ends, axis=1).max()), course=course)

    def _parabola(self, x: Array, action: Array, start: float, length: float) -> Segment:
        """The parabola through the nominal path's start, middle and end, padded by its distance from that."""
        plant, relative = self.plant, np.array([0 * x[0], x[1]])
        middle, end = (self.moved(relative, action, share * length)[0] for share in (0.5, 1.0))
        euler = plant.integration != EXACT
        if plant.drag is None or (euler and abs(length - self.dt) <= 1e-9 * self.dt):
            return Segment(start, length, x[0], end / length, 0 * end)
        drag = Drag.of(plant.drag, plant.integration, self.dt)
        effect = action + self.allowance.wind - plant.drag * x[1]
        if not (euler or drag.rate):
            return Segment(start, length, x[0], x[1], effect)
        share = euler * self.dt**2 / 8
        if drag.rate:
            share += min(math.sqrt(3) / 216 * drag.rate * length**3, 1.125 / drag.rate**2)
        pad = share * drag.ratio**2 * float(np.linalg.norm(effect))
        return Segment(
            start, length, x[0], (4 * middle - end) / length, 4 * (end - 2 * middle) / length**2, pad
        )

    def drive(
        self, belief: Belief, action: Array, duration: float, cuts: Sequence[float]
    ) -> tuple[list[Segment], Belief]:
        x, uncertainty, push = self.axes(belief.state), belief.uncertainty, self.plant.push
        segment, (A, B) = self.nominal(x, action, belief.time, duration), self.plant.transition(duration)
        position, velocity = A @ [uncertainty.position, uncertainty.velocity] + B * push
        growth = uncertainty.velocity, push
        if self.plant.drag is None or self.plant.integration != EXACT:
            growth = (position - uncertainty.position) / duration, 0.0
        segment = segment._replace(
            pad=segment.pad + uncertainty.position, spread=growth[0], deviation=growth[1]
        )
        segment = segment.with_error(push if self.plant.drag is None else max(uncertainty.velocity, velocity))
        state = self.moved(x, action, duration).ravel()[: len(belief.state)]
        return [segment], Belief(belief.time + duration, state, ErrorBounds(position, 0.0, velocity))

    def box(self, belief: Belief) -> tuple[Array, Array]:
        lower, upper, _ = self.agent.inputs
        if self.plant.drag is None:
            return lower, upper
        end = self.drive(belief, 0 * lower, self.dt, ())[1]
        margin = end.uncertainty.velocity + self.agent.imperfections.has_errors * self.wind_margin
        room = (
            np.outer([-1.0, 1.0], np.maximum(self.agent.velocity_limit - margin, 0.0))
            - self.axes(end.state)[1]
        )
        low, high = np.clip(room / self.plant.transition(self.dt)[1][1], lower, upper)
        return low, high

    @property
    def wind_margin(self) -> float:
        """A plant's velocity cut does not know of the steady wind."""
        return float(np.linalg.norm(self.allowance.wind)) * self.dt

    def escape(self, belief: Belief, claim: dict[str, Any], cuts: Sequence[float]) -> Escape:
        return _Escape(self, belief, claim, cuts)


class _Escape(Escape):
    def __init__(
        self, paths: IntegratorPaths, belief: Belief, claim: dict[str, Any], cuts: Sequence[float]
    ) -> None:
        plant, dt, wind = paths.plant, paths.dt, paths.allowance.wind
        self._paths, self._belief, self._first = paths, belief, paths.axes(belief.state)
        self._target = target = finite_array(claim["velocity"], "the escape's velocity", wind.shape)
        self._steps = whole_steps(claim, 0, 0) if plant.drag is None else whole_steps(claim, 1)
        self._law = Feedback(0.0, 0.0, 0.0, 0.0, 0.0)
        if paths.agent.imperfections.has_errors:
            self._law = _law_for(plant, *finite_array(claim["gains"], "the gains", (2,)).tolist())
        self._turn = self._run = (target if plant.drag is None else plant.drag * target) - wind
        if self._steps:
            A, B = plant.transition(self._steps * dt)
            self._turn = (target - A[1, 1] * self._first[1]) / B[1] - wind
        self.segments, elapsed = [], 0.0
        for length in paths.lengths(belief.time, self._steps * dt, cuts):
            if (
                abs(length / dt - round(length / dt)) > 1e-6 + 1e-12 * self._steps
                and plant.integration != EXACT
            ):
                raise CertificateError("a segment of an Euler plant does not end at a sample")
            x = paths.moved(self._first, self._turn, elapsed)
            self.segments.append(self._padded(paths.nominal(x, self._turn, belief.time + elapsed, length)))
            elapsed += length
        end = paths.moved(self._first, self._turn, self._steps * dt)[0]
        self.segments.append(
            self._padded(
                Segment(
                    belief.time + self._steps * dt,
                    math.inf,
                    end,
                    target,
                    0 * target,
                    speed=math.hypot(*target),
                    course=Course(target[None]),
                )
            )
        )
        self.is_stop = not target.any()
        self.can_be_kept = (
            self._leaves_room(self._turn) and self._leaves_room(self._run) and self._is_slow_enough()
        )

    def _padded(self, segment: Segment) -> Segment:
        law = self._law
        segment = segment.with_error(law.speed_error)
        pad = self._belief.uncertainty.position + law.speed_error * (segment.start - self._belief.time)
        if law.speed_error and pad + law.speed_error * segment.length > law.pad:
            return segment._replace(pad=segment.pad + law.pad)
        return segment._replace(pad=segment.pad + pad, spread=law.speed_error)

    def _leaves_room(self, action: Array) -> bool:
        (lower, upper, radius), share, reserve = self._paths.agent.inputs, HEADROOM + 1e-9, self._law.reserve
        in_box = ((share * lower + reserve <= action) & (action <= share * upper - reserve)).all()
        return bool(in_box and np.linalg.norm(action) + reserve <= share * radius)

    def _is_slow_enough(self) -> bool:
        """The nominal velocity is monotone, and its error grows at a bounded rate up to the law's bound."""
        paths, law, error = self._paths, self._law, self._belief.uncertainty.velocity
        if not self._steps:
            return True
        top = (1 + (1e-12 if law.speed_error else 1e-6)) * paths.agent.velocity_limit - paths.wind_margin
        for step in range(self._steps + 1):
            velocity = paths.moved(self._first, self._turn, step * paths.dt)[1]
            if not (np.abs(velocity) + min(error, law.speed_error) <= top).all():
                return False
            if error >= law.speed_error:
                break
            error += paths.dt * (law.reserve + paths.plant.push)
        cruise = top if law.speed_error else (HEADROOM + 1e-9) * paths.agent.velocity_limit
        return bool((np.abs(self._target) + law.speed_error <= cruise).all())

    def _errors(self, followed: int, belief: Belief) -> tuple[Array, Array]:
        """The path's lead over the state, and the nominal input."""
        paths, turning = self._paths, min(followed, self._steps)
        path = paths.moved(self._first, self._turn, turning * paths.dt)
        path[0] += (followed - turning) * paths.dt * self._target
        return path - paths.axes(belief.state), self._turn if followed < self._steps else self._run

    def stray(self, followed: int, belief: Belief, action: Array) -> float:
        paths, law, (lead, nominal) = self._paths, self._law, self._errors(followed, belief)
        if not paths.agent.imperfections.has_errors:
            lever = paths.plant.transition(paths.dt)[1][0]
            return float([1.0, paths.dt, lever] @ np.linalg.norm([*lead, action - nominal], axis=1))
        gains = np.array([law.position_gain, law.velocity_gain])
        rounding = ACTION_ROUNDING * np.linalg.norm(paths.agent.input_limit)
        rounding += ROUNDING * np.abs(gains) @ np.abs(paths.axes(belief.state)).max(axis=1)
        return 0.0 if np.linalg.norm(action - nominal - gains @ lead) <= rounding else math.inf

    def is_out_of_reach(self, followed: int, belief: Belief) -> bool:
        law, lead = self._law, self._errors(followed, belief)[0]
        return bool(np.linalg.norm(law.position_gain * lead[0] + law.velocity_gain * lead[1]) > law.reserve)
