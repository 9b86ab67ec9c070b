"""The static map of a scenario as convex pieces: its walls, its map and its fixed obstacles."""

from collections.abc import Collection, Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.scenario.build import first_ids
from ccg_safe_gym.scenario.fields import SetSpec
from ccg_safe_gym.scenario.indoor_schema import MapSpec, WallSpec
from ccg_safe_gym.scenario.readers.maps import blocked_cells
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.sets.outlines import Outline, outline_of, turned
from ccg_safe_gym.sets.pieces import Pieces, index_of, placed

NO_WALLS = np.zeros((0, 5))
"""Walls travel as rows ``x, y, x, y, thickness``."""

_TILE = 64
"""No rectangle of a map is longer than this many cells, so that its box stays small when it is turned."""


class StaticMap:
    """What never moves, and is known exactly. It needs no estimator, and no slot."""

    def __init__(self, scenario: Scenario) -> None:
        groups = [wall_pieces(wall_rows(scenario.walls))]
        for spec, first in zip(scenario.obstacles, first_ids(scenario), strict=False):
            if spec.places is not None:
                places = np.reshape(spec.places, (-1, 2))
                groups.append(placed(body_parts(spec.body), places, first + np.arange(len(places))))
        self._map = scenario.map if isinstance(scenario.map, MapSpec) else None
        self._own = Pieces.joined(groups)
        self.border = _to_world(self._map, _frame(self._map)) if self._map else None

    def pieces(self, walls: Array = NO_WALLS, removed: Collection[int] = ()) -> Pieces:
        """All pieces, with an episode's own walls and without the obstacles that have been removed."""
        own = self._own
        if removed:
            kept = ~np.isin(own.owners, list(removed))
            own = Pieces(own.corners[np.repeat(kept, own.counts)], *(column[kept] for column in own[1:]))
        mapped = [_map_pieces(self._map.model_dump_json())] if self._map else []
        return Pieces.joined([own, wall_pieces(walls), *mapped])

    def index(self, walls: Array = NO_WALLS, removed: Collection[int] = ()) -> Array:
        """The index of those pieces."""
        return index_of(self.pieces(walls, removed), self.border) if len(walls) or removed else self._index

    def free_box(self) -> Array:
        """The box around the free cells of the map, as a row."""
        assert self._map is not None
        free = ~blocked_cells(self._map)
        columns, rows = (np.flatnonzero(free.any(axis=axis))[[0, -1]] + [0, 1] for axis in (0, 1))
        corners = _to_world(self._map, np.array([(i, j) for i in columns for j in rows]))
        return np.append(corners.min(axis=0), corners.max(axis=0))[None]

    @cached_property
    def _index(self) -> Array:
        return index_of(self.pieces(), self.border)


def body_parts(body: SetSpec) -> list[Outline]:
    """Convex outlines that together cover a body."""
    parts = body.polygon_parts()
    return [Outline(corners, 0.0) for corners in parts] if parts else [outline_of(body.build(2))]


def wall_entries(rows: Array) -> list[dict[str, Any]]:
    """Rows of walls, written as in a scenario."""
    return [{"points": [wall[:2], wall[2:4]], "thickness": wall[4]} for wall in rows.tolist()]


def wall_rows(walls: Sequence[WallSpec]) -> Array:
    """A row for each straight stretch."""
    return np.reshape([(*a, *b, wall.thickness) for wall in walls for a, b in pairwise(wall.points)], (-1, 5))


def wall_pieces(rows: Array) -> Pieces:
    """A piece for each row."""
    return Pieces.alike(rows[:, :4].reshape(-1, 2, 2), rows[:, 4] / 2)


def _frame(spec: MapSpec) -> Array:
    return np.array([[0, 0], [spec.width, 0], [spec.width, spec.height], [0, spec.height]])


def _to_world(spec: MapSpec, cells: Array) -> Array:
    return turned(spec.resolution * cells, spec.origin[2]) + spec.origin[:2]


@lru_cache(maxsize=2)
def _map_pieces(stored: str) -> Pieces:
    """Rectangles that hold exactly the cells that are not free, and a ring of cells around the map."""
    spec = MapSpec.model_validate_json(stored)
    blocked = np.pad(blocked_cells(spec), 1, constant_values=True)
    columns = np.arange(blocked.shape[1]) % _TILE
    rows, left = np.nonzero(blocked & (~np.roll(blocked, 1, axis=1) | (columns == 0)))
    last = (columns == _TILE - 1) | (np.arange(len(columns)) == len(columns) - 1)
    right = np.nonzero(blocked & (~np.roll(blocked, -1, axis=1) | last))[1] + 1
    # Equal runs in rows that follow one another make one rectangle.
    order = np.argsort(left * (_TILE + 1) + (right - left), kind="stable")
    rows, left, right = rows[order], left[order], right[order]
    goes_on = (np.diff(rows) == 1) & (np.diff(left) == 0) & (np.diff(right) == 0) & (rows[1:] % _TILE != 0)
    begins, ends = np.append(True, ~goes_on), np.append(~goes_on, True)
    left, right, bottom, top = left[begins], right[begins], rows[begins], rows[ends] + 1
    corners = np.column_stack([left, bottom, right, bottom, right, top, left, top]).reshape(-1, 2)
    return Pieces.alike(_to_world(spec, corners - 1.0).reshape(-1, 4, 2))
