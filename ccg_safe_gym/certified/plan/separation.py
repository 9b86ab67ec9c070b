"""The search for the normals that prove a plan safe: one for each obstacle and segment."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy, normalise
from ccg_safe_gym.certified.bounds.margins import PROVED_GAP
from ccg_safe_gym.certified.check.approach import closes, closing_lead
from ccg_safe_gym.certified.check.clearance import clears_surroundings
from ccg_safe_gym.certified.check.lead import body_lead
from ccg_safe_gym.certified.estimate.fronts import Front, arrival, bound_front, copy_front, saturation
from ccg_safe_gym.certified.known import OBSTACLE
from ccg_safe_gym.certified.plan.hints.seam import lay_out
from ccg_safe_gym.certified.plan.scene import Forecast, Scene
from ccg_safe_gym.certified.robots.fan import furthest_corner
from ccg_safe_gym.certified.robots.interface import Segment, Tube
from ccg_safe_gym.certified.robots.seam import can_keep
from ccg_safe_gym.models.limits import REST_SHARE
from ccg_safe_gym.sets.compiled import BALL
from ccg_safe_gym.sets.nearest import add_point

MARGIN = 2 * PROVED_GAP
"""The gap that the search asks for, in scales, so that no checker's rounding can overturn a proof."""


@kernel
def _guess(forecast: Forecast, segment: Segment, n: int, margin: float, normal: Array) -> None:
    """The best normal if the obstacle were a steadily growing disc and the segment straight."""
    length = min(segment.length, 1e3)
    squares, along, apart = 1e-300, 0.0, 0.0
    for i in range(n):
        offset = segment.position[i] - forecast.centre[i] - segment.start * forecast.flow[i]
        velocity = segment.velocity[i] + length / 2 * segment.acceleration[i] - forecast.flow[i]
        squares, along, apart = squares + velocity**2, along + offset * velocity, apart + offset**2
    spread, t = 1.001 * (forecast.spread + segment.spread) + 1e-3 * margin, length
    if squares > spread**2:
        miss = math.sqrt(max(apart * squares - along**2, 0.0) / (squares - spread**2))
        t = min(max((spread * miss - along) * (1.0 / squares), 0.0), length)
    for i in range(n):
        velocity = segment.velocity[i] + length / 2 * segment.acceleration[i] - forecast.flow[i]
        normal[i] = segment.position[i] - forecast.centre[i] - segment.start * forecast.flow[i] + t * velocity
    normalise(normal, n)


@kernel
def _leads(scene: Scene, slot: int, segment: Segment, front: Front, standing: bool) -> tuple[bool, float]:
    """Bound a front. Return whether the segment leads it by the margin, and when it does so least."""
    robot, obstacles, witness = scene.case.robot, scene.case.obstacles, scene.case.scratch.witness
    estimate, margin = obstacles.estimates[slot], MARGIN * robot.scale
    for i in range(robot.dimension):
        witness.body[i] = 0.0
    if standing:
        lead, when = closing_lead(robot, obstacles, slot, segment, front, witness, margin)
    else:
        kind, until = obstacles.kinds[estimate.kind], segment.start + segment.length
        bound_front(obstacles.sets, kind, estimate, until, front, witness, robot.dimension)
        lead, when = body_lead(obstacles.sets, robot, front, segment, margin, witness)
    return lead >= margin, when


@inlined
def _separate(scene: Scene, slot: int, segment: Segment, index: int, standing: bool) -> bool:
    """Find a front of one obstacle that one segment leads by the margin throughout.

    Each failed normal yields a vector, from a place the obstacle can reach to the agent at that time, with
    which a good normal must make an acute angle. The next normal is the most central one left.
    """
    case, forecast, work = scene.case, scene.forecasts[slot], scene.work
    sets, estimate = case.obstacles.sets, case.obstacles.estimates[slot]
    robot, kind, front = case.robot, case.obstacles.kinds[estimate.kind], scene.fronts[slot][index]
    n, witness, point, simplex = robot.dimension, scene.case.scratch.witness, work.point, work.simplex
    margin = MARGIN * case.robot.scale
    _guess(forecast, segment, n, margin, front.normal)
    simplex.count = 0
    for attempt in range(4 + 6 * n):
        leads, s = _leads(scene, slot, segment, front, standing)
        if leads:
            return True
        switch = saturation(front)
        capped = front.cap < math.inf and segment.start + s >= (1.0 - 1e-9) * arrival(front)
        for i in range(n):
            if s == math.inf:
                final = 0.0 if capped else witness.rate[i] if switch == math.inf else witness.top[i]
                point[i] = segment.velocity[i] - final
                point[i] -= segment.spread * front.normal[i]
                continue
            t = min(segment.start + s, switch)
            pad = sets[kind.body + BALL] + margin + segment.pad
            pad += s * (segment.spread + segment.deviation * s / 2)
            point[i] = segment.position[i] + s * (segment.velocity[i] + s / 2 * segment.acceleration[i])
            if capped:
                point[i] -= witness.cap[i] + pad * front.normal[i]
            else:
                point[i] -= (
                    witness.reach[i] + pad * front.normal[i] + (segment.start + s - t) * witness.top[i]
                )
                point[i] -= t * (witness.rate[i] + t / 2 * witness.acceleration[i])
            point[i] += witness.body[i]
        if segment.has_fan and s < math.inf:
            corner = furthest_corner(segment.fan, -front.normal[0], -front.normal[1])
            point[0], point[1] = point[0] + corner.real, point[1] + corner.imag
        normalise(point, n)
        if not add_point(simplex, point[:], n):
            break
        if attempt == 0 and forecast.row >= 0:
            copy(forecast.nearest.normal, front.normal, n)
            if _leads(scene, slot, segment, front, standing)[0]:
                return True
        copy(simplex.nearest, front.normal, n)
        if normalise(front.normal, n) < 1e-7:
            break
    return False


