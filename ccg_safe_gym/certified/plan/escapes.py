"""Finding an escape for an action, and the nearest action that has one."""

import math
from itertools import combinations, product

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot, multiply_transposed, squared_distance
from ccg_safe_gym.certified.check.lead import body_lead
from ccg_safe_gym.certified.plan.hints.seam import aim, lay_out, lever, set_out
from ccg_safe_gym.certified.plan.qp import SOLVED, solve, write_box
from ccg_safe_gym.certified.plan.scene import Scene, take_cheapest
from ccg_safe_gym.certified.plan.separation import MARGIN, find_normals
from ccg_safe_gym.certified.robots.inputs import finalise
from ccg_safe_gym.certified.robots.tube import copy_plan
from ccg_safe_gym.models.limits import HEADROOM
from ccg_safe_gym.sets.compiled import NO_SET
from ccg_safe_gym.sets.rays import cast_ray

EXTRA_ROWS = 48
"""Room for the rows that moving an action towards the wish collects."""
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
    robot, motion, target, (_, kinds, estimates) = (
        scene.case.robot,
        scene.case.motion,
        scene.case.plan.target,
        scene.case.obstacles,
    )
    n = robot.dimension
    lag = math.sqrt(squared_distance(motion.velocity, target, n)) / (2 * scene.tuning.braking)
    for slot in range(len(scene.forecasts) if scene.case.plan.horizon == math.inf else 0):
        forecast, kind = scene.forecasts[slot], kinds[estimates[slot].kind]
        if not (forecast.located and kind.bounded and kind.within == NO_SET):
            continue
        squares, along, apart = 0.0, 0.0, 0.0
        for i in range(n):
            offset, velocity = (
                forecast.centre[i] - lag * (motion.velocity[i] - target[i]),
                target[i] - forecast.flow[i],
            )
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
        _rank_escapes(scene, scene.case.ledger.plan.target) - 1 if trial.horizon > scene.case.robot.dt else 0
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
def _breaches(scene: Scene, rows: Array, count: int) -> int:
    """Append a row, linear in the action, for each front that the trial breaks. Return the new count."""
    case, robot, trial = scene.case, scene.case.robot, scene.case.plan
    n, m, margin = robot.dimension, robot.inputs, MARGIN * robot.scale
    lay_out(scene)
    for index in range(trial.segments):
        segment = scene.case.tube[index]
        for slot in range(len(scene.forecasts) if segment.length > 0.0 else 0):
            if not scene.forecasts[slot].located:
                continue
            front = scene.fronts[slot][index]
            lead, s = body_lead(
                case.obstacles.sets, robot, front, segment, margin, scene.case.scratch.witness
            )
            if lead >= margin:
                continue
            row, t = rows[min(count, len(rows) - 1)], segment.start - robot.delay + s
            multiply_transposed(case.motion.gain, front.normal, row, n, m)
            row[m] = dot(row, trial.action, m) + (3 * margin - lead) / lever(scene, trial, t)
            count += 1
    return count


@kernel
def _approach(scene: Scene) -> None:
    """Move the action of the trial, which has normals, as near ``work.filtered`` as they allow."""
    robot, motion, work = scene.case.robot, scene.case.motion, scene.work
    m, action, safe, unsafe = robot.inputs, scene.case.plan.action, work.safe_action, work.unsafe_action
    rows = scene.rows[len(scene.rows) - EXTRA_ROWS :]
    copy(action, safe, m)
    copy(work.filtered, action, m)
    count = write_box(rows, motion.lower, motion.upper, m)
    for _ in range(4):
        finalise(robot, motion, action)
        before, count = count, _breaches(scene, rows, count)
        if count == before:
            return
        if count > len(rows) or solve(rows, count, m, work.filtered, 0.0, action, work.qp) != SOLVED:
            copy(work.filtered, action, m)
            break
    # The number of steps to the escape jumps with the action, which rows cannot show; so bisect.
    copy(action, unsafe, m)
    for _ in range(5):
        for j in range(m):
            action[j] = (safe[j] + unsafe[j]) / 2
        finalise(robot, motion, action)
        copy(action, unsafe if _breaches(scene, rows, len(rows)) > len(rows) else safe, m)
    copy(safe, action, m)


@kernel
def bisect(scene: Scene) -> None:
    """The same for a tube that does not move in proportion to the action, with new normals for each trial.

    An input that the escape does not hinge on then gets its wish back, so that a blocked robot still turns.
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
            copy(action, safe, m)
            break
    copy(safe, action, m)


@kernel
def nearest_with_escape(scene: Scene, wanted: int) -> bool:
    """Put into the trial an action near ``work.filtered`` that has an escape.

    Escapes are tried from now, nearest ``work.wish`` first. The first ``wanted`` that hold are each moved
    towards the filtered action, and the nearest result wins.
    """
    robot, work = scene.case.robot, scene.work
    m, trial, best, count = robot.inputs, scene.case.plan, work.best, _rank_escapes(scene, work.wish)
    least, found, current = math.inf, 0, False
    linear = not robot.has_surroundings  # Only the obstacles' fronts give rows.
    rigid = linear and robot.is_ideal and trial.horizon == math.inf  # The normals hold wherever those allow.
    for _ in range(count):
        index = take_cheapest(work.escape_costs, count)
        if index < 0:
            break
        _escape_velocity(scene, index, trial.target)
        if _is_cut_off(scene):
            continue
        set_out(scene, trial, work.velocity)
        current = False
        if not find_normals(scene):
            continue
        copy(trial.action, work.trial_start, m)
        if linear and lever(scene, trial, robot.dt) > 0.0:
            _approach(scene)
        else:
            copy(work.filtered, work.wanted, m)
            bisect(scene)
        if not rigid and not find_normals(scene):
            copy(work.trial_start, trial.action, m)
            find_normals(scene)
        distance = squared_distance(trial.action, work.filtered, m)
        if distance < least:
            least, current = distance, True
            copy_plan(robot, trial, best)
            copy(work.trial_start, work.best_start, m)
        found += 1
        if found == wanted:
            break
    if found and not current:  # Later trials overwrote the winner's normals; its start gives them again.
        copy_plan(robot, best, trial)
        if rigid:
            copy(work.best_start, trial.action, m)
        find_normals(scene)
        copy_plan(robot, best, trial)
    if found and rigid:  # The action has moved since the steps of its escape were counted.
        lay_out(scene)
    return found > 0
