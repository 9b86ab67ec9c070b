"""How far along a direction an obstacle can be at any future time: step 3 of the proof.

For a unit direction ``d`` the enlarged obstacle stays behind the moving plane

    f(t) = reach + integral from 0 to t of min(rate + acceleration * s, top) ds

whatever its input does, within or between intervals.
"""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy, dot
from ccg_safe_gym._compiled.records import Point, Record, Vector
from ccg_safe_gym.certified.estimate.kind import POSITION, RATE, ObstacleKind
from ccg_safe_gym.certified.estimate.records import Estimate, Output
from ccg_safe_gym.sets.compiled import BALL, NO_SET, core_support, support


class Front(Record):
    """The four terms of ``f(t)`` along ``normal``, and the plane that a confined obstacle never passes."""

    reach: float
    rate: float
    acceleration: float
    top: float
    cap: float
    normal: Point


class Witness(Record):
    """Points that attain the terms of a front. They steer the search for a better normal."""

    reach: Vector
    rate: Vector
    acceleration: Vector
    top: Vector
    cap: Vector
    body: Vector  # Of the agent's footprint, where that turns.
    trial: Vector
    tilt: Vector


@inlined
def output_support(
    sets: Array, error: int, output: Output, d: Array, n: int, point: Array, witness: Witness
) -> float:
    """The least of three bounds on ``d @ H x``: the box, the newest measurement, and the cut."""
    best = 0.0
    for i in range(n):
        point[i] = output.middle[i] + math.copysign(output.half[i], d[i])
        best += d[i] * point[i]
    trial, tilt = witness.trial, witness.tilt
    if output.measured:
        copy(output.reading, trial, n)
        value = dot(d, trial, n) + output.reading_error
        value += support(sets, error, d, trial, 1.0, n)
        if value < best:
            best = value
            copy(trial, point, n)
    if output.has_cut:
        # A support is subadditive: s(d) <= s(d*) + s(d - d*), so a cut along d* also serves its neighbours.
        value = output.cut
        for i in range(n):
            tilt[i] = d[i] - output.cut_direction[i]
            value += tilt[i] * output.reading[i] if output.measured else 0.0
            value += 0.0 if output.measured else tilt[i] * output.middle[i] + abs(tilt[i]) * output.half[i]
        if output.measured:
            value += support(sets, error, tilt, trial, 0.0, n) + 2.0 * output.reading_error
        for i in range(n if value < best else 0):
            point[i] -= (best - value) * d[i]
        best = min(best, value)
    return best + output.rounding


@kernel
def bound_early_front(
    sets: Array, kind: ObstacleKind, estimate: Estimate, until: float, front: Front, witness: Witness, n: int
) -> None:
    """Fill in the front along ``d = front.normal`` from the estimate's own time, valid for ``T = until``.

        reach = s_X(E'd) + s_B(d)           rate = s_X(F'E'd) + s_W(E'd)
        top   = s_velocity(d)               acceleration = max(0, s_W(F'E'd)) + |E F P| Z(T)

    ``witness.reach`` leaves out the ball that rounds the body. ``n`` is the robot's dimension, which unlike
    the kind's is known when this is compiled.
    """
    d = front.normal
    front.reach = output_support(sets, kind.error[POSITION], estimate.position, d, n, witness.reach, witness)
    front.reach += core_support(sets, kind.body, d, witness.reach, 1.0) + sets[kind.body + BALL]
    front.rate, front.acceleration, front.top, front.cap = 0.0, 0.0, math.inf, math.inf
    if kind.within != NO_SET:
        for i in range(n):
            witness.cap[i] = -estimate.origin[i]
        front.cap = dot(d, witness.cap, n) + estimate.position.rounding + sets[kind.body + BALL]
        front.cap += support(sets, kind.within, d, witness.cap, 1.0, n)
        front.cap += core_support(sets, kind.body, d, witness.cap, 1.0)
    for i in range(n):
        witness.rate[i] = witness.acceleration[i] = witness.top[i] = 0.0
    if kind.static:
        return
    if kind.inertial:
        front.rate = output_support(sets, kind.error[RATE], estimate.rate, d, n, witness.rate, witness)
        front.acceleration = max(support(sets, kind.thrust, d, witness.acceleration, 1.0, n), 0.0)
    if kind.bend:
        exponent = kind.growth_rate * until
        growth = math.exp(exponent) if exponent < 700.0 else math.inf
        drift = growth * (estimate.drift_bound + until * kind.forcing)
        front.acceleration += kind.bend * drift
        for i in range(n):
            witness.acceleration[i] += kind.bend * drift * d[i]
    if kind.velocity == NO_SET:
        front.rate += support(sets, kind.push, d, witness.rate, 1.0, n)
    else:  # The acceleration model, whose input does not act on the position directly.
        front.top = support(sets, kind.velocity, d, witness.top, 1.0, n)
        front.rate = min(front.rate, front.top)


@kernel
def move_front_on(front: Front, witness: Witness, seconds: float, n: int) -> None:
    """Let a front start this much later."""
    early = min(seconds, saturation(front))
    for i in range(n):
        witness.reach[i] += early * (witness.rate[i] + early / 2 * witness.acceleration[i])
        witness.reach[i] += (seconds - early) * witness.top[i]
        witness.rate[i] += early * witness.acceleration[i]
    front.reach, speed = front_motion(front, seconds)
    front.rate = min(speed, front.top)


@inlined
def bound_front(
    sets: Array, kind: ObstacleKind, estimate: Estimate, until: float, front: Front, witness: Witness, n: int
) -> None:
    """The front from the time of the sample, which may be later than that of the estimate."""
    bound_early_front(sets, kind, estimate, until + estimate.lateness, front, witness, n)
    if estimate.lateness > 0.0 and not kind.static:
        move_front_on(front, witness, estimate.lateness, n)


@inlined
def copy_front(source: Front, target: Front, n: int) -> None:
    """Copy a front."""
    target.reach, target.rate = source.reach, source.rate
    target.acceleration, target.top, target.cap = source.acceleration, source.top, source.cap
    copy(source.normal, target.normal, n)


@inlined
def saturation(front: Front) -> float:
    """The time at which the front reaches its top speed."""
    return (front.top - front.rate) / front.acceleration if front.acceleration > 0.0 else math.inf


@inlined
def front_motion(front: Front, t: float) -> tuple[float, float]:
    """``f(t)`` and its derivative."""
    s = min(t, saturation(front))
    speed = front.rate + front.acceleration * s
    return front.reach + s * (front.rate + speed) / 2 + (t - s) * speed, speed


@kernel
def arrival(front: Front) -> float:
    """About when the front reaches its cap. Both bound the obstacle at all times, so any time is sound."""
    room, switch = front.cap - front.reach, saturation(front)
    if not (room > 0.0 and front.acceleration < math.inf):
        return 0.0
    speed = front.rate + math.sqrt(front.rate**2 + 2.0 * front.acceleration * room)
    time = 2.0 * room / speed if speed > 0.0 else math.inf
    if time > switch:
        time = (
            switch + (front.cap - front_motion(front, switch)[0]) / front.top if front.top > 0.0 else math.inf
        )
    return time
