"""The static map of each of a batch of worlds, and the starts and goals that it allows."""

import math
import warnings
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import ScenarioError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.scenario.build import build_set
from ccg_safe_gym.scenario.layouts import draw_layout
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.scenario.static_map import NO_WALLS, StaticMap, body_parts
from ccg_safe_gym.sets.measures import bounding_box
from ccg_safe_gym.sets.pieces import NOBODY, Pieces, index_of, placed
from ccg_safe_gym.sim.maps.clearance import ClearanceMap, Raster, free_length

_LEAST_JOURNEY = 0.3
"""A start and a goal drawn from the free space are this share of its extent apart, if they can be."""


class WorldMaps:
    """Keeps one index for all worlds, or with a ``layout`` one for each.

    Attributes:
        static_maps: The indices, as the kernels take them.
        walls: The walls that each world has drawn for its episode.
    """

    def __init__(self, scenario: Scenario, agent: AgentModel, count: int) -> None:
        self._scenario, self._agent, self.static_map = scenario, agent, StaticMap(scenario)
        self.walls, self.static_maps = [NO_WALLS] * count, self.static_map.index()[None]
        if layout := scenario.layout:
            most = 4 + int(np.ceil(np.array(layout.size) / (layout.passage + layout.thickness)).prod())
            self.static_maps = np.zeros((count, len(self.static_map.index(np.zeros((most, 5))))))
        self._check_routes()
        self._clearance_maps: list[ClearanceMap | None] = [None] * len(self.static_maps)

    def _check_routes(self) -> None:
        for k, spec in enumerate(self._scenario.obstacles if self._scenario.has_static_map else ()):
            for (x, y), (to_x, to_y) in pairwise([*spec.route, spec.route[0]] if spec.route else ()):
                if length := math.hypot(to_x - x, to_y - y):
                    way = (to_x - x) / length, (to_y - y) / length
                    if free_length(self.static_map.index(), x, y, *way, length) < length:
                        reason = f"meets a wall between {[x, y]} and {[to_x, to_y]}, where it may get stuck"
                        warnings.warn(f"the route of obstacles[{k}] {reason}", stacklevel=2)
                        break

    def seed(self, row: int, seed: int) -> None:
        """Draw the layout of one world's episode, if the scenario has one."""
        if self._scenario.layout:
            self.walls[row], self._clearance_maps[row] = draw_layout(self._scenario.layout, seed), None
            index = self.static_map.index(self.walls[row])
            self.static_maps[row, : len(index)] = index

    @cached_property
    def extent(self) -> Array:
        """The box that holds the static map; of a map, only its free cells."""
        boxes = [self.static_map.free_box() if self._scenario.map else self.static_map.pieces().boxes()]
        if layout := self._scenario.layout:
            boxes.append(np.append(np.negative(layout.size), layout.size)[None] / 2)
        return _around(np.vstack(boxes))

    @cached_property
    def raster(self) -> Raster:
        """The grid over that, the listed static obstacles, and wherever an episode can start or end."""
        scenario, boxes = self._scenario, [self.extent]
        for spec in (scenario.agent.start, scenario.agent.goal):
            boxes += [np.concatenate(bounding_box(build_set(spec, 2, ())))] if spec else []
        ends = _around(np.array(boxes[1:])) if len(boxes) == 3 else None
        for listed in scenario.obstacles:
            if listed.tracked and listed.model == "static" and listed.start:
                boxes.append(
                    np.concatenate(bounding_box(listed.start.build(2) + listed.body.build(2, hull=True)))
                )
        return Raster(self._agent, scenario.dt, _around(np.array(boxes)), ends)

    def clearance_map(self, row: int) -> ClearanceMap:
        """That of one world. It also has the static obstacles that are listed with a fixed start."""
        row = min(row, len(self._clearance_maps) - 1)
        if (clearance_map := self._clearance_maps[row]) is None:
            listed = [
                (spec, spec.start.center)
                for spec in self._scenario.obstacles
                if spec.tracked and spec.model == "static" and spec.start and spec.start.is_point
            ]
            groups = [placed(body_parts(spec.body), np.array([place]), NOBODY) for spec, place in listed]
            clearance_map = self._clearance_maps[row] = (
                self.clearance_map_with(row, groups)
                if groups
                else ClearanceMap(self.raster, self.static_maps[row])
            )
        return clearance_map

    def clearance_map_with(self, row: int, more: list[Pieces]) -> ClearanceMap:
        """That of one world with further pieces in it."""
        pieces = Pieces.joined([self.static_map.pieces(self.walls[row]), *more])
        return ClearanceMap(self.raster, index_of(pieces, self.static_map.border))

    def draw_places(
        self, row: int, random: np.random.Generator, start: Any, goal: Any
    ) -> tuple[Array, Array]:
        """A start and a goal from the free space. One that is given replaces it later."""
        if start and goal:
            return np.array(start), np.array(goal)
        given = self._scenario.agent.start or self._scenario.agent.goal
        other = np.mean(bounding_box(given.build(2)), axis=0) if given else None
        other = np.array(start or goal) if start or goal else other
        places = self.clearance_map(row).free_places(other)
        if not len(places) and (start or goal):  # The fault is then found and named with the draw.
            places = self.clearance_map(row).free_places()
        if not len(places):
            reason = "no free space there is wide enough for the agent to turn in; give start and goal"
            if limit := self.raster.limit():
                reason = f"no free space was found to draw start and goal from: {limit}"
            raise ScenarioError(reason, ("map" if self._scenario.map else "layout",))
        first = places[random.integers(len(places))] if other is None else other
        some = places[random.integers(len(places), size=64)]
        apart, least = (
            np.linalg.norm(some - first, axis=1),
            _LEAST_JOURNEY * np.linalg.norm(np.ptp(some, axis=0)),
        )
        second = some[np.argmax(apart >= min(least, apart.max()))]
        return (second, first) if goal or (self._scenario.agent.goal and not start) else (first, second)


def _around(boxes: Array) -> Array:
    return np.append(boxes[:, :2].min(axis=0, initial=np.inf), boxes[:, 2:].max(axis=0, initial=-np.inf))
