"""The most that one velocity of a base can be, to one side of zero, by its declared ``response``.

It rises at ``acceleration`` to the highest command that counts, and stays there until the brake is sure to
have set in. It then falls at ``braking``, and at last dies away like a lag. Times count from the state's.
"""

import math
from typing import NamedTuple

from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.certified.robots.interface import Robot

UP, DOWN = range(2)


class Curve(NamedTuple):
    """From ``first`` it rises to ``peak``, which it has reached by the time ``brakes``."""

    first: float
    peak: float
    acceleration: float
    brakes: float
    braking: float
    lag: float


@inlined
def curve_of(robot: Robot, axis: int, first: float, highest: float, brakes: float) -> Curve:
    """That from the speed ``first``, under commands of up to ``highest``."""
    rate = robot.acceleration_limit[axis]
    peak = max(min(highest, first + rate * max(brakes, 0.0)), first)
    return Curve(first, peak, rate, brakes, robot.braking[axis], robot.response_delay)


@inlined
def tail_from(curve: Curve) -> float:
    """When it begins to die away."""
    return curve.brakes + max(curve.peak / curve.braking - curve.lag, 0.0)


@inlined
def fading(lag: float, seconds: float) -> float:
    """The share of a tail that is left this long after its start."""
    return 1.0 if seconds <= 0.0 else math.exp(-seconds / lag) if lag else 0.0


@kernel
def speed_at(curve: Curve, t: float) -> float:
    """Its value."""
    if t <= curve.brakes:
        return min(curve.first + curve.acceleration * t, curve.peak)
    tail = tail_from(curve)
    return max(curve.peak - curve.braking * (min(t, tail) - curve.brakes), 0.0) * fading(curve.lag, t - tail)


@kernel
def distance_by(curve: Curve, t: float) -> float:
    """Its integral. The time may be infinite."""
    if curve.peak == 0.0:
        return 0.0
    rising, tail = min(t, (curve.peak - curve.first) / curve.acceleration), tail_from(curve)
    falling = max(min(t, tail) - curve.brakes, 0.0)
    distance = curve.peak * min(t, tail) - curve.braking * falling**2 / 2
    distance -= rising * (curve.peak - curve.first - curve.acceleration * rising / 2)
    return distance + min(curve.peak, curve.braking * curve.lag) * curve.lag * (
        1.0 - fading(curve.lag, t - tail)
    )
