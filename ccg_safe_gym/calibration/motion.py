"""The delay, ramps, drag and integration that explain a drive best, and which of them it cannot tell."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.calibration.replay import difference, residuals, windows
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import (
    DifferentialDrive,
    DoubleIntegrator,
    Dynamics,
    Omnidirectional,
    VelocityCommanded,
)
from ccg_safe_gym.models.imperfections import EXACT, INTEGRATIONS, Imperfections
from ccg_safe_gym.scenario.readers.drive_log import DriveLog

_HORIZON = 6
"""Predictions run this many samples. With one, the noise of the first would bias the fit."""
_MOST_WINDOWS, _GRID = 400, 12
_EVIDENT = 25.0
"""A model is ruled out if it is worse by this many variances of one residual, for each sample ahead."""
_INSTANT = 50.0
"""A ramp that crosses the input limit this many times in one interval stands for none."""


class Model(NamedTuple):
    """``rates`` has the acceleration limits, or the drag, or nothing."""

    integration: int
    delay: float
    rates: tuple[float, ...]

    @classmethod
    def of(cls, agent: AgentModel) -> "Model":
        """What is declared."""
        dynamics, flaws = agent.dynamics, agent.imperfections
        rates = dynamics.acceleration_limit.tolist() if isinstance(dynamics, VelocityCommanded) else []
        return cls(
            flaws.integration,
            flaws.delay,
            (dynamics.drag,) if isinstance(dynamics, DoubleIntegrator) else tuple(rates),
        )

    def put_on(self, agent: AgentModel) -> AgentModel:
        """That agent with this motion, and no errors."""
        dynamics: Dynamics = agent.dynamics
        if isinstance(dynamics, DifferentialDrive):
            dynamics = DifferentialDrive(dynamics.offset, np.array(self.rates))
        elif isinstance(dynamics, Omnidirectional):
            dynamics = Omnidirectional(np.array(self.rates))
        elif isinstance(dynamics, DoubleIntegrator):
            dynamics = DoubleIntegrator(self.rates[0])
        return replace(agent, dynamics=dynamics, imperfections=Imperfections(self.delay, self.integration))

    def with_rate(self, k: int, rate: float) -> "Model":
        """The same with one rate changed."""
        return self._replace(rates=(*self.rates[:k], rate, *self.rates[k + 1 :]))


class MotionFit:
    """Least squares on short predictions. A declared figure is kept unless the drive rules it out.

    Attributes:
        model: The result.
        untold: The keys whose values the drive does not settle. Each keeps its declared one if it can.
        unexplained: About the share of the motion that the model does not predict.
    """

    def __init__(self, agent: AgentModel, log: DriveLog, history: int, *, stepwise: bool) -> None:
        """``stepwise`` allows Euler steps, which mean something only at the log's own period."""
        self._ways = (len(INTEGRATIONS) if agent.velocities else 2) if stepwise else 1
        self._agent, self._log, self._longest = agent, log, (history - 1) * log.period
        starts, self._ramps = windows(log, history, _HORIZON), isinstance(agent.dynamics, VelocityCommanded)
        self._starts = starts[np.unique(np.linspace(0, len(starts) - 1, _MOST_WINDOWS).astype(int))]
        self._instant = _INSTANT * agent.input_limit / log.period
        self._floor = 1e-5 * agent.scale(log.period)
        self._weights = np.ones(agent.state_size)
        declared = Model.of(agent) if stepwise else Model.of(agent)._replace(integration=EXACT)
        best = self._search(declared)
        for _ in range(2):  # Each entry of the state counts by how well it can be predicted.
            spread = np.sqrt((self._apart(best) ** 2).mean(axis=(0, 1))) / self._weights
            self._weights = 1.0 / np.maximum(spread, self._floor)
            best = self._search(best)
        self._least = self._cost(best)
        self.model = self._simplest(best, declared)
        self.untold = self._untold(self.model)
        self.unexplained = self._unexplained(self.model)

    def _unexplained(self, model: Model) -> float:
        """What is left beyond the reports' own noise, beside how much that entry of the state changes."""
        apart, states = self._apart(model) / self._weights, self._log.states
        change = difference(self._agent, states[self._starts + _HORIZON], states[self._starts])
        left = (apart[:, -1] ** 2).mean(axis=0) - 2 * (apart[:, 0] ** 2).mean(axis=0)
        return float(
            np.sqrt(
                np.max(left / np.maximum((change**2).mean(axis=0), (1e3 * self._floor) ** 2), initial=0.0)
            )
        )

    def _apart(self, model: Model) -> Array:
        return residuals(model.put_on(self._agent), self._log, self._starts, _HORIZON) * self._weights

    def _cost(self, model: Model) -> float:
        return float((self._apart(model) ** 2).sum())

    def _fits(self, model: Model) -> bool:
        if not 0.0 <= model.delay <= self._longest + 1e-9:
            return False
        variance = max(self._least / (len(self._starts) * _HORIZON * self._agent.state_size), 1.0)
        return self._cost(model) - self._least <= _EVIDENT * _HORIZON * variance

    def _search(self, start: Model) -> Model:
        """For each way of integration, refine the two best of a grid of delays and rates."""
        period, found = self._log.period, list[Model]()
        guesses = (
            [self._agent.input_limit / seconds for seconds in (0.1, 0.3, 1.0, 3.0)] if self._ramps else []
        )
        guesses = guesses or [np.full(len(start.rates), drag / period) for drag in (0.0, 0.05, 0.3)]
        most, rates = round(self._longest / period), {start.rates, *map(tuple, guesses)}
        stride = most // _GRID + 1

        def ranked(integration: int, steps: Iterable[int]) -> list[Model]:
            grid = (
                min((Model(integration, k * period, each) for each in rates), key=self._cost) for k in steps
            )
            return sorted(grid, key=self._cost)

        for integration in range(self._ways):
            grid = ranked(integration, range(0, most + 1, stride))
            if stride > 1:
                near = round(grid[0].delay / period)
                grid = ranked(integration, range(max(near - stride, 0), min(near + stride, most) + 1))
            found += map(self._refined, grid[:2])
        return min(found, key=self._cost)

    def _refined(self, model: Model, *, with_delay: bool = True) -> Model:
        period, timed = self._log.period, int(with_delay and model.integration == EXACT)
        most = self._instant if self._ramps else np.full(len(model.rates), 0.99 / period)
        lower = np.append([0.0] * timed, 1e-4 * most * self._ramps)
        upper = np.append([self._longest] * timed, most)
        if not len(lower):
            return model

        def made(x: Array) -> Model:
            return Model(model.integration, float(x[0]) if timed else model.delay, tuple(x[timed:].tolist()))

        first = np.clip([model.delay] * timed + [*model.rates], lower + 1e-3 * upper, 0.999 * upper)
        fit = least_squares(
            lambda x: self._apart(made(x)).ravel(), first, bounds=(lower, upper), x_scale="jac", max_nfev=30
        )
        return min(made(fit.x), model, key=self._cost)

    def _simplest(self, best: Model, declared: Model) -> Model:
        """Prefer what is declared, and then round figures, wherever the drive allows them."""
        period = self._log.period
        whole = round(best.delay / period) * period
        if best.integration != declared.integration:
            for delay in (declared.delay, whole, max(whole - period, 0.0), whole + period):
                if delay <= self._longest and self._fits(
                    other := self._refined(Model(declared.integration, delay, best.rates))
                ):
                    best = other
                    break
        delays = (declared.delay, 0.0, round(best.delay, 2), round(best.delay, 3))
        best = next(filter(self._fits, (best._replace(delay=delay) for delay in delays)), best)
        for k, rate in enumerate(best.rates):
            rates = [
                declared.rates[k],
                np.inf if self._ramps else 0.0,
                *(float(f"{rate:.{n}g}") for n in (2, 3, 4)),
            ]
            best = next(filter(self._fits, (best.with_rate(k, other) for other in rates)), best)
        return best

    def _untold(self, model: Model) -> list[str]:
        period, untold = self._log.period, []
        if any(self._fits(model._replace(delay=model.delay + shift)) for shift in (-period, period)):
            untold.append("delay")
        for k, rate in enumerate(model.rates):
            if not self._ramps:
                untold += ["drag"] * self._fits(model.with_rate(k, rate + max(0.3 * rate, 0.2)))
            elif self._fits(
                model.with_rate(k, min(rate / 1.3, self._agent.input_limit[k] / period / 1.3))
            ) or (rate < self._agent.input_limit[k] / period and self._fits(model.with_rate(k, 1.3 * rate))):
                untold.append("acceleration_limit")
        return list(dict.fromkeys(untold))
