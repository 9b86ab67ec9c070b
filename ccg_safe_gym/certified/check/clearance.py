"""Whether a tube keeps clear of what has no estimate: the static map, a scan's free space, and the unseen.

A stretch of a parabola lies in the triangle of its control points, so the body sweeps no more than the hull
of its corners at those. A plane between that hull and a convex piece proves the two apart.
"""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.certified.check.approach import closes, is_brisk, place_brisk_part
from ccg_safe_gym.certified.known import FREE_SPACE, MOVER_SPACE, RIM, STATIC_MAP, Case
from ccg_safe_gym.certified.robots.fan import fan_corner
from ccg_safe_gym.certified.robots.footprint import set_sweep, sweep_end
from ccg_safe_gym.certified.robots.interface import FAN_SIDES, Robot, Segment, Sweep, Tube
from ccg_safe_gym.sets.pieces import AGE, FASTEST, HEADER, LEAVES, PAD, SPEED
from ccg_safe_gym.sets.planar import (
    Swept,
    box_around,
    gap_to,
    is_inside_border,
    next_leaf,
    offset_to,
    piece_at,
)

_MOST_STRETCHES = 1024


@kernel
def place_body(robot: Robot, sweep: Sweep, swept: Swept) -> float:
    """Write the body's corners, at both ends of the sweep if it turns. Return how far it reaches beyond."""
    count, turns = robot.corner_count, robot.footprint_radius > 0.0
    for end in range(1 + turns):
        cos, sin = sweep_end(sweep, end)
        for k in range(count):
            x, y = robot.corners[k, 0], robot.corners[k, 1]
            swept.corners[end * count + k, 0] = cos * x - sin * y if turns else x
            swept.corners[end * count + k, 1] = sin * x + cos * y if turns else y
    swept.corner_count = count * (1 + turns)
    return robot.corner_radius + (sweep.bulge + robot.overhang * sweep.swing**2 / 2 if turns else 0.0)


@inlined
def _control_point(segment: Segment, i: int, begin: float, end: float, k: int) -> float:
    """One coordinate of the first, the middle or the last control point of a stretch."""
    s, t = end if k == 2 else begin, begin if k == 0 else end
    return segment.position[i] + segment.velocity[i] * (s + t) / 2 + segment.acceleration[i] * s * t / 2


@inlined
def _pad_at(segment: Segment, s: float) -> float:
    return segment.pad + s * (segment.spread + s / 2 * segment.deviation)


@inlined
def _stands(segment: Segment, n: int) -> bool:
    motion = dot(segment.velocity, segment.velocity, n) + dot(segment.acceleration, segment.acceleration, n)
    return motion == 0.0 and segment.spread == 0.0 and segment.deviation == 0.0


@kernel
def _time_to_leave(index: Array, origin: Array, segment: Segment, reach: float) -> float:
    """After this time an endless segment, widened by ``reach``, is past the box of all pieces for good."""
    soonest, root = math.inf, HEADER + 4
    for i in range(2 if segment.deviation == 0.0 else 0):
        speed, place = abs(segment.velocity[i]) - segment.spread, origin[i] + segment.position[i]
        left = index[root + 2 + i] - place if segment.velocity[i] > 0.0 else place - index[root + i]
        if speed > 0.0 and segment.acceleration[i] == 0.0:
            soonest = min(soonest, max(left + segment.pad + reach, 0.0) / speed)
    return soonest


