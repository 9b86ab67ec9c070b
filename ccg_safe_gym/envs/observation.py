"""What the policy sees: its own state, the goal, and the nearest obstacles as the sensors show them."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot, multiply, squared_distance
from ccg_safe_gym._compiled.records import Matrix, Record, Records, Vector
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.obstacle import ObstacleModel
from ccg_safe_gym.models.readings import ABSENT, Readings
from ccg_safe_gym.scenario.schema import MAX_NEAREST, Scenario
from ccg_safe_gym.scenario.timing import MAX_STREAMS, timings
from ccg_safe_gym.sets.measures import bounding_box
from ccg_safe_gym.sets.pieces import NOBODY, OWNER, ROUNDING_RADIUS
from ccg_safe_gym.sets.planar import foremost, offset_to
from ccg_safe_gym.sets.rays import nearest_piece
from ccg_safe_gym.sim.collisions.distances import distance, reach_of
from ccg_safe_gym.sim.collisions.walls import compile_piece
from ccg_safe_gym.sim.robots.features import write_scaled
from ccg_safe_gym.sim.robots.interface import Plant, heading_of
from ccg_safe_gym.sim.robots.seam import kind_of, show
from ccg_safe_gym.sim.state import Lidar, Probe, Rules, World

GOAL_RANGE = 2.0
"""The goal's offset is scaled by this many observation ranges."""
MAX_QUEUE = 8
"""Most inputs on their way that an observation shows. Of more, it shows this many means."""
OLDEST = 1.0
"""The age of a sensor's data is scaled by this many seconds."""
_SMOOTHING_SECONDS = 0.3


class View(Record):
    """How one kind of obstacle is tracked."""

    states: int
    outputs: int
    body: int
    inertial: bool  # Its velocity is part of its state.
    static: bool
    patience: int  # It is hidden once more measurements than this are missed in a row.
    first_state: Vector
    mean_noise: Vector
    middle: Vector  # Of the box around its body.
    half_widths: Vector
    Phi: Matrix
    C: Matrix
    C_inverse: Matrix
    gain: Matrix
    E: Matrix
    EF: Matrix


class Track(Record):
    """One obstacle as it appears."""

    id: int
    kind: int
    age: int
    missed: int
    gap: float
    state: Vector
    position: Vector
    velocity: Vector
    half_widths: Vector  # Of a piece of the static map, whose `kind` is negative.


class Perception(Record):
    """The scenario's ``observation`` section, and working space."""

    nearest: int
    range: float
    speed: float
    route: bool
    queue: int  # This and the next are as in `ObservationLayout`.
    ages: int
    queued: int  # How many inputs the queue stands for.
    aged: Annotated[Array, (MAX_STREAMS,), np.int64]  # The streams whose ages are shown.
    renewal: float  # Seconds from the tracker's last sample to this one; zero if it has no new one.
    order: Annotated[Array, (MAX_NEAREST + 1,), np.int64]  # Slots, nearest first.
    owners: Annotated[Array, (MAX_NEAREST,), np.int64]  # Of the pieces of the static map that are shown.
    spare: int  # As in the simulator's `Scratch`.
    way: Vector  # To the goal, or along the shortest path and as long as that.
    change: Vector
    innovation: Vector
    offset: Vector
    probe: Probe


class Sight(NamedTuple):
    """What one agent sees with."""

    views: Records[View]
    perception: Perception
    tracks: Records[Track]  # One for each slot, and then one for each piece of the static map that is shown.
    static_map: Array


class ObservationLayout(NamedTuple):
    """Where each group of features lies in an observation.

    Attributes:
        own: The number of entries that show the agent's state.
        queue, inputs: How many inputs on their way follow those, and the entries of each.
        beams: How many ranges of the lidars end the observation.
        ages: How many sensors have a clock of their own. The ages of their data follow the queue.
    """

    dimension: int
    own: int
    queue: int
    inputs: int
    nearest: int
    beams: int = 0
    ages: int = 0

    @classmethod
    def of(cls, agent: AgentModel, scenario: Scenario) -> "ObservationLayout":
        """The layout for this agent."""
        own, queue = kind_of(agent).features(agent), min(queued_inputs(agent, scenario.dt), MAX_QUEUE)
        return cls(
            agent.dimension,
            own,
            queue,
            len(agent.input_limit),
            scenario.observation.nearest,
            sum(lidar.beams for lidar in scenario.lidars),
            len(aged_streams(scenario)),
        )

    @property
    def first_obstacle(self) -> int:
        """The index of the nearest obstacle's mask, which its gap and its offset follow."""
        return 2 * self.dimension + self.own + self.queue * self.inputs + self.ages

    def space(self) -> Box:
        """The observation space."""
        size = self.first_obstacle + self.nearest * (2 + 3 * self.dimension) + self.beams
        return Box(-1.0, 1.0, (size,), np.float32)


