"""How far along a direction an obstacle can be at any future time.

For a unit direction ``d`` the enlarged obstacle stays behind the moving plane

    f(t) = reach + integral from 0 to t of min(rate + acceleration * s, top) ds

whatever its input does, within or between intervals. ``docs/guarantee.md`` proves it.
"""

import math

import numpy as np

from ccg_safe_gym._arrays import VECTOR, Array, Record
from ccg_safe_gym._jit import inlined, kernel
from ccg_safe_gym._linalg import copy, dot, multiply_transposed
from ccg_safe_gym.estimation.cuts import stage_count, tighten
from ccg_safe_gym.estimation.layout import POSITION, RATE
from ccg_safe_gym.sets.compiled import BALL, NO_SET, core_support, support

PLANE = np.dtype(
    [*((name, "f8") for name in ("reach", "rate", "acceleration", "top")), ("normal", *VECTOR)], align=True
)
WITNESS = np.dtype(
    [(name, *VECTOR) for name in ("reach", "rate", "acceleration", "top", "trial", "tilt")], align=True
)
"""Points that attain the four terms of a plane, which steer the search for a better normal."""


@kernel
def _channel(
    pool: Array, error: int, channel: Record, d: Array, n: int, point: Array, spare: Record
) -> float:
    """The least of three bounds on an output: the box, the last measurement, and the cut."""
    best = 0.0
    for i in range(n):
        point[i] = channel.middle[i] + math.copysign(channel.half[i], d[i])
        best += d[i] * point[i]
    trial, tilt = spare.trial, spare.tilt
    if channel.measured:
        copy(channel.reading, trial, n)
        value = dot(d, trial, n) + channel.reading_error
        value += support(pool, error, d, trial, 1.0)
        if value < best:
            best = value
            copy(trial, point, n)
    if channel.has_cut:
        # A support is subadditive, so the cut along one direction also serves its neighbours.
        value = channel.cut
        for i in range(n):
            tilt[i] = d[i] - channel.cut_direction[i]
            value += tilt[i] * channel.reading[i] if channel.measured else 0.0
            value += 0.0 if channel.measured else tilt[i] * channel.middle[i] + abs(tilt[i]) * channel.half[i]
        if channel.measured:
            value += support(pool, error, tilt, trial, 0.0) + 2.0 * channel.reading_error
        for i in range(n if value < best else 0):
            point[i] -= (best - value) * d[i]
        best = min(best, value)
    return best + channel.rounding


@kernel
def bound_flow(
    pool: Array, kind: Record, estimate: Record, until: float, plane: Record, witness: Record
) -> None:
    """Fill in the plane for ``plane.normal``, valid up to the time ``until``.

    ``witness.reach`` leaves out the ball that rounds the body.
    """
    n, d = kind.dimension, plane.normal
    plane.reach = _channel(pool, kind.error[POSITION], estimate.position, d, n, witness.reach, witness)
    plane.reach += core_support(pool, kind.body, d, witness.reach, 1.0) + pool[kind.body + BALL]
    plane.rate, plane.acceleration, plane.top = 0.0, 0.0, math.inf
    for i in range(n):
        witness.rate[i] = witness.acceleration[i] = witness.top[i] = 0.0
    if kind.static:
        return
    if kind.inertial:
        plane.rate = _channel(pool, kind.error[RATE], estimate.rate, d, n, witness.rate, witness)
        plane.acceleration = max(support(pool, kind.thrust, d, witness.acceleration, 1.0), 0.0)
    if kind.bend:
        drift = math.exp(kind.growth_rate * until) * (estimate.drift_bound + until * kind.forcing)
        plane.acceleration += kind.bend * drift
        for i in range(n):
            witness.acceleration[i] += kind.bend * drift * d[i]
    if kind.velocity == NO_SET:
        plane.rate += support(pool, kind.push, d, witness.rate, 1.0)
    else:  # The acceleration model, whose input does not act on the position directly.
        plane.top = support(pool, kind.velocity, d, witness.top, 1.0)
        plane.rate = min(plane.rate, plane.top)


@inlined
def saturation(plane: Record) -> float:
    """The time at which the plane reaches its top speed."""
    return (plane.top - plane.rate) / plane.acceleration if plane.acceleration > 0.0 else math.inf


@inlined
def plane_motion(plane: Record, t: float) -> tuple[float, float]:
    """The plane's offset and speed at the time ``t``."""
    s = min(t, saturation(plane))
    speed = plane.rate + plane.acceleration * s
    return plane.reach + s * (plane.rate + speed) / 2 + (t - s) * speed, speed


@kernel
def cut_along(
    pool: Array,
    kind: Record,
    estimate: Record,
    history: Array,
    multipliers: Array,
    origin: Array,
    d: Array,
    stages: Array,
    scratch: Record,
    witness: Record,
) -> bool:
    """Tighten the outputs along ``d`` with the whole window. False if that proves the estimate empty."""
    n = kind.dimension
    for output in (POSITION, RATE):
        channel = estimate.position if output == POSITION else estimate.rate
        if stage_count(kind, estimate) < 2 or (output == RATE and (channel.measured or not kind.inertial)):
            continue
        multiply_transposed(kind.H[output], d, scratch.goal, n, kind.states)
        channel.cut = tighten(pool, kind, estimate, history, stages, scratch, multipliers[output])
        if output == POSITION:
            channel.cut -= dot(d, origin, n)
        for i in range(n):
            scratch.third[i], channel.cut_direction[i] = -d[i], d[i]
        behind = _channel(pool, kind.error[output], channel, scratch.third, n, scratch.sink, witness)
        if channel.cut + channel.rounding + behind < 0.0:
            estimate.refuting_cut = output
            copy(scratch.goal, estimate.refuting_direction, kind.states)
            return False
        channel.has_cut = channel.cut < math.inf
    return True
