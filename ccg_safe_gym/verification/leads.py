"""The least lead of a segment of the agent's path on an obstacle, in closed form."""

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.verification.paths.base import Segment
from ccg_safe_gym.verification.recount import Front


def least_gap(segment: Segment, d: Array, front: Front, cap: float) -> float:
    """The agent's least lead on the front until that reaches ``cap``, and on the cap after that."""
    start, end = segment.start, segment.start + segment.length
    if cap == np.inf:
        return _least_between(segment, d, front, start, end)
    arrival = min(max(_arrival(front, cap), start), end)
    stretches = (front, start, arrival), (Front(cap, 0.0, 0.0, np.inf), arrival, end)
    return float(np.min([_least_between(segment, d, *each) for each in stretches if each[1] < each[2]]))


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
    position += 0.0 if segment.fan is None else float((segment.fan @ d).min())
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
