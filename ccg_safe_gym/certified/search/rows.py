"""The discrete-time barrier condition of each obstacle, as one linear row on the input.

With ``gap`` the distance to the plane that separates the agent from the estimate, the barrier is

    first order:   h = gap
    second order:  h = gap - max(0, closing speed)^2 / (2 sigma)

where ``sigma`` is the braking that the input box offers along the plane's normal, less the obstacle's
own acceleration. The row asks that ``h`` fall by at most the share ``decay`` in one interval, against the
obstacle's worst motion.
"""

import math

from ccg_safe_gym._arrays import Array, Record
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot, multiply_transposed, normalise
from ccg_safe_gym.certified.estimation.fronts import bound_flow, plane_motion
from ccg_safe_gym.certified.proof.lead import braking
from ccg_safe_gym.sets.compiled import BALL
from ccg_safe_gym.sets.nearest import add_point

_STANDOFF = 0.005
"""The barrier is zero this many scales from an obstacle, which leaves room for the proof's margins."""
_UNKEPT_STANDOFF = 0.12
"""The same for a moving obstacle and an agent that can keep no escape to fall back on."""
_BRAKING_SHARE = 0.9


@kernel
def _temper(settings: Record, slot: Record) -> None:
    """Limit how much of the nearest plane's speed may be mere ignorance.

    A young estimate of an obstacle with no speed bound allows speeds from which no input could flee.
    """
    plane, rate, sure, own = slot.nearest, slot.estimate.rate, 0.0, 0.0
    for i in range(settings.dimension):
        sure += plane.normal[i] * rate.middle[i] - abs(plane.normal[i]) * rate.half[i]
        own = max(own, settings.cruise[i])
    plane.rate = min(plane.rate, max(sure, 0.0) + own)
    plane.acceleration = min(plane.acceleration, own / settings.dt)


@kernel
def write_row(settings: Record, agent: Record, kind: Record, slot: Record, row: Array) -> tuple[float, bool]:
    """Write the row for ``slot.nearest``. Return the barrier, and whether some input breaks the row."""
    if not kind.bounded:
        _temper(settings, slot)
    n, m, dt, plane, d = settings.dimension, settings.inputs, settings.dt, slot.nearest, slot.nearest.normal
    reach, speed = plane_motion(plane, dt)
    pad = agent.deviation * dt**2 / 2 if agent.deviation > 0.0 else 0.0
    standoff = _STANDOFF if settings.is_integrator or reach == plane.reach else _UNKEPT_STANDOFF
    standoff *= settings.scale
    barrier, ahead = -plane.reach - standoff, -reach - standoff - pad
    if settings.order == 1:
        needed = ((1.0 - settings.decay) * barrier - ahead) / dt
    else:
        velocity, authority = dot(d, agent.velocity, n), 1.0 / braking(settings, agent, d)
        sigma = max(_BRAKING_SHARE * authority - plane.acceleration, 0.2 * authority)
        barrier -= max(plane.rate - velocity, 0.0) ** 2 / (2.0 * sigma)
        # The next barrier is `room - x dt / 2 - max(0, x)^2 / (2 sigma)` at the next closing speed x.
        room = ahead + (velocity + speed) * dt / 2 - (1.0 - settings.decay) * barrier
        closing = 2.0 * room / dt
        if room > 0.0:
            closing = math.sqrt((sigma * dt / 2) ** 2 + 2.0 * sigma * room) - sigma * dt / 2
        needed = (speed - velocity - closing) / dt
    multiply_transposed(agent.gain, d, row, n, m)
    row[m] = needed - dot(d, agent.drift, n)
    lowest = 0.0
    for j in range(m):
        lowest += min(row[j] * agent.lower[j], row[j] * agent.upper[j])
    return barrier, lowest < row[m]


@kernel
def find_nearest(settings: Record, pool: Array, kind: Record, slot: Record, work: Record) -> None:
    """Turn ``slot.nearest``, which ``work.witness`` belongs to, into the plane with the widest gap."""
    n, plane, simplex = kind.dimension, work.plane, work.simplex
    simplex.count = 0
    for _ in range(12 * n):
        for i in range(n):
            work.point[i] = -work.witness.reach[i]
        progress = add_point(simplex, work.point[:], n)
        copy(simplex.nearest, plane.normal, n)
        upper = normalise(plane.normal, n) - pool[kind.body + BALL]
        if not progress or upper + slot.nearest.reach <= 1e-5 * settings.scale + 1e-3 * upper:
            return
        bound_flow(pool, kind, slot.estimate, kind.dt, plane, work.witness)
        if plane.reach < slot.nearest.reach:
            nearest = slot.nearest
            nearest.reach, nearest.rate = plane.reach, plane.rate
            nearest.acceleration, nearest.top = plane.acceleration, plane.top
            copy(plane.normal, nearest.normal, n)


@kernel
def shortfall(row: Array, action: Array, m: int) -> float:
    """By how much ``action`` breaks the row; negative if it meets it."""
    return row[m] - dot(row, action, m)
