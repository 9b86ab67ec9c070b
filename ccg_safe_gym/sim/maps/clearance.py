"""A static map on a grid, for drawing starts and goals that are reachable and for finding the way."""

import math
from functools import cached_property

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry
from ccg_safe_gym._compiled.records import allocate
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import Unicycle
from ccg_safe_gym.sets.measures import radius_bound
from ccg_safe_gym.sets.outlines import outline_of
from ccg_safe_gym.sets.rays import cast_ray
from ccg_safe_gym.sim.maps.shortest_paths import Grid, march, measure_clearance

_FEWEST_CELLS, _MOST_CELLS = 15_000, 400_000
_ELBOW_ROOM, _COMFORT = 0.08, 0.4
"""In scales: what a drawn start has beyond room to turn, and what a way keeps beyond that where it can."""

_WALL_PRICE = 8.0
"""A cell with no more clearance than the agent needs is this much slower for a way with clearance."""

_OPEN, _HALF_DIAGONAL = 0.51, 0.71
"""In cells: the clearance that lets a way through a cell, and how far a point can be from the nearest."""

_DETOUR = 100
"""In a vast world, ways are sought up to this many times the extent of the starts and goals around them."""


@entry
def free_length(static_map: Array, x: float, y: float, along_x: float, along_y: float, most: float) -> float:
    """How far a ray goes until it meets a piece, or ``most`` if that is less."""
    return cast_ray(static_map, x, y, along_x, along_y, most)


class Raster:
    """The grid over a box, which all clearance maps of one scenario share.

    Args:
        ends: The box around all starts and goals, if the scenario gives both.

    Attributes:
        outer: The clearance at which the agent is free at every heading.
        needed: That of the narrowest passage that a shield lets it through. A unicycle is a disc to it.
        vast: Whether the world is so large that half a cell is more than the clearance that the agent wants.
    """

    def __init__(self, agent: AgentModel, dt: float, box: Array, ends: Array | None = None) -> None:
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
        sides, wanted = box[2:] - box[:2] + 4 * grid.comfortable, max(grid.narrowest / 3, 0.02 * scale)
        self.vast = bool(np.float32(grid.comfortable) <= _OPEN * math.sqrt(sides.prod() / _MOST_CELLS))
        if self.vast:
            if ends is not None:
                far = _DETOUR * max((ends[2:] - ends[:2]).max(), scale)
                box = np.append(np.maximum(box[:2], ends[:2] - far), np.minimum(box[2:], ends[2:] + far))
            # Clearance must be measured to a whole cell, and the margin around the box grows with that.
            grid.comfortable = max(grid.comfortable, _cell_with_margin(*(box[2:] - box[:2])))
        low, high = box[:2] - 2 * grid.comfortable, box[2:] + 2 * grid.comfortable
        finest, coarsest = np.sqrt((high - low).prod() / np.array([_MOST_CELLS, _FEWEST_CELLS]))
        grid.cell = np.clip(wanted, finest, coarsest)
        grid.x, grid.y = low
        self.shape = tuple((np.ceil((high - low) / grid.cell).astype(int) + 2)[::-1].tolist())
        self._sides = box[2:] - box[:2]
        self._hides_gaps = self.vast or finest > max(wanted, narrowest / (_OPEN + _HALF_DIAGONAL))

    def limit(self) -> str | None:
        """In words, why the grid may show no way where the world has one; None if it is fine enough."""
        if not self._hides_gaps:
            return None
        (width, height), cell = self._sides, self.grids[0].cell
        return (
            f"ways are sought on a grid of at most {_MOST_CELLS:,} cells, and over {width:,.0f} by "
            f"{height:,.0f} m each is {cell:.2g} m wide, so a gap under "
            f"{2 * (_OPEN + _HALF_DIAGONAL) * cell:.2g} m can count as closed even if the agent fits. Make "
            "the world smaller, as by cropping the map or leaving out far walls, or the gaps wider"
        )

    def cell_at(self, place: Array) -> Array:
        """The column and the row of a place, or of the nearest on the grid."""
        grid = self.grids[0]
        return np.clip((place[:2] - (grid.x, grid.y)) / grid.cell, 0, np.array(self.shape[::-1]) - 1)

    def covers(self, place: Array) -> bool:
        """Whether a place is on the grid."""
        cell = self.cell_at(place)
        return bool(cell.all() and (cell < np.array(self.shape[::-1]) - 1).all())


def _cell_with_margin(width: float, height: float) -> float:
    """Solve ``(width + 4 cell) (height + 4 cell) = _MOST_CELLS cell^2``."""
    half, cells = 2 * (width + height), _MOST_CELLS - 16
    return (half + math.sqrt(half**2 + cells * width * height)) / cells


