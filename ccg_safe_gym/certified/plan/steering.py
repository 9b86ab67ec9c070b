"""Steering when no full escape exists: candidate velocities are ranked by the obstacles' likely motion.

The ranking is a heuristic and proves nothing. The best candidate that can be certified is applied.
"""

import math

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot, squared_distance
from ccg_safe_gym.certified.plan.escapes import find_escape
from ccg_safe_gym.certified.plan.hints.seam import aim, foresee, set_out, stopping_time
from ccg_safe_gym.certified.plan.rollout import find_nearby, roll_out
from ccg_safe_gym.certified.plan.rows import shortfall
from ccg_safe_gym.certified.plan.scene import SPEEDS, Scene, take_cheapest
from ccg_safe_gym.certified.plan.separation import find_normals
from ccg_safe_gym.certified.plan.stops import brake, has_stop, slow_down, stops_short
from ccg_safe_gym.certified.plan.wall_rows import room_towards
from ccg_safe_gym.certified.robots.inputs import finalise
from ccg_safe_gym.sets.pieces import LEAVES

_RISK, _BREACH, _STEADINESS = 55.0, 0.5, 0.2
"""The weights of a near miss, of a broken row and of a change of course; leaving the wish has 1."""
_AMONG_WALLS = 2.0
"""A near miss weighs this much more where there may be no room to make up for it."""
_CERTAIN, _AVOIDABLE = 1e12, 10.0
"""On a step with no proof, the weights of a static obstacle's broken row, and of one that could be met."""
_SIDEWAYS = 0.37
"""What speed across the wish weighs: going round is better than being pushed back."""

_REACTION = 0.3
"""Seconds added to the time to stop, to give the first horizon tried."""
_CALM = 0.05
"""A proposal whose near misses weigh no more than this is left alone."""

_TOLERATED = 0.3
"""A longer escape is worth this much more cost."""
_SPARE = 1.5
"""Candidates that cost this much more than the best are ranked only roughly."""
_SWEEPS = 3


