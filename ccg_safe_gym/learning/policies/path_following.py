"""The ``path`` policy's way: a shortest path with clearance around the known static map."""

from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.episodes import Episodes
from ccg_safe_gym.learning.policies.line_of_sight import look_along
from ccg_safe_gym.scenario.static_map import body_parts
from ccg_safe_gym.sets.pieces import NOBODY, placed
from ccg_safe_gym.sim.maps.clearance import ClearanceMap


class Bearing(NamedTuple):
    """For each episode, where the way leads from a place.

    Attributes:
        aim: From the place to the point to head for.
        sight: How far along the way a straight line reaches; infinite if that is to the goal.
        cramped: Whether there is no room to turn round.
    """

    aim: Array
    sight: Array
    cramped: Array


class PathFinder:
    """Plans once for each episode. It knows the static map, and static obstacles by their measurements."""

    def __init__(self, episodes: Episodes) -> None:
        self._episodes, self._scale = episodes, episodes.worlds.agent.scale(episodes.scenario.dt)
        self._plans: dict[int, tuple[int, Array, Array]] = {}

    @staticmethod
    def is_needed(episodes: Episodes) -> bool:
        """Whether there is anything static in the plane to find a way around."""
        scenario = episodes.scenario
        listed = any(spec.tracked and spec.model == "static" for spec in scenario.obstacles)
        return episodes.layout.dimension == 2 and (scenario.has_static_map or listed)

    def bearings(self, places: Array, reach: Array, horizon: float) -> Bearing:
        """The way from each place, aiming up to its ``reach`` ahead and looking up to ``horizon``."""
        episodes, out = self._episodes, np.zeros((len(places), 4))
        ends = np.stack([places, episodes.worlds.records["goal"][:, :2]], axis=1)
        lengths = np.tile(
            [0.25 * self._scale, 0.0, horizon, episodes.scenario.agent.goal_radius], (len(out), 1)
        )
        lengths[:, 1], grids = reach, episodes.worlds.maps.raster.grids
        for row in np.flatnonzero(episodes.resets).tolist():
            look_along(grids, *self._plan(row), ends[row], lengths[row], out[row])
        return Bearing(out[:, :2], out[:, 2], out[:, 3] < episodes.worlds.maps.raster.outer)

    def _plan(self, row: int) -> tuple[Array, Array]:
        episodes = self._episodes
        if row not in self._plans or self._plans[row][0] != episodes.resets[row]:
            clearance_map, goal = self._clearance_map(row), episodes.worlds.records[row].goal
            field = clearance_map.field(goal, episodes.scenario.agent.goal_radius, with_clearance=True)
            self._plans[row] = episodes.resets[row], field, clearance_map.clearance
        return self._plans[row][1:]

    def _clearance_map(self, row: int) -> ClearanceMap:
        worlds, specs, groups, drawn = self._episodes.worlds, self._episodes.scenario.obstacles, [], False
        for slot, kind in enumerate(worlds.slot_kinds.tolist()):
            model = worlds.models[kind]
            if kind < len(specs) and specs[kind].model == "static" and model.X0 is not None:
                known = not model.X0.G.any()
                if known or worlds.seen[row, slot]:
                    measured = np.linalg.pinv(model.C) @ worlds.measurements[row, slot, : len(model.C)]
                    groups.append((specs[kind].body, model.X0.c if known else measured))
                    drawn |= not known
        if not drawn:
            return worlds.maps.clearance_map(row)
        return worlds.maps.clearance_map_with(
            row, [placed(body_parts(body), at[None], NOBODY) for body, at in groups]
        )
