"""The velocity nearest a wanted one, within a top speed and half-planes ``normal @ v >= bound``."""

import math

from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.sim.people.plane import capped, inner, length, scaled
from ccg_safe_gym.sim.people.records import HalfPlanes

_PARALLEL = 1e-12
_FAR = 1e100
"""The velocity that is nearest to one this many times the top speed is the furthest in that direction."""
_GRAINS = 2.0**30
"""Slack is given in steps, of which this many let a person stand still. That covers its rounding."""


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
        foot, along = scaled(normal, bound), complex(-normal.imag, normal.real)
        high = math.sqrt(max(top * top - bound * bound, 0.0))
        low, blocked = -high, bound > top
        for j in range(k):
            lacking = _bound(planes, j, slack) - inner(planes.normals[j], foot)
            rate = inner(planes.normals[j], along)
            limit = lacking / rate
            low = max(low, limit if rate > _PARALLEL else -math.inf)
            high = min(high, limit if rate < -_PARALLEL else math.inf)
            blocked |= (abs(rate) <= _PARALLEL) & (lacking > _PARALLEL * top)
        if blocked or low > high:
            return False, best
        best = foot + scaled(along, min(max(inner(along, wanted), low), high))
    return True, best


@kernel
def _least_slack(planes: HalfPlanes, top: float, spare: HalfPlanes) -> tuple[float, complex]:
    """The least with which a velocity fits, and that velocity.

    If the best for the earlier half-planes breaks the next by more, then the best for all these breaks that
    one most, and does so as little as it can.
    """
    slack, best = 0.0, 0j
    for k in range(planes.firm, planes.count):
        normal, bound, spare.count = planes.normals[k], planes.bounds[k], 0
        if bound - inner(normal, best) <= slack:
            continue
        for j in range(k):
            yields = 1.0 * (j >= planes.firm)
            between = planes.normals[j] - scaled(normal, yields)
            if length(between) > _PARALLEL:
                inverse = 1.0 / length(between)
                add_half_plane(spare, scaled(between, inverse), (planes.bounds[j] - yields * bound) * inverse)
        fits, found = _project(spare, scaled(normal, _FAR * top), top, 0.0)
        best = found if fits else best  # Only rounding can leave none.
        slack = max(bound - inner(normal, best), slack)
    return slack, best


@kernel
def nearest_velocity(planes: HalfPlanes, wanted: complex, top: float, spare: HalfPlanes) -> complex:
    """If none fits, all but the firm half-planes give way equally, and as little as they can."""
    fits, best = _project(planes, wanted, top, 0.0)
    if fits:
        return best
    (slack, best), grain = _least_slack(planes, top, spare), 1e-300
    for k in range(planes.firm, planes.count):
        grain = max(grain, planes.bounds[k] / _GRAINS)
    fits, found = _project(planes, wanted, top, (math.floor(slack / grain) + 1.0) * grain)
    return found if fits else best
