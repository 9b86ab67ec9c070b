"""How obstacles move within their declared bounds."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy, multiply, multiply_transposed, normalise, squared_distance
from ccg_safe_gym.sets.compiled import NO_SET, support
from ccg_safe_gym.sim.collisions.distances import pull_inside, reach_of
from ccg_safe_gym.sim.obstacles.confinement import confine, keep_velocity
from ccg_safe_gym.sim.obstacles.flow import flow
from ccg_safe_gym.sim.sampling import draw_extreme, draw_point, uniform
from ccg_safe_gym.sim.sensors.latency import remember
from ccg_safe_gym.sim.state import (
    BANG_BANG,
    CONSTANT,
    DECISIONS,
    INTERCEPT,
    OWN,
    PATROL,
    PURSUE,
    RANDOM,
    Geometry,
    Kind,
    Obstacle,
    Rules,
    Scratch,
    World,
)

_SWITCH_PROBABILITY = 0.25
_LEAD_SECONDS_PER_METRE = 0.5
_LONGEST_LEAD = 2.0
_ARRIVED = 0.02
"""A waypoint is reached within this many scales."""


@kernel
def _chase(rules: Rules, sets: Array, kind: Kind, obstacle: Obstacle, agent: Array, scratch: Scratch) -> None:
    """Choose the extreme input that best closes on the agent, or on where it is heading."""
    n, aim, velocity, wanted = rules.dimension, scratch.direction, scratch.velocity, scratch.wanted
    lead = 0.0
    if kind.behaviour == INTERCEPT:
        apart = math.sqrt(squared_distance(agent[0], obstacle.position, n))
        lead = min(_LEAD_SECONDS_PER_METRE * apart, _LONGEST_LEAD) / scratch.span
    for i in range(n):
        aim[i] = agent[0, i] + lead * (agent[len(agent) - 1, i] - agent[0, i]) - obstacle.position[i]
        wanted[i] = aim[i] if kind.velocity == NO_SET else 0.0
    if kind.velocity != NO_SET:
        support(sets, kind.velocity, aim, wanted, 1.0, n)
    multiply(kind.EF, obstacle.state, velocity, n, kind.states)
    for i in range(n):
        wanted[i] -= velocity[i]
    multiply_transposed(kind.push, wanted, aim, n, kind.inputs)
    for i in range(kind.inputs):
        obstacle.input[i] = 0.0
    support(sets, kind.input_set, aim, obstacle.input, 1.0, kind.inputs)


@kernel
def _patrol(rules: Rules, sets: Array, kind: Kind, obstacle: Obstacle, scratch: Scratch) -> None:
    """Head for the next waypoint as fast as the bounds allow, and with inertia so as to stop there."""
    n, x, aim, u = rules.dimension, obstacle.state, scratch.direction, obstacle.input
    if squared_distance(sets[kind.route + n * obstacle.waypoint :], x, n) <= (_ARRIVED * rules.scale) ** 2:
        obstacle.waypoint = (obstacle.waypoint + 1) % kind.waypoints
    for i in range(n):
        aim[i] = sets[kind.route + n * obstacle.waypoint + i] - x[i]
    left, most, span = normalise(aim, n), reach_of(sets, kind.input_set), scratch.span
    speed = min(left / (3 * span), math.sqrt(kind.braking * left)) if kind.braking else left / span
    for i in range(n):
        u[i] = speed * aim[i]
    if kind.velocity != NO_SET:
        pull_inside(rules, sets, kind.velocity, u, False, scratch.probe)
    for i in range(n if kind.braking else 0):
        u[i] = (u[i] - x[n + i]) / span
    size = normalise(u, n)
    for i in range(n):
        u[i] *= min(size, most)
    pull_inside(rules, sets, kind.input_set, u, False, scratch.probe)


@inlined
def choose_input(
    rules: Rules, sets: Array, kind: Kind, world: World, obstacle: Obstacle, agent: Array, scratch: Scratch
) -> None:
    """Choose the input with which one obstacle begins an interval, given the agent's path over it."""
    if kind.behaviour == RANDOM:
        draw_point(world, sets, kind.input_set, obstacle.input, scratch.direction)
    elif kind.behaviour == PURSUE or kind.behaviour == INTERCEPT:
        _chase(rules, sets, kind, obstacle, agent, scratch)
    elif kind.behaviour == PATROL:
        _patrol(rules, sets, kind, obstacle, scratch)
    elif kind.behaviour == OWN:  # Python has written what it wants.
        pull_inside(rules, sets, kind.input_set, obstacle.input, True, scratch.probe)


@inlined
def move(
    rules: Rules,
    geometry: Geometry,
    kind: Kind,
    world: World,
    obstacle: Obstacle,
    past: Array,
    scratch: Scratch,
) -> None:
    """Advance one obstacle by ``x <- Phi x + GammaB u``, leaving the nodes in ``scratch.path``.

    With streams, ``past`` is its trail, which gets the state and the input at each node.
    """
    n, x, applied, after = rules.dimension, obstacle.state, scratch.applied, scratch.after
    decisions = 1 if kind.held or kind.static else DECISIONS
    sets, span, node = geometry.sets, world.span / decisions, 0
    copy(obstacle.position, scratch.path[0], n)
    for decision in range(decisions):
        if kind.behaviour == BANG_BANG and (uniform(world) < _SWITCH_PROBABILITY or world.step + node == 0):
            draw_extreme(world, sets, kind.input_set, obstacle.input, scratch.direction)
        copy(obstacle.input, applied, kind.inputs)
        if kind.velocity != NO_SET:
            keep_velocity(rules, sets, kind, x[:], span, scratch)
        if (
            kind.confined
            and confine(rules, geometry, kind, x[:], span, scratch)
            and kind.behaviour == CONSTANT
        ):
            draw_extreme(world, sets, kind.input_set, obstacle.input, scratch.direction)
        if kind.lag and decision == kind.shown_decision:
            remember(kind, kind.to_shown, x, applied, past[world.step % kind.lag], after)
        multiply(kind.GammaB, applied, scratch.forced, kind.states, kind.inputs)
        for _ in range(2 * kind.arcs // decisions):
            if rules.has_streams:
                copy(x, past[node, n:], kind.states)
                copy(applied, past[node, n + kind.states :], kind.inputs)
            if rules.max_dt > rules.dt:
                flow(kind, x[:], applied[:], world.span / (2 * kind.arcs), scratch)
            else:
                multiply(kind.Phi, x, after, kind.states, kind.states)
                for i in range(kind.states):
                    x[i] = after[i] + scratch.forced[i]
            node += 1
            multiply(kind.E, x, scratch.path[node], n, kind.states)
    copy(scratch.path[node], obstacle.position, n)
