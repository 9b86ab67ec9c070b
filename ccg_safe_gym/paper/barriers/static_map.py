"""The static map under the paper's method, which has no walls: the nearest pieces count as obstacles."""

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.paper.barriers.barrier import Barrier, BarrierProblem
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.pieces import Pieces

_NEAREST = 6


class MapBarriers:
    """The barriers of the pieces of one static map, each enlarged by the agent's ``cover``."""

    def __init__(self, pieces: Pieces, cover: CCG, gamma: float) -> None:
        self._pieces, self._cover, self._gamma = pieces, cover, gamma
        self._boxes, self._starts = pieces.boxes(), pieces.starts()
        self._problems: dict[int, tuple[CCG, BarrierProblem, Array]] = {}

    def near(self, position: Array) -> list[Barrier]:
        """Those of the pieces whose boxes are nearest the position."""
        if not len(self._boxes):
            return []
        apart = np.linalg.norm(np.clip(position, self._boxes[:, :2], self._boxes[:, 2:]) - position, axis=1)
        nearest = np.argpartition(apart, min(_NEAREST, len(apart)) - 1)[:_NEAREST].tolist()
        self._problems = {k: self._problems.get(k) or self._problem(k) for k in sorted(nearest)}
        return [
            problem.solve(problem.target(shape, position), weights, 0 * shape.G, 0 * shape.c)
            for shape, problem, weights in self._problems.values()
        ]

    def _problem(self, k: int) -> tuple[CCG, BarrierProblem, Array]:
        corners, radius = (
            self._pieces.corners[self._starts[k] :][: self._pieces.counts[k]],
            self._pieces.radii[k],
        )
        centre = corners.mean(axis=0)
        if len(corners) == 1:
            shape = CCG.point(centre)
        elif len(corners) in (2, 4) and np.allclose(
            corners + np.roll(corners, len(corners) // 2, 0), 2 * centre
        ):
            shape = CCG.zonotope(np.diff(corners, axis=0)[:2].T / 2, centre)
        else:
            shape = CCG.polytope(corners)
        shape = (shape + CCG.ball(radius) if radius else shape) + (-self._cover)
        problem = BarrierProblem(shape, self._gamma)
        return shape, problem, np.zeros(problem.block_count)
