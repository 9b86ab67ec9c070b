"""Whether a collision is the agent's fault, judged on the true motion at first contact.

It is if the thing is static, or the touched point of the agent closes on it faster than the approach speed,
or closes at all on something that has stood for the standing time.
"""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy, dot, squared_distance
from ccg_safe_gym.sets.planar import next_leaf, piece_at
from ccg_safe_gym.sets.rays import around
from ccg_safe_gym.sim.collisions.distances import TOUCH, distance, parabola_at, quadratic, swept_distance
from ccg_safe_gym.sim.collisions.walls import compile_part, piece_as_obstacle, swept_reach
from ccg_safe_gym.sim.state import Geometry, Kind, Obstacle, Rules, Scratch, World

_HALVINGS = 32
_EXACT, _STILL, _APART, _NEAR, _STAND_OFF = 1e-13, 1e-12, 1e-7, 1e-3, 1e-2
"""In scales: the error of a distance; no motion; a gap with a normal; one to search; one to turn in."""
_ROUNDING = 1e-5
"""A closing speed is known to this many scales a second."""
_NUDGE = 1e-6
"""Radians, for a finite difference."""


@inlined
def last_motion(rules: Rules, path: Array, arcs: int, share: float) -> float:
    """Up to which share of the interval an obstacle moves, of the part before ``share``; 0 if it stands."""
    still = (_STILL * rules.scale) ** 2
    for arc in range(min(math.ceil(share * arcs), arcs), 0, -1):
        for node in range(2 * arc - 2, 2 * arc):
            if squared_distance(path[node], path[2 * arc], rules.dimension) > still:
                return min(arc / arcs, share)
    return 0.0


@kernel
def _stage(rules: Rules, agent: Array, arcs: int, share: float, scratch: Scratch) -> tuple[float, float]:
    """Write the agent's offset from the obstacle, and its velocity. Return its heading and turn rate."""
    n, path, times = rules.dimension, scratch.path, agent.shape[1] - 1
    whole, (node, s) = agent[len(agent) - 1, times], parabola_at(agent, share)
    span, arc = agent[node + 2, times] - agent[node, times], min(int(share * arcs), arcs - 1)
    heading, turn = 0.0, 0.0
    for i in range(rules.plant.layout.heading.stop):
        start, middle, end = agent[node, i], agent[node + 1, i], agent[node + 2, i]
        slope = end - start + (1.0 - 2.0 * s) * (4.0 * (middle - start) - 2.0 * (end - start))
        value, rate = quadratic(start, middle, end, s), slope * whole / (span * scratch.span)
        if i < n:
            other = quadratic(
                path[2 * arc, i], path[2 * arc + 1, i], path[2 * arc + 2, i], share * arcs - arc
            )
            scratch.probe.offset[i], scratch.velocity[i] = value - other, rate
        else:
            heading, turn = value, rate
    return heading, turn


@kernel
def _closing_speed(
    rules: Rules, sets: Array, body: int, agent: Array, arcs: int, share: float, scratch: Scratch
) -> float:
    """The speed of the touched point along the normal, as they are a hair's breadth before the contact.

    The part of the turn is how fast it shrinks the distance, which needs no search for that point.
    """
    n, probe, normal, back = rules.dimension, scratch.probe, scratch.direction, 1e-9
    while True:
        heading, turn = _stage(rules, agent, arcs, max(share - back, 0.0), scratch)
        gap = distance(sets, body, rules.body, heading, probe, _EXACT * rules.scale)
        if gap > _APART * rules.scale or back >= share:
            break
        back *= 2
    copy(probe.normal, normal, n)
    closing = -dot(normal, scratch.velocity, n)
    if turn and rules.spin:
        for i in range(n):
            probe.offset[i] += _STAND_OFF * rules.scale * normal[i]
        before = distance(sets, body, rules.body, heading, probe, _EXACT * rules.scale)
        heading += math.copysign(_NUDGE, turn)
        after = distance(sets, body, rules.body, heading, probe, _EXACT * rules.scale)
        closing += abs(turn) * (before - after) / _NUDGE
    return closing


@kernel
def _first_contact(
    rules: Rules, sets: Array, body: int, agent: Array, arcs: int, scratch: Scratch
) -> tuple[float, float]:
    """At which share of the interval a convex body on ``scratch.path`` is touched, and the closing speed.

    The share is infinite if it never is.
    """
    low, high, share = 0.0, math.inf, 1.0
    for _ in range(_HALVINGS):
        scratch.unseen = 1.0 - share
        least = swept_distance(rules, sets, body, agent, arcs, scratch, _NEAR * rules.scale)
        scratch.unseen = 0.0
        low, high = (low, share) if least <= TOUCH * rules.scale else (share, high)
        if high == math.inf:
            return high, 0.0
        share = (low + high) / 2
    return high, _closing_speed(rules, sets, body, agent, arcs, high, scratch)


@kernel
def judge_walls(rules: Rules, geometry: Geometry, world: World, agent: Array, scratch: Scratch) -> None:
    """Note a collision with the static map, with the closing speed on the piece that is touched first."""
    static_map, end, first = geometry.static_map, agent[len(agent) - 1], math.inf
    box = around(end[0], end[1], swept_reach(rules, geometry, agent) + _NEAR * rules.scale)
    world.hit_at_fault, world.closing_speed, leaf = True, 0.0, next_leaf(static_map, 0, box)
    while leaf:
        piece_as_obstacle(geometry, piece_at(static_map, leaf), scratch)
        share, closing = _first_contact(rules, geometry.sets, scratch.spare, agent, 1, scratch)
        if share < first:
            first, world.closing_speed = share, closing
        leaf = next_leaf(static_map, leaf, box)


@kernel
def judge_obstacle(
    rules: Rules,
    geometry: Geometry,
    kind: Kind,
    world: World,
    obstacle: Obstacle,
    agent: Array,
    scratch: Scratch,
) -> bool:
    """Note any touch of the obstacle on ``scratch.path``. True if it is the interval's first at fault.

    Of several touches, the world keeps one that is at fault, and else the one that closes fastest.
    """
    first, closing = math.inf, 0.0
    for part in range(max(kind.parts, 1)):
        body = compile_part(geometry, kind, part, scratch) if kind.parts > 1 else kind.body
        share, speed = _first_contact(rules, geometry.sets, body, agent, kind.arcs, scratch)
        if share < first:
            first, closing = share, speed
    if first == math.inf or world.hit_at_fault:
        return False
    lately = last_motion(rules, scratch.path[:], kind.arcs, first)
    stood = (first - lately) * world.span + (0.0 if lately else world.time - obstacle.moved)
    always = not (lately or obstacle.moved) and rules.standing_time == math.inf
    allowed = 0.0 if always or stood >= rules.standing_time else rules.approach_speed
    world.hit_at_fault = kind.static or closing > allowed + _ROUNDING * rules.scale
    world.closing_speed = closing if world.hit_at_fault else max(closing, world.closing_speed)
    return world.hit_at_fault
