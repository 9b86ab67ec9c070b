"""The search for the planes that prove a plan safe: one for each obstacle and segment."""

import math

from ccg_safe_gym._arrays import Array, Record
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, normalise
from ccg_safe_gym.certified.estimation.fronts import bound_flow, saturation
from ccg_safe_gym.certified.proof.lead import lay_out, least_gap
from ccg_safe_gym.sets.compiled import BALL
from ccg_safe_gym.sets.nearest import add_point


@kernel
def _guess(slot: Record, segment: Record, n: int, normal: Array) -> None:
    """The best normal if the obstacle were a steadily growing disc and the segment straight."""
    length = min(segment.length, 1e3)
    squares, along, apart = 1e-300, 0.0, 0.0
    for i in range(n):
        offset = segment.position[i] - slot.centre[i] - segment.start * slot.flow[i]
        velocity = segment.velocity[i] + length / 2 * segment.acceleration[i] - slot.flow[i]
        squares, along, apart = squares + velocity**2, along + offset * velocity, apart + offset**2
    spread, t = 1.001 * slot.spread + 1e-3 * segment.margin, length
    if squares > spread**2:
        miss = math.sqrt(max(apart - along**2 / squares, 0.0) / squares / (squares - spread**2))
        t = min(max(spread * miss - along / squares, 0.0), length)
    for i in range(n):
        velocity = segment.velocity[i] + length / 2 * segment.acceleration[i] - slot.flow[i]
        normal[i] = segment.position[i] - slot.centre[i] - segment.start * slot.flow[i] + t * velocity
    normalise(normal, n)


@kernel
def _separate(pool: Array, kind: Record, slot: Record, segment: Record, plane: Record, work: Record) -> bool:
    """Find a plane that the segment leads by the margin throughout.

    Each failed normal yields a vector, from a place the obstacle can reach to the agent at that time, with
    which a good normal must make an acute angle. The next normal is the most central one left.
    """
    n, witness, point, simplex = kind.dimension, work.witness, work.point, work.simplex
    _guess(slot, segment, n, plane.normal)
    simplex.count = 0
    for attempt in range(4 + 6 * n):
        bound_flow(pool, kind, slot.estimate, segment.start + segment.length, plane, witness)
        gap, s = least_gap(plane, segment, n)
        if gap >= segment.margin:
            return True
        switch = saturation(plane)
        for i in range(n):
            if s == math.inf:
                point[i] = segment.velocity[i] - (witness.rate[i] if switch == math.inf else witness.top[i])
                continue
            t = min(segment.start + s, switch)
            pad = pool[kind.body + BALL] + segment.margin + segment.pad + segment.deviation * s * s / 2
            point[i] = segment.position[i] + s * (segment.velocity[i] + s / 2 * segment.acceleration[i])
            point[i] -= witness.reach[i] + pad * plane.normal[i] + (segment.start + s - t) * witness.top[i]
            point[i] -= t * (witness.rate[i] + t / 2 * witness.acceleration[i])
        normalise(point, n)
        if not add_point(simplex, point[:], n):
            break
        if attempt == 0 and slot.row >= 0:
            copy(slot.nearest.normal, plane.normal, n)
            bound_flow(pool, kind, slot.estimate, segment.start + segment.length, plane, witness)
            if least_gap(plane, segment, n)[0] >= segment.margin:
                return True
        copy(simplex.nearest, plane.normal, n)
        if normalise(plane.normal, n) < 1e-7:
            break
    return False


@kernel
def certify(
    settings: Record, pool: Array, kinds: Array, agent: Record, slots: Array, plan: Record, work: Record
) -> bool:
    """Prove the plan safe up to its horizon, leaving the planes in the slots.

    The answer depends on the plan and the estimates alone, not on what was tried before.
    """
    lay_out(settings, agent, plan, work.segments)
    for index in range(len(work.segments) - 1, -1, -1):  # The last segment fails most often.
        segment, first = work.segments[index], work.culprit
        for k in range(first, first + len(slots) if segment.length > 0.0 else first):
            k -= len(slots) * (k >= len(slots))
            slot = slots[k]
            if slot.located and not _separate(
                pool, kinds[slot.estimate.kind], slot, segment, slot.planes[index], work
            ):
                work.culprit = k
                return False
    return True
