"""The velocity nearest a wanted one, within a top speed and half-planes ``normal @ v >= bound``."""

import math

from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.sim.people.plane import capped, inner
from ccg_safe_gym.sim.people.records import HalfPlanes

_PARALLEL = 1e-12
_HALVINGS = 30


@inlined
def add_half_plane(planes: HalfPlanes, normal: complex, bound: float) -> None:
    """Add one, whose normal has length 1."""
    planes.normals[planes.count], planes.bounds[planes.count] = normal, bound
    planes.count += 1


@inlined
def _bound(planes: HalfPlanes, k: int, slack: float) -> float:
    return planes.bounds[k] - (slack if k >= planes.firm else 0.0)


@kernel
def _project(planes: HalfPlanes, wanted: complex, top: float, slack: float) -> tuple[bool, complex]:
    """Whether any velocity fits once all but the firm half-planes have given way by ``slack``, and the best.

    If the best for the earlier half-planes breaks the next, then the best for all these lies on its edge.
    """
    best = capped(wanted, top)
    for k in range(planes.count):
        normal, bound = planes.normals[k], _bound(planes, k, slack)
        if inner(normal, best) >= bound:
            continue
        if bound > top:
            return False, best
        foot, along, high = bound * normal, 1j * normal, math.sqrt(max(top * top - bound * bound, 0.0))
        low = -high
        for j in range(k):
            lacking = _bound(planes, j, slack) - inner(planes.normals[j], foot)
            rate = inner(planes.normals[j], along)
            if rate > _PARALLEL:
                low = max(low, lacking / rate)
            elif rate < -_PARALLEL:
                high = min(high, lacking / rate)
            elif lacking > _PARALLEL * top:
                return False, best
        if low > high:
            return False, best
        best = foot + min(max(inner(along, wanted), low), high) * along
    return True, best


@kernel
def nearest_velocity(planes: HalfPlanes, wanted: complex, top: float) -> complex:
    """If none fits, all but the firm half-planes give way equally, and as little as they can."""
    fits, best = _project(planes, wanted, top, 0.0)
    if fits:
        return best
    best, low, high = 0j, 0.0, 0.0
    for k in range(planes.firm, planes.count):  # With this much, standing still fits.
        high = max(high, planes.bounds[k])
    for _ in range(_HALVINGS):
        slack = (low + high) / 2
        fits, found = _project(planes, wanted, top, slack)
        if fits:
            best, high = found, slack
        else:
            low = slack
    return best
