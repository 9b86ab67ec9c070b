"""Steering when no full escape exists: candidate velocities are ranked by the obstacles' likely motion.

The ranking is a heuristic and proves nothing. The best candidate that can be certified is applied.
"""

import math

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot, squared_distance
from ccg_safe_gym.certified.robots.seam import aim, foresee, set_out
from ccg_safe_gym.certified.search.escapes import find_escape
from ccg_safe_gym.certified.search.rows import shortfall
from ccg_safe_gym.certified.search.scene import SPEEDS, Scene, stopping_time, take_cheapest
from ccg_safe_gym.certified.search.separation import find_normals
from ccg_safe_gym.certified.search.site_rows import room_along
from ccg_safe_gym.certified.search.stops import has_stop

_ANTICIPATION = 2.3
"""Seconds for which the likely motion is trusted."""
_BERTH, _BERTH_RATE = 0.28, 0.1
"""The clearance wanted from a likely position, in scales, and its growth in each second."""
_RISK, _BREACH, _STEADINESS = 20.0, 1.2, 0.35
"""The weights of a near miss, of a broken row and of a change of course; leaving the wish has 1."""
_CERTAIN, _AVOIDABLE = 1e12, 10.0
"""On a step with no proof, the weights of a static obstacle's broken row, and of one that could be met."""
_SOON = 0.4
"""A near miss this many seconds away weighs half as much as one now."""
_WALLED, _FORESIGHT = 2.0, 1.0
"""The weight of a velocity that leads into a wall, and the seconds within which that counts."""

_REACTION = 0.3
"""Seconds added to the time to stop, to give the first horizon tried."""
_CALM = 1e-6

_TOLERATED = 0.3
"""A longer escape is worth this much more cost."""


@kernel
def _candidate(scene: Scene, index: int) -> None:
    """Write a candidate into ``work.trial``: the QP's action, a stop, or a heading at some speed."""
    robot, motion, work, trial = scene.case.robot, scene.case.motion, scene.work, scene.work.trial
    trial.passive = False
    if index == 0:
        copy(work.filtered, trial.action, robot.inputs)
        foresee(robot, motion, trial.action, trial.target)
        return
    share = ((index - 2) % SPEEDS + 1) / SPEEDS if index > 1 else 0.0
    aim(robot, motion, scene.tuning.headings[max(index - 2, 0) // SPEEDS], share, trial.target)
    set_out(robot, motion, trial, work.velocity)


@kernel
def _danger(scene: Scene) -> float:
    """Weigh the likely near misses of ``work.trial``, and its breach of the barrier rows."""
    robot, trial = scene.case.robot, scene.work.trial
    n, m, cost, breach = robot.dimension, robot.inputs, 0.0, 0.0
    for sketch in scene.sketches:
        if sketch.row >= 0:
            breach = max(breach, shortfall(scene.rows[sketch.row], trial.action, m))
        if not sketch.located or sketch.static:
            continue
        squares, along, apart = 1e-9 * robot.scale**2, 0.0, 0.0
        for i in range(n):
            relative = sketch.trend[i] - trial.target[i]
            centre = sketch.centre[i] + robot.delay * sketch.trend[i]
            squares, along, apart = squares + relative**2, along + centre * relative, apart + centre**2
        t = min(max(-along / squares, robot.dt), _ANTICIPATION)
        miss = math.sqrt(max(apart + t * (2.0 * along + t * squares), 0.0))
        intrusion = (sketch.radius + robot.footprint_radius - miss) / robot.scale + _BERTH + _BERTH_RATE * t
        if intrusion > 0.0:
            cost += _RISK * intrusion**2 / (_SOON + t)
    for row in scene.rows[scene.work.first_site_row : scene.work.row_count]:
        breach = max(breach, shortfall(row, trial.action, m))
    return cost + _BREACH * breach * math.sqrt(m / dot(robot.input_limit, robot.input_limit, m))


@kernel
def is_calm(scene: Scene) -> bool:
    """Whether the likely motion of the obstacles gives no reason to leave the QP's action."""
    _candidate(scene, 0)
    return _danger(scene) <= _CALM


@kernel
def _walled_in(scene: Scene, index: int) -> float:
    """Weigh how soon a candidate's heading ends at a wall."""
    if index < 2:
        return 0.0
    target = scene.work.trial.target
    travel = _FORESIGHT * math.sqrt(dot(target, target, scene.case.robot.dimension)) + 1e-300
    return _WALLED * min(max(1.0 - room_along(scene, (index - 2) // SPEEDS) / travel, 0.0), 1.0) ** 2


@kernel
def steer(scene: Scene) -> bool:
    """Choose ``work.trial``. False if no candidate is safe even for one step, or has the stop that it needs."""
    robot, motion, work, trial = scene.case.robot, scene.case.motion, scene.work, scene.work.trial
    n, count = robot.dimension, 2 + SPEEDS * scene.tuning.heading_count
    for index in range(count):
        _candidate(scene, index)
        change = squared_distance(trial.target, work.wish, n)
        change += _STEADINESS * squared_distance(trial.target, scene.detour.course, n)
        work.ranking[index] = change * n / dot(robot.cruise, robot.cruise, n) + _danger(scene)
        work.ranking[index] += _walled_in(scene, index)
    horizon = max(_REACTION, robot.dt) + stopping_time(robot, motion)
    while True:
        last = horizon <= robot.dt
        copy(work.ranking, work.queue, count)
        first = take_cheapest(work.queue, count)
        index = first
        while index >= 0 and (last or work.ranking[index] <= work.ranking[first] + _TOLERATED):
            _candidate(scene, index)
            trial.horizon = max(horizon, robot.dt)
            found = (last and work.needs_stop) or find_normals(scene)
            if (found or (index == first and not last and find_escape(scene))) and (
                not work.needs_stop or has_stop(scene)
            ):
                return True
            index = take_cheapest(work.queue, count)
        if last:
            return False
        horizon /= 2


@kernel
def _folly(scene: Scene) -> float:
    """Weigh how ``work.trial`` breaks the rows of static obstacles, and others that some input could meet."""
    robot, motion, m, cost = scene.case.robot, scene.case.motion, scene.case.robot.inputs, 0.0
    for sketch in scene.sketches:
        if sketch.row < 0:
            continue
        row, best = scene.rows[sketch.row], 0.0
        for j in range(m):
            best += max(row[j] * motion.lower[j], row[j] * motion.upper[j])
        weight = _CERTAIN if sketch.static else _AVOIDABLE if best >= row[m] else 0.0
        cost = max(cost, weight * shortfall(row, scene.work.trial.action, m))
    for row in scene.rows[scene.work.first_site_row : scene.work.row_count]:
        cost = max(cost, _CERTAIN * shortfall(row, scene.work.trial.action, m))
    return cost / math.sqrt(dot(robot.input_limit, robot.input_limit, m))


@kernel
def least_dangerous(scene: Scene) -> None:
    """Put the candidate of least danger into ``work.trial``, whatever was proposed.

    A collision that may happen is no reason for one that will: the rows of static obstacles come first, and
    a row that can be met is not hidden behind one that cannot.
    """
    count, queue = 2 + SPEEDS * scene.tuning.heading_count, scene.work.queue
    for index in range(count):
        _candidate(scene, index)
        queue[index] = _danger(scene) + _folly(scene)
    _candidate(scene, max(take_cheapest(queue, count), 0))
