"""Put the proposal through the barrier rows: the CBF-QP."""

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym.certified.estimation.estimate import Archive, Window, window_of
from ccg_safe_gym.certified.estimation.fronts import cut_along
from ccg_safe_gym.certified.estimation.window import project, restart
from ccg_safe_gym.certified.robots.inputs import finalise
from ccg_safe_gym.certified.search.blobs import place_blobs
from ccg_safe_gym.certified.search.detour import note_hindrance
from ccg_safe_gym.certified.search.qp import SOLVED, least_violation, solve
from ccg_safe_gym.certified.search.rows import bound_row_front, shortfall, write_row
from ccg_safe_gym.certified.search.scene import Scene
from ccg_safe_gym.certified.search.sketches import draw_sketch

_CUTS_PER_STEP = 3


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
def filter_proposal(scene: Scene, archive: Archive, agent: int, worker: int) -> int:
    """Write ``work.filtered``, and return the QP's status.

    A window is consulted only for a row that the proposal breaks: most steps need no solve.
    """
    robot, work, rows, m = scene.case.robot, scene.work, scene.rows, scene.case.robot.inputs
    cuts, met, work.hindered, work.patience = 0, not work.nudged, False, 1.0
    for slot in range(len(scene.sketches)):
        sketch = scene.sketches[slot]
        if sketch.row < 0 or shortfall(rows[sketch.row], work.proposal, m) <= 0.0:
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
    status = solve(rows, work.row_count, m, work.deflected, 0.0, work.filtered, work.qp)
    if status != SOLVED:
        least_violation(rows, work.row_count, m, work.deflected, work.filtered, work.qp)
    finalise(robot, scene.case.motion, work.filtered)
    return status
