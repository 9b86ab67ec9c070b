import numpy as np
import pytest

from ccg_safe_gym._compiled.records import allocate
from ccg_safe_gym.sim.maps.shortest_paths import Grid, march


def relaxed(sources, slowness, free):
    """The same difference equations, solved by repeating them on every cell until nothing changes."""
    field = sources
    while True:
        wide = np.pad(field, 1, constant_values=1e9)
        a, b = np.minimum(wide[1:-1, :-2], wide[1:-1, 2:]), np.minimum(wide[:-2, 1:-1], wide[2:, 1:-1])
        both = (a + b + np.sqrt(np.maximum(2 * slowness**2 - (a - b) ** 2, 0))) / 2
        offered = np.where(np.abs(a - b) < slowness, both, np.minimum(a, b) + slowness)
        field, before = np.where(free, np.minimum(field, offered), field), field
        if np.array_equal(field, before):
            return np.where(field < 1e9, field, np.inf)


@pytest.mark.parametrize("shape", [(40, 33), (3, 300), (64, 64), (127, 2)])
def test_marching_solves_the_difference_equations(shape):
    rng, grids = np.random.default_rng(shape), allocate(Grid, 1)
    grids["cell"], grids["narrowest"] = 1.0, 1.0
    clearance = np.where(rng.random(shape) < min(shape) / 400, 0, 2).astype(np.float32)
    slowness, field = rng.uniform(1, 9, shape).astype(np.float32), np.empty(shape, np.float32)
    clearance[:2, :2], goal = 2, np.array([0.3, 0.4, 1.0])
    march(grids, clearance, slowness, goal, np.empty(3 * field.size, np.int64), np.empty(shape), field)
    apart = np.hypot(*(np.indices(shape) - goal[1::-1, None, None]))
    expected = relaxed(np.where(apart <= 1, apart, 1e9), slowness.astype(float), clearance > 0)
    assert np.isfinite(expected).mean() > 0.7 and np.allclose(field, expected, rtol=1e-5)
