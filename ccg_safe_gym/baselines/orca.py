"""ORCA, after van den Berg, Guy, Lin and Manocha, "Reciprocal n-body collision avoidance", 2011."""

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.baselines.half_planes import HalfPlaneFilter, Obstacles
from ccg_safe_gym.scenario.schema import Scenario


class Orca(HalfPlaneFilter):
    """Keeps out of the velocities that would hit an obstacle which keeps its own, in any dimension.

    Args:
        horizon: For this many seconds.
        share: How much of the avoiding falls to the agent: all, unless the others do half.
    """

    def __init__(
        self,
        scenario: Scenario,
        horizon: float = 2.0,
        share: float = 1.0,
        margin: float = 0.3,
        smoothing: float = 0.4,
        response: float = 0.25,
    ) -> None:
        super().__init__(scenario, margin, smoothing, response)
        self._horizon, self._share = horizon, share

    def half_planes(self, obstacles: Obstacles, velocity: Array) -> tuple[Array, Array]:
        """Each is tangent to the cone of such velocities, where that is nearest the present one."""
        offsets, reaches, relative = (
            obstacles.offsets,
            obstacles.reaches[:, None],
            velocity - obstacles.velocities,
        )
        distances = _lengths(offsets)
        axes, apart = offsets / distances, distances > reaches
        times = np.where(apart, self._horizon, self.scenario.dt)
        from_cap = relative - offsets / times
        sin = np.minimum(reaches / distances, 1.0)
        on_cap = ~apart | (_dot(from_cap, axes) < -sin * _lengths(from_cap))
        aside = (
            relative - _dot(relative, axes) * axes + 1e-9 * np.roll(axes, 1, axis=1) * _FLIP[: len(velocity)]
        )
        flank = np.sqrt(1 - sin**2) * aside / _lengths(aside) - sin * axes
        normals = np.where(on_cap, from_cap / _lengths(from_cap), flank)
        depths = np.where(on_cap, reaches / times - _lengths(from_cap), -_dot(relative, normals))
        return normals, normals @ velocity + self._share * depths[:, 0]


_FLIP = np.array([-1.0, 1.0] * 4)
"""With a roll, this turns a vector aside, which breaks the tie of a velocity that is dead ahead."""


def _dot(a: Array, b: Array) -> Array:
    return (a * b).sum(axis=1, keepdims=True)


def _lengths(vectors: Array) -> Array:
    return np.sqrt(_dot(vectors, vectors)) + 1e-300
