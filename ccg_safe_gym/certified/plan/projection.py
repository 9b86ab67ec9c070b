"""Put the proposal through the barrier rows: the CBF-QP."""

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot, squared_distance
from ccg_safe_gym.certified.estimate.fronts import cut_along
from ccg_safe_gym.certified.estimate.records import Archive, Window, window_of
from ccg_safe_gym.certified.estimate.window import project, restart
from ccg_safe_gym.certified.plan.clusters import place_blobs
from ccg_safe_gym.certified.plan.detour import note_hindrance
from ccg_safe_gym.certified.plan.forecasts import draw_sketch
from ccg_safe_gym.certified.plan.qp import SOLVED, least_violation, solve
from ccg_safe_gym.certified.plan.rows import bound_row_front, shortfall, write_row
from ccg_safe_gym.certified.plan.scene import Scene
from ccg_safe_gym.certified.robots.inputs import finalise

_CUTS_PER_STEP = 3
_MOST_TURNS, _SETTLED = 200, 2e-7
"""Projections end when they move an action by less than this share of the limits, about a float32's step."""


@kernel
def _tighten_row(scene: Scene, slot: int, window: Window) -> None:
    """Consult the obstacle's whole window along its row's normal, and write the row again."""
    sketch, origin, witness = scene.sketches[slot], scene.case.motion.position, scene.work.witness
    if not cut_along(window, origin, sketch.nearest.normal, witness):
        restart(window)
        project(window, origin)
        draw_sketch(window.sets, window.kind, window.estimate, origin, sketch)
    bound_row_front(scene, slot, sketch.nearest)
    write_row(scene, slot, scene.rows[sketch.row])


@kernel
def _project(scene: Scene) -> int:
    robot, work, rows, m = scene.case.robot, scene.work, scene.rows, scene.case.robot.inputs
    status = solve(rows, work.row_count, m, work.deflected, 0.0, work.filtered, work.qp)
    if status != SOLVED:
        least_violation(rows, work.row_count, m, work.deflected, work.filtered, work.qp)
    finalise(robot, scene.case.motion, work.filtered)
    return status


@kernel
def settle(scene: Scene) -> int:
    """Project the proposal until that moves it no more. A round limit is no row, so it takes turns."""
    robot, work, m, status = scene.case.robot, scene.work, scene.case.robot.inputs, SOLVED
    copy(work.proposal, work.deflected, m)
    for _ in range(_MOST_TURNS):
        status = _project(scene)
        if squared_distance(work.filtered, work.deflected, m) <= _SETTLED**2 * dot(
            robot.input_limit, robot.input_limit, m
        ):
            break
        copy(work.filtered, work.deflected, m)
    else:  # Rows that conflict can send it round in circles, and then prefer no action to another.
        copy(work.proposal, work.deflected, m)
    copy(work.deflected, work.filtered, m)
    return status


@kernel
def filter_proposal(scene: Scene, archive: Archive, agent: int, worker: int) -> int:
    """Write ``work.filtered``, and return the QP's status.

    A window is consulted only for a row that the proposal breaks: most steps need no solve. Without a detour
    it always is, so that which actions are safe does not hang on the proposal.
    """
    robot, work, rows, m = scene.case.robot, scene.work, scene.rows, scene.case.robot.inputs
    cuts, met, work.hindered, work.patience = 0, not work.nudged, False, 1.0
    for slot in range(len(scene.sketches)):
        sketch = scene.sketches[slot]
        if sketch.row < 0 or (scene.tuning.detour and shortfall(rows[sketch.row], work.proposal, m) <= 0.0):
            continue
        if cuts < _CUTS_PER_STEP and not scene.case.obstacles.estimates[slot].vague:
            cuts += 1
            _tighten_row(scene, slot, window_of(archive, agent, slot, worker))
        if shortfall(rows[sketch.row], work.proposal, m) > 0.0:
            met = False
            if not sketch.static or (robot.turns_to_pass and sketch.halts):
                note_hindrance(scene, sketch)
    place_blobs(scene)
    for row in rows[work.first_site_row : work.row_count]:
        met &= shortfall(row, work.proposal, m) <= 0.0
    copy(work.proposal, work.filtered, m)
    if met:
        return SOLVED
    return _project(scene) if scene.tuning.detour else settle(scene)
