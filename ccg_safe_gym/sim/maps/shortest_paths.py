"""Shortest paths on a grid: the clearance of each cell, the distance to a goal, and the way down it."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry, inlined, kernel
from ccg_safe_gym._compiled.records import Record, Records
from ccg_safe_gym.sets.planar import is_inside_border
from ccg_safe_gym.sets.rays import clearance_at

_APART = 0.51
"""Two neighbours with this many cells of clearance have no wall between them."""
_LONGEST = 2.0**22
"""No way costs half as many cells."""


class Grid(Record):
    """Cell ``[j, i]`` of a table stands for the point ``(x + i cell, y + j cell)``."""

    x: float
    y: float
    cell: float
    narrowest: float  # The agent needs this much clearance to pass.
    comfortable: float  # More than this is not measured.


@entry
def measure_clearance(index: Array, grids: Records[Grid], out: Array) -> None:
    """Write the distance from each cell to the pieces. It changes by at most a cell from one to the next."""
    grid = grids[0]
    for j in range(out.shape[0]):
        last = grid.comfortable
        for i in range(out.shape[1]):
            x, y = grid.x + i * grid.cell, grid.y + j * grid.cell
            last = clearance_at(index, x, y, min(last + grid.cell, grid.comfortable))
            out[j, i] = last if last == 0.0 or is_inside_border(index, x, y) else 0.0


@inlined
def _rise(heap: Array, ranks: Array, at: int, key: int, mask: int) -> None:
    """Put a key into the gap ``at`` of a heap, or above it. ``ranks`` says where each place's key is."""
    while at and heap[(at - 1) >> 1] > key:
        heap[at] = heap[(at - 1) >> 1]
        ranks[heap[at] & mask], at = at, (at - 1) >> 1
    heap[at], ranks[key & mask] = key, at


@inlined
def _pop(heap: Array, ranks: Array, size: int, mask: int) -> int:
    """Take the first place from a heap that then has ``size`` keys. The gap sinks without a branch."""
    at, place = 0, int(heap[0] & mask)
    while 2 * at + 1 < size:
        child = 2 * at + 1 + ((heap[2 * at + 2] < heap[2 * at + 1]) & (2 * at + 2 < size))
        heap[at] = heap[child]
        ranks[heap[at] & mask], at = at, child
    _rise(heap, ranks, at, heap[size], mask)
    return place


@inlined
def _key(narrow: bool, cells: float, place: int, bits: int) -> int:
    """One integer that sorts by these in turn. The place takes its lowest ``bits``."""
    return (narrow << 62) | (int(min(cells / _LONGEST, 0.5) * (1 << (62 - bits))) << bits) | place


@inlined
def _arrival(field: Array, j: int, i: int, step: float) -> float:
    """Solve ``|grad T| = step`` at a cell from its neighbours that are final."""
    rows, columns = field.shape
    a = min(field[j, i - 1] if i else math.inf, field[j, i + 1] if i + 1 < columns else math.inf)
    b = min(field[j - 1, i] if j else math.inf, field[j + 1, i] if j + 1 < rows else math.inf)
    return (a + b + math.sqrt(2 * step**2 - (a - b) ** 2)) / 2 if abs(a - b) < step else min(a, b) + step


@entry
def march(
    grids: Records[Grid],
    clearance: Array,
    slowness: Array,
    goal: Array,
    queue: Array,
    offers: Array,
    field: Array,
) -> None:
    """Write the cost of the way from each cell to the goal ``x, y, radius``, by fast marching.

    Cells too near a wall for the agent are reached last, so that no way leads through them if another exists.
    ``queue`` has three integers for each cell, and ``offers`` keeps the least cost that each has been given.
    """
    grid, (rows, columns), size, late = grids[0], field.shape, 0, 1e9 * grids[0].cell
    heap, ranks, per_cell = queue[: field.size], queue[field.size :], 1.0 / grid.cell
    shift = int(math.log2(columns)) + 1
    bits = shift + int(math.log2(rows)) + 1
    mask = (1 << bits) - 1
    for j in range(rows):
        for i in range(columns):
            field[j, i] = offers[j, i] = math.inf
            squares = (grid.x + i * grid.cell - goal[0]) ** 2 + (grid.y + j * grid.cell - goal[1]) ** 2
            if squares <= max(goal[2], grid.cell) ** 2 and clearance[j, i] >= grid.narrowest:
                offers[j, i] = math.sqrt(squares)
                _rise(heap, ranks, size, _key(False, offers[j, i] * per_cell, j << shift | i, bits), mask)
                size += 1
    while size:
        size -= 1
        place = _pop(heap, ranks, size, mask)
        j, i = place >> shift, place & ((1 << shift) - 1)
        narrow = offers[j, i] >= late
        field[j, i] = offers[j, i] - late * narrow
        for b, a in ((j, i - 1), (j, i + 1), (j - 1, i), (j + 1, i)):
            if (
                0 <= a < columns
                and 0 <= b < rows
                and field[b, a] == math.inf
                and clearance[b, a] > _APART * grid.cell
            ):
                last, place = narrow or clearance[b, a] < grid.narrowest, b << shift | a
                cost, fresh = _arrival(field, b, a, grid.cell * slowness[b, a]), offers[b, a] == math.inf
                if cost + late * last < offers[b, a]:
                    key = _key(last, cost * per_cell, place, bits)
                    _rise(heap, ranks, size if fresh else ranks[place], key, mask)
                    offers[b, a], size = cost + late * last, size + fresh


@kernel
def value_at(grid: Grid, table: Array, x: float, y: float) -> float:
    """Interpolate between the finite cells around a point. Beyond the grid, the distance to it is added."""
    u, v = (x - grid.x) / grid.cell, (y - grid.y) / grid.cell
    near_u, near_v = min(max(u, 0.0), table.shape[1] - 1.0), min(max(v, 0.0), table.shape[0] - 1.0)
    i, j, total, weights = (
        min(int(near_u), table.shape[1] - 2),
        min(int(near_v), table.shape[0] - 2),
        0.0,
        0.0,
    )
    for b in range(j, j + 2):
        for a in range(i, i + 2):
            if table[b, a] < math.inf:
                weight = (1.0 - abs(near_u - a)) * (1.0 - abs(near_v - b)) + 1e-9
                total, weights = total + weight * table[b, a], weights + weight
    if not weights:
        return math.inf
    return total / weights + grid.cell * math.sqrt((u - near_u) ** 2 + (v - near_v) ** 2)


@kernel
def step_down(grid: Grid, field: Array, place: complex, length: float) -> complex:
    """Go this far the steepest way down the field; nowhere if it shows no way."""
    here, slope = value_at(grid, field, place.real, place.imag), 0j
    for way in (1.0 + 0j, -1.0 + 0j, 1j, -1j):
        there = value_at(
            grid, field, place.real + grid.cell * way.real / 2, place.imag + grid.cell * way.imag / 2
        )
        slope += way * (there - here if there < math.inf else grid.cell)
    return place - length * slope / abs(slope) if here < math.inf and slope != 0j else place
