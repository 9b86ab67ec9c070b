"""Keeping a simulated obstacle out of walls and inside its ``within``, by inputs that its model allows.

An input is applied only if the obstacle could still brake in a straight line after it, so it always can.
"""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot
from ccg_safe_gym.sets.compiled import NO_SET
from ccg_safe_gym.sets.pieces import CORNERS, FIRST, LEAVES, ROUNDING_RADIUS
from ccg_safe_gym.sets.planar import box_around, gap_to, is_inside_border, next_leaf, piece_at
from ccg_safe_gym.sim.collisions.distances import distance, pull_inside
from ccg_safe_gym.sim.state import Geometry, Kind, Rules, Scratch

_GAP = 1e-3
"""The room, in scales, that an obstacle leaves to a wall."""

_SWERVES = (0.0, 0.8, -0.8, 1.45, -1.45)
"""The angles by which a blocked input is turned, so that the obstacle slides along what stops it."""


@kernel
def _is_free(rules: Rules, geometry: Geometry, kind: Kind, stops: Array, scratch: Scratch) -> bool:
    """Whether the obstacle may be anywhere in the hull of three places."""
    static_map, shapes, swept, probe = geometry.static_map, geometry.shapes, scratch.swept, scratch.probe
    for k in range(3 if kind.within != NO_SET else 0):
        copy(stops[k], probe.offset, rules.dimension)
        if (
            distance(geometry.sets, kind.within, rules.origin, 0.0, probe, 1e-13 * rules.scale)
            > 1e-12 * rules.scale
        ):
            return False
    if not static_map[LEAVES]:
        return True
    hull = piece_at(shapes, int(shapes[LEAVES]) + kind.outline)
    swept.corner_count, swept.stop_count = int(shapes[hull + CORNERS]), 3
    for i in range(2):
        for k in range(swept.corner_count):
            swept.corners[k, i] = shapes[int(shapes[hull + FIRST]) + 2 * k + i]
        for k in range(3):
            swept.stops[k, i] = stops[k, i]
    needed = shapes[hull + ROUNDING_RADIUS] + _GAP * rules.scale
    box = box_around(swept, needed)
    leaf = next_leaf(static_map, 0, box)
    while leaf:
        if gap_to(static_map, piece_at(static_map, leaf), swept, needed) < needed:
            return False
        leaf = next_leaf(static_map, leaf, box)
    return is_inside_border(static_map, stops[0, 0] + swept.corners[0, 0], stops[0, 1] + swept.corners[0, 1])


@kernel
def can_stay(rules: Rules, geometry: Geometry, kind: Kind, x: Array, span: float, scratch: Scratch) -> bool:
    """Whether an obstacle in the state ``x`` is free where it is, and on its way to a halt."""
    n, stops = rules.dimension, scratch.stops
    time = math.sqrt(dot(x[n:], x[n:], n)) / (2.0 * kind.braking) + span / 2 if kind.braking else 0.0
    for i in range(n):
        stops[0, i] = stops[1, i] = dot(kind.E[i], x, kind.states)
        stops[2, i] = stops[0, i] + (time * x[n + i] if kind.braking else 0.0)
    return _is_free(rules, geometry, kind, stops, scratch)


@kernel
def _allows(rules: Rules, geometry: Geometry, kind: Kind, x: Array, span: float, scratch: Scratch) -> bool:
    n, stops, u, after = rules.dimension, scratch.stops, scratch.applied, scratch.after
    for i in range(n):
        stops[0, i], stops[1, i] = x[i], x[i] + (span / 2 * x[n + i] if kind.braking else 0.0)
        stops[2, i] = after[i] = x[i] + span * (x[n + i] + span / 2 * u[i] if kind.braking else u[i])
        after[n + i] = x[n + i] + span * u[i]
    if not _is_free(rules, geometry, kind, stops, scratch):
        return False
    return not kind.braking or can_stay(rules, geometry, kind, after[:], kind.longest_hold, scratch)


@kernel
def keep_velocity(rules: Rules, sets: Array, kind: Kind, x: Array, span: float, scratch: Scratch) -> None:
    """Change ``scratch.applied`` so that the velocity stays within its bound.

    Both sets are convex and the input set holds zero, so this respects both throughout the span.
    """
    n, applied, after = rules.dimension, scratch.applied, scratch.after
    for i in range(n):
        after[i] = x[n + i] + span * applied[i]
    if pull_inside(rules, sets, kind.velocity, after, True, scratch.probe):
        for i in range(n):
            applied[i] = (after[i] - x[n + i]) / span
        pull_inside(rules, sets, kind.input_set, applied, False, scratch.probe)


@kernel
def confine(rules: Rules, geometry: Geometry, kind: Kind, x: Array, span: float, scratch: Scratch) -> bool:
    """Turn ``scratch.applied`` aside, or make it brake, if it leads where it must not. True if it did."""
    n, applied, wanted = rules.dimension, scratch.applied, scratch.wanted
    copy(applied, wanted, n)
    for angle in _SWERVES:
        if angle and n > 1:
            cos, sin = math.cos(angle) ** 2, math.cos(angle) * math.sin(angle)
            copy(wanted, applied, n)
            applied[0], applied[1] = cos * wanted[0] - sin * wanted[1], sin * wanted[0] + cos * wanted[1]
            pull_inside(rules, geometry.sets, kind.input_set, applied, False, scratch.probe)
            if kind.velocity != NO_SET:
                keep_velocity(rules, geometry.sets, kind, x, span, scratch)
        if _allows(rules, geometry, kind, x, span, scratch):
            return angle != 0.0
    speed = math.sqrt(dot(x[n:], x[n:], n)) if kind.braking else 0.0
    for i in range(n):
        applied[i] = -x[n + i] * min(kind.braking / speed, 1.0 / span) if speed else 0.0
    return True
