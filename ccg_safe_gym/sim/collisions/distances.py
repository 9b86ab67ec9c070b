"""True distances between bodies, at one instant and over a whole interval.

A path is a table of ``2 k + 1`` nodes, read as ``k`` quadratic pieces. That is exact for integrators under
piecewise constant inputs. An obstacle's pieces are equally long. The agent's meet at the times in the last
column, in any unit.
"""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy, dot, normalise
from ccg_safe_gym.sets.compiled import BALL, CENTRE, RADIUS, core_support
from ccg_safe_gym.sets.nearest import add_point
from ccg_safe_gym.sim.state import (
    Probe,
    Rules,
    Scratch,
)

TOUCH = 1e-9
"""Bodies this near count as touching. Like the errors below, it is in units of the agent's scale."""
_ABSOLUTE_ERROR = 1e-6
_RELATIVE_ERROR = 1e-4
_ROUNDING = 1e-14
_SLICES = 16


@kernel
def distance(sets: Array, body: int, other: int, heading: float, probe: Probe, tolerance: float) -> float:
    """The distance from ``body`` to ``other``, turned by ``heading`` and moved by ``probe.offset``.

    The result is at most ``tolerance`` too large. ``probe.normal`` and ``probe.reach`` receive a plane
    that proves the lower bound ``normal @ offset - reach``, for any offset.
    """
    n, simplex, d, point = int(sets[body]), probe.simplex, probe.direction, probe.point
    rounding = sets[body + BALL] + sets[other + BALL]
    cos, sin = math.cos(heading), math.sin(heading)
    for i in range(n):
        d[i] = probe.offset[i] - sets[body + CENTRE + i]
    normalise(d, n)
    simplex.count = 0
    lower, upper = -math.inf, math.inf
    for _ in range(200):
        for i in range(n):
            point[i], probe.turned[i], probe.turned_point[i] = probe.offset[i], -d[i], 0.0
        if heading != 0.0:
            probe.turned[0], probe.turned[1] = -cos * d[0] - sin * d[1], sin * d[0] - cos * d[1]
        reach = core_support(sets, body, d, point, -1.0)
        own = core_support(sets, other, probe.turned, probe.turned_point, 1.0)
        reach += own
        if heading != 0.0:
            x, y = probe.turned_point[0], probe.turned_point[1]
            probe.turned_point[0], probe.turned_point[1] = cos * x - sin * y, sin * x + cos * y
        for i in range(n):
            point[i] += probe.turned_point[i]
        gap = dot(d, probe.offset, n) - reach
        if gap > lower:
            lower, probe.reach, probe.own_reach = gap, reach + rounding, own
            copy(d, probe.normal, n)
        upper = min(upper, math.sqrt(dot(point, point, n)))
        if upper - lower <= tolerance:
            break
        progress = add_point(simplex, point, n)
        copy(simplex.nearest, d, n)
        upper = min(upper, normalise(d, n))
        if not progress or upper <= rounding + 1e-13:
            break
    return max(upper - rounding, 0.0)


@inlined
def reach_of(sets: Array, body: int) -> float:
    """The radius of a ball about the body's position that holds the body."""
    squares = 0.0
    for i in range(int(sets[body])):
        squares += sets[body + CENTRE + i] ** 2
    return math.sqrt(squares) + sets[body + RADIUS]


@inlined
def quadratic(start: float, middle: float, end: float, s: float) -> float:
    """The parabola through the three values at 0, 1/2 and 1, at ``s``."""
    return start + s * (end - start + (1.0 - s) * (4.0 * (middle - start) - 2.0 * (end - start)))


@inlined
def parabola_at(agent: Array, share: float) -> tuple[int, float]:
    """The first node of the agent's parabola at a share of the interval, and the share of that parabola."""
    times, node = agent.shape[1] - 1, 0
    time = share * agent[len(agent) - 1, times]
    while node + 3 < len(agent) and agent[node + 2, times] <= time:
        node += 2
    return node, (time - agent[node, times]) / (agent[node + 2, times] - agent[node, times])


@inlined
def _lowest(start: float, middle: float, end: float, a: float, b: float) -> tuple[float, float]:
    """The least value of that parabola between ``a`` and ``b``, and where it is taken."""
    bend = 2.0 * (start + end) - 4.0 * middle
    s = a if quadratic(start, middle, end, a) <= quadratic(start, middle, end, b) else b
    if bend > 0.0:
        s = min(max((bend - (end - start)) / (2.0 * bend), a), b)
    return quadratic(start, middle, end, s), s