def queued_inputs(agent: AgentModel, dt: float) -> int:
    """How many of the latest inputs may have yet to act in full, at calls that are ``dt`` apart."""
    if agent.response:
        return math.ceil(agent.response.delay / dt - 1e-9)
    return len(agent.imperfections.queue_durations(dt))


def aged_streams(scenario: Scenario) -> list[int]:
    """The streams whose data may be old."""
    return [k for k, timing in enumerate(timings(scenario)) if timing.period]


def write_view(view: View, model: ObstacleModel, body: int, dt: float) -> None:
    """Write how one kind of obstacle is tracked: by its measurement, or else by a steady Kalman gain."""
    C, (Phi, Gamma) = model.C, model.transition(dt)
    inverse = gain = np.linalg.pinv(C)
    if not model.measures_state:
        spread = Gamma @ model.W.G
        Q, R = spread @ spread.T + 1e-6 * np.eye(len(Phi)), model.V.G @ model.V.G.T + 1e-6 * np.eye(len(C))
        P = np.eye(len(Phi))
        for _ in range(200):
            gain = np.linalg.solve(C @ P @ C.T + R, C @ P).T
            P = Phi @ (P - gain @ C @ P) @ Phi.T + Q
            P = (P + P.T) / 2
    lower, upper = bounding_box(model.body)
    view.states, view.outputs, view.body = len(Phi), len(C), body
    view.inertial, view.static = not (model.E @ model.B).any(), model.is_static
    view.patience = model.max_missed if model.sensor_range < np.inf else 2**62
    put(view.Phi, Phi)
    put(view.C, C)
    put(view.C_inverse, inverse)
    put(view.gain, gain)
    put(view.E, model.E)
    put(view.EF, model.E @ model.F)
    put(view.middle, (lower + upper) / 2)
    put(view.half_widths, (upper - lower) / 2)
    put(view.mean_noise, np.mean(bounding_box(model.V), axis=0))
    if model.X0 is not None:
        put(view.first_state, np.mean(bounding_box(model.X0), axis=0))


@kernel
def _follow(
    view: View, track: Track, seen: bool, y: Array, n: int, dt: float, perception: Perception
) -> None:
    """Update how one obstacle appears: ``x <- Phi x``, and then ``x <- x + gain (y - mean_noise - C x)``."""
    x, change, innovation = track.state, perception.change, perception.innovation
    multiply(view.Phi, x, change, view.states, view.states)
    copy(change if track.age else view.first_state, x, view.states)
    for j in range(view.outputs):
        innovation[j] = y[j] - view.mean_noise[j] - dot(view.C[j], x, view.states) if seen else 0.0
    multiply(view.gain if track.age else view.C_inverse, innovation, change, view.states, view.outputs)
    for i in range(view.states):
        x[i] += change[i]
    for i in range(n):
        position = dot(view.E[i], x, view.states)
        if view.inertial:
            track.velocity[i] = dot(view.EF[i], x, view.states)
        elif track.age == 0 or view.static:
            track.velocity[i] = 0.0
        else:
            surprise = (position - track.position[i]) / dt - track.velocity[i]
            track.velocity[i] += min(dt / _SMOOTHING_SECONDS, 1.0) * surprise
        track.position[i] = position
    track.age += 1


@kernel
def show_queue(plant: Plant, perception: Perception, sent: Array, step: int, out: Array) -> None:
    """Write the inputs that have yet to act in full, oldest first, as the means of a few groups."""
    shown, queued, at = perception.queue, perception.queued, 2 * plant.dimension + plant.features
    for group in range(shown):
        first, last = group * queued // shown, (group + 1) * queued // shown
        for j in range(plant.inputs):
            total = 0.0
            for k in range(first, last):
                total += sent[(step - queued + k) % len(sent), j]
            out[at + group * plant.inputs + j] = total / (last - first) / plant.input_limit[j]


@kernel
def show_ages(plant: Plant, perception: Perception, world: World, out: Array) -> None:
    """Write how long ago each sensor with a clock of its own began the sample that it shows."""
    at = 2 * plant.dimension + plant.features + perception.queue * plant.inputs
    for k in range(perception.ages):
        out[at + k] = min((world.time - world.stamps[perception.aged[k]]) / OLDEST, 1.0)


@kernel
def show_scan(lidar: Lidar, scans: Array, out: Array) -> None:
    """End the observation with the ranges as shares of their lidar's: 1 for no return, -1 if invalid."""
    at, reach, zeros = len(out) - len(scans), lidar.range, lidar.zeros
    for beam in range(lidar.start, lidar.start + lidar.beams):
        invalid = math.isnan(scans[beam]) or (zeros and scans[beam] == 0.0)
        out[at + beam] = -1.0 if invalid else min(scans[beam] / reach, 1.0)


