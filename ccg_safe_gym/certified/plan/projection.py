"""Put the proposal through the barrier rows: the CBF-QP."""

import math
from typing import NamedTuple

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot, squared_distance
from ccg_safe_gym._compiled.records import Records
from ccg_safe_gym.certified.estimate.records import Scratch, Stage, Window
from ccg_safe_gym.certified.estimate.smoother import find_multipliers
from ccg_safe_gym.certified.estimate.window import aim_cut, tighten_along
from ccg_safe_gym.certified.known import CUTS, Offer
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
    estimate, normal = case.obstacles.estimates[slot], forecast.nearest.normal
    source = windows.histories[slot]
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
def project(scene: Scene, source: Array, target: Array, with_movers: bool) -> int:
    """Write the action nearest ``source`` that meets the rows; without movers, those of what is static."""
    robot, work, rows, m = scene.case.robot, scene.work, scene.rows, scene.case.robot.inputs
    met = True
    for slot in range(len(scene.forecasts)):
        forecast = scene.forecasts[slot]
        if forecast.row >= 0 and not forecast.static:
            forecast.needed = rows[forecast.row, m]
            rows[forecast.row, m] = forecast.needed if with_movers else -math.inf
    for row in rows[2 * m : work.row_count]:
        met &= shortfall(row, source, m) <= 0.0
    copy(source, target, m)
    status = SOLVED if met else solve(rows, work.row_count, m, source, 0.0, target, work.qp)
    if status != SOLVED:
        least_violation(rows, work.row_count, m, source, target, work.qp)
    if not met:
        finalise(robot, scene.case.motion, target)
    for forecast in scene.forecasts:
        if forecast.row >= 0 and not forecast.static:
            rows[forecast.row, m] = forecast.needed
    return status


@kernel
def settle(scene: Scene) -> int:
    """Project the proposal until that moves it no more. A round limit is no row, so it takes turns."""
    robot, work, m, status = scene.case.robot, scene.work, scene.case.robot.inputs, SOLVED
    settled = _SETTLED**2 * dot(robot.input_limit, robot.input_limit, m)
    copy(work.proposal, work.filtered, m)
    for _ in range(_MOST_TURNS):
        status = project(scene, work.filtered, work.wanted, True)
        if squared_distance(work.filtered, work.wanted, m) <= settled:
            return status
        copy(work.wanted, work.filtered, m)
    # Rows that conflict can send it round in circles, and then prefer no action to another.
    copy(work.proposal, work.filtered, m)
    return status


@kernel
def filter_proposal(scene: Scene, windows: Windows, offer: Offer) -> int:
    """Write ``work.filtered``, and return the QP's status.

    A window is consulted only for a row that the proposal breaks: most steps need no solve. Without a detour
    it always is, so that which actions are safe does not hang on the proposal.
    """
    work, rows, m = scene.work, scene.rows, scene.case.robot.inputs
    offer.cut_count, work.hindered = 0, False
    for slot in range(len(scene.forecasts)):
        forecast = scene.forecasts[slot]
        if forecast.row < 0 or (
            scene.tuning.detour and shortfall(rows[forecast.row], work.proposal, m) <= 0.0
        ):
            continue
        if offer.cut_count < CUTS and not scene.case.obstacles.estimates[slot].vague:
            _ask_for_cut(scene, slot, windows, offer)
        work.hindered |= not forecast.static and shortfall(rows[forecast.row], work.proposal, m) > 0.0
    return project(scene, work.proposal, work.filtered, True) if scene.tuning.detour else settle(scene)