@kernel
def _clears_pieces(case: Case, index: Array, segment: Segment, moving: bool, gap: float, opens: bool) -> bool:
    """Whether the corners in ``scratch.swept`` keep ``gap`` from every piece, which may be ``moving``.

    A tube that meets no piece cannot cross the border, so only the segment that ``opens`` it must be inside.
    """
    robot, origin, swept, length = case.robot, case.motion.position, case.scratch.swept, segment.length
    gap += index[PAD]
    x, y = origin[0] + segment.position[0], origin[1] + segment.position[1]
    case.scratch.cause.place[0], case.scratch.cause.place[1] = x, y
    if opens and not is_inside_border(index, x + swept.corners[0, 0], y + swept.corners[0, 1]):
        return False
    if length == math.inf:
        if moving and index[FASTEST] > 0.0:
            return False
        length = 0.0 if _stands(segment, 2) else _time_to_leave(index, origin, segment, gap + robot.reach)
    speed = math.sqrt(dot(segment.velocity, segment.velocity, 2))
    speed += length * math.sqrt(dot(segment.acceleration, segment.acceleration, 2)) / 2
    if not length * speed + _pad_at(segment, length) + gap < math.inf:
        return False
    stretches, swept.stop_count = int(min(length * speed / robot.scale, _MOST_STRETCHES)) + 1, 3
    for stretch in range(stretches):
        begin, end = length * stretch / stretches, length * (stretch + 1) / stretches
        for k in range(3):
            for i in range(2):
                swept.stops[k, i] = origin[i] + _control_point(segment, i, begin, end, k)
        for k in range(FAN_SIDES if segment.has_fan else 0):  # Such a segment does not travel.
            corner, swept.stop_count = fan_corner(segment.fan, k), FAN_SIDES
            swept.stops[k, 0], swept.stops[k, 1] = x + corner.real, y + corner.imag
        needed, time = gap + _pad_at(segment, end), index[AGE] + segment.start + end if moving else 0.0
        box = box_around(swept, needed + time * index[FASTEST])
        leaf = next_leaf(index, 0, box)
        while leaf:
            piece = piece_at(index, leaf)
            enough = needed + time * index[piece + SPEED]
            if not gap_to(index, piece, swept, enough) >= enough:
                to_x, to_y = offset_to(index, piece, x, y)
                case.scratch.cause.place[0], case.scratch.cause.place[1] = x + to_x, y + to_y
                return False
            leaf = next_leaf(index, leaf, box)
    return True


@kernel
def _stays_within_rim(case: Case, segment: Segment, moving: bool, gap: float) -> bool:
    robot, length, furthest = case.robot, segment.length, 0.0
    radius = robot.static_rim
    if robot.moving_rim < math.inf and (moving or closes(robot, segment, 0.0)):
        closed_in = robot.rim_speed * (segment.start + length) if moving else 0.0
        radius = min(radius, robot.moving_rim - closed_in)
    if radius == math.inf:
        return True
    for k in range(FAN_SIDES if segment.has_fan else 0):
        furthest = max(furthest, abs(fan_corner(segment.fan, k)))
    gap += furthest + case.ledger.rim_loss
    if length == math.inf and _stands(segment, robot.dimension):
        length = 0.0
    furthest = 0.0
    for k in range(3):
        squares = 0.0
        for i in range(robot.dimension):
            squares += (_control_point(segment, i, 0.0, length, k) - case.ledger.here[i]) ** 2
        furthest = max(furthest, math.sqrt(squares))
    return length < math.inf and furthest + _pad_at(segment, length) + gap <= radius


@kernel
def clears_surroundings(case: Case, tube: Tube, first: int, last: int, rest_from: float, gap: float) -> bool:
    """Whether these segments keep ``gap`` from it all.

    From ``rest_from`` on it is taken to stand still, but for the part of the body that is brisk.
    """
    robot, swept, cause, opens, was_moving = case.robot, case.scratch.swept, case.scratch.cause, True, False
    for position in range(first, last if case.robot.has_surroundings else 0):
        segment = tube[position]
        if segment.length <= 0.0:
            continue
        moving = segment.start < rest_from
        brisk = not moving and is_brisk(robot, segment)
        cause.source = RIM
        if not _stays_within_rim(case, segment, moving or brisk, gap):
            return False
        if not (case.static_map[LEAVES] or case.free_space[LEAVES]):
            continue
        needed, cause.source = gap + place_body(robot, segment.sweep, swept), STATIC_MAP
        if case.static_map[LEAVES] and not _clears_pieces(
            case, case.static_map, segment, moving, needed, opens
        ):
            return False
        if robot.is_bounded and case.motion.start.uncertainty.heading:  # A scan turns with the true heading.
            swing = segment.sweep.swing - case.motion.start.uncertainty.heading
            set_sweep(robot, segment.sweep.heading, swing, case.scratch.sweep)
            needed = gap + place_body(robot, case.scratch.sweep, swept)
        space, opens = case.mover_space if moving else case.free_space, opens or moving != was_moving
        cause.source = MOVER_SPACE if moving and space[FASTEST] else FREE_SPACE
        if space[LEAVES] and not _clears_pieces(case, space, segment, moving, needed, opens):
            return False
        if brisk and case.mover_space[FASTEST] > 0.0:
            needed, cause.source = gap + place_brisk_part(robot, segment, swept), MOVER_SPACE
            if not (
                needed < math.inf and _clears_pieces(case, case.mover_space, segment, True, needed, True)
            ):
                return False
        opens, was_moving = False, moving
    return True