@kernel
def _separate_all(scene: Scene, tube: Tube, first: int, last: int, rest_from: float, statics: bool) -> bool:
    """Find fronts for these segments, the last first, since it fails most often.

    One front often serves the segment before too. Without ``statics``, only what can move is looked at.
    """
    case, work, count, robot, later = scene.case, scene.work, len(scene.forecasts), scene.case.robot, -1
    sets, kinds, estimates = case.obstacles
    margin = MARGIN * robot.scale
    for index in range(last - 1, first - 1, -1):
        segment = tube[index]
        if segment.length <= 0.0:
            continue
        for slot in range(work.blocker, work.blocker + count):
            slot -= count * (slot >= count)
            forecast = scene.forecasts[slot]
            standing = segment.start >= rest_from and not forecast.static
            if (
                not forecast.located
                or (forecast.static and not statics)
                or (standing and not closes(robot, segment, 0.0))
            ):
                continue
            # The front of a segment that may be touched can be that of an obstacle which stands.
            if (
                later >= 0
                and (forecast.static or tube[later].start < rest_from)
                and not kinds[estimates[slot].kind].bend
            ):
                front = scene.fronts[slot][later]
                if body_lead(sets, robot, front, segment, margin, case.scratch.witness)[0] >= margin:
                    copy_front(front, scene.fronts[slot][index], robot.dimension)
                    continue
            if not _separate(scene, slot, segment, index, standing):
                work.blocker = slot
                case.scratch.cause.source, case.scratch.cause.slot = OBSTACLE, slot
                return False
        later = index
    return not statics or clears_surroundings(case, tube, first, last, rest_from, margin)


@kernel
def _resting_time(scene: Scene) -> float:
    """The start of the segments with which the trial ends at rest; after its action, unless it creeps."""
    robot, time = scene.case.robot, math.inf
    if robot.steps_away and scene.work.creeping:
        return 0.0
    earliest = 0.0 if scene.work.creeping else (1.0 - 1e-9) * (robot.delay + robot.hold)
    for index in range(scene.case.plan.segments - 1, -1, -1):
        segment = scene.case.tube[index]
        if segment.length > 0.0:
            rests = robot.steps_away or segment.speed <= (1.0 - 1e-7) * REST_SHARE * robot.rest_speed
            if segment.start < earliest or not rests:
                break
            time = segment.start
    return time


@kernel
def find_normals(scene: Scene) -> bool:
    """Whether normals are found for the trial up to its horizon. They are left in the fronts.

    The answer depends on the plan and the estimates alone, not on what was tried before.
    """
    robot, motion, plan = scene.case.robot, scene.case.motion, scene.case.plan
    lay_out(scene)
    if (
        not robot.is_ideal
        and robot.keeps_escape
        and plan.horizon > robot.hold
        and not can_keep(robot, motion, plan)
    ):
        return False
    plan.rest_from = _resting_time(scene) if plan.passive else math.inf
    found = _separate_all(scene, scene.case.tube, 0, plan.segments, plan.rest_from, True)
    if not (found or scene.work.cause.source):
        scene.work.cause = scene.case.scratch.cause
    return found


@kernel
def spares_the_standing(scene: Scene) -> bool:
    """Whether the trial would run into none of the obstacles that can move, if they all stood still."""
    plan = scene.case.plan
    lay_out(scene)
    return _separate_all(scene, scene.case.tube, 0, plan.segments, 0.0, False)


@kernel
def find_queue_normals(scene: Scene) -> None:
    """Look for normals for the inputs on their way. No choice depends on the answer: they are sent."""
    first, tube = scene.case.robot.plan_room, scene.case.tube
    if not _separate_all(scene, tube, first, first + scene.case.ledger.queue_segments, math.inf, True):
        _separate_all(scene, tube, first, first + scene.case.ledger.queue_segments, 0.0, True)
