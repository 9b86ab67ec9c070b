"""Shortest paths on a grid: the clearance of each cell, the distance to a goal, and the way down it."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry, inlined, kernel
from ccg_safe_gym._compiled.records import Record, Records
from ccg_safe_gym.sets.planar import clearance_at, is_inside_border

_APART = 0.51
"""Two neighbours with this many cells of clearance have no wall between them."""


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
def _push(heap: Array, size: int, value: float, cell: int) -> int:
    at = size
    while at and heap[(at - 1) // 2, 0] > value:
        heap[at, 0], heap[at, 1] = heap[(at - 1) // 2, 0], heap[(at - 1) // 2, 1]
        at = (at - 1) // 2
    heap[at, 0], heap[at, 1] = value, cell
    return size + 1


@inlined
def _pop(heap: Array, size: int) -> int:
    """Drop the least entry of a heap that then has ``size`` of them."""
    at, cell = 0, int(heap[0, 1])
    while 2 * at + 1 < size:
        child = 2 * at + 1 + (2 * at + 2 < size and heap[2 * at + 2, 0] < heap[2 * at + 1, 0])
        if heap[child, 0] >= heap[size, 0]:
            break
        heap[at, 0], heap[at, 1], at = heap[child, 0], heap[child, 1], child
    heap[at, 0], heap[at, 1] = heap[size, 0], heap[size, 1]
    return cell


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
    heap: Array,
    offers: Array,
    field: Array,
) -> None:
    """Write the cost of the way from each cell to the goal ``x, y, radius``, by fast marching.

    Cells too near a wall for the agent are reached last, so that no way leads through them if another exists.
    ``heap`` has five rows of two for each cell, and ``offers`` keeps the least cost that each has been given.
    """
    grid, (rows, columns), size, late = grids[0], field.shape, 0, 1e9 * grids[0].cell
    for j in range(rows):
        for i in range(columns):
            field[j, i] = math.inf
            squares = (grid.x + i * grid.cell - goal[0]) ** 2 + (grid.y + j * grid.cell - goal[1]) ** 2
            if squares <= max(goal[2], grid.cell) ** 2 and clearance[j, i] >= grid.narrowest:
                size = _push(heap, size, math.sqrt(squares), j * columns + i)
    while size:
        value, size = heap[0, 0] - (late if heap[0, 0] >= late else 0.0), size - 1
        narrow = heap[0, 0] >= late
        j, i = divmod(_pop(heap, size), columns)
        if field[j, i] < math.inf:
            continue
        field[j, i] = value
        for b, a in ((j, i - 1), (j, i + 1), (j - 1, i), (j + 1, i)):
            if (
                0 <= a < columns
                and 0 <= b < rows
                and field[b, a] == math.inf
                and clearance[b, a] > _APART * grid.cell
            ):
                last = narrow or clearance[b, a] < grid.narrowest
                offer = _arrival(field, b, a, grid.cell * slowness[b, a]) + late * last
                if offer < offers[b, a]:
                    offers[b, a], size = offer, _push(heap, size, offer, b * columns + a)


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