@kernel
def _rank(sight: Sight, k: int, shown: int) -> int:
    """Put a track into the order of those that are shown, and return their new number."""
    order, place = sight.perception.order, shown
    while place and sight.tracks[order[place - 1]].gap > sight.tracks[k].gap:
        order[place] = order[place - 1]
        place -= 1
    order[place] = k
    return min(shown + 1, sight.perception.nearest)


@kernel
def _look_at_map(rules: Rules, sets: Array, sight: Sight, state: Array, first: int) -> int:
    """Fill the tracks from ``first`` on with the nearest fixed obstacles and the nearest point of a wall."""
    perception, static_map, x, y, shown = sight.perception, sight.static_map, state[0], state[1], 0
    for k in range(first, len(sight.tracks)):
        piece, track = (
            nearest_piece(static_map, x, y, rules.scale, perception.range, perception.owners[:shown]),
            sight.tracks[k],
        )
        if not piece:
            break
        compile_piece(static_map, piece, sets, perception.spare)
        perception.owners[shown], perception.probe.offset[0], perception.probe.offset[1] = (
            static_map[piece + OWNER],
            x,
            y,
        )
        heading, radius = heading_of(rules.plant.layout, state), static_map[piece + ROUNDING_RADIUS]
        track.kind, track.gap = (
            -1,
            distance(sets, perception.spare, rules.body, heading, perception.probe, 0.01),
        )
        to = offset_to(static_map, piece, x, y)
        for i in range(2):
            low, high = (
                foremost(static_map, piece, i - 1.0, -1.0 * i)[i],
                foremost(static_map, piece, 1.0 - i, 1.0 * i)[i],
            )
            track.position[i], track.half_widths[i] = (low + high) / 2, (high - low) / 2 + radius
            if static_map[piece + OWNER] == NOBODY:
                share = max(1.0 - radius / (math.hypot(to[0], to[1]) + 1e-300), 0.0)
                track.position[i], track.half_widths[i] = state[i] + share * to[i], 0.0
        shown = _rank(sight, k, shown)
    return shown


@kernel
def observe(rules: Rules, sets: Array, sight: Sight, state: Array, readings: Readings, out: Array) -> None:
    """Take in one agent's readings and reported state, and write all but the queue, the ages and the scans.

    No truth is passed in.
    """
    (views, perception, tracks, _), (ids, seen, measurements) = sight, readings
    n, offset, order = rules.dimension, perception.offset, perception.order
    heading = heading_of(rules.plant.layout, state)
    shown = _look_at_map(rules, sets, sight, state, len(ids)) if len(tracks) > len(ids) else 0
    for k in range(len(ids)):
        track, view = tracks[k], views[tracks[k].kind]
        if track.id != ids[k]:
            track.id, track.age, track.missed = ids[k], 0, view.patience
        if perception.renewal:
            track.missed = 0 if seen[k] else track.missed + 1
        if track.id == ABSENT or track.missed > view.patience:
            track.age = 0
            continue
        if perception.renewal:
            _follow(view, track, seen[k], measurements[k], n, perception.renewal, perception)
        track.gap = math.sqrt(squared_distance(state, track.position, n))
        track.gap -= reach_of(sets, view.body) + reach_of(sets, rules.body)
        if shown == perception.nearest and track.gap >= tracks[order[shown - 1]].gap:
            continue
        for i in range(n):
            perception.probe.offset[i] = state[i] - track.position[i]
        track.gap = distance(sets, view.body, rules.body, heading, perception.probe, 0.01)
        shown = _rank(sight, k, shown)
    at = write_scaled(perception.way, n, GOAL_RANGE * perception.range, out, 0)
    at = write_scaled(
        perception.way, n, max(math.sqrt(dot(perception.way, perception.way, n)), 1e-9), out, at
    )
    show(rules.plant, state, perception.speed, out[at:])
    at += rules.plant.features + perception.queue * rules.plant.inputs + perception.ages
    for place in range(shown):
        track = tracks[order[place]]
        out[at], out[at + 1] = 1.0, min(track.gap / perception.range, 1.0)
        for i in range(n):
            offset[i] = (
                track.position[i] + (views[track.kind].middle[i] if track.kind >= 0 else 0.0) - state[i]
            )
        at = write_scaled(offset, n, perception.range, out, at + 2)
        at = write_scaled(track.velocity, n, perception.speed, out, at)
        for i in range(n):
            half_width = views[track.kind].half_widths[i] if track.kind >= 0 else track.half_widths[i]
            out[at + i] = min(half_width / perception.range, 1.0)
        at += n
    for i in range(at, len(out)):
        out[i] = 0.0
