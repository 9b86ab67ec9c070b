"""The ways that people follow among walls: the cost from each cell to each of a few destinations."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.records import allocate
from ccg_safe_gym.scenario.fields import SetSpec
from ccg_safe_gym.scenario.schema import ObstacleSpec, Scenario
from ccg_safe_gym.sets.measures import bounding_box, radius_bound, supports
from ccg_safe_gym.sim.maps.shortest_paths import Grid, march, measure_clearance
from ccg_safe_gym.sim.maps.world_maps import WorldMaps
from ccg_safe_gym.sim.people.records import STRAIGHT

_DESTINATIONS = 12
_MOST_CELLS = 250_000
_FINEST_CELL = 0.05
_COMFORT = 0.4
"""A way keeps this many metres between a body and the walls where it can."""
_WALL_PRICE = 3.0
"""A cell with no room to spare is this much slower."""
_CANDIDATES = 4
"""Each destination is the loneliest of this many places, which spreads them over the rooms."""


class Ways:
    """Those of each static map. People who keep within the same set form a group, which shares its ways.

    Attributes:
        groups: The group of each entry of the scenario's obstacles, or STRAIGHT.
        fields: The costs, by static map, group, destination, row and column. It is infinite without a way.
    """

    def __init__(self, scenario: Scenario, maps: WorldMaps) -> None:
        specs, self._maps, self._drawn = scenario.obstacles, maps, scenario.layout is not None
        self._members: list[list[ObstacleSpec]] = []
        self.groups, self.grids = [STRAIGHT] * len(specs), allocate(Grid, 1)
        areas: list[SetSpec | None] = []
        for k, spec in enumerate(specs):
            if scenario.has_walls and spec.reacts and spec.total and not spec.route:
                if spec.within not in areas:
                    areas.append(spec.within)
                    self._members.append([])
                self.groups[k] = areas.index(spec.within)
                self._members[self.groups[k]].append(spec)
        self._radii = [
            max(radius_bound(spec.body.build(2, hull=True)) for spec in group) for group in self._members
        ]
        shape = self._lay_out_grid() if areas else (0, 0)
        self._inside = [self._cells_within(area, shape) for area in areas]
        self.fields = np.zeros((len(maps.static_maps), len(areas), _DESTINATIONS, *shape), np.float32)
        self._found = False

    def _lay_out_grid(self) -> tuple[int, int]:
        """Cover the static map, and wherever else people may start or go."""
        sets = [
            area for group in self._members for spec in group for area in (spec.start, spec.within) if area
        ]
        boxes = np.array([self._maps.extent, *(np.concatenate(bounding_box(area.build(2))) for area in sets)])
        grid, rim = self.grids[0], 2 * (max(self._radii) + _COMFORT)
        low, high = boxes[:, :2].min(axis=0) - rim, boxes[:, 2:].max(axis=0) + rim
        sides = high - low
        coarsest = max(math.sqrt(sides.prod() / _MOST_CELLS), 4 * sides.max() / _MOST_CELLS)
        grid.x, grid.y, grid.cell = low[0], low[1], max(min(self._radii) / 2, _FINEST_CELL, coarsest)
        grid.comfortable = max(self._radii) + _COMFORT + grid.cell
        columns, rows = np.ceil(sides / grid.cell).astype(int).tolist()
        return rows + 1, columns + 1

    def _cells_within(self, area: SetSpec | None, shape: tuple[int, int]) -> Array:
        """Those within a cell of the set, so that every point of it lies between some."""
        inside, grid = np.ones(shape, bool), self.grids[0]
        if area:
            rows, columns = np.ogrid[: shape[0], : shape[1]]
            angles = np.arange(32) * np.pi / 16
            directions = np.column_stack([np.cos(angles), np.sin(angles)])
            for (x, y), reach in zip(directions, supports(area.build(2), directions), strict=True):
                along = x * (grid.x + grid.cell * columns) + y * (grid.y + grid.cell * rows)
                inside &= along <= reach + grid.cell
        return inside

    def seed(self, row: int, seed: int) -> None:
        """Find the ways of an episode's layout. Those of a fixed map are found once, whatever the seed."""
        if self._members and (self._drawn or not self._found):
            self._find(row if self._drawn else 0, np.random.default_rng(seed if self._drawn else 0))
            self._found = True

    def _find(self, row: int, random: np.random.Generator) -> None:
        grid, measured = self.grids[0], np.zeros(self.fields.shape[3:], np.float32)
        measure_clearance(self._maps.static_maps[row], self.grids, measured)
        queue, offers = np.empty(3 * measured.size, np.int64), np.empty(measured.shape)
        for fields, radius, inside in zip(self.fields[row], self._radii, self._inside, strict=True):
            clearance, grid.narrowest = measured * inside, radius
            lacking = np.clip((radius + _COMFORT - clearance) / _COMFORT, 0, 1)
            slowness = (1 + _WALL_PRICE * lacking**2).astype(np.float32)
            fields[:] = np.inf
            for field, (j, i) in zip(fields, _destinations(clearance, radius, random), strict=False):
                goal = np.array([grid.x + i * grid.cell, grid.y + j * grid.cell, 0.0])
                march(self.grids, clearance, slowness, goal, queue, offers, field)


def _destinations(clearance: Array, radius: float, random: np.random.Generator) -> list[Array]:
    """Cells with room to stand. The rim of the grid is left out, which lies outside any building."""
    free = clearance > radius + _COMFORT / 2
    columns, rows = (np.flatnonzero((clearance <= radius).any(axis=axis)) for axis in (0, 1))
    cells = np.argwhere(free if free.any() else clearance > radius)
    if len(rows):
        between = ((cells > (rows[0], columns[0])) & (cells < (rows[-1], columns[-1]))).all(axis=1)
        cells = cells[between] if 2 * between.sum() > len(cells) else cells
    chosen: list[Array] = []
    for _ in range(_DESTINATIONS if len(cells) else 0):
        some = cells[random.integers(len(cells), size=_CANDIDATES)]
        apart = np.linalg.norm(some[:, None] - np.reshape(chosen, (-1, 2)), axis=2)
        chosen.append(some[apart.min(axis=1, initial=np.inf).argmax()])
    return chosen
