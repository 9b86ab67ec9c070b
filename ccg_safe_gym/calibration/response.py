"""The keys of a scenario that bound a drive by a ``response``."""

from typing import Any

import numpy as np

from ccg_safe_gym.calibration.envelope import Envelope, fit_envelope
from ccg_safe_gym.calibration.keys import MARGIN, NEGLIGIBLE, error_keys, rounded_up
from ccg_safe_gym.calibration.price import noise_prices
from ccg_safe_gym.calibration.reckoning import straying
from ccg_safe_gym.calibration.timeline import Timeline
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.readers.drives import DriveLog
from ccg_safe_gym.scenario.schema import Scenario

_SLOWER, _BRISKER = 1.1, 1.2
"""The margin on the delay, the braking and the longest gap, and that on the acceleration."""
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


def fit_response(scenario: Scenario, log: DriveLog) -> tuple[dict[str, Any], Envelope] | None:
    """The keys that change, and what was seen. None if the log is too tame."""
    agent, spec = build_agent(scenario), scenario.agent
    line = Timeline.of(log._replace(commands=agent.inputs.cut(log.commands)))
    if (seen := fit_envelope(line, noise_prices(agent, scenario.dt))) is None:
        return None
    position, heading = straying(agent, line)
    noise = MARGIN * seen.noise
    noise[-1] += heading.rate  # A turn rate that is steadily off has no disturbance to hide in.
    least = NEGLIGIBLE * agent.scale(scenario.dt)
    push, place, angle = (
        rounded_up(MARGIN * error) * (error > least)
        for error in (position.rate, position.error, heading.error)
    )
    rates = np.minimum(_BRISKER * seen.acceleration, 1e3 * agent.input_limit / scenario.dt)
    response = {
        "delay": rounded_up(_SLOWER * seen.delay, 3),
        "acceleration": [rounded_up(rate) for rate in rates]
        if np.isfinite(seen.acceleration).any()
        else None,
        "braking": [-rounded_up(-rate / _SLOWER, 3) for rate in seen.braking],
    }
    exact = {"acceleration_limit": None, "delay": 0.0, "integration": "exact"}
    keys = {"response": response} | {key: none for key, none in exact.items() if getattr(spec, key) != none}
    keys |= error_keys(spec, push, place, np.array([rounded_up(error) for error in noise]), angle)
    longest = float(log.gaps.max())
    is_late = longest > (1 + _TRIFLE) * scenario.dt or (longest > scenario.dt and describe_unevenness(log))
    max_dt = max(rounded_up(_SLOWER * longest) if is_late else 0.0, scenario.max_dt or 0.0)
    return ({"max_dt": max_dt} if max_dt else {}) | {"agent": keys}, seen
