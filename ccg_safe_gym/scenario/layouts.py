"""Floor plans that are drawn from a seed. Python's ``random()`` gives the same numbers in every release."""

import cmath
import math
from collections.abc import Iterator
from itertools import pairwise, product
from random import Random

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.scenario.indoor_schema import LayoutSpec

Line = tuple[float, float, float, float]

_DESK = 0.5
"""A desk or a pillar is this many passages thick."""


class _Planner:
    """Draws in the rectangle from the origin to ``size``. A row is a line's two ends, and its thickness."""

    def __init__(self, spec: LayoutSpec, seed: int) -> None:
        self.random, (self.width, self.height) = Random(seed).random, spec.size
        self.thickness, self.opening = spec.thickness, spec.passage + spec.thickness
        self.rows: list[tuple[float, ...]] = []
        corners = (0, 0), (self.width, 0), (self.width, self.height), (0, self.height), (0, 0)
        for start, end in pairwise(corners):
            self.add((*start, *end))

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self.random()

    def add(self, line: Line, thickness: float | None = None) -> None:
        self.rows.append((*line, self.thickness if thickness is None else thickness))

    def beside_door(self, low: float, high: float) -> Iterator[tuple[float, float]]:
        """The two stretches that a door somewhere leaves of a wall."""
        door = self.between(low, high - self.opening)
        yield from ((low, door), (door + self.opening, high))

    def divisions(self, length: float, each: float) -> list[float]:
        """Ends that cut a length into parts of about ``each``, none under 70% of it."""
        count = max(int(length / each), 1)
        inner = [length / count * (k + self.between(-0.15, 0.15)) for k in range(1, count)]
        return [0.0, *inner, length]


def _office(plan: _Planner) -> None:
    """Rooms on both sides of a hall. Each has a door to it, and may have one to the next room, or a desk."""
    middle, half = plan.height * plan.between(0.45, 0.55), plan.opening * plan.between(0.7, 0.9)
    for front, back in ((middle - half, 0.0), (middle + half, plan.height)):
        for left, right in pairwise(plan.divisions(plan.width, 2.6 * plan.opening)):
            for a, b in plan.beside_door(left, right):
                plan.add((a, front, b, front))
            low, high = sorted((front, back))
            stretches = plan.beside_door(low, high) if plan.random() < 0.4 else [(low, high)]
            for a, b in stretches if left else ():
                plan.add((left, a, left, b))
            desk, centre = _DESK * plan.opening, (left + right) / 2
            length = min(right - left - desk - 2 * plan.opening, plan.opening)
            if length > 0 and plan.random() < 0.7:
                y = back + np.sign(front - back) * desk / 2
                plan.add((centre - length / 2, y, centre + length / 2, y), desk)


def _corridor(plan: _Planner) -> None:
    """A way from left to right, past walls that jut in from either side and pillars."""
    for x in plan.divisions(plan.width, 2.2 * plan.opening)[1:-1]:
        choice, free = plan.random(), plan.between(plan.opening, plan.height / 2)
        if choice < 0.7:
            plan.add((x, free, x, plan.height) if choice < 0.35 else (x, 0.0, x, plan.height - free))
        else:
            y = plan.height * plan.between(0.3, 0.7)
            plan.add((x, y, x, y), _DESK * plan.opening)


def _maze(plan: _Planner) -> None:
    """Cells joined by a depth-first walk, so that exactly one way leads from each to each other."""
    columns, rows = int(plan.width / plan.opening), int(plan.height / plan.opening)
    trail, visited, joined = [(0, 0)], {(0, 0)}, set()
    while trail:
        i, j = trail[-1]
        steps = ((i + 1, j), (i, j + 1), (i - 1, j), (i, j - 1))
        if fresh := [
            (a, b) for a, b in steps if 0 <= a < columns and 0 <= b < rows and (a, b) not in visited
        ]:
            trail.append(fresh[int(plan.random() * len(fresh))])
            visited.add(trail[-1])
            joined.add(frozenset(trail[-2:]))
        else:
            trail.pop()
    x, y = plan.width / columns, plan.height / rows
    for i, j in sorted(visited):
        if i and frozenset({(i - 1, j), (i, j)}) not in joined:
            plan.add((i * x, j * y, i * x, (j + 1) * y))
        if j and frozenset({(i, j - 1), (i, j)}) not in joined:
            plan.add((i * x, j * y, (i + 1) * x, j * y))


def _clutter(plan: _Planner) -> None:
    """Posts, drums and short walls at any angle, as in a storeroom. Each episode has a density of its own."""
    side, density = plan.opening, plan.between(0.15, 0.65)
    for i, j in product(range(int(plan.width / side)), range(int(plan.height / side))):
        if plan.random() >= density:
            continue
        centre, is_round = side * complex(i + plan.random(), j + plan.random()), plan.random() < 0.5
        half = 0j if is_round else cmath.rect(side * plan.between(0.1, 0.7), math.pi * plan.random())
        a, b = centre - half, centre + half
        ends = np.clip([a.real, a.imag, b.real, b.imag], 0.0, [plan.width, plan.height] * 2).tolist()
        plan.add(tuple(ends), plan.thickness + side * plan.between(0.0, 0.6 if is_round else 0.2))


def draw_layout(spec: LayoutSpec, seed: int) -> Array:
    """The walls of the episode of ``seed``, as rows ``x, y, x, y, thickness``."""
    plan = _Planner(spec, seed)
    {"office": _office, "corridor": _corridor, "maze": _maze, "clutter": _clutter}[spec.kind](plan)
    return np.array(plan.rows) - np.array([*spec.size, *spec.size, 0.0]) / 2
