"""The keys of a scenario that bound a drive by a ``response``."""

from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.calibration.envelope import Envelope, fit_envelope
from ccg_safe_gym.calibration.keys import MARGIN, NEGLIGIBLE, error_keys, rounded_up
from ccg_safe_gym.calibration.monitor import Mismatches, mismatches
from ccg_safe_gym.calibration.price import noise_prices
from ccg_safe_gym.calibration.reckoning import straying
from ccg_safe_gym.calibration.timeline import Timeline
from ccg_safe_gym.certified.bounds.timing import OLDEST_STATE
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.stamps import CLOCK_SLACK
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.load import load_scenario
from ccg_safe_gym.scenario.readers.drive_log import DriveLog
from ccg_safe_gym.scenario.schema import Scenario

_SLOWER, _BRISKER = 1.1, 1.2
"""The margin on the delay, the braking and the longest gap, and that on the acceleration."""
_MARGINS, _MOST_WIDENINGS = np.full(4, MARGIN), 12
"""Those on the errors of the heading and the position, on the disturbance, and on the velocities' errors."""
_GUESSED_STOP = 2.0
"""Seconds from full input to rest, for a velocity whose braking is neither seen nor declared."""
_TRIFLE = 0.05
"""Times that are off by less than this share of the period count as even."""
_FEW_GAPS = 3
"""Fewer gaps than this in an even grid are taken for rows that the log has lost."""


def describe_unevenness(log: DriveLog) -> str:
    """What in the times rules an exact model out; empty if nothing does."""
    gaps, oldest, trifle = log.gaps, (log.times - log.stamps).max(), _TRIFLE * log.period
    if log.jitter > trifle or (np.abs(gaps - log.period) > trifle).sum() >= _FEW_GAPS:
        return f"the calls are {gaps.min():.3g} to {gaps.max():.3g} s apart"
    return f"the states are up to {oldest:.3g} s older than the calls" * bool(oldest > trifle)


class ResponseFit:
    """The motion is bounded, and the errors cover the reports."""

    def __init__(self, scenario: Scenario, log: DriveLog, seen: Envelope, line: Timeline) -> None:
        self._scenario, self._log, self.seen = scenario, log, seen
        self._position, self._heading = straying(build_agent(scenario), line)
        self._gap = float(np.median(np.diff(line.stamps)))

    @classmethod
    def of(cls, scenario: Scenario, log: DriveLog, *, guesses: bool = False) -> "ResponseFit | None":
        """None if the log is too tame. With ``guesses``, a velocity need never come down."""
        agent = build_agent(scenario)
        line = Timeline.of(log._replace(commands=agent.inputs.cut(log.commands)))
        seen = fit_envelope(line, noise_prices(agent, scenario.dt), agent.input_limit)
        return (
            cls(scenario, log, seen, line) if seen and (guesses or np.isfinite(seen.braking).all()) else None
        )

    def keys(self, margins: Array = _MARGINS) -> dict[str, Any]:
        """The scenario's keys that change, with these margins on the errors."""
        spec, exact = self._scenario.agent, {"acceleration_limit": None, "delay": 0.0, "integration": "exact"}
        agent = build_agent(self._scenario)
        keys: dict[str, Any] = {"response": self._response(agent)}
        keys |= {key: none for key, none in exact.items() if getattr(spec, key) != none}
        max_dt = self._max_dt()
        return ({"max_dt": max_dt} if max_dt else {}) | {"agent": keys | self._errors(agent, margins)}

    def _errors(self, agent: AgentModel, margins: Array) -> dict[str, Any]:
        scenario, seen, position, heading = self._scenario, self.seen, self._position, self._heading
        noise = margins[-1] * seen.noise
        noise[-1] += heading.rate  # A turn rate that is steadily off has no disturbance to hide in.
        # An error that was not seen must still be able to widen: by what the velocities' noise adds up to.
        floors = [
            seen.noise[-1] * self._gap * agent.has_heading,
            seen.noise[0] * self._gap,
            seen.noise[0] / 4,
        ]
        errors = (
            margins[:-1] * [heading.error, position.error, position.rate] + (margins[:-1] - MARGIN) * floors
        )
        angle, place, push = (
            rounded_up(e) * (e > NEGLIGIBLE * agent.scale(scenario.dt)) for e in errors.tolist()
        )
        return error_keys(scenario.agent, push, place, np.array([*map(rounded_up, noise)]), angle)

    def _response(self, agent: AgentModel) -> dict[str, Any]:
        scenario, spec, seen = self._scenario, self._scenario.agent, self.seen
        rates = np.minimum(_BRISKER * seen.acceleration, 1e3 * agent.input_limit / scenario.dt)
        declared = spec.response.braking if spec.response else spec.acceleration_limit
        braking = np.where(
            np.isnan(seen.braking), declared or agent.input_limit / _GUESSED_STOP, seen.braking / _SLOWER
        )
        return {
            "delay": rounded_up(max(_SLOWER * seen.delay, seen.delay + self._log.period / 2), 3),
            "acceleration": [*map(rounded_up, rates)] if np.isfinite(seen.acceleration).any() else None,
            "braking": [-rounded_up(-rate, 3) for rate in braking.tolist()],
        }

    def _max_dt(self) -> float:
        """Zero if none is needed."""
        scenario, longest = self._scenario, float(self._log.gaps.max())
        needed = rounded_up(_SLOWER * longest) if longest > scenario.dt + CLOCK_SLACK else 0.0
        is_last = np.diff(self._log.stamps, append=np.inf) != 0  # A pause counts once, and not for each call.
        oldest = _SLOWER * float(np.quantile((self._log.times - self._log.stamps)[is_last], 0.98))
        return max(needed, scenario.max_dt or 0.0, rounded_up(oldest / 2) * (oldest > OLDEST_STATE))

    def covering(self) -> tuple[dict[str, Any], Mismatches]:
        """The keys, and what the shield finds with them. The errors are widened until that is nothing."""

        def tried(margins: Array) -> tuple[Array, Mismatches]:
            return margins, mismatches(load_scenario(self._scenario, **self.keys(margins)), self._log)

        margins, found = tried(_MARGINS)
        for _ in range(_MOST_WIDENINGS):
            if found.strays:
                margins, found = tried(margins * MARGIN)
        for axis in reversed(range(len(margins))):  # Take back what was not needed, the dearest first.
            while margins[axis] > 1.01 * MARGIN:
                narrower = tried(np.where(np.arange(len(margins)) == axis, margins / MARGIN, margins))
                if narrower[1].strays > found.strays:
                    break
                margins, found = narrower
        return self.keys(margins), found
