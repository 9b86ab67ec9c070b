"""The lead of a segment on a front, exactly and with no sampling in time: step 4 of the proof."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.certified.estimate.fronts import Front, Witness, arrival, front_motion, saturation
from ccg_safe_gym.certified.robots.fan import furthest_corner
from ccg_safe_gym.certified.robots.footprint import footprint_reach
from ccg_safe_gym.certified.robots.interface import Robot, Segment


@kernel
def point_lead(front: Front, segment: Segment, n: int) -> tuple[float, float]:
    """The minimum over the segment of ``d'p(t) - pad(t) - f(t)``, and when in it that is taken.

    It is one parabola until the front reaches its top speed, another after that, and a third once it has
    reached its cap. On an endless segment the last one must not fall.
    """
    position = dot(front.normal, segment.position, n) - segment.pad
    if segment.has_fan:
        x, y = front.normal[0], front.normal[1]
        corner = furthest_corner(segment.fan, -x, -y)
        position += x * corner.real + y * corner.imag
    velocity = dot(front.normal, segment.velocity, n) - segment.spread
    acceleration = dot(front.normal, segment.acceleration, n) - segment.deviation
    capped = segment.length
    if front.cap < math.inf:
        capped = min(max(arrival(front) - segment.start, 0.0), capped)
    switch = min(max(saturation(front) - segment.start, 0.0), capped)
    least, when = math.inf, 0.0
    for piece in range(
        0 if capped > 0.0 else 2, 3 if capped < segment.length else 2 if switch < capped else 1
    ):
        begin, end = (
            (0.0, switch) if piece == 0 else (switch, capped) if piece == 1 else (capped, segment.length)
        )
        reach, speed = front_motion(front, segment.start + begin) if piece < 2 else (front.cap, 0.0)
        length = end - begin
        slope = velocity + acceleration * begin - speed
        bend = acceleration if piece else acceleration - front.acceleration
        if length == math.inf:
            if not (bend >= 0.0 and slope >= 1e-8 * (abs(velocity) + abs(speed) + segment.spread)):
                return -math.inf, math.inf
            s = 0.0
        elif bend > 0.0:
            s = min(max(-slope / bend, 0.0), length)
        else:
            s = length if slope + bend * length / 2 < 0.0 else 0.0
        lead = position + begin * (velocity + acceleration * begin / 2) - reach + s * (slope + bend * s / 2)
        if math.isnan(lead):
            return -math.inf, 0.0
        if lead < least:
            least, when = lead, begin + s
    return least, when


@inlined
def body_lead(
    sets: Array, robot: Robot, front: Front, segment: Segment, enough: float, witness: Witness
) -> tuple[float, float]:
    """The same, less a footprint that turns. Its radius stands for it where that leaves ``enough``."""
    lead, when = point_lead(front, segment, robot.dimension)
    if robot.footprint_radius == 0.0 or lead - robot.footprint_radius >= enough:
        return lead - robot.footprint_radius, when
    return lead - footprint_reach(sets, robot, segment.sweep, front.normal, witness.body, witness.trial), when
