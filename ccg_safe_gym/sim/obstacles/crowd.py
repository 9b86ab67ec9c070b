"""Replay of recorded people, and the crossing that the agent makes among them."""

import heapq

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym.errors import ScenarioError
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.scenario.build import first_ids
from ccg_safe_gym.scenario.readers.recording import corners, crowd_recording
from ccg_safe_gym.scenario.schema import MAX_OBSTACLES, Scenario
from ccg_safe_gym.sets.compiled import NO_SET
from ccg_safe_gym.sim.collisions.distances import pull_inside
from ccg_safe_gym.sim.state import (
    Kind,
    Obstacle,
    Rules,
    Scratch,
    World,
)

_SIDEWAYS = 1.0
"""How far to either side of the busiest line a crossing may start and end, in metres."""
_SHORTEST_REST = 10.0
"""Seconds of recording that remain after the latest start."""


class Crowd:
    """A recording, packed so that people who are never present together share an obstacle slot.

    Attributes:
        samples: Rows ``time, x, y, id``, ordered by slot and then by time. Each ends with its row of
            ``corners``, which is zero unless the crowd has a bound on its acceleration.
        bounds: Slot ``k`` owns the rows from ``bounds[k]`` up to ``bounds[k + 1]``.
    """

    def __init__(self, scenario: Scenario) -> None:
        recording, dt, first_id = crowd_recording(scenario), scenario.dt, first_ids(scenario)[-1]
        rounded = bool(scenario.crowd and scenario.crowd.acceleration)
        slots: list[list[Array]] = []
        free: list[tuple[float, int]] = []
        for number, track in enumerate(sorted(recording.tracks, key=lambda track: track[0, 0]), first_id):
            if len(track) == 1:  # Someone seen only once stands there for one interval.
                track = np.vstack([track, track[0] + (dt, 0.0, 0.0)])
            if free and free[0][0] < track[0, 0]:
                slot = heapq.heappop(free)[1]
            else:
                slot = len(slots)
                slots.append([])
            slots[slot].append(
                np.column_stack([track, np.full(len(track), number), rounded * corners(track)])
            )
            heapq.heappush(free, (track[-1, 0] + 2 * (scenario.max_dt or dt), slot))
        if len(slots) > MAX_OBSTACLES:
            raise ScenarioError(f"{len(slots)} people at once; the limit is {MAX_OBSTACLES}", ("crowd",))
        self.samples = np.vstack([track for slot in slots for track in slot])
        self.bounds = np.cumsum([0, *(sum(map(len, slot)) for slot in slots)])
        velocities = recording.velocities()
        headings = velocities / np.maximum(np.linalg.norm(velocities, axis=1, keepdims=True), 0.5)
        along = np.linalg.eigh(headings.T @ headings)[1][:, 1]
        along *= np.sign(along[np.abs(along).argmax()])
        self._axes = np.array([along, [-along[1], along[0]]])
        self._centre = np.median(self.samples[:, 1:3] @ self._axes.T, axis=0)
        first, last = self.samples[:, 0].min(), self.samples[:, 0].max()
        self._times = first, max(first, last - _SHORTEST_REST)

    def draw_crossing(self, random: np.random.Generator, length: float) -> tuple[float, Array, Array]:
        """Draw a time, a start and a goal: along the main flow, either way, through the median position."""
        half = random.choice([-1.0, 1.0]) * length / 2
        ends = np.column_stack([[-half, half], random.uniform(-_SIDEWAYS, _SIDEWAYS, 2)])
        start, goal = (self._centre + ends) @ self._axes
        return random.uniform(*self._times), start, goal


@kernel
def _last_sample(samples: Array, time: float) -> int:
    """The last row up to ``time``, or -1."""
    low, high = -1, len(samples)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if samples[middle, 0] <= time else (low, middle)
    return low


@kernel
def locate(samples: Array, time: float, out: Array) -> int:
    """Write where the occupant of a slot is at ``time``; return the id, or ABSENT and its last place."""
    low = _last_sample(samples, time)
    if low < 0:
        return ABSENT
    high = low + 1
    present = high < len(samples) and samples[high, 3] == samples[low, 3]
    for i in range(2):
        out[i] = samples[low, 1 + i]
        if present:
            share = (time - samples[low, 0]) / (samples[high, 0] - samples[low, 0])
            out[i] += share * (samples[high, 1 + i] - samples[low, 1 + i])
            for k in (low, high):
                out[i] += samples[k, 5 + i] / 2 * max(samples[k, 4] - abs(time - samples[k, 0]), 0.0) ** 2
    return int(samples[low, 3]) if present else ABSENT


@kernel
def replay(
    rules: Rules, sets: Array, kind: Kind, world: World, person: Obstacle, samples: Array, scratch: Scratch
) -> None:
    """Leave a person's path over this interval in ``scratch.path``, and note a broken bound."""
    path, span, now = scratch.path, world.span / kind.arcs, world.clock + world.time
    rounded = kind.velocity != NO_SET
    copy(person.position, path[0], rules.dimension)
    for k in range(kind.arcs):
        locate(samples, now + (k + 1) * span, path[2 * k + 2])
        for i in range(2):
            path[2 * k + 1, i] = (path[2 * k, i] + path[2 * k + 2, i]) / 2
            scratch.velocity[i] = (path[2 * k + 2, i] - path[2 * k, i]) / span
        if rounded:
            locate(samples, now + (k + 0.5) * span, path[2 * k + 1])
        bound = kind.velocity if rounded else kind.input_set
        if pull_inside(rules, sets, bound, scratch.velocity, True, scratch.probe):
            person.broke_bound = world.step
    for corner in samples[max(_last_sample(samples, now), 0) : len(samples) * rounded]:
        if corner[0] - corner[4] >= now + world.span:
            break
        copy(corner[5:], scratch.velocity, 2)
        under_way = corner[4] > 0.0 and corner[0] + corner[4] > now
        if under_way and pull_inside(rules, sets, kind.input_set, scratch.velocity, True, scratch.probe):
            person.broke_bound = world.step
