"""What both baselines share: each obstacle allows a half-plane of velocities, and a QP finds the input."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import qpsolvers

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.build import build_obstacle, fixed_obstacles
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.sets.measures import radius_bound

_SHORTFALL = 1e6
"""The price of missing the half-planes, which is paid only where no input meets them all."""


class Obstacles(NamedTuple):
    """A row for each that is seen.

    Attributes:
        offsets: From the agent to its measured position.
        velocities: Filtered from its measurements.
        reaches: How near the two centres are when the bodies touch, along that line, with the margin.
        speeds: Its declared top speed, or zero.
    """

    offsets: Array
    velocities: Array
    reaches: Array
    speeds: Array


class HalfPlaneFilter(ABC):
    """Takes each measurement for the truth. It knows nothing of walls, a scan, delay or the agent's errors.

    Args:
        margin: Added to the bodies, in metres.
        smoothing: The seconds over which an obstacle's velocity is averaged.
        response: The seconds in which an agent whose input is an acceleration is to reach a velocity.
    """

    def __init__(self, scenario: Scenario, margin: float, smoothing: float, response: float) -> None:
        if scenario.has_walls:
            warnings.warn(
                f"{type(self).__name__} does not know of walls, and will run into them", stacklevel=3
            )
        self.scenario, self.agent = scenario, build_agent(scenario)
        self._margin, self._blend, self._response = margin, min(scenario.dt / smoothing, 1.0), response
        self._fixed = {number: np.array(place) for number, place in fixed_obstacles(scenario).items()}
        self._weights = (self.agent.input_limit.max() / self.agent.input_limit) ** 2
        self._kinds: dict[int, Any] = {}
        self._entries: list[tuple[Any, Any]] = []
        self.reset()

    def reset(self) -> None:
        """Forget the obstacles."""
        self._tracks: dict[int, tuple[Array, Array]] = {}
        self._velocity = np.zeros(self.agent.dimension)

    @abstractmethod
    def half_planes(self, obstacles: Obstacles, velocity: Array) -> tuple[Array, Array]:
        """The velocities ``v`` with ``normals @ v >= bounds``, for an agent that now has ``velocity``."""

    def filter(
        self, state: Array, action: Array, measurements: Mapping[int, Array], scan: Any = None
    ) -> Array:
        """The input nearest ``action`` whose velocity is in every half-plane."""
        position, velocity, drift, gain = self.agent.local_motion(state)
        if self.agent.dynamics.order == 2:
            self._velocity, drift, gain = velocity, velocity + self._response * drift, self._response * gain
        lower, upper = self.agent.input_box(state, self.scenario.dt)
        action = np.clip(action, lower, upper)
        if obstacles := self._see(position, {**self._fixed, **measurements}):
            normals, bounds = self.half_planes(obstacles, self._velocity)
            rows, needs = normals @ gain, bounds - normals @ drift
            if (rows @ action < needs).any():
                weights = np.diag([*self._weights, _SHORTFALL])
                problem = (
                    weights,
                    -weights @ [*action, 0.0],
                    -np.column_stack([rows, np.ones(len(rows))]),
                    -needs,
                )
                found = qpsolvers.solve_qp(
                    *problem, lb=np.append(lower, 0.0), ub=np.append(upper, 1e9), solver="daqp"
                )
                action = action if found is None else found[:-1]
        self._velocity = drift + gain @ action
        return action

    def _see(self, position: Array, measurements: Mapping[int, Array]) -> Obstacles | None:
        tracks, rows = {}, []
        for number, measurement in measurements.items():
            to_position, reach, speed = self._kind(number)
            place = to_position @ measurement
            last, velocity = self._tracks.get(number, (place, 0 * place))
            velocity = velocity + self._blend * (speed != 0.0) * (
                (place - last) / self.scenario.dt - velocity
            )
            tracks[number], offset = (place, velocity), place - position
            way = tuple((offset * (-20 / (np.sqrt(offset @ offset) + 1e-12))).round().tolist())
            rows.append((offset, velocity, reach(way) + self._margin, speed or 0.0))
        self._tracks = tracks
        return Obstacles(*map(np.array, zip(*rows, strict=True))) if rows else None

    def _kind(self, number: int) -> Any:
        """From a measurement to a position, the reach of both bodies along a way, and any top speed."""
        if number not in self._kinds:
            entry = self.scenario.entry_of(number)
            self._kinds[number] = next((kind for known, kind in self._entries if known == entry), None)
            if not self._kinds[number]:
                model = build_obstacle(entry, self.agent.dimension)
                both = model.body + (-self.agent.cover())
                reach = cache(lambda way: both.support(np.divide(way, np.linalg.norm(way) or 1.0)))
                speed = 0.0 if model.is_static else model.velocities and radius_bound(model.velocities)
                self._kinds[number] = model.E @ np.linalg.pinv(model.C), reach, speed
                self._entries.append((entry, self._kinds[number]))
        return self._kinds[number]
