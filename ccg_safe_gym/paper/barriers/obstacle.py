"""The paper's barrier of one obstacle, sample by sample."""

from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.paper.barriers.barrier import Barrier, BarrierProblem
from ccg_safe_gym.paper.estimation.estimator import Estimate, PaperEstimator
from ccg_safe_gym.paper.estimation.flow import occupied, occupied_rate
from ccg_safe_gym.paper.estimation.recursive import predict
from ccg_safe_gym.sets.ccg import CCG


class Belief(NamedTuple):
    """An estimate, or the gapless window of measurements that gives it, propagated by ``delay`` intervals."""

    source: CCG | Array
    delay: int


class BarrierKind:
    """What the barriers of all obstacles of one kind share. ``body`` includes the agent's."""

    def __init__(self, estimator: PaperEstimator, body: CCG, gamma: float, reject_updates: bool) -> None:
        self.estimator, self.body, self.gamma, self.reject_updates = estimator, body, gamma, reject_updates
        self._prepared: dict[tuple[int, int], _Prepared] = {}

    def as_ccg(self, belief: Belief) -> CCG:
        """The set of states."""
        estimator, source = self.estimator, belief.source
        estimate = source if isinstance(source, CCG) else estimator.from_measurements(source)
        for _ in range(belief.delay):
            estimate = predict(estimate, estimator.Phi, estimator.D)
        return estimate

    def flow(self, belief: Belief) -> tuple[CCG, CCG]:
        """The set that the agent's position must avoid at the sample, and the rates of its parameters."""
        model, estimate = self.estimator.model, self.as_ccg(belief)
        return occupied(model, estimate, self.body), occupied_rate(model, estimate, self.body)

    def solve(self, belief: Belief, position: Array, guesses: dict[int, Array]) -> Barrier:
        """The barrier at ``position``. ``guesses`` keeps the last weights for each number of blocks."""
        if isinstance(belief.source, CCG):
            place, rate = self.flow(belief)
            problem = BarrierProblem(place, self.gamma)
            return problem.solve(
                problem.target(place, position), np.zeros(problem.block_count), rate.G, rate.c
            )
        key = len(belief.source), belief.delay
        if key not in self._prepared:
            self._prepared[key] = _Prepared(self, belief.source.shape, belief.delay)
        prepared = self._prepared[key]
        size = prepared.problem.block_count
        if size not in guesses:
            guesses[size] = np.zeros(size)
        outputs = prepared.slope.dot(np.concatenate((belief.source.ravel(), position))) + prepared.constant
        rows = len(outputs) - len(position)
        return prepared.problem.solve(outputs[:rows], guesses[size], prepared.G_rate, outputs[rows:])


class _Prepared:
    """The barrier over ``y - V`` and a gapless window, where only ``b`` and ``c`` move.

    They are affine in the measurements, so the map is read off the general construction once.
    """

    def __init__(self, kind: BarrierKind, shape: tuple[int, ...], delay: int) -> None:
        size, dimension = shape[0] * shape[1], kind.body.dimension
        place, rate = kind.flow(Belief(np.zeros(shape), delay))
        self.problem = BarrierProblem(place, kind.gamma)

        def outputs(x: Array) -> Array:
            place, rate = kind.flow(Belief(x[:size].reshape(shape), delay))
            return np.concatenate([self.problem.target(place, x[size:]), rate.c])

        self.G_rate: Array = rate.G
        self.constant: Array = outputs(np.zeros(size + dimension))
        self.slope: Array = np.column_stack([outputs(x) - self.constant for x in np.eye(size + dimension)])


class ObstacleBarrier:
    """Estimates one obstacle and evaluates its barrier."""

    def __init__(self, kind: BarrierKind, first: CCG | None) -> None:
        self.kind = kind
        self._estimate = Estimate(kind.estimator, first)
        self._belief: Belief | None = None
        self._outside = False
        self._guesses: dict[int, Array] = {}

    def estimate(self) -> CCG | None:
        """The estimate in use; None until something is known."""
        return None if self._belief is None else self.kind.as_ccg(self._belief)

    def update(self, y: Array | None, position: Array) -> Barrier | None:
        """Take in one sample and return the barrier at ``position``; None until something is known.

        A new estimate that would hold the agent is rejected if the last one, propagated, does not.
        """
        kind, last = self.kind, self._belief
        self._estimate.update(y)
        if not self._estimate.is_located:
            return None
        window = self._estimate.gapless_window()
        self._belief = Belief(self._estimate.as_ccg() if window is None else window, 0)
        barrier = kind.solve(self._belief, position, self._guesses)
        if barrier.value <= 0 and self._outside and kind.reject_updates and last is not None:
            propagated = Belief(last.source, last.delay + 1)
            if (older := kind.solve(propagated, position, self._guesses)).value > 0:
                self._belief, barrier = propagated, older
        self._outside = barrier.value > 0
        return barrier
