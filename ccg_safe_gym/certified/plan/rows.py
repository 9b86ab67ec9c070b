"""The discrete-time barrier condition of each obstacle, as one linear row on the input.

The barrier ``h`` grows with the gap to the front that separates the agent from the estimate; its form is
the robot's. A row asks that ``h`` fall by at most the share ``decay`` in one interval, against the obstacle's
worst motion.
"""

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy, dot, multiply_transposed, normalise
from ccg_safe_gym.certified.estimate.fronts import Front, bound_front, copy_front, front_motion
from ccg_safe_gym.certified.estimate.records import Output
from ccg_safe_gym.certified.plan.hints.interface import Approach
from ccg_safe_gym.certified.plan.hints.seam import condition
from ccg_safe_gym.certified.plan.qp import write_box
from ccg_safe_gym.certified.plan.scene import STANDOFF, Scene
from ccg_safe_gym.certified.robots.footprint import footprint_reach
from ccg_safe_gym.sets.compiled import BALL
from ccg_safe_gym.sets.nearest import add_point

_UNKEPT_STANDOFF = 0.12
"""``STANDOFF`` for a moving obstacle and an agent that can keep no escape to fall back on."""
_STOPPING_ROOM = 0.2
"""While only a stop is kept, a row adds this share of what the front covers as the agent brakes.

An agent that has no escape to flee by keeps its standoff twice.
"""

_JITTER = 1.5
"""A row keeps this many position errors further off, so that the next report seldom breaks it."""


@inlined
def bound_row_front(scene: Scene, slot: int, front: Front) -> None:
    """Fill in a front for a row. A footprint that turns is added to it as it stands."""
    robot, witness = scene.case.robot, scene.case.scratch.witness
    sets, kinds, estimates = scene.case.obstacles
    kind, until = kinds[estimates[slot].kind], robot.delay + robot.dt
    bound_front(sets, kind, estimates[slot], until, front, witness, robot.dimension)
    if robot.footprint_radius > 0.0:
        sweep = scene.work.sweep
        reach = footprint_reach(sets, robot, sweep, front.normal, witness.body, witness.trial)
        front.reach, front.cap = front.reach + reach, front.cap + reach
        for i in range(2):
            witness.reach[i] -= witness.body[i]


@kernel
def _turning_room(scene: Scene, normal: Array) -> float:
    """The room that a footprint needs to turn on the spot, before an obstacle ahead of it or behind it.

    None is kept at its sides, so that it still fits through a narrow gap.
    """
    robot, motion, witness = scene.case.robot, scene.case.motion, scene.case.scratch.witness
    if robot.footprint_radius == 0.0:
        return 0.0
    reach = footprint_reach(
        scene.case.obstacles.sets, robot, scene.work.sweep, normal, witness.body, witness.trial
    )
    return (robot.footprint_radius - reach) * (
        normal[0] * motion.gain[0, 0] + normal[1] * motion.gain[1, 0]
    ) ** 2


@kernel
def _temper(scene: Scene, rate: Output, front: Front) -> None:
    """Limit how much of a front's speed may be mere ignorance.

    A young estimate of an obstacle with no speed bound allows speeds from which no input could flee.
    """
    robot, sure, own = scene.case.robot, 0.0, 0.0
    for i in range(robot.dimension):
        sure += front.normal[i] * rate.middle[i] - abs(front.normal[i]) * rate.half[i]
        own = max(own, scene.tuning.cruise[i])
    front.rate = min(front.rate, max(sure, 0.0) + own)
    front.acceleration = min(front.acceleration, own / robot.dt)