@kernel
def _candidate(scene: Scene, index: int) -> None:
    """Write a candidate into the trial: the QP's action, a stop, or a heading at some speed."""
    robot, work, trial = scene.case.robot, scene.work, scene.case.plan
    trial.passive = False
    if index == 0:
        copy(work.filtered, trial.action, robot.inputs)
        foresee(scene, trial.action, trial.target)
        return
    share = ((index - 2) % SPEEDS + 1) / SPEEDS if index > 1 else 0.0
    aim(scene, scene.tuning.headings[max(index - 2, 0) // SPEEDS], share, trial.target)
    set_out(scene, trial, work.velocity)


@kernel
def _breach(scene: Scene) -> float:
    """By how much the trial breaks the barrier rows, in units of the input limit."""
    robot, m, breach = scene.case.robot, scene.case.robot.inputs, 0.0
    for row in scene.rows[2 * m : scene.work.row_count]:
        breach = max(breach, shortfall(row, scene.case.plan.action, m))
    return breach * math.sqrt(m / dot(robot.input_limit, robot.input_limit, m))


@kernel
def _risk(scene: Scene, enough: float) -> float:
    """Weigh the likely near misses of holding the velocity that the trial aims for, up to ``enough``."""
    target, weight = (
        scene.case.plan.target[:],
        _RISK * (_AMONG_WALLS if scene.case.static_map[LEAVES] else 1.0),
    )
    return (
        weight * roll_out(scene, target, room_towards(scene, target), enough / weight)
        if scene.work.nearby_count
        else 0.0
    )


@kernel
def _danger(scene: Scene, enough: float) -> float:
    breach = _BREACH * _breach(scene)
    return _risk(scene, enough - breach) + breach


@kernel
def is_calm(scene: Scene) -> bool:
    """Whether the likely motion of the obstacles gives no reason to leave the QP's action."""
    find_nearby(scene)
    trial = scene.case.plan
    copy(scene.work.filtered, trial.action, scene.case.robot.inputs)
    foresee(scene, trial.action, trial.target)
    return not scene.tuning.detour or _risk(scene, _CALM) <= _CALM


@kernel
def _cost(scene: Scene, index: int, enough: float) -> float:
    """That of one candidate. It is played only until it costs more than ``enough``."""
    robot, work, n = scene.case.robot, scene.work, scene.case.robot.dimension
    _candidate(scene, index)
    if not scene.tuning.detour:
        change = squared_distance(scene.case.plan.action, work.filtered, robot.inputs)
        return change * robot.inputs / dot(robot.input_limit, robot.input_limit, robot.inputs)
    change = squared_distance(scene.case.plan.target, work.wish, n)
    along = dot(scene.case.plan.target, work.wish, n) ** 2 / (dot(work.wish, work.wish, n) + 1e-300)
    change -= (1.0 - _SIDEWAYS) * (dot(scene.case.plan.target, scene.case.plan.target, n) - along)
    change += _STEADINESS * squared_distance(scene.case.plan.target, scene.detour.course, n)
    change *= n / dot(scene.tuning.cruise, scene.tuning.cruise, n)
    return change + (_danger(scene, enough + _SPARE - change) if change <= enough else _RISK)


@kernel
def _rank(scene: Scene) -> int:
    """Cost every candidate, and return their number.

    In the plane, every second heading is played only if a neighbour may be among the best.
    """
    ranking, spread, best = scene.work.ranking, SPEEDS * scene.tuning.heading_count, math.inf
    find_nearby(scene)
    for between in range(2):
        for index in range(2 + spread):
            if between != (index >= 2 and scene.case.robot.dimension == 2 and (index - 2) // SPEEDS % 2 == 1):
                continue
            left, right = ranking[max(index - SPEEDS, 0)], ranking[2 + (index - 2 + SPEEDS) % spread]
            skipped = between and min(left, right) > best + _SPARE
            ranking[index] = (left + right) / 2 if skipped else _cost(scene, index, best + _TOLERATED)
            best = min(best, ranking[index])
    return 2 + spread


@kernel
def _keep_off_walls(scene: Scene) -> None:
    """Bring the action of the trial near to meeting the rows of the static map.

    A dodge that went as near a wall as can be proved would be held there by the next report's error.
    """
    robot, work, action = scene.case.robot, scene.work, scene.case.plan.action
    for _ in range(_SWEEPS):
        for row in scene.rows[work.first_wall_row : work.row_count]:
            step = max(shortfall(row, action, robot.inputs), 0.0) / (dot(row, row, robot.inputs) + 1e-12)
            for j in range(robot.inputs):
                action[j] += step * row[j]
        finalise(robot, scene.case.motion, action)


@kernel
def dodge(scene: Scene) -> bool:
    """Put the best candidate that has a stop into the trial. The very best may be slowed to have one."""
    work, count = scene.work, _rank(scene)
    for attempt in range(count):
        index = take_cheapest(work.ranking, count)
        if index < 0:
            break
        _candidate(scene, index)
        _keep_off_walls(scene)
        if has_stop(scene) or (attempt == 0 and slow_down(scene)):
            return True
    return False


@kernel
def steer(scene: Scene) -> bool:
    """The same for an agent that keeps no stop, with as long an escape as is found, down to one step."""
    robot, work, trial, count = scene.case.robot, scene.work, scene.case.plan, _rank(scene)
    horizon = max(_REACTION, robot.dt) + stopping_time(scene)
    while True:
        last = horizon <= robot.dt
        trial.horizon = max(horizon, robot.dt)
        copy(work.ranking, work.queue, count)
        first = take_cheapest(work.queue, count)
        index = first
        while index >= 0 and (last or work.ranking[index] <= work.ranking[first] + _TOLERATED):
            _candidate(scene, index)
            if find_normals(scene) or (index == first and not last and find_escape(scene)):
                return True
            index = take_cheapest(work.queue, count)
        if last:
            return False
        horizon /= 2


@kernel
def _row_penalty(scene: Scene) -> float:
    """Weigh how the trial breaks the rows of static obstacles, and others that some input could meet."""
    robot, motion, m, cost = scene.case.robot, scene.case.motion, scene.case.robot.inputs, 0.0
    for forecast in scene.forecasts:
        if forecast.row < 0:
            continue
        row, best = scene.rows[forecast.row], 0.0
        for j in range(m):
            best += max(row[j] * motion.lower[j], row[j] * motion.upper[j])
        weight = _CERTAIN if forecast.static else _AVOIDABLE if best >= row[m] else 0.0
        cost = max(cost, weight * shortfall(row, scene.case.plan.action, m))
    for row in scene.rows[scene.work.first_wall_row : scene.work.row_count]:
        cost = max(cost, _CERTAIN * shortfall(row, scene.case.plan.action, m))
    return cost / math.sqrt(dot(robot.input_limit, robot.input_limit, m))


@kernel
def least_dangerous(scene: Scene, as_it_is: bool) -> None:
    """Put the candidate of least danger into the trial, whatever was proposed.

    A collision that may happen is no reason for one that will: the rows of static obstacles come first, and
    a row that can be met is not hidden behind one that cannot. Nor may it run into someone who stands, if
    it is to be driven ``as_it_is``: where every candidate might, an agent that is hardly moving brakes.
    """
    robot, velocity = scene.case.robot, scene.case.motion.velocity
    count, queue, least = 2 + SPEEDS * scene.tuning.heading_count, scene.work.queue, math.inf
    find_nearby(scene)
    for index in range(count):
        _candidate(scene, index)
        queue[index] = _row_penalty(scene)
        queue[index] += _danger(scene, least - queue[index])
        least = min(least, queue[index])
    best = index = max(take_cheapest(queue, count), 0)
    while as_it_is and index >= 0:
        _candidate(scene, index)
        if stops_short(scene):
            return
        index = take_cheapest(queue, count)
    _candidate(scene, best)
    if (
        as_it_is
        and math.sqrt(dot(velocity, velocity, robot.dimension)) <= robot.rest_speed + robot.noise.velocity
    ):
        brake(scene)
