"""The part of the body that closes on a touch: step 6 of the proof.

At a touch, let ``n`` be the normal from the body to what it touches. The touched point closes at ``n'v``,
give or take the segment's ``slip``, with ``v`` between its ``first`` and ``last`` velocity. So it closes
faster than a limit only if ``n`` is in a cone about one of those two. That leaves some corners of the body,
and a sector of the ball that rounds the two bodies. Only they must lead a front.
"""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.certified.bounds.hull import Hull
from ccg_safe_gym.certified.bounds.margins import UNMOVED
from ccg_safe_gym.certified.bounds.timing import GRACE
from ccg_safe_gym.certified.check.lead import body_lead, point_lead
from ccg_safe_gym.certified.estimate.fronts import (
    Front,
    Witness,
    bound_early_front,
    bound_front,
    move_front_on,
)
from ccg_safe_gym.certified.estimate.records import Obstacles
from ccg_safe_gym.certified.robots.footprint import sweep_end
from ccg_safe_gym.certified.robots.interface import Robot, Segment
from ccg_safe_gym.models.limits import REST_SHARE
from ccg_safe_gym.sets.compiled import BALL
from ccg_safe_gym.sets.planar import Swept

_ARCS = 4
"""The leading arc of a disc is enclosed by the tangents at the ends of this many parts."""


@inlined
def _cone(robot: Robot, segment: Segment, velocity: Array, limit: float) -> float:
    """The cosine of the widest angle from ``velocity`` at which a touch closes faster; 1 if there is none."""
    speed, room = math.sqrt(dot(velocity, velocity, robot.dimension)), limit - segment.slip
    speed = 0.0 if speed * segment.length <= UNMOVED * robot.scale else speed
    return 1.0 if speed <= room else room / speed if speed > -room else -1.0


@kernel
def closes(robot: Robot, segment: Segment, limit: float) -> bool:
    """Whether any point of the body may move outwards faster than ``limit``. A disc may turn."""
    if segment.speed <= limit:
        return False
    return min(_cone(robot, segment, segment.first, limit), _cone(robot, segment, segment.last, limit)) < 1.0


@inlined
def is_brisk(robot: Robot, segment: Segment) -> bool:
    """Whether a segment that counts as a stop must still mind what moves."""
    return robot.steps_away and closes(robot, segment, REST_SHARE * robot.rest_speed)


@inlined
def _faces(hull: Hull, k: int, velocity: Array, cos: float) -> bool:
    """Whether a corner has a normal in the cone: the axis is among its normals, or an edge's is inside."""
    x, y, before, after = (
        velocity[0],
        velocity[1],
        hull.edges[k - 1 if k else hull.corner_count - 1],
        hull.edges[k],
    )
    if cos == -1.0 or before[0] * x + before[1] * y >= 0.0 >= after[0] * x + after[1] * y:
        return True
    nearest = max(before[1] * x - before[0] * y, after[1] * x - after[0] * y)
    return nearest > (cos + 1e-12 * (cos == 0.0)) * math.sqrt(x * x + y * y)


@kernel
def _cone_reach(robot: Robot, velocity: Array, cos: float, ball: float, way: Array, point: Array) -> float:
    """The support along ``way`` of the corners and the sector of one cone, and a point that has it."""
    hull, n = robot.hull, robot.dimension
    speed = math.sqrt(dot(velocity, velocity, n)) + 1e-300
    along, sin = dot(velocity, way, n) / speed, math.sqrt(1.0 - cos * cos)
    aside, inside = math.sqrt(max(1.0 - along * along, 1e-300)), along >= cos or cos == -1.0
    share = 1.0 if inside else max(along * cos + aside * sin, 0.0)
    for i in range(n):
        edge = cos * velocity[i] / speed + sin * (way[i] - along * velocity[i] / speed) / max(aside, 1e-6)
        point[i] = ball * (way[i] if inside else edge if share else 0.0)
    best, furthest = -1, -math.inf
    for k in range(hull.corner_count):
        reach = hull.corners[k, 0] * way[0] + hull.corners[k, 1] * way[1]
        if reach > furthest and _faces(hull, k, velocity, cos):
            best, furthest = k, reach
    for i in range(2 if best >= 0 else 0):
        point[i] += hull.corners[best, i]
    return ball * share + (furthest if best >= 0 else hull.reach)


