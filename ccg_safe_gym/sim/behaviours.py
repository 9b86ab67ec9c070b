"""How obstacles move within their declared bounds, and how they are measured."""

import math

from ccg_safe_gym._arrays import Array, Record
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot, multiply, multiply_transposed, squared_distance
from ccg_safe_gym.sets.compiled import NO_SET, support
from ccg_safe_gym.sim.geometry import pull_inside
from ccg_safe_gym.sim.layout import BANG_BANG, DECISIONS, INTERCEPT, PURSUE, RANDOM
from ccg_safe_gym.sim.sampling import draw_extreme, draw_point, uniform

_SWITCH_PROBABILITY = 0.25
_LEAD_SECONDS_PER_METRE = 0.5
_LONGEST_LEAD = 2.0


@kernel
def _chase(rules: Record, pool: Array, kind: Record, obstacle: Record, agent: Array, scratch: Record) -> None:
    """Choose the extreme input that best closes on the agent, or on where it is heading."""
    n, aim, velocity, wanted = rules.dimension, scratch.first, scratch.second, scratch.third
    lead = 0.0
    if kind.behaviour == INTERCEPT:
        apart = math.sqrt(squared_distance(agent[0], obstacle.position, n))
        lead = min(_LEAD_SECONDS_PER_METRE * apart, _LONGEST_LEAD) / rules.dt
    for i in range(n):
        aim[i] = agent[0, i] + lead * (agent[len(agent) - 1, i] - agent[0, i]) - obstacle.position[i]
        wanted[i] = aim[i] if kind.velocity == NO_SET else 0.0
    if kind.velocity != NO_SET:
        support(pool, kind.velocity, aim, wanted, 1.0)
    multiply(kind.EF, obstacle.state, velocity, n, kind.states)
    for i in range(n):
        wanted[i] -= velocity[i]
    multiply_transposed(kind.push, wanted, aim, n, kind.inputs)
    for i in range(kind.inputs):
        obstacle.input[i] = 0.0
    support(pool, kind.input_set, aim, obstacle.input, 1.0)


@kernel
def move(
    rules: Record, pool: Array, kind: Record, world: Record, obstacle: Record, agent: Array, scratch: Record
) -> None:
    """Advance one obstacle by one interval, leaving its path in ``scratch.path``."""
    n, x, applied, after = rules.dimension, obstacle.state, scratch.fourth, scratch.second
    if kind.behaviour == RANDOM:
        draw_point(world, pool, kind.input_set, obstacle.input, scratch.first)
    elif kind.behaviour == PURSUE or kind.behaviour == INTERCEPT:
        _chase(rules, pool, kind, obstacle, agent, scratch)
    decisions = 1 if kind.held or kind.static else DECISIONS
    span, node = rules.dt / decisions, 0
    copy(obstacle.position, scratch.path[0], n)
    for _ in range(decisions):
        if kind.behaviour == BANG_BANG and (uniform(world) < _SWITCH_PROBABILITY or world.step + node == 0):
            draw_extreme(world, pool, kind.input_set, obstacle.input, scratch.first)
        copy(obstacle.input, applied, kind.inputs)
        if kind.velocity != NO_SET:
            # Both sets are convex and the input set holds zero, so this respects both throughout the span.
            for i in range(n):
                after[i] = x[n + i] + span * applied[i]
            if pull_inside(rules, pool, kind.velocity, after, True, scratch.probe):
                for i in range(n):
                    applied[i] = (after[i] - x[n + i]) / span
                pull_inside(rules, pool, kind.input_set, applied, False, scratch.probe)
        multiply(kind.GammaB, applied, scratch.third, kind.states, kind.inputs)
        for _ in range(2 * kind.pieces // decisions):
            multiply(kind.Phi, x, after, kind.states, kind.states)
            for i in range(kind.states):
                x[i] = after[i] + scratch.third[i]
            node += 1
            multiply(kind.E, x, scratch.path[node], n, kind.states)
    copy(scratch.path[node], obstacle.position, n)


@kernel
def measure(pool: Array, kind: Record, world: Record, obstacle: Record, y: Array, scratch: Record) -> bool:
    """Write a noisy measurement into ``y``. False if it is missed, which leaves ``y`` as it was."""
    if kind.dropout > 0.0 and uniform(world) < kind.dropout and world.step > obstacle.appeared:
        return False
    if kind.on_boundary:
        draw_extreme(world, pool, kind.noise, scratch.first, scratch.second)
    else:
        draw_point(world, pool, kind.noise, scratch.first, scratch.second)
    for i in range(kind.outputs):
        y[i] = dot(kind.C[i], obstacle.state, kind.states) + scratch.first[i]
    return True
