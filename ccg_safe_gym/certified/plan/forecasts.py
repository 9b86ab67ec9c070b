"""Each obstacle as a moving disc, from which the search guesses directions and likely motion."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.certified.estimate.kind import ObstacleKind
from ccg_safe_gym.certified.estimate.records import Estimate
from ccg_safe_gym.certified.estimate.window import VAGUE
from ccg_safe_gym.certified.plan.scene import Sketch
from ccg_safe_gym.sets.compiled import BALL, CENTRE, NO_SET, RADIUS

_TREND_SECONDS, _HUNT_SECONDS, _SURGE_SECONDS = 0.25, 1.0, 0.3
_STRIDE = 0.7
"""A place is half trusted if it is as wide as this share of what the obstacle can cover in an interval."""


@kernel
def _presume(kind: ObstacleKind, estimate: Estimate, origin: Array, sketch: Sketch) -> None:
    """Where an estimate is vague, take the obstacle to stand where it last was.

    The proof refuses a vague estimate, so its outputs are free to hold this guess. The agent then neither
    drives into the obstacle nor flees from it at any distance.
    """
    n, position, rate, vague = kind.dimension, estimate.position, estimate.rate, VAGUE * kind.unknown
    if estimate.age == 0 and not sketch.located:
        sketch.located = kind.start_box[1, 0] - kind.start_box[0, 0] < vague and not estimate.restarted
        for i in range(n):
            low, high = kind.start_box[0, i], kind.start_box[1, i]
            sketch.last_place[i], sketch.last_half[i] = (low + high) / 2, (high - low) / 2
    remembered, widest = sketch.located and not position.measured, 0.0
    estimate.drift_bound = 0.0
    for i in range(n):
        widest = max(widest, position.half[i])
        if remembered:
            position.middle[i], position.half[i] = sketch.last_place[i] - origin[i], sketch.last_half[i]
        if rate.half[i] >= vague:
            rate.middle[i] = rate.half[i] = 0.0
    sketch.located |= widest < vague


@kernel
def draw_sketch(sets: Array, kind: ObstacleKind, estimate: Estimate, origin: Array, sketch: Sketch) -> None:
    """Describe a projected estimate, relative to ``origin``."""
    if estimate.is_new:
        sketch.located, sketch.hindered_at, sketch.static = False, -1, kind.static
        sketch.hunting = 0.0
    known, position, rate = sketch.located, estimate.position, estimate.rate
    if estimate.vague:
        _presume(kind, estimate, origin, sketch)
    else:
        sketch.located = True
    speeds = kind.push if kind.velocity == NO_SET else kind.velocity
    blend = max(1.0 / max(estimate.age, 1), min(kind.dt / _TREND_SECONDS, 1.0))
    widest, fastest = 0.0, 0.0
    for i in range(kind.dimension):
        sketch.centre[i] = position.middle[i] + sets[kind.body + CENTRE + i]
        sketch.flow[i] = sets[speeds + CENTRE + i] + (rate.middle[i] if kind.velocity == NO_SET else 0.0)
        widest, fastest = max(widest, position.half[i]), max(fastest, rate.half[i])
        place, lag = position.middle[i] + origin[i], 0.0
        if estimate.vague:
            sketch.trend[i] = 0.0
        elif rate.measured and kind.inertial:
            sketch.trend[i] = rate.middle[i]
        elif estimate.age == 0 or not known:
            sketch.trend[i] = sketch.trend[i] if estimate.restarted and known else 0.0
        else:  # An alpha-beta filter, which trusts a place the less, the wider it is beside a stride.
            surprise = place - sketch.last_place[i] - sketch.lag[i] - kind.dt * sketch.trend[i]
            stride = _STRIDE * kind.dt * sets[speeds + RADIUS] + 1e-300
            trust = max(stride / (stride + position.half[i]), min(2.0 / estimate.age, 1.0))
            sketch.trend[i] += blend * trust * surprise / kind.dt
            lag = (trust - 1.0) * surprise
        sketch.last_place[i], sketch.last_half[i], sketch.lag[i] = place, position.half[i], lag
        sketch.centre[i] += kind.latency * sketch.trend[i]
    sketch.located &= not estimate.beyond
    sketch.sudden = False
    sketch.radius = sets[kind.body + RADIUS] + widest
    sketch.spread = sets[speeds + RADIUS] + (fastest if kind.velocity == NO_SET else 0.0)
    sketch.sure_spread = sets[speeds + BALL]
    if not kind.static:
        n, sketch.surge = kind.dimension, math.inf
        if kind.inertial:
            sketch.surge = math.sqrt(dot(sketch.trend, sketch.trend, n)) + fastest
            sketch.surge += _SURGE_SECONDS * sets[kind.thrust + RADIUS]
        closing = -dot(sketch.trend, sketch.centre, n)
        closing /= sketch.spread * math.sqrt(dot(sketch.centre, sketch.centre, n)) + 1e-300
        memory = max(1.0 / max(estimate.age, 1), min(kind.dt / _HUNT_SECONDS, 1.0))
        sketch.hunting += memory * (min(max(closing, -1.0), 1.0) - sketch.hunting)
