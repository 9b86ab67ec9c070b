"""Random numbers and random points of compiled sets. Each world has its own SplitMix64 stream."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import normalise
from ccg_safe_gym.sets.compiled import BALL, CENTRE, HULL, TERMS, support
from ccg_safe_gym.sim.state import (
    World,
)


@inlined
def uniform(world: World) -> float:
    """A number in the open interval from 0 to 1."""
    world.random += np.uint64(0x9E3779B97F4A7C15)
    z = world.random
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float((z ^ (z >> np.uint64(31))) >> np.uint64(12)) + 0.5) / 2.0**52


@kernel
def draw_direction(world: World, out: Array, n: int) -> None:
    """A uniform unit vector, from normal deviates by the polar method."""
    i = 0
    while i < n:
        x, y = 2.0 * uniform(world) - 1.0, 2.0 * uniform(world) - 1.0
        squared = x * x + y * y
        if squared < 1.0:
            scale = math.sqrt(-2.0 * math.log(squared) / squared) if n > 2 else 1.0
            out[i] = scale * x
            if i + 1 < n:
                out[i + 1] = scale * y
            i += 2
    normalise(out, n)


@kernel
def draw_extreme(world: World, sets: Array, at: int, out: Array, direction: Array) -> None:
    """The point of the set that is furthest along a random ``direction``, which is drawn here."""
    n = int(sets[at])
    draw_direction(world, direction, n)
    for i in range(n):
        out[i] = 0.0
    support(sets, at, direction, out, 1.0, n)


@kernel
def draw_point(world: World, sets: Array, at: int, out: Array, direction: Array) -> None:
    """A point of the set; uniform in a ball, an ellipsoid, a box or a simplex.

    ``direction`` is working space.
    """
    n = int(sets[at])
    for i in range(n):
        out[i] = sets[at + CENTRE + i]
    if sets[at + BALL] > 0.0:
        draw_direction(world, direction, n)
        radius = sets[at + BALL] * uniform(world) ** (1.0 / n)
        for i in range(n):
            out[i] += radius * direction[i]
    term = at + CENTRE + n
    for _ in range(int(sets[at + TERMS])):
        exponent, count, first = sets[term], int(sets[term + 1]), term + 2
        term = first + count * n
        mixed = min(count, n + 1 if exponent == HULL else len(direction))
        scale, left = 0.0, 1.0
        if exponent > 1.0:
            draw_direction(world, direction, mixed)
            scale = uniform(world) ** (1.0 / mixed)
            if exponent != 2.0:
                p, largest, powers = exponent / (exponent - 1.0), 0.0, 0.0
                for k in range(mixed):
                    largest = max(largest, abs(direction[k]))
                for k in range(mixed):
                    powers += (abs(direction[k]) / largest) ** p
                scale /= largest * powers ** (1.0 / p)
        for k in range(count if exponent == 1.0 else mixed):
            column = k
            if exponent == HULL:
                # Stick-breaking gives uniform weights on one vertex from each stretch of the list.
                column = int((k + uniform(world)) * count / mixed) if count > mixed else k
                weight = left * (1.0 - uniform(world) ** (1.0 / (mixed - k - 1))) if k < mixed - 1 else left
                left -= weight
            else:
                weight = 2.0 * uniform(world) - 1.0 if exponent == 1.0 else scale * direction[k]
            for i in range(n):
                out[i] += weight * sets[first + column * n + i]