@kernel
def write_row(scene: Scene, slot: int, row: Array) -> bool:
    """Write the barrier and the row for the slot's nearest front. Return whether some input breaks it."""
    robot, motion, forecast = scene.case.robot, scene.case.motion, scene.forecasts[slot]
    n, m, front, estimate = (
        robot.dimension,
        robot.inputs,
        forecast.nearest,
        scene.case.obstacles.estimates[slot],
    )
    if not scene.case.obstacles.kinds[estimate.kind].bounded:
        _temper(scene, estimate.rate, front)
    dt, deviation = robot.dt, motion.deviation if motion.deviation > 0.0 else 0.0
    reach, speed = front_motion(front, robot.delay)
    next_reach, next_speed = front_motion(front, robot.delay + dt)
    if next_reach > front.cap:
        reach, next_reach, speed, next_speed = min(reach, front.cap), front.cap, 0.0, 0.0
    jitter = _JITTER * robot.noise.position
    standoff = (STANDOFF if robot.keeps_escape or next_reach == reach else _UNKEPT_STANDOFF) * robot.scale
    comfort = jitter + _turning_room(scene, front.normal)
    if scene.case.ledger.stopping and scene.case.ledger.kept.plan.passive:
        comfort += 0.0 if robot.keeps_escape or next_reach == reach else _UNKEPT_STANDOFF * robot.scale
        comfort += (
            _STOPPING_ROOM * max(next_speed, 0.0) * (dt + scene.tuning.cruise[0] / scene.tuning.braking)
        )
    standoff += motion.pad + comfort
    gap, next_gap = -reach - standoff, -next_reach - standoff - (motion.spread * dt + deviation * dt**2 / 2)
    approach = Approach(gap, next_gap, speed, next_speed, front.acceleration, 1.0 - scene.tuning.decay)
    barrier, needed = condition(scene, front.normal, approach)
    forecast.barrier = barrier + comfort
    multiply_transposed(motion.gain, front.normal, row, n, m)
    row[m] = needed - dot(front.normal, motion.drift, n)
    lowest = 0.0
    for j in range(m):
        lowest += min(row[j] * motion.lower[j], row[j] * motion.upper[j])
    return lowest < row[m]


@kernel
def find_nearest(scene: Scene, slot: int) -> None:
    """Turn the slot's nearest front, which the witness belongs to, into that with the widest gap (GJK)."""
    (sets, kinds, estimates), work, nearest = scene.case.obstacles, scene.work, scene.forecasts[slot].nearest
    kind, front, simplex = kinds[estimates[slot].kind], scene.case.scratch.front, work.simplex
    n, simplex.count = scene.case.robot.dimension, 0
    for _ in range(12 * n):
        for i in range(n):
            work.point[i] = -scene.case.scratch.witness.reach[i]
        progress = add_point(simplex, work.point[:], n)
        copy(simplex.nearest, front.normal, n)
        upper = normalise(front.normal, n) - sets[kind.body + BALL]
        if not progress or upper + nearest.reach <= 1e-5 * scene.case.robot.scale + 1e-3 * upper:
            return
        bound_row_front(scene, slot, front)
        if front.reach < nearest.reach:
            copy_front(front, nearest, n)


@kernel
def write_rows(scene: Scene) -> None:
    """Write the box, and a row for each obstacle that some input could get too near."""
    robot, motion, work = scene.case.robot, scene.case.motion, scene.work
    work.row_count = write_box(scene.rows, motion.lower, motion.upper, robot.inputs)
    for slot in range(len(scene.forecasts)):
        forecast, row = scene.forecasts[slot], scene.rows[work.row_count]
        forecast.row = -1
        if not forecast.located:
            continue
        for i in range(robot.dimension):
            forecast.nearest.normal[i] = -forecast.centre[i]
        normalise(forecast.nearest.normal, robot.dimension)
        bound_row_front(scene, slot, forecast.nearest)
        if write_row(scene, slot, row):
            find_nearest(scene, slot)
            write_row(scene, slot, row)
            forecast.row = work.row_count
            work.row_count += 1


@kernel
def shortfall(row: Array, action: Array, m: int) -> float:
    """By how much ``action`` breaks the row; negative if it meets it."""
    return row[m] - dot(row, action, m)
