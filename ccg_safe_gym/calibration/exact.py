"""The keys of a scenario that describe a drive by an exact model with errors."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ccg_safe_gym.calibration.bounds import Errors, seen_errors
from ccg_safe_gym.calibration.keys import MARGIN, NEGLIGIBLE, error_keys, rounded_up
from ccg_safe_gym.calibration.monitor import Mismatches, mismatches
from ccg_safe_gym.calibration.motion import MotionFit
from ccg_safe_gym.models.imperfections import INTEGRATIONS
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.load import load_scenario
from ccg_safe_gym.scenario.readers.drive_log import DriveLog
from ccg_safe_gym.scenario.schema import Scenario


class ExactFit:
    """The motion is replaced, and the errors cover what it leaves.

    Attributes:
        scenario: The agent alone, at the log's period and without a ``response``.
    """

    def __init__(self, scenario: Scenario, log: DriveLog, history: int) -> None:
        self._log, self._replaces = log, {"response": None} if scenario.agent.response else {}
        self.scenario = Scenario(dt=log.period, agent=scenario.agent.model_copy(update=self._replaces))
        agent = build_agent(self.scenario)
        self.motion = MotionFit(agent, log, history, stepwise=log.period == scenario.dt)
        drag = self.motion.model.rates[0] if scenario.agent.dynamics == "double_integrator" else 0.0
        self.errors = seen_errors(self.motion.model.put_on(agent), log, history, drag)

    def ever_wider(self) -> Iterator[dict[str, Any]]:
        """The agent's keys, with a growing margin on the errors."""
        spec, model, period = self.scenario.agent, self.motion.model, self._log.period
        agent = build_agent(self.scenario)
        keys: dict[str, Any] = {
            "integration": INTEGRATIONS[model.integration],
            "delay": round(model.delay, 6),
        }
        if spec.dynamics == "double_integrator":
            keys["drag"] = model.rates[0]
        elif model.rates:
            rates = np.minimum(model.rates, 1e3 * agent.input_limit / period)
            keys["acceleration_limit"] = rates.tolist() if min(model.rates) < np.inf else None
        least = NEGLIGIBLE * agent.scale(period)
        floors = Errors(least / period, least, least / period, NEGLIGIBLE)
        for widenings in range(1, 9):
            pairs = zip(self.errors, floors, strict=True)
            radii = (rounded_up(MARGIN**widenings * error) * (error > floor) for error, floor in pairs)
            yield keys | self._replaces | error_keys(spec, *radii)

    def covering(self) -> tuple[dict[str, Any], Mismatches]:
        """The first of those keys that no step of the log breaks, or else the last, and its mismatches."""
        for keys in self.ever_wider():
            found = mismatches(load_scenario(self.scenario, agent=keys), self._log)
            if not found.strays:
                break
        return keys, found