class ClearanceMap:
    """One static map on a raster."""

    def __init__(self, raster: Raster, index: Array) -> None:
        self.raster, self._grid = raster, raster.grids[0]
        self._index = index if raster.vast else None
        self.clearance = np.zeros(raster.shape, np.float32)
        measure_clearance(index, raster.grids, self.clearance)
        self._last: tuple[tuple[float, ...], Array] | None = None

    def _regions(self, clearance: float) -> Array:
        from scipy.ndimage import label  # Slow to import.

        return label(self.clearance > max(clearance, _OPEN * self._grid.cell))[0]

    @cached_property
    def _roomy_regions(self) -> Array:
        """Within one of these the agent can go anywhere, and turn on the way."""
        return self._regions(self.raster.outer + 0.5 * (self.raster.roomy - self.raster.outer))

    @cached_property
    def _possible_regions(self) -> Array:
        """From one of these it cannot reach another."""
        return self._regions(self._grid.narrowest - _HALF_DIAGONAL * self._grid.cell)

    def _around(self, regions: Array, place: Array, radius: float) -> set[int]:
        (i, j), reach = self.raster.cell_at(place), max(radius / self._grid.cell, 1.0)
        rows, columns = (np.arange(max(int(k - reach), 0), int(k + reach) + 2) for k in (j, i))
        rows, columns = rows[rows < regions.shape[0]], columns[columns < regions.shape[1]]
        near = np.hypot(rows[:, None] - j, columns - i) <= reach
        return set(regions[np.ix_(rows, columns)][near].tolist()) - {0}

    def _open_cells_near(self, place: Array, radius: float) -> list[tuple[float, int, int, bool]]:
        """In a vast world: their distance, row and column, and whether no wall hides them; nearest first.

        There a whole wall fits between a place and the cells around it.
        """
        grid, found, (x, y) = self._grid, [], place[:2].tolist()
        (column, row), reach = self.raster.cell_at(place).astype(int), int(radius / grid.cell) + 1
        top, left = max(row - reach, 0), max(column - reach, 0)
        near = self.clearance[top : row + reach + 1, left : column + reach + 1] > _OPEN * grid.cell
        assert self._index is not None
        for j, i in (np.argwhere(near) + np.array([top, left])).tolist():
            to_x, to_y = grid.x + i * grid.cell - x, grid.y + j * grid.cell - y
            if (apart := math.hypot(to_x, to_y)) <= radius:
                seen = not apart or free_length(self._index, x, y, to_x / apart, to_y / apart, apart) >= apart
                found.append((apart, j, i, bool(seen)))
        return sorted(found)

    def _gate(self, place: Array) -> tuple[float, int, int] | None:
        """In a vast world: the distance, row and column of the cell by which a place joins the grid."""
        cells = self._open_cells_near(place, 3 * self._grid.cell)
        return next(((apart, j, i) for apart, j, i, seen in cells if seen), None)

    def connects(self, start: Array, goal: Array, radius: float, *, surely: bool) -> bool:
        """Whether the agent can get within ``radius`` of the goal: with room to turn, or possibly."""
        if self.raster.vast:
            first, last, regions = self._gate(start), self._gate(goal), self._possible_regions
            return bool(first and last and regions[first[1:]] == regions[last[1:]])
        if surely:  # A start that is nearer a wall than the roomy regions must be able to get there.
            near = self._around(self._roomy_regions, start, self.raster.roomy - self._grid.narrowest)
            if not near & self._around(self._roomy_regions, goal, radius / 2):
                return False
        regions = self._possible_regions
        return bool(self._around(regions, start, 0.0) & self._around(regions, goal, radius + self._grid.cell))

    def free_places(self, beside: Array | None = None) -> Array:
        """The cells with room to turn: in the largest region, or in those near a place."""
        if beside is None:
            return self._largest
        near = self._around(self._roomy_regions, beside, self.raster.roomy)
        return self._places(np.isin(self._roomy_regions, list(near)))

    @cached_property
    def _largest(self) -> Array:
        regions = self._roomy_regions
        sizes = np.bincount(regions.ravel())
        sizes[0] = sizes[regions[0, 0]] = 0  # That is the outside, where there is one.
        return self._places((regions == sizes.argmax()) & (sizes.max() > 0))

    def _places(self, cells: Array) -> Array:
        rows, columns = np.nonzero(cells & (self.clearance >= self.raster.roomy))
        return np.column_stack([columns, rows]) * self._grid.cell + (self._grid.x, self._grid.y)

    def field(self, goal: Array, radius: float, *, with_clearance: bool = False) -> Array:
        """The length of the shortest way from each cell, or the cost of one that keeps off the walls."""
        key = (*goal[:2].tolist(), radius, with_clearance)
        if self._last is None or self._last[0] != key:
            grid, field = self._grid, np.empty_like(self.clearance)
            slowness = np.ones_like(field)
            if with_clearance:
                lacking = (grid.comfortable - self.clearance) / (grid.comfortable - self.raster.needed)
                slowness += _WALL_PRICE * lacking * lacking * lacking
            clearance, source, rest = self.clearance, np.array(key[:3]), 0.0
            if self.raster.vast:
                clearance = np.where(clearance > _OPEN * grid.cell, clearance, np.float32(0))
                source, rest = self._source(goal)
            march(
                self.raster.grids,
                clearance,
                slowness,
                source,
                np.empty(3 * field.size, np.int64),
                np.empty(field.shape),
                field,
            )
            field += rest
            self._last = key, field
        return self._last[1]

    def _source(self, goal: Array) -> tuple[Array, float]:
        """In a vast world: the disc from which ways spread, and how far that is from the goal.

        It is about the goal, unless it would then reach through a wall or hold no open cell.
        """
        grid = self._grid
        near, gate = self._open_cells_near(goal, grid.cell), self._gate(goal)
        if gate is None or (near and all(seen for *_, seen in near)):
            return np.append(goal[:2], 0.0), 0.0
        apart, row, column = gate
        return np.array([grid.x + column * grid.cell, grid.y + row * grid.cell, 0.0]), apart
