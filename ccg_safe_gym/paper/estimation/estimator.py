"""The paper's estimators for one obstacle: recursive, or finite-horizon over a conservative observer."""

from collections import deque

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import ScenarioError
from ccg_safe_gym.models.obstacle import ObstacleModel
from ccg_safe_gym.paper.estimation.finite_horizon import FiniteHorizon
from ccg_safe_gym.paper.estimation.flow import input_reach
from ccg_safe_gym.paper.estimation.observers import Ellipsoid, Luenberger, from_measurement
from ccg_safe_gym.paper.estimation.recursive import correct, predict
from ccg_safe_gym.scenario.schema import PaperSpec
from ccg_safe_gym.sets.ccg import CCG

UNDECLARED = 1e3
"""What is not declared of a first state is this near zero, or what its first measurement suggests."""


class PaperEstimator:
    """What the estimates of all obstacles of one kind share."""

    def __init__(self, model: ObstacleModel, dt: float, horizon: int, spec: PaperSpec) -> None:
        if spec.observer == "measurement" and not model.measures_state:
            reason = "y - V needs the whole state measured; use luenberger or deadbeat"
            raise ScenarioError(reason, ("shield", "paper", "observer"))
        self.model, self.recursive = model, spec.estimator == "recursive"
        self.uses_measurement = spec.observer in ("auto", "measurement") and model.measures_state
        self.is_exact = model.measures_state and not model.V.G.any()
        self.horizon = horizon
        self.Phi, self.D = model.transition(dt)[0], input_reach(model, dt)
        self.observer = Luenberger(self.Phi, self.D, model.C, model.V, deadbeat=spec.observer != "luenberger")
        self._windows: dict[tuple[bool, ...], FiniteHorizon] = {}

    def through_window(self, conservative: CCG, seen: tuple[bool, ...], measurements: Array) -> CCG:
        """The explicit estimate. The matrices are computed once for each pattern of missed measurements."""
        if seen not in self._windows:
            if len(self._windows) > 256:
                self._windows.clear()
            self._windows[seen] = FiniteHorizon(self.Phi, self.D, self.model.C, self.model.V, seen)
        return self._windows[seen].estimate(conservative, measurements)

    def from_measurements(self, measurements: Array) -> CCG:
        """The estimate over ``y - V`` from a gapless window, one measurement in each row."""
        conservative = from_measurement(self.model.C, self.model.V, measurements[0])
        if len(measurements) == 1:
            return conservative
        return self.through_window(conservative, (True,) * len(measurements), measurements.ravel())


class Estimate:
    """The estimate of one obstacle. It starts from ``first``, or from no knowledge if that is None."""

    def __init__(self, estimator: PaperEstimator, first: CCG | None) -> None:
        self.estimator, self._first = estimator, first
        self._samples: deque[tuple[Ellipsoid | None, Array | None]] = deque(maxlen=estimator.horizon + 1)
        self._recursion: CCG | None = None

    @property
    def is_located(self) -> bool:
        """Whether anything is known yet."""
        return bool(self._samples)

    def update(self, y: Array | None) -> None:
        """Take in one sample; ``y`` is None if the obstacle was not seen."""
        estimator, model = self.estimator, self.estimator.model
        if not self._samples and self._first is None:
            if y is None:
                return
            self._first = CCG.ball(UNDECLARED, np.linalg.pinv(model.C) @ y)
        assert self._first is not None
        if estimator.recursive and not (estimator.is_exact and y is not None):
            prior = (
                self._first
                if self._recursion is None
                else predict(self._recursion, estimator.Phi, estimator.D)
            )
            self._recursion = prior if y is None else correct(prior, model.C, model.V, y)
        elif estimator.recursive and y is not None:
            self._recursion = from_measurement(model.C, model.V, y)
        if estimator.uses_measurement and y is not None:
            ellipsoid = None
        elif not self._samples:
            ellipsoid = Ellipsoid.around(self._first)
        else:
            before, measured = self._samples[-1]
            ellipsoid = estimator.observer.advance(
                before or Ellipsoid.around(self._conservative(-1)),
                None if estimator.uses_measurement else measured,
            )
        self._samples.append((ellipsoid, y))

    def _start(self) -> int:
        """Where the window starts. Until it is full, the conservative estimate stands alone."""
        full = len(self._samples) > self.estimator.horizon
        return 0 if full and not (self.estimator.is_exact and self._samples[-1][1] is not None) else -1

    def _conservative(self, index: int) -> CCG:
        ellipsoid, y = self._samples[index]
        if ellipsoid is not None:
            return ellipsoid.as_ccg()
        assert y is not None
        return from_measurement(self.estimator.model.C, self.estimator.model.V, y)

    def gapless_window(self) -> Array | None:
        """The measurements, if the estimate is ``PaperEstimator.from_measurements`` of them."""
        if self.estimator.recursive or not self.estimator.uses_measurement:
            return None
        window = [y for _, y in self._samples][self._start() :]
        return None if any(y is None for y in window) else np.array(window)

    def as_ccg(self) -> CCG:
        """The current estimate."""
        if self._recursion is not None:
            return self._recursion
        if (gapless := self.gapless_window()) is not None:
            return self.estimator.from_measurements(gapless)
        window = [y for _, y in self._samples][self._start() :]
        stacked = np.concatenate([[], *(y for y in window if y is not None)])
        seen = tuple(y is not None for y in window)
        return self.estimator.through_window(self._conservative(self._start()), seen, stacked)
