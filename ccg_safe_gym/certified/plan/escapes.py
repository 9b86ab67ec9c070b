"""Finding an escape for an action, and the nearest action that has one."""

import math
from itertools import combinations, product

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, squared_distance
from ccg_safe_gym.certified.plan.hints.seam import aim, set_out
from ccg_safe_gym.certified.plan.scene import Scene, take_cheapest
from ccg_safe_gym.certified.plan.separation import find_normals
from ccg_safe_gym.certified.robots.inputs import finalise
from ccg_safe_gym.certified.robots.tube import copy_plan
from ccg_safe_gym.models.limits import HEADROOM
from ccg_safe_gym.sets.compiled import NO_SET
from ccg_safe_gym.sets.rays import cast_ray

_BISECTIONS = 4
_SURE, _SURE_WITH_INERTIA = 0.9, 0.5
"""The share of its top speed at which an obstacle is sure to be able to cut an escape off."""


def escape_headings(dimension: int) -> Array:
    """The unit directions along which escapes run: the axes, the diagonals and an even spread between."""
    if dimension == 2:
        angles = np.arange(32) * np.pi / 16
        return np.column_stack([np.cos(angles), np.sin(angles)]).round(15)
    if dimension <= 4:
        steps = range(-2, 3) if dimension == 3 else range(-1, 2)
        points = np.array([p for p in product(steps, repeat=dimension) if max(map(abs, p)) == steps[-1]])
    else:
        axes = np.vstack([np.eye(dimension), -np.eye(dimension)])
        points = np.array([*axes, *(a + b for a, b in combinations(axes, 2) if (a + b).any())])
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@kernel
def _escape_velocity(scene: Scene, index: int, target: Array) -> None:
    """The escapes are: each heading at top speed, a stop, and the one that was last used."""
    robot, stop, last = scene.case.robot, scene.tuning.heading_count, scene.case.ledger.plan.target
    if index < stop:
        aim(scene, scene.tuning.headings[index], 1.0, target)
    for i in range(robot.dimension if index >= stop else 0):
        top = HEADROOM * scene.tuning.cruise[i]
        target[i] = 0.0 if index == stop else min(max(last[i], -top), top)


@kernel
def _has_room(scene: Scene, heading: Array, run: float) -> bool:
    """Whether no piece of the map or the scan ends a straight run this long."""
    case, needed = scene.case, run + scene.case.robot.reach
    clear = run < math.inf or not scene.tuning.enclosed
    for index in (case.free_space, case.static_map):
        x, y = case.motion.position[0], case.motion.position[1]
        clear = clear and cast_ray(index, x, y, heading[0], heading[1], needed) >= needed
    return clear


@kernel
def _rank_escapes(scene: Scene, velocity: Array) -> int:
    """Cost each escape by its distance from ``velocity``, and return their number. Walls rule some out."""
    work, count, horizon = scene.work, scene.tuning.heading_count + 2, scene.case.plan.horizon
    run = 0.5 * horizon * scene.tuning.cruise[0]
    for index in range(count):
        if index < count - 2 and not _has_room(scene, scene.tuning.headings[index], run):
            work.escape_costs[index] = math.inf
            continue
        _escape_velocity(scene, index, work.velocity)
        work.escape_costs[index] = squared_distance(work.velocity, velocity, scene.case.robot.dimension)
    return count


@kernel
def _is_cut_off(scene: Scene) -> bool:
    """Whether the endless escape of the trial so plainly meets an obstacle that it is not worth a try.

    The agent is taken to run at its target at once, from where the change of velocity will have put it.
    """
    motion, target, n = scene.case.motion, scene.case.plan.target, scene.case.robot.dimension
    _, kinds, estimates = scene.case.obstacles
    lag = math.sqrt(squared_distance(motion.velocity, target, n)) / (2 * scene.tuning.braking)
    for slot in range(len(scene.forecasts) if scene.case.plan.horizon == math.inf else 0):
        forecast, kind = scene.forecasts[slot], kinds[estimates[slot].kind]
        if not (forecast.located and kind.bounded and kind.within == NO_SET):
            continue
        squares, along, apart = 0.0, 0.0, 0.0
        for i in range(n):
            offset = forecast.centre[i] - lag * (motion.velocity[i] - target[i])
            velocity = target[i] - forecast.flow[i]
            squares, along, apart = squares + velocity**2, along + offset * velocity, apart + offset**2
        spread = forecast.sure_spread * (_SURE_WITH_INERTIA if kind.inertial else _SURE)
        if along > 0.0 and along**2 > apart * (squares - spread**2):
            return True
    return False


@kernel
def find_escape(scene: Scene) -> bool:
    """Look for an escape after the action of the trial, starting with the one last used."""
    trial = scene.case.plan
    _escape_velocity(scene, scene.tuning.heading_count + 1, trial.target)
    if find_normals(scene):
        return True
    count = (
        _rank_escapes(scene, scene.case.ledger.plan.target) - 1
        if trial.horizon > scene.case.robot.hold
        else 0
    )
    for _ in range(count):
        index = take_cheapest(scene.work.escape_costs, count)
        if index < 0:
            break
        _escape_velocity(scene, index, trial.target)
        if not _is_cut_off(scene) and find_normals(scene):
            return True
    return False


@kernel
def bisect(scene: Scene) -> None:
    """Move the action of the trial, which has normals, as near ``work.wanted`` as it keeps them.

    An input that the plan does not hinge on then gets its wish back, so that a blocked robot still turns.
    """
    robot, work = scene.case.robot, scene.work
    m, action, safe, unsafe = robot.inputs, scene.case.plan.action, work.safe_action, work.unsafe_action
    copy(action, safe, m)
    copy(work.wanted, unsafe, m)
    for _ in range(_BISECTIONS):
        for j in range(m):
            action[j] = (safe[j] + unsafe[j]) / 2
        finalise(robot, scene.case.motion, action)
        copy(action, safe if find_normals(scene) else unsafe, m)
    for j in range(m - 1, -1, -1):
        copy(safe, action, m)
        action[j] = work.wanted[j]
        finalise(robot, scene.case.motion, action)
        if find_normals(scene):
            return
    copy(safe, action, m)


@kernel
def nearest_with_escape(scene: Scene, wanted: int) -> bool:
    """Put into the trial an action near ``work.filtered`` that has an escape.

    Escapes are tried from now, nearest ``work.wish`` first. The first ``wanted`` that hold are each moved
    towards the filtered action, and the nearest result wins.
    """
    robot, work, trial, least = scene.case.robot, scene.work, scene.case.plan, math.inf
    count = _rank_escapes(scene, work.wish)
    copy(work.filtered, work.wanted, robot.inputs)
    while wanted:
        index = take_cheapest(work.escape_costs, count)
        if index < 0:
            break
        _escape_velocity(scene, index, trial.target)
        if _is_cut_off(scene):
            continue
        set_out(scene, trial, work.velocity)
        if not find_normals(scene):
            continue
        if work.probing:
            return True
        bisect(scene)
        distance, wanted = squared_distance(trial.action, work.filtered, robot.inputs), wanted - 1
        if distance < least:
            least = distance
            copy_plan(robot, trial, work.best)
    if least < math.inf:
        copy_plan(robot, work.best, trial)
    return least < math.inf and find_normals(scene)
