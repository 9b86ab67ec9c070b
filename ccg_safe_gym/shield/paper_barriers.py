"""The paper's barrier of one obstacle, sample by sample."""

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.barriers.ccg import Barrier, BarrierProblem
from ccg_safe_gym.estimation.paper import Estimate, PaperEstimator
from ccg_safe_gym.estimation.paper_flow import occupied, occupied_rate
from ccg_safe_gym.estimation.recursive import predict
from ccg_safe_gym.sets.ccg import CCG


class _GaplessProblem:
    """The barrier over ``y - V`` and a gapless window, where only ``b`` and ``c`` move.

    They are affine in the measurements, so the maps are read off the general construction once.
    """

    def __init__(self, estimator: PaperEstimator, body: CCG, gamma: float, shape: tuple[int, ...]) -> None:
        model, size = estimator.model, shape[0] * shape[1]
        estimates = [estimator.from_measurements(y.reshape(shape)) for y in np.eye(size + 1, size)]
        sets = [occupied(model, estimate, body) for estimate in estimates]
        self.problem = BarrierProblem(sets[-1], gamma)
        self.G_rate = occupied_rate(model, estimates[-1], body).G
        origin = np.zeros(body.dimension)
        outputs = np.array(
            [
                [*self.problem.target(place, origin), *occupied_rate(model, estimate, body).c]
                for place, estimate in zip(sets, estimates, strict=True)
            ]
        )
        self.constant, self.slope = outputs[-1], (outputs[:-1] - outputs[-1]).T.copy()
        self.position_slope = self.problem.transform[:, -body.dimension :].copy()

    def solve(self, window: Array, position: Array, weights: Array) -> Barrier:
        outputs, rows = self.slope.dot(window.ravel()) + self.constant, len(self.position_slope)
        target = outputs[:rows] + self.position_slope.dot(position)
        return self.problem.solve(target, weights, self.G_rate, outputs[rows:])


class BarrierKind:
    """What the barriers of all obstacles of one kind share. ``body`` includes the agent's."""

    def __init__(self, estimator: PaperEstimator, body: CCG, gamma: float, reject_updates: bool) -> None:
        self.estimator, self.body, self.gamma, self.reject_updates = estimator, body, gamma, reject_updates
        self._gapless: dict[int, _GaplessProblem] = {}

    def gapless(self, window: Array) -> _GaplessProblem:
        """The prepared problem for windows of this length."""
        if len(window) not in self._gapless:
            self._gapless[len(window)] = _GaplessProblem(self.estimator, self.body, self.gamma, window.shape)
        return self._gapless[len(window)]

    def solve(self, estimate: CCG, position: Array) -> Barrier:
        """The barrier of any estimate."""
        model = self.estimator.model
        place, rate = occupied(model, estimate, self.body), occupied_rate(model, estimate, self.body)
        problem = BarrierProblem(place, self.gamma)
        return problem.solve(problem.target(place, position), np.zeros(problem.block_count), rate.G, rate.c)


class ObstacleBarrier:
    """Estimates one obstacle and evaluates its barrier."""

    def __init__(self, kind: BarrierKind, first: CCG | None) -> None:
        self.kind = kind
        self._estimate = Estimate(kind.estimator, first)
        self._current: CCG | Array | None = None  # The estimate in use, or the gapless window that gives it.
        self._outside = False
        self._weights = np.zeros(0)

    def estimate(self) -> CCG | None:
        """The estimate in use; None until something is known."""
        current = self._current
        return self.kind.estimator.from_measurements(current) if isinstance(current, np.ndarray) else current

    def update(self, y: Array | None, position: Array) -> Barrier | None:
        """Take in one sample and return the barrier at ``position``; None until something is known.

        A new estimate that would hold the agent is rejected if the last one, propagated, does not.
        """
        kind = self.kind
        self._estimate.update(y)
        if not self._estimate.is_located:
            return None
        current: CCG | Array
        if (window := self._estimate.gapless_window()) is not None:
            prepared = kind.gapless(window)
            if len(self._weights) != prepared.problem.block_count:
                self._weights = np.zeros(prepared.problem.block_count)
            current, barrier = window, prepared.solve(window, position, self._weights)
        else:
            current = self._estimate.as_ccg()
            barrier = kind.solve(current, position)
        if barrier.value <= 0 and self._outside and kind.reject_updates and (last := self.estimate()):
            propagated = predict(last, kind.estimator.Phi, kind.estimator.D)
            if not kind.estimator.model.is_static or not kind.estimator.is_exact:
                older = kind.solve(propagated, position)
                current, barrier = (propagated, older) if older.value > 0 else (current, barrier)
        self._current, self._outside = current, barrier.value > 0
        return barrier
