"""The discrete-time barrier condition of each obstacle, as one linear row on the input.

The barrier ``h`` grows with the gap to the front that separates the agent from the estimate; its form is
the robot's. A row asks that ``h`` fall by at most the share ``decay`` in one interval, against the obstacle's
worst motion.
"""

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot, multiply_transposed, normalise
from ccg_safe_gym.certified.estimation.estimate import Output
from ccg_safe_gym.certified.estimation.fronts import Front, bound_front, front_motion
from ccg_safe_gym.certified.robots.interface import Approach, Robot
from ccg_safe_gym.certified.robots.seam import condition
from ccg_safe_gym.certified.search.qp import write_box
from ccg_safe_gym.certified.search.scene import Scene
from ccg_safe_gym.sets.compiled import BALL
from ccg_safe_gym.sets.nearest import add_point

_STANDOFF = 0.005
"""The barrier is zero this many scales from an obstacle, which leaves room for the proof's margins."""
_UNKEPT_STANDOFF = 0.12
"""The same for a moving obstacle and an agent that can keep no escape to fall back on."""


@kernel
def _temper(robot: Robot, rate: Output, front: Front) -> None:
    """Limit how much of a front's speed may be mere ignorance.

    A young estimate of an obstacle with no speed bound allows speeds from which no input could flee.
    """
    sure, own = 0.0, 0.0
    for i in range(robot.dimension):
        sure += front.normal[i] * rate.middle[i] - abs(front.normal[i]) * rate.half[i]
        own = max(own, robot.cruise[i])
    front.rate = min(front.rate, max(sure, 0.0) + own)
    front.acceleration = min(front.acceleration, own / robot.dt)


@kernel
def write_row(scene: Scene, slot: int, row: Array) -> bool:
    """Write the barrier and the row for the slot's nearest front. Return whether some input breaks it."""
    robot, motion, sketch = scene.case.robot, scene.case.motion, scene.sketches[slot]
    n, m, front, estimate = (
        robot.dimension,
        robot.inputs,
        sketch.nearest,
        scene.case.obstacles.estimates[slot],
    )
    if not scene.case.obstacles.kinds[estimate.kind].bounded:
        _temper(robot, estimate.rate, front)
    reach, speed = front_motion(front, robot.dt)
    pad = motion.deviation * robot.dt**2 / 2 if motion.deviation > 0.0 else 0.0
    standoff = (_STANDOFF if robot.keeps_escape or reach == front.reach else _UNKEPT_STANDOFF) * robot.scale
    gap, next_gap = -front.reach - standoff, -reach - standoff - pad
    approach = Approach(gap, next_gap, front.rate, speed, front.acceleration, 1.0 - scene.tuning.decay)
    sketch.barrier, needed = condition(robot, motion, front.normal, approach)
    multiply_transposed(motion.gain, front.normal, row, n, m)
    row[m] = needed - dot(front.normal, motion.drift, n)
    lowest = 0.0
    for j in range(m):
        lowest += min(row[j] * motion.lower[j], row[j] * motion.upper[j])
    return lowest < row[m]


@kernel
def _find_nearest(scene: Scene, slot: int) -> None:
    """Turn the slot's nearest front, which the witness belongs to, into that with the widest gap (GJK)."""
    (sets, kinds, estimates), work, nearest = scene.case.obstacles, scene.work, scene.sketches[slot].nearest
    kind, front, simplex = kinds[estimates[slot].kind], work.front, work.simplex
    n, simplex.count = kind.dimension, 0
    for _ in range(12 * n):
        for i in range(n):
            work.point[i] = -work.witness.reach[i]
        progress = add_point(simplex, work.point[:], n)
        copy(simplex.nearest, front.normal, n)
        upper = normalise(front.normal, n) - sets[kind.body + BALL]
        if not progress or upper + nearest.reach <= 1e-5 * scene.case.robot.scale + 1e-3 * upper:
            return
        bound_front(sets, kind, estimates[slot], kind.dt, front, work.witness)
        if front.reach < nearest.reach:
            nearest.reach, nearest.rate = front.reach, front.rate
            nearest.acceleration, nearest.top = front.acceleration, front.top
            copy(front.normal, nearest.normal, n)


@kernel
def write_rows(scene: Scene) -> None:
    """Write the box, and a row for each obstacle that some input could get too near."""
    robot, motion, work = scene.case.robot, scene.case.motion, scene.work
    sets, kinds, estimates = scene.case.obstacles
    work.row_count = write_box(scene.rows, motion.lower, motion.upper, robot.inputs)
    for slot in range(len(estimates)):
        sketch, estimate, row = scene.sketches[slot], estimates[slot], scene.rows[work.row_count]
        sketch.row = -1
        if not sketch.located:
            continue
        for i in range(robot.dimension):
            sketch.nearest.normal[i] = -sketch.centre[i]
        normalise(sketch.nearest.normal, robot.dimension)
        bound_front(sets, kinds[estimate.kind], estimate, robot.dt, sketch.nearest, work.witness)
        if write_row(scene, slot, row):
            _find_nearest(scene, slot)
            write_row(scene, slot, row)
            sketch.row = work.row_count
            work.row_count += 1


@kernel
def shortfall(row: Array, action: Array, m: int) -> float:
    """By how much ``action`` breaks the row; negative if it meets it."""
    return row[m] - dot(row, action, m)
