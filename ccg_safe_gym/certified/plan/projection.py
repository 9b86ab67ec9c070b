"""Put the proposal through the barrier rows: the CBF-QP."""

from typing import NamedTuple

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot, squared_distance
from ccg_safe_gym._compiled.records import Records
from ccg_safe_gym.certified.estimate.records import Scratch, Stage, Window
from ccg_safe_gym.certified.estimate.smoother import find_multipliers
from ccg_safe_gym.certified.estimate.window import aim_cut, tighten_along
from ccg_safe_gym.certified.known import CUTS, Offer
from ccg_safe_gym.certified.plan.clusters import place_clusters
from ccg_safe_gym.certified.plan.detour import note_hindrance
from ccg_safe_gym.certified.plan.forecasts import update_forecast
from ccg_safe_gym.certified.plan.qp import SOLVED, least_violation, solve
from ccg_safe_gym.certified.plan.rows import bound_row_front, shortfall, write_row
from ccg_safe_gym.certified.plan.scene import Scene
from ccg_safe_gym.certified.robots.inputs import finalise

_MOST_TURNS, _SETTLED = 200, 2e-7
"""Projections end when they move an action by less than this share of the limits, about a float32's step."""


class Windows(NamedTuple):
    """One agent's recent measurements, which the planner can only read, and its own room to make cuts in."""

    histories: Array
    history: Array
    multipliers: Array
    stages: Records[Stage]
    scratch: Scratch


@kernel
def _ask_for_cut(scene: Scene, slot: int, windows: Windows, offer: Offer) -> None:
    """Consult the obstacle's whole window along its row's normal, and write the row again.

    That tightens the planner's copy of the estimate. The offer asks the proof to do the same with its own.
    """
    case, forecast, cut = scene.case, scene.forecasts[slot], offer.cut_count
    estimate, normal, source = (
        case.obstacles.estimates[slot],
        forecast.nearest.normal,
        windows.histories[slot],
    )
    kind, multipliers = case.obstacles.kinds[estimate.kind], windows.multipliers[cut]
    window = Window(
        case.obstacles.sets, kind, estimate, windows.history, multipliers, windows.stages, windows.scratch
    )
    for k in range(kind.window):
        copy(source[k], window.history[k], source.shape[1])
    for output in range(2):
        if aim_cut(window, output, normal):
            find_multipliers(window, multipliers[output])
    offer.cut_slots[cut], offer.cut_count, was_restarted = slot, cut + 1, estimate.restarted
    copy(normal, offer.cut_directions[cut], case.robot.dimension)
    tighten_along(window, case.motion.position, normal, case.scratch.witness)
    if estimate.restarted and not was_restarted:
        update_forecast(window.sets, kind, estimate, case.motion.position, forecast)
    bound_row_front(scene, slot, forecast.nearest)
    write_row(scene, slot, scene.rows[forecast.row])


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
def filter_proposal(scene: Scene, windows: Windows, offer: Offer) -> int:
    """Write ``work.filtered``, and return the QP's status.

    A window is consulted only for a row that the proposal breaks: most steps need no solve. Without a detour
    it always is, so that which actions are safe does not hang on the proposal.
    """
    work, rows, m = scene.work, scene.rows, scene.case.robot.inputs
    offer.cut_count, met, work.hindered, work.patience = 0, not work.nudged, False, 1.0
    for slot in range(len(scene.forecasts)):
        forecast = scene.forecasts[slot]
        if forecast.row < 0 or (
            scene.tuning.detour and shortfall(rows[forecast.row], work.proposal, m) <= 0.0
        ):
            continue
        if offer.cut_count < CUTS and not scene.case.obstacles.estimates[slot].vague:
            _ask_for_cut(scene, slot, windows, offer)
        if shortfall(rows[forecast.row], work.proposal, m) > 0.0:
            met = False
            if not forecast.static or (scene.tuning.turns_to_pass and forecast.halts):
                note_hindrance(scene, forecast)
    place_clusters(scene)
    for row in rows[work.first_wall_row : work.row_count]:
        met &= shortfall(row, work.proposal, m) <= 0.0
    copy(work.proposal, work.filtered, m)
    if met:
        return SOLVED
    return _project(scene) if scene.tuning.detour else settle(scene)