@kernel
def _relief(robot: Robot, segment: Segment, d: Array, ball: float, limit: float, witness: Witness) -> float:
    """What the part that closes faster than ``limit`` adds to the lead of the steered point.

    ``ball`` rounds the obstacle's body and the cover. ``witness.body`` becomes about that much along ``d``.
    """
    hull, n, way, point, best = robot.hull, robot.dimension, witness.tilt, witness.trial, -math.inf
    for side in range(2 if hull.turns else 1):
        cos, sin = sweep_end(segment.sweep, side) if hull.turns else (1.0, 0.0)
        for i in range(n):
            way[i] = -d[i]
        if hull.turns:
            way[0], way[1] = -cos * d[0] - sin * d[1], sin * d[0] - cos * d[1]
        for end in range(2):
            velocity = segment.last[:] if end else segment.first[:]
            cone = _cone(robot, segment, velocity, limit)
            if cone == 1.0:
                continue
            reach = _cone_reach(robot, velocity, cone, ball + hull.extra_ball, way, point)
            if not reach <= best:
                best = reach
                if hull.turns:
                    point[0], point[1] = cos * point[0] - sin * point[1], sin * point[0] + cos * point[1]
                for i in range(n):
                    witness.body[i] = point[i] + ball * d[i]
    if hull.turns:
        return ball - best - (hull.reach + ball + hull.extra_ball) * segment.sweep.swing**2 / 2
    covered = _cone_reach(robot, segment.first, -1.0, 0.0, way, point)  # The front holds these corners.
    for i in range(n):
        witness.body[i] -= point[i]
    return ball + covered - best


@kernel
def closing_lead(
    robot: Robot,
    obstacles: Obstacles,
    slot: int,
    segment: Segment,
    front: Front,
    witness: Witness,
    gap: float,
) -> tuple[float, float]:
    """The lead along ``front.normal`` of a segment of a stop, and when in it that is least.

    What closes at all must lead the obstacle where it may be now, and what is brisk must lead its front. The
    front and the witness are left as those of the first that is below ``gap``.
    """
    sets, estimate, n = obstacles.sets, obstacles.estimates[slot], robot.dimension
    kind, least, when = obstacles.kinds[estimate.kind], math.inf, 0.0
    bound_front(sets, kind, estimate, segment.start + segment.length if kind.bend else 0.0, front, witness, n)
    ball = sets[kind.body + BALL]
    if is_brisk(robot, segment):
        least, when = body_lead(sets, robot, front, segment, gap, witness)
        if least >= gap:  # The whole body is clear.
            return least, when
        least = point_lead(front, segment, n)[0]
        least += _relief(robot, segment, front.normal, ball, REST_SHARE * robot.rest_speed, witness)
        if not least >= gap:
            return least, when
    if estimate.is_late:  # What stands has done so for a while, and so is nearer where it was measured.
        moved = max(estimate.lateness - GRACE, 0.0)
        bound_early_front(sets, kind, estimate, moved, front, witness, n)
        move_front_on(front, witness, moved, n)
    elif kind.bend:
        bound_front(sets, kind, estimate, 0.0, front, witness, n)
    front.reach = min(front.reach, front.cap)
    front.rate, front.acceleration, front.top, front.cap = 0.0, 0.0, math.inf, math.inf
    for i in range(n):
        witness.rate[i] = witness.acceleration[i] = witness.top[i] = 0.0
    lead, when = body_lead(sets, robot, front, segment, gap, witness)
    if not lead >= gap:
        lead = point_lead(front, segment, n)[0] + _relief(robot, segment, front.normal, ball, 0.0, witness)
    return least if least < lead else lead, when


@inlined
def _add_corner(robot: Robot, segment: Segment, corner: complex, swept: Swept) -> None:
    for side in range(2 if robot.hull.turns else 1):
        cos, sin = sweep_end(segment.sweep, side) if robot.hull.turns else (1.0, 0.0)
        placed = corner * complex(cos, sin)
        swept.corners[swept.corner_count, 0], swept.corners[swept.corner_count, 1] = placed.real, placed.imag
        swept.corner_count += 1


@kernel
def place_brisk_part(robot: Robot, segment: Segment, swept: Swept) -> float:
    """Write corners around the part of the body that is brisk. Return how far it reaches beyond them."""
    hull, limit, swept.corner_count = robot.hull, REST_SHARE * robot.rest_speed, 0
    first, last = _cone(robot, segment, segment.first, limit), _cone(robot, segment, segment.last, limit)
    bulge = (hull.reach + 1.1 * hull.radius) * segment.sweep.swing**2 / 2 if hull.turns else 0.0
    if hull.corner_count > 1 or min(first, last) <= 0.0:
        for k in range(hull.corner_count):
            leads = first < 1.0 and _faces(hull, k, segment.first, first)
            if leads or (last < 1.0 and _faces(hull, k, segment.last, last)):
                _add_corner(robot, segment, complex(hull.corners[k, 0], hull.corners[k, 1]), swept)
        return hull.radius + bulge if swept.corner_count else math.inf
    centre = complex(hull.corners[0, 0], hull.corners[0, 1])
    for end in range(2):
        velocity, cos = segment.last[:] if end else segment.first[:], last if end else first
        half, axis = math.acos(cos) / _ARCS, math.atan2(velocity[1], velocity[0])
        for k in range(_ARCS + 2 if cos < 1.0 else 0):
            angle = axis + half * min(max(2 * k - 1 - _ARCS, -_ARCS), _ARCS)
            radius = hull.radius / math.cos(half) if 0 < k <= _ARCS else hull.radius
            _add_corner(robot, segment, centre + radius * complex(math.cos(angle), math.sin(angle)), swept)
    return bulge
