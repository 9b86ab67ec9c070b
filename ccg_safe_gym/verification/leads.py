"""The least lead of a segment of the agent's path on an obstacle, in closed form."""

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.generators import NormBall
from ccg_safe_gym.verification.paths.base import Segment
from ccg_safe_gym.verification.recount import Front, Recount


def least_gap(segment: Segment, d: Array, front: Front, cap: float) -> float:
    """The agent's least lead on the front until that reaches ``cap``, and on the cap after that."""
    start, end = segment.start, segment.start + segment.length
    if cap == np.inf:
        return _least_between(segment, d, front, start, end)
    arrival = min(max(_arrival(front, cap), start), end)
    stretches = (front, start, arrival), (Front(cap, 0.0, 0.0, np.inf), arrival, end)
    return float(np.min([_least_between(segment, d, *each) for each in stretches if each[1] < each[2]]))


def standing_front(segment: Segment, d: Array, recount: Recount, rounding: float) -> Front:
    """That of an obstacle which stands still, less the part of its ball on which the segment cannot close."""
    angle = np.arccos(np.clip(segment.directions(rounding) @ d, 0.0, 1.0)).max(initial=0.0) + segment.veer
    spared = _ball_radius(recount.bounds.body) * (1 - np.sin(min(angle, np.pi / 2)))
    return Front(min(recount.front(d, 0.0).reach, recount.cap(d)) - spared, 0.0, 0.0, np.inf)


def _ball_radius(shape: CCG) -> float:
    """That of the balls among the parts which the shape is the sum of. An ellipsoid is none."""
    rounded = (p.G for p in shape.parts if p.is_closed_form and p.blocks == (NormBall(p.G.shape[1]),))
    grams = (G @ G.T for G in rounded)
    return sum(float(np.sqrt(gram[0, 0])) for gram in grams if (gram == gram[0, 0] * np.eye(len(gram))).all())


def _arrival(front: Front, cap: float) -> float:
    if not (cap > front.reach and front.acceleration < np.inf):
        return 0.0
    speed = front.rate + np.sqrt(front.rate**2 + 2 * front.acceleration * (cap - front.reach))
    time, switch = 2 * (cap - front.reach) / speed if speed > 0 else np.inf, front.saturation
    if time <= switch:
        return float(time)
    return switch + (cap - front.offset(switch)) / front.top if front.top > 0 else np.inf


def _least_between(segment: Segment, d: Array, front: Front, begin: float, end: float) -> float:
    """The lead is piecewise quadratic, so few times need looking at."""
    start = segment.start
    position, velocity = (
        float(d @ segment.position) - segment.pad,
        float(d @ segment.velocity) - segment.spread,
    )
    acceleration = float(d @ segment.acceleration) - segment.deviation
    if end == np.inf:
        final = front.top if front.acceleration > 0 else front.rate
        if not (acceleration == 0 and velocity >= final):
            return -np.inf
    times = [begin, end, front.saturation]
    if acceleration != front.acceleration:
        times.append((front.rate - velocity + acceleration * start) / (acceleration - front.acceleration))
    if acceleration:
        times.append(start + (front.top - velocity) / acceleration)
    elapsed = [(t, t - start) for t in times if begin <= t <= end and t < np.inf]
    return float(
        np.min([position + s * (velocity + acceleration * s / 2) - front.offset(t) for t, s in elapsed])
    )
