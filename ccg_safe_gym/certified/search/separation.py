"""The search for the normals that prove a plan safe: one for each obstacle and segment."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy, normalise
from ccg_safe_gym.certified.estimation.fronts import bound_front, saturation
from ccg_safe_gym.certified.proof.lead import least_lead
from ccg_safe_gym.certified.proof.margins import PROVED_GAP
from ccg_safe_gym.certified.robots.interface import Segment
from ccg_safe_gym.certified.robots.seam import lay_out
from ccg_safe_gym.certified.search.scene import Scene, Sketch
from ccg_safe_gym.sets.compiled import BALL
from ccg_safe_gym.sets.nearest import add_point

MARGIN = 2 * PROVED_GAP
"""The gap that the search asks for, in scales, so that no checker's rounding can overturn a proof."""


@kernel
def _guess(sketch: Sketch, segment: Segment, n: int, margin: float, normal: Array) -> None:
    """The best normal if the obstacle were a steadily growing disc and the segment straight."""
    length = min(segment.length, 1e3)
    squares, along, apart = 1e-300, 0.0, 0.0
    for i in range(n):
        offset = segment.position[i] - sketch.centre[i] - segment.start * sketch.flow[i]
        velocity = segment.velocity[i] + length / 2 * segment.acceleration[i] - sketch.flow[i]
        squares, along, apart = squares + velocity**2, along + offset * velocity, apart + offset**2
    spread, t = 1.001 * sketch.spread + 1e-3 * margin, length
    if squares > spread**2:
        miss = math.sqrt(max(apart - along**2 / squares, 0.0) / squares / (squares - spread**2))
        t = min(max(spread * miss - along / squares, 0.0), length)
    for i in range(n):
        velocity = segment.velocity[i] + length / 2 * segment.acceleration[i] - sketch.flow[i]
        normal[i] = segment.position[i] - sketch.centre[i] - segment.start * sketch.flow[i] + t * velocity
    normalise(normal, n)


@inlined
def _separate(scene: Scene, slot: int, index: int) -> bool:
    """Find a front of one obstacle that one segment leads by the margin throughout.

    Each failed normal yields a vector, from a place the obstacle can reach to the agent at that time, with
    which a good normal must make an acute angle. The next normal is the most central one left.
    """
    case, sketch, work = scene.case, scene.sketches[slot], scene.work
    sets, estimate = case.obstacles.sets, case.obstacles.estimates[slot]
    kind, segment, front = case.obstacles.kinds[estimate.kind], case.tube[index], case.fronts[slot][index]
    n, witness, point, simplex = kind.dimension, work.witness, work.point, work.simplex
    margin, until = MARGIN * case.robot.scale, segment.start + segment.length
    _guess(sketch, segment, n, margin, front.normal)
    simplex.count = 0
    for attempt in range(4 + 6 * n):
        bound_front(sets, kind, estimate, until, front, witness)
        lead, s = least_lead(front, segment, n)
        if lead >= margin:
            return True
        switch = saturation(front)
        for i in range(n):
            if s == math.inf:
                point[i] = segment.velocity[i] - (witness.rate[i] if switch == math.inf else witness.top[i])
                continue
            t = min(segment.start + s, switch)
            pad = sets[kind.body + BALL] + margin + segment.pad + segment.deviation * s * s / 2
            point[i] = segment.position[i] + s * (segment.velocity[i] + s / 2 * segment.acceleration[i])
            point[i] -= witness.reach[i] + pad * front.normal[i] + (segment.start + s - t) * witness.top[i]
            point[i] -= t * (witness.rate[i] + t / 2 * witness.acceleration[i])
        normalise(point, n)
        if not add_point(simplex, point[:], n):
            break
        if attempt == 0 and sketch.row >= 0:
            copy(sketch.nearest.normal, front.normal, n)
            bound_front(sets, kind, estimate, until, front, witness)
            if least_lead(front, segment, n)[0] >= margin:
                return True
        copy(simplex.nearest, front.normal, n)
        if normalise(front.normal, n) < 1e-7:
            break
    return False


@kernel
def find_normals(scene: Scene) -> bool:
    """Whether normals are found for ``work.trial`` up to its horizon. They are left in the fronts.

    The answer depends on the plan and the estimates alone, not on what was tried before.
    """
    case, work, count = scene.case, scene.work, len(scene.sketches)
    lay_out(case.robot, case.motion, case.plan, case.tube)
    for index in range(len(case.tube) - 1, -1, -1):  # The last segment fails most often.
        first = work.blocker
        for slot in range(first, first + count if case.tube[index].length > 0.0 else first):
            slot -= count * (slot >= count)
            if scene.sketches[slot].located and not _separate(scene, slot, index):
                work.blocker = slot
                return False
    return True