@kernel
def _turning_reach(rules: Rules, sets: Array, scratch: Scratch, a: float, b: float) -> tuple[float, float]:
    """From ``a`` to ``b``, the agent reaches at most ``first + slope s`` further along the probe's plane.

    That is the chord between its supports at the two ends, and what an arc and a bent heading can add.
    """
    probe, headings, x, y = (
        scratch.probe,
        scratch.curve[:, 2],
        scratch.probe.normal[0],
        scratch.probe.normal[1],
    )
    early, late = (
        quadratic(headings[0], headings[1], headings[2], a),
        quadratic(headings[0], headings[1], headings[2], b),
    )
    before = after = 0.0
    for heading in (early, late):
        cos, sin = math.cos(heading), math.sin(heading)
        probe.turned[0], probe.turned[1] = -cos * x - sin * y, sin * x - cos * y
        before, after = after, core_support(sets, rules.body, probe.turned, probe.turned_point, 0.0)
    bend, slope = abs(2.0 * (headings[0] + headings[2]) - 4.0 * headings[1]), (after - before) / (b - a)
    bulge = rules.spin * ((late - early) ** 2 / 8 + bend * (b - a) ** 2 / 4)
    return before - slope * a + bulge - probe.own_reach, slope


@kernel
def _piece_distance(
    rules: Rules, sets: Array, body: int, scratch: Scratch, stretch: tuple[float, float], best: float
) -> float:
    """Lower ``best`` to the least distance along a stretch of the relative motion in ``scratch.curve``.

    Branch and bound on time: a distance at one instant bounds the minimum from above, and its plane
    bounds a whole span from below. A span is dropped only when that proves it no nearer than ``best``.
    """
    n, probe, curve, spans = rules.dimension, scratch.probe, scratch.curve, scratch.spans
    error = _ABSOLUTE_ERROR * rules.scale
    turn = rules.spin > 0.0  # Also at a steady heading, since the plane may have been found at another.
    for i in range(n):  # Far out, rounding is coarser than that.
        error += _ROUNDING * (abs(curve[0, i]) + abs(curve[1, i]) + abs(curve[2, i]))
    spans[0, 0], spans[0, 1], pending = stretch[0], stretch[1], 1
    while pending and best > TOUCH * rules.scale:
        pending -= 1
        a, b = spans[pending, 0], spans[pending, 1]
        for attempt in range(2):
            tolerance = error + _RELATIVE_ERROR * min(best, rules.scale)
            d, (first, slope) = (
                probe.normal,
                _turning_reach(rules, sets, scratch, a, b) if turn else (0.0, 0.0),
            )
            low, s = _lowest(
                dot(d, curve[0], n), dot(d, curve[1], n) - slope / 2, dot(d, curve[2], n) - slope, a, b
            )
            if low - probe.reach - first >= best - tolerance:
                break
            if attempt == 0:
                for i in range(n):
                    probe.offset[i] = quadratic(curve[0, i], curve[1, i], curve[2, i], s)
                heading = quadratic(curve[0, n], curve[1, n], curve[2, n], s)
                best = min(best, distance(sets, body, rules.body, heading, probe, error / 2))
            elif b - a > 1e-12:
                spans[pending, 0], spans[pending, 1] = a, (a + b) / 2
                spans[pending + 1, 0], spans[pending + 1, 1] = (a + b) / 2, b
                pending += 2
    return best


@kernel
def _haste(rules: Rules, nodes: Array, seconds: float, s: float) -> float:
    """How far the body's fastest point may exceed the rest speed, at ``s`` on the parabola of ``nodes``."""
    squares, turning = 0.0, 0.0
    for i in range(rules.plant.layout.heading.stop):
        chord = nodes[2, i] - nodes[0, i]
        slope = chord + (1.0 - 2.0 * s) * (4.0 * (nodes[1, i] - nodes[0, i]) - 2.0 * chord)
        squares, turning = (squares + slope**2, 0.0) if i < rules.dimension else (squares, abs(slope))
    return (math.sqrt(squares) + rules.lever * turning) / seconds - rules.rest_speed


@kernel
def _moving_part(
    rules: Rules, nodes: Array, seconds: float, ends: tuple[float, float], k: int
) -> tuple[float, float]:
    """The part of the slice ``k`` between two points of a parabola in which the agent is not at rest."""
    a, b = k / _SLICES, (k + 1) / _SLICES
    first = _haste(rules, nodes, seconds, ends[0] + a * (ends[1] - ends[0]))
    last = _haste(rules, nodes, seconds, ends[0] + b * (ends[1] - ends[0]))
    if (first < 0.0) == (last < 0.0):
        return (a, a) if first < 0.0 else (a, b)
    crossing = a + (b - a) * first / (first - last)
    return (crossing, b) if first < 0.0 else (a, crossing)


