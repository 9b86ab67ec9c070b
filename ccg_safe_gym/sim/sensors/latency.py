"""What a late sensor will show. ``past`` is a ring of noiseless outputs, one from each interval."""

import math

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot, multiply
from ccg_safe_gym.models.obstacle import ObstacleModel
from ccg_safe_gym.sets.compiled import NO_SET
from ccg_safe_gym.sim.state import DECISIONS, Jump, Kind, Obstacle, Scratch


def write_latency(kind: Kind, model: ObstacleModel, dt: float) -> None:
    """Find the moment of each interval that is measured ``kind.lag`` samples after the interval's start."""
    kind.lag = lag = 0 if model.is_static else math.ceil(model.latency / dt - 1e-9)
    if not lag:
        return
    phase, span = max(lag * dt - model.latency, 0.0), dt / (1 if model.held_input else DECISIONS)
    kind.shown_decision = decision = int(phase / span)
    jumps = (kind.to_shown, phase - decision * span), (kind.back_to_shown, phase - dt), (kind.back, -dt)
    for jump, duration in jumps:
        Phi, Gamma = model.transition(duration)
        put(jump.Phi, Phi)
        put(jump.GammaB, Gamma @ model.B)


@kernel
def remember(kind: Kind, jump: Jump, x: Array, u: Array, y: Array, after: Array) -> None:
    """Write the state after the jump, and its output ``y``."""
    for i in range(kind.states):
        after[i] = dot(jump.Phi[i], x, kind.states) + dot(jump.GammaB[i], u, kind.inputs)
    multiply(kind.C, after, y, kind.outputs, kind.states)


@kernel
def invent_past(kind: Kind, obstacle: Obstacle, past: Array, scratch: Scratch) -> None:
    """Run the model backwards from the start under its first input, or under none if that keeps a bound."""
    x, u = scratch.forced, scratch.applied
    copy(obstacle.state, x, kind.states)
    for j in range(kind.inputs):
        u[j] = obstacle.input[j] if kind.velocity == NO_SET else 0.0
    for age in range(kind.lag):
        remember(
            kind, kind.back if age else kind.back_to_shown, x, u, past[kind.lag - 1 - age], scratch.after
        )
        copy(scratch.after, x, kind.states)
