"""A static world on a grid, for drawing starts and goals that are reachable and for finding the way."""

from functools import cached_property

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.records import allocate
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import Unicycle
from ccg_safe_gym.sets.measures import radius_bound
from ccg_safe_gym.sets.outlines import outline_of
from ccg_safe_gym.sim.routes import Grid, march, measure_clearance

_FEWEST_CELLS, _MOST_CELLS = 15_000, 400_000
_ELBOW_ROOM, _COMFORT = 0.08, 0.4
"""In scales: what a drawn start has beyond room to turn, and what a way keeps beyond that where it can."""

_WALL_PRICE = 8.0
"""A cell with no more clearance than the agent needs is this much slower for a way with clearance."""


class Surveyor:
    """The grid over a box, which all charts of one scenario share.

    Attributes:
        outer: The clearance at which the agent is free at every heading.
        needed: That of the narrowest passage that a shield lets it through. A unicycle is a disc to it.
    """

    def __init__(self, agent: AgentModel, dt: float, box: Array) -> None:
        (corners, radius), scale = outline_of(agent.body), agent.scale(dt)
        angles = np.arange(180) * np.pi / 180
        widths = np.ptp(corners @ [np.cos(angles), np.sin(angles)], axis=0)
        self.outer = float(np.hypot(*corners.T).max() + radius)
        narrowest = self.needed = widths.min() / 2 + radius
        if type(agent.dynamics) is Unicycle:
            self.needed = radius_bound(agent.cover())
            self.outer = self.needed + agent.dynamics.offset / 2
        self.roomy = self.outer + _ELBOW_ROOM * scale
        self.grids = allocate(Grid, 1)
        grid = self.grids[0]
        grid.narrowest, grid.comfortable = narrowest, self.roomy + _COMFORT * scale
        low, high = box[:2] - 2 * grid.comfortable, box[2:] + 2 * grid.comfortable
        finest, coarsest = np.sqrt((high - low).prod() / np.array([_MOST_CELLS, _FEWEST_CELLS]))
        grid.cell = np.clip(max(grid.narrowest / 3, 0.02 * scale), finest, coarsest)
        grid.x, grid.y = low
        self.shape = tuple((np.ceil((high - low) / grid.cell).astype(int) + 2)[::-1].tolist())

    def cell_at(self, place: Array) -> Array:
        """The column and the row of a place, or of the nearest on the grid."""
        grid = self.grids[0]
        return np.clip((place[:2] - (grid.x, grid.y)) / grid.cell, 0, np.array(self.shape[::-1]) - 1)

    def covers(self, place: Array) -> bool:
        """Whether a place is on the grid."""
        cell = self.cell_at(place)
        return bool(cell.all() and (cell < np.array(self.shape[::-1]) - 1).all())


class Chart:
    """One static world on a surveyor's grid."""

    def __init__(self, surveyor: Surveyor, index: Array) -> None:
        self.surveyor, self._grid = surveyor, surveyor.grids[0]
        self.clearance = np.zeros(surveyor.shape, np.float32)
        measure_clearance(index, surveyor.grids, self.clearance)
        self._last: tuple[tuple[float, ...], Array] | None = None

    def _regions(self, clearance: float) -> Array:
        from scipy.ndimage import label  # Slow to import.

        return label(self.clearance > max(clearance, 0.51 * self._grid.cell))[0]

    @cached_property
    def _roomy_regions(self) -> Array:
        """Within one of these the agent can go anywhere, and turn on the way."""
        return self._regions(self.surveyor.outer + 0.5 * (self.surveyor.roomy - self.surveyor.outer))

    @cached_property
    def _possible_regions(self) -> Array:
        """From one of these it cannot reach another."""
        return self._regions(self._grid.narrowest - 0.71 * self._grid.cell)

    def _around(self, regions: Array, place: Array, radius: float) -> set[int]:
        (i, j), reach = self.surveyor.cell_at(place), max(radius / self._grid.cell, 1.0)
        rows, columns = (np.arange(max(int(k - reach), 0), int(k + reach) + 2) for k in (j, i))
        rows, columns = rows[rows < regions.shape[0]], columns[columns < regions.shape[1]]
        near = np.hypot(rows[:, None] - j, columns - i) <= reach
        return set(regions[np.ix_(rows, columns)][near].tolist()) - {0}

    def connects(self, start: Array, goal: Array, radius: float, *, surely: bool) -> bool:
        """Whether the agent can get within ``radius`` of the goal: with room to turn, or possibly."""
        if surely:  # A start that is nearer a wall than the roomy regions must be able to get there.
            near = self._around(self._roomy_regions, start, self.surveyor.roomy - self._grid.narrowest)
            if not near & self._around(self._roomy_regions, goal, radius / 2):
                return False
        regions = self._possible_regions
        return bool(self._around(regions, start, 0.0) & self._around(regions, goal, radius + self._grid.cell))

    def free_places(self, beside: Array | None = None) -> Array:
        """The cells with room to turn: in the largest region, or in those near a place."""
        if beside is None:
            return self._largest
        near = self._around(self._roomy_regions, beside, self.surveyor.roomy)
        return self._places(np.isin(self._roomy_regions, list(near)))

    @cached_property
    def _largest(self) -> Array:
        regions = self._roomy_regions
        sizes = np.bincount(regions.ravel())
        sizes[0] = sizes[regions[0, 0]] = 0  # That is the outside, where there is one.
        return self._places((regions == sizes.argmax()) & (sizes.max() > 0))

    def _places(self, cells: Array) -> Array:
        rows, columns = np.nonzero(cells & (self.clearance >= self.surveyor.roomy))
        return np.column_stack([columns, rows]) * self._grid.cell + (self._grid.x, self._grid.y)

    def field(self, goal: Array, radius: float, *, with_clearance: bool = False) -> Array:
        """The length of the shortest way from each cell, or the cost of one that keeps off the walls."""
        key = (*goal[:2].tolist(), radius, with_clearance)
        if self._last is None or self._last[0] != key:
            grid, field = self._grid, np.empty_like(self.clearance)
            slowness = np.ones_like(field)
            if with_clearance:
                lacking = (grid.comfortable - self.clearance) / (grid.comfortable - self.surveyor.needed)
                slowness += _WALL_PRICE * lacking * lacking * lacking
            march(
                self.surveyor.grids,
                self.clearance,
                slowness,
                np.array(key[:3]),
                np.empty(3 * field.size, np.int64),
                np.empty(field.shape),
                field,
            )
            self._last = key, field
        return self._last[1]
