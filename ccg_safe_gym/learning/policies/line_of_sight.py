"""How far down a shortest path a straight line reaches."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry, kernel
from ccg_safe_gym._compiled.records import Records
from ccg_safe_gym.sim.maps.shortest_paths import Grid, step_down, value_at

_STEPS = 40
"""The way is followed for this many strides of at least a cell."""

_CUT = 0.15
"""A straight line may give up this share of the way's own spare clearance."""


@kernel
def _is_in_sight(grid: Grid, clearance: Array, place: complex, point: complex, least: float) -> bool:
    count = int(abs(point - place) / grid.cell) + 1
    for k in range(1, count):
        between = place + (point - place) * k / count
        if value_at(grid, clearance, between.real, between.imag) < least:
            return False
    return True


@entry
def look_along(
    grids: Records[Grid], field: Array, clearance: Array, places: Array, lengths: Array, out: Array
) -> None:
    """From ``places[0]`` towards the goal ``places[1]``, write the aim, the sight and the clearance.

    ``lengths`` has the nearest and the furthest aim, how far to look, and the goal's radius.
    """
    grid, place, goal = grids[0], complex(places[0, 0], places[0, 1]), complex(places[1, 0], places[1, 1])
    point, aim, sight = place, goal, 0.0
    stride, least = max(lengths[2] / _STEPS, grid.cell), value_at(grid, clearance, place.real, place.imag)
    out[3] = least
    for step in range(1, _STEPS + 1):
        before, point = point, step_down(grid, field, point, stride)
        arrived = abs(point - goal) <= max(lengths[3], 2 * stride) or point == before
        least = min(least, value_at(grid, clearance, point.real, point.imag))
        needed = least - _CUT * max(least - grid.narrowest, 0.0)
        beyond = step * stride > max(lengths[0], grid.cell)
        if beyond and not _is_in_sight(grid, clearance, place, point, needed):
            break
        sight = math.inf if arrived else step * stride
        if step == 1 or step * stride <= lengths[1]:
            aim = goal if arrived else point
        if arrived:
            break
    out[0], out[1], out[2] = (aim - place).real, (aim - place).imag, sight
