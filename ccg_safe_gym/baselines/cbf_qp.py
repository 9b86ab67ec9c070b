"""A plain control barrier function QP on the measured positions."""

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.baselines.half_planes import HalfPlaneFilter, Obstacles
from ccg_safe_gym.scenario.schema import Scenario


class CbfQp(HalfPlaneFilter):
    """Each gap ``h`` must keep ``dh/dt >= -alpha h``. At second order that is an exponential barrier.

    Args:
        alpha: The rate at which a gap may shrink, each second.
        caution: An obstacle is taken to come on at this share of its top speed, and for the rest to keep its
            velocity.
    """

    def __init__(
        self,
        scenario: Scenario,
        alpha: float = 1.5,
        caution: float = 0.0,
        margin: float = 0.3,
        smoothing: float = 0.4,
        response: float = 0.25,
    ) -> None:
        super().__init__(scenario, margin, smoothing, response)
        self._alpha, self._caution = alpha, caution

    def half_planes(self, obstacles: Obstacles, velocity: Array) -> tuple[Array, Array]:
        distances = np.linalg.norm(obstacles.offsets, axis=1) + 1e-12
        normals = -obstacles.offsets / distances[:, None]
        coming = (1 - self._caution) * (normals * obstacles.velocities).sum(axis=1)
        return normals, coming + self._caution * obstacles.speeds - self._alpha * (
            distances - obstacles.reaches
        )
