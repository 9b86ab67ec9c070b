"""Random numbers and random points of compiled sets. Each world has its own SplitMix64 stream."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array, Record
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import normalise
from ccg_safe_gym.sets.compiled import BALL, CENTRE, HULL, TERMS, support


@inlined
def uniform(world: Record) -> float:
    """A number in the open interval from 0 to 1."""
    world.random += np.uint64(0x9E3779B97F4A7C15)
    z = world.random
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float((z ^ (z >> np.uint64(31))) >> np.uint64(12)) + 0.5) / 2.0**52


@kernel
def draw_direction(world: Record, out: Array, n: int) -> None:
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
def draw_extreme(world: Record, pool: Array, at: int, out: Array, spare: Array) -> None:
    """The point of the set that is furthest in a random direction."""
    n = int(pool[at])
    draw_direction(world, spare, n)
    for i in range(n):
        out[i] = 0.0
    support(pool, at, spare, out, 1.0)


@kernel
def draw_point(world: Record, pool: Array, at: int, out: Array, spare: Array) -> None:
    """A point of the set; uniform in a ball, an ellipsoid, a box or a simplex."""
    n = int(pool[at])
    for i in range(n):
        out[i] = pool[at + CENTRE + i]
    if pool[at + BALL] > 0.0:
        draw_direction(world, spare, n)
        radius = pool[at + BALL] * uniform(world) ** (1.0 / n)
        for i in range(n):
            out[i] += radius * spare[i]
    term = at + CENTRE + n
    for _ in range(int(pool[at + TERMS])):
        exponent, count, first = pool[term], int(pool[term + 1]), term + 2
        term = first + count * n
        mixed = min(count, n + 1 if exponent == HULL else len(spare))
        scale, left = 0.0, 1.0
        if exponent > 1.0:
            draw_direction(world, spare, mixed)
            scale = uniform(world) ** (1.0 / mixed)
            if exponent != 2.0:
                p, largest, powers = exponent / (exponent - 1.0), 0.0, 0.0
                for k in range(mixed):
                    largest = max(largest, abs(spare[k]))
                for k in range(mixed):
                    powers += (abs(spare[k]) / largest) ** p
                scale /= largest * powers ** (1.0 / p)
        for k in range(count if exponent == 1.0 else mixed):
            column = k
            if exponent == HULL:
                # Stick-breaking gives uniform weights on one vertex from each stretch of the list.
                column = int((k + uniform(world)) * count / mixed) if count > mixed else k
                weight = left * (1.0 - uniform(world) ** (1.0 / (mixed - k - 1))) if k < mixed - 1 else left
                left -= weight
            else:
                weight = 2.0 * uniform(world) - 1.0 if exponent == 1.0 else scale * spare[k]
            for i in range(n):
                out[i] += weight * pool[first + column * n + i]
