"""What the policy sees: its own state, the goal, and the nearest obstacles as the sensors show them."""

import math
from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box

from ccg_safe_gym._arrays import MATRIX, VECTOR, Array, Record, put
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot, multiply, squared_distance
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.obstacle import ObstacleModel
from ccg_safe_gym.scenario.schema import MAX_NEAREST, ObservationSpec
from ccg_safe_gym.sets.measures import bounding_box
from ccg_safe_gym.sim.geometry import distance, reach_of
from ccg_safe_gym.sim.layout import ABSENT, PROBE

GOAL_RANGE = 2.0
"""The goal's offset is scaled by this many observation ranges."""
_SMOOTHING_SECONDS = 0.3

VIEW = np.dtype(
    [
        *((name, "i8") for name in ("states", "outputs", "body")),
        *((name, "?") for name in ("inertial", "static")),
        *((name, *VECTOR) for name in ("first_state", "mean_noise", "middle", "half_widths")),
        *((name, *MATRIX) for name in ("Phi", "C", "C_inverse", "gain", "E", "EF")),
    ],
    align=True,
)
TRACK = np.dtype(
    [
        *((name, "i8") for name in ("id", "kind", "age")),
        ("gap", "f8"),
        *((name, *VECTOR) for name in ("state", "position", "velocity")),
    ],
    align=True,
)
LENS = np.dtype(
    [
        ("nearest", "i8"),
        *((name, "f8") for name in ("range", "speed")),
        ("order", "i8", (MAX_NEAREST + 1,)),
        *((name, *VECTOR) for name in ("first", "second")),
        ("probe", PROBE),
    ],
    align=True,
)


class Layout(NamedTuple):
    """Where each group of features lies in an observation."""

    dimension: int
    own: int
    nearest: int

    @classmethod
    def of(cls, agent: AgentModel, spec: ObservationSpec) -> "Layout":
        """The layout for this agent."""
        return cls(agent.dimension, len(agent.velocity_limit) + 2 * agent.has_heading, spec.nearest)

    @property
    def first_obstacle(self) -> int:
        """The index of the nearest obstacle's mask, which its gap and its offset follow."""
        return 2 * self.dimension + self.own

    def space(self) -> Box:
        """The observation space."""
        return Box(-1.0, 1.0, (self.first_obstacle + self.nearest * (2 + 3 * self.dimension),), np.float32)


def compile_view(view: Record, model: ObstacleModel, body: int, dt: float) -> None:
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
    view["states"], view["outputs"], view["body"] = len(Phi), len(C), body
    view["inertial"], view["static"] = not (model.E @ model.B).any(), model.is_static
    fields = {"Phi": Phi, "C": C, "C_inverse": inverse, "gain": gain, "E": model.E, "EF": model.E @ model.F}
    fields |= {"middle": (lower + upper) / 2, "half_widths": (upper - lower) / 2}
    fields["mean_noise"] = np.mean(bounding_box(model.V), axis=0)
    if model.X0 is not None:
        fields["first_state"] = np.mean(bounding_box(model.X0), axis=0)
    for name, value in fields.items():
        put(view[name], value)


@kernel
def _follow(view: Record, track: Record, seen: bool, y: Array, n: int, dt: float, lens: Record) -> None:
    """Update the apparent position and velocity of one obstacle."""
    x, spare, innovation = track.state, lens.first, lens.second
    multiply(view.Phi, x, spare, view.states, view.states)
    copy(spare if track.age else view.first_state, x, view.states)
    for j in range(view.outputs):
        innovation[j] = y[j] - view.mean_noise[j] - dot(view.C[j], x, view.states) if seen else 0.0
    multiply(view.gain if track.age else view.C_inverse, innovation, spare, view.states, view.outputs)
    for i in range(view.states):
        x[i] += spare[i]
    for i in range(n):
        position = dot(view.E[i], x, view.states)
        if view.inertial:
            track.velocity[i] = dot(view.EF[i], x, view.states)
        elif track.age == 0 or view.static:
            track.velocity[i] = 0.0
        else:
            change = (position - track.position[i]) / dt - track.velocity[i]
            track.velocity[i] += min(dt / _SMOOTHING_SECONDS, 1.0) * change
        track.position[i] = position
    track.age += 1


@kernel
def _write(vector: Array, n: int, scale: float, out: Array, at: int) -> int:
    """Write ``vector / scale``, shortened to fit the unit box with its direction kept."""
    for i in range(n):
        scale = max(scale, abs(vector[i]))
    for i in range(n):
        out[at + i] = vector[i] / scale
    return at + n


@kernel
def observe(
    rules: Record,
    pool: Array,
    views: Array,
    lens: Record,
    state: Array,
    goal: Array,
    tracks: Array,
    ids: Array,
    seen: Array,
    measurements: Array,
    out: Array,
) -> None:
    """Take in one sample and write the observation. No true obstacle state is passed in."""
    n, spare, order, shown = rules.dimension, lens.first, lens.order, 0
    heading = state[n] if rules.has_heading else 0.0
    for k in range(len(tracks)):
        track, view = tracks[k], views[tracks[k].kind]
        if track.id != ids[k]:
            track.id, track.age = ids[k], 0
        if track.id == ABSENT:
            continue
        _follow(view, track, seen[k], measurements[k], n, rules.dt, lens)
        track.gap = math.sqrt(squared_distance(state, track.position, n))
        track.gap -= reach_of(pool, view.body) + reach_of(pool, rules.body)
        if shown == lens.nearest and track.gap >= tracks[order[shown - 1]].gap:
            continue
        for i in range(n):
            lens.probe.offset[i] = state[i] - track.position[i]
        track.gap = distance(pool, view.body, rules.body, heading, lens.probe, 0.01)
        place = shown
        while place and tracks[order[place - 1]].gap > track.gap:
            order[place] = order[place - 1]
            place -= 1
        order[place], shown = k, min(shown + 1, lens.nearest)

    for i in range(n):
        spare[i] = goal[i] - state[i]
    at = _write(spare, n, GOAL_RANGE * lens.range, out, 0)
    at = _write(spare, n, max(math.sqrt(dot(spare, spare, n)), 1e-9), out, at)
    own = 2 if rules.has_heading else rules.state_size - n
    for i in range(own):
        spare[i] = (math.sin(heading) if i else math.cos(heading)) if rules.has_heading else state[n + i]
    at = _write(spare, own, 1.0 if rules.has_heading else lens.speed, out, at)
    for place in range(shown):
        track, view = tracks[order[place]], views[tracks[order[place]].kind]
        out[at], out[at + 1] = 1.0, min(track.gap / lens.range, 1.0)
        for i in range(n):
            spare[i] = track.position[i] + view.middle[i] - state[i]
        at = _write(spare, n, lens.range, out, at + 2)
        at = _write(track.velocity, n, lens.speed, out, at)
        for i in range(n):
            out[at + i] = min(view.half_widths[i] / lens.range, 1.0)
        at += n
    for i in range(at, len(out)):
        out[i] = 0.0