@kernel
def swept_distance(
    rules: Rules, sets: Array, body: int, agent: Array, pieces: int, scratch: Scratch, best: float
) -> float:
    """Lower ``best`` to the least distance between the agent's path and ``scratch.path``."""
    n, probe, curve, path = rules.dimension, scratch.probe, scratch.curve, scratch.path
    for i in range(n):
        probe.normal[i] = agent[0, i] - path[0, i]
    normalise(probe.normal, n)
    probe.reach = reach_of(sets, body) + reach_of(sets, rules.body)
    probe.own_reach = reach_of(sets, rules.body) - sets[rules.body + BALL]
    # Most obstacles are far. A parabola stays within a quarter of its nodes' spread below the lowest.
    low, high = math.inf, -math.inf
    for node in range(len(agent)):
        along = dot(probe.normal, agent[node], n)
        low, high = min(low, along), max(high, along)
    gap, low, high = low - (high - low) / 4 - probe.reach, math.inf, -math.inf
    for node in range(2 * pieces + 1):
        along = dot(probe.normal, path[node], n)
        low, high = min(low, along), max(high, along)
    if gap - high - (high - low) / 4 >= best:
        return best
    # Walk backwards over the spans on which both paths are single parabolas; the end is often nearest.
    a, o, times = len(agent) // 2 - 1, pieces - 1, agent.shape[1] - 1
    whole = agent[2 * a + 2, times]
    tick = whole * pieces
    while tick > 0:
        while agent[2 * a, times] * pieces >= tick:
            a -= 1
        while o * whole >= tick:
            o -= 1
        since, until = agent[2 * a, times], agent[2 * a + 2, times]
        begin = max(since * pieces, o * whole)
        for k in range(3):
            moment = begin + k * (tick - begin) / 2
            s, t = (moment / pieces - since) / (until - since), moment / whole - o
            curve[k, n] = 0.0
            for i in range(rules.plant.layout.heading.stop):
                curve[k, i] = quadratic(agent[2 * a, i], agent[2 * a + 1, i], agent[2 * a + 2, i], s)
            for i in range(n):
                curve[k, i] -= quadratic(path[2 * o, i], path[2 * o + 1, i], path[2 * o + 2, i], t)
        for k in range(_SLICES if scratch.moving_only else 1):
            stretch = 0.0, 1.0
            if scratch.moving_only:
                ends = (begin / pieces - since) / (until - since), (tick / pieces - since) / (until - since)
                seconds = (until - since) / whole * scratch.span
                stretch = _moving_part(rules, agent[2 * a :], seconds, ends, k)
            elif scratch.unseen:
                stretch = 0.0, min(((1.0 - scratch.unseen) * whole * pieces - begin) / (tick - begin), 1.0)
            if stretch[0] < stretch[1]:
                best = _piece_distance(rules, sets, body, scratch, stretch, best)
        tick = begin
    return best


@kernel
def pull_inside(rules: Rules, sets: Array, at: int, x: Array, to_centre: bool, probe: Probe) -> bool:
    """Bring ``x`` inside: near its projection if ``to_centre``, else towards the origin. True if it moved."""
    n = rules.dimension
    squares, off_centre = 0.0, False
    for i in range(n):
        squares += (x[i] - sets[at + CENTRE + i]) ** 2
        off_centre |= sets[at + CENTRE + i] != 0.0 and not to_centre
    inside, share = 0.0, 1.0
    if sets[at + BALL] == sets[at + RADIUS] and not off_centre:
        inside = 1.0 if squares <= sets[at + BALL] ** 2 else sets[at + BALL] / math.sqrt(squares)
    else:
        # Step to the nearest point first, so that a saturated velocity can still slide along its bound.
        copy(x, probe.offset, n)
        tiny = 1e-13 * rules.scale
        outside = distance(sets, at, rules.origin, 0.0, probe, tiny)
        if outside <= 10 * tiny:
            return False
        for i in range(n if to_centre else 0):
            x[i] -= outside * probe.normal[i]
        share = 0.5
        for _ in range(11):
            for i in range(n):
                anchor = sets[at + CENTRE + i] if to_centre else 0.0
                probe.offset[i] = anchor + (inside + share) * (x[i] - anchor)
            if distance(sets, at, rules.origin, 0.0, probe, tiny) <= 10 * tiny:
                inside += share
            share /= 2
    for i in range(n if inside < 1.0 else 0):
        anchor = sets[at + CENTRE + i] if to_centre else 0.0
        x[i] = anchor + inside * (x[i] - anchor)
    return inside < 1.0
