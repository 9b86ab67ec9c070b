"""From the QP's action to the one that is offered to the proof: the order in which plans are tried."""

import math

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, squared_distance
from ccg_safe_gym.certified.check.kept import follow, is_endless, past_holds, stop_holds
from ccg_safe_gym.certified.known import KEPT_PLAN, NEW_PLAN, NOTHING, Case
from ccg_safe_gym.certified.plan.detour import note_hindrance
from ccg_safe_gym.certified.plan.escapes import find_escape, nearest_with_escape
from ccg_safe_gym.certified.plan.hints.seam import stopping_time
from ccg_safe_gym.certified.plan.scene import Scene, forecast_at
from ccg_safe_gym.certified.plan.separation import find_normals, find_queue_normals
from ccg_safe_gym.certified.plan.steering import dodge, is_calm, least_dangerous, steer
from ccg_safe_gym.certified.plan.stops import brake, creep, has_stop, rests, slow_down
from ccg_safe_gym.certified.robots.inputs import finalise
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.sets.compiled import NO_SET

_OPEN_HORIZON = 2.0
"""The seconds of escape that are sought where no endless one is found."""
_ESCAPES_COMPARED = 2

_SUDDEN, _SUDDEN_REACH = 0.85, 0.17
"""For this many seconds an obstacle is a newcomer, if it is no more than that many seconds away."""


@kernel
def _full_horizon(scene: Scene) -> float:
    """How long an escape is first sought for."""
    case, tuning = scene.case, scene.tuning
    endless = case.ledger.closed_world and tuning.endless and not scene.work.too_fast
    for slot in range(len(scene.forecasts)):
        kind = case.obstacles.kinds[case.obstacles.estimates[slot].kind]
        endless &= not scene.forecasts[slot].located or kind.bounded or kind.within != NO_SET
    return tuning.lookahead if endless or tuning.lookahead < math.inf else _OPEN_HORIZON


@kernel
def _try_proposal(scene: Scene) -> bool:
    """Put the proposal itself into the trial, if the nearest action is asked for and the QP moved it."""
    work, m = scene.work, scene.case.robot.inputs
    if scene.tuning.detour or squared_distance(work.filtered, work.proposal, m) == 0.0:
        return False
    copy(work.proposal, scene.case.plan.action, m)
    return True


@kernel
def _stops_as_asked(scene: Scene) -> bool:
    """Without a detour: whether the QP's action, or else the proposal, has a stop or is at rest."""
    if scene.tuning.detour:
        return False
    copy(scene.work.filtered, scene.case.plan.action, scene.case.robot.inputs)
    return rests(scene) or (_try_proposal(scene) and rests(scene))


@kernel
def _seek_escape(scene: Scene, horizon: float, probing: bool) -> bool:
    """Look for an action with an escape of this length, and with a stop if that is needed beside it."""
    case, work, trial, m = scene.case, scene.work, scene.case.plan, scene.case.robot.inputs
    suffices = not work.needs_stop or (horizon == math.inf and case.robot.keeps_escape)
    # Among walls, or obstacles that can outrun it, an agent that insists on a long escape gets nowhere.
    insists = scene.tuning.insists or horizon == math.inf
    if not (suffices or insists):
        if _stops_as_asked(scene) or (is_calm(scene) and (has_stop(scene) or slow_down(scene))):
            return True
        if work.nearby_count:
            note_hindrance(scene, forecast_at(scene, work.nearby[0]))
        return False
    trial.horizon, trial.passive = max(horizon, case.robot.dt), False
    copy(work.filtered, trial.action, m)
    if not probing and find_escape(scene) and (suffices or has_stop(scene)):
        return True
    trial.horizon, trial.passive = max(horizon, case.robot.dt), False
    if not probing and _try_proposal(scene) and find_escape(scene) and (suffices or has_stop(scene)):
        return True
    if len(scene.forecasts) and not scene.forecasts[work.blocker].static:
        note_hindrance(scene, scene.forecasts[work.blocker])
        if insists and squared_distance(work.filtered, work.proposal, m) == 0.0:
            copy(work.deflected, work.filtered, m)
            finalise(case.robot, case.motion, work.filtered)
    trial.horizon, trial.passive = max(horizon, case.robot.dt), False
    wanted = 1 if probing else _ESCAPES_COMPARED
    return insists and nearest_with_escape(scene, wanted) and (suffices or has_stop(scene))


@kernel
def _keep_floor(scene: Scene) -> int:
    """Choose when no brisk action has a stop: creep, or brake as was last proved."""
    case, work, threatened = scene.case, scene.work, False
    for forecast in scene.forecasts:
        threatened |= forecast.row >= 0 and not forecast.static
    if threatened and scene.tuning.detour:
        least_dangerous(scene, False)
    else:
        copy(work.filtered, scene.case.plan.action, case.robot.inputs)
    if creep(scene):
        return NEW_PLAN
    # A stop that was proved without the obstacle which now blocks it is worse than a swerve.
    surprised = len(scene.forecasts) > 0 and case.obstacles.estimates[work.blocker].is_new
    return KEPT_PLAN if (stop_holds(case) or not surprised) and follow(case) else NOTHING


@kernel
def _flee_newcomer(scene: Scene) -> bool:
    """Dodge whoever has just appeared in the agent's way, while keeping a stop for all the others.

    Their coming has voided the promise. To renew it at once would often mean to stand and be hit.
    """
    case, found = scene.case, False
    for slot in range(0 if stop_holds(case) else len(scene.forecasts)):
        forecast, age = scene.forecasts[slot], case.obstacles.estimates[slot].age
        young = age < case.ledger.steps and age * case.robot.dt + stopping_time(scene) < _SUDDEN
        near = forecast.barrier < _SUDDEN_REACH * forecast.spread
        forecast.sudden = forecast.located and young and near and not forecast.static
        found |= forecast.sudden
    fled = found and not is_calm(scene) and dodge(scene)
    for forecast in scene.forecasts:
        forecast.sudden = False
    if fled:
        scene.case.plan.horizon, scene.case.plan.passive = case.robot.dt, False
        find_normals(scene)
    return fled


@kernel
def _must_brake(case: Case) -> bool:
    """Whether the agent has contradicted its model, or has only to wait until a plan can be proved."""
    ledger = case.ledger
    waits = ledger.steps < ledger.first_proof or (ledger.unsure_of_queue and case.motion.deviation >= 0.0)
    return ledger.mismatch or waits


@kernel
def choose(scene: Scene, probing: bool) -> int:
    """Put an action and its escape or stop into the trial, and return what that offers to the proof.

    ``probing`` asks what guarantee holds whatever is proposed, and so tries only escapes that start now.
    """
    case, work, kept, horizon = scene.case, scene.work, scene.case.ledger.kept, _full_horizon(scene)
    if _must_brake(case):
        brake(scene)
        return NOTHING
    if case.ledger.queue_segments and not past_holds(case):
        find_queue_normals(scene)
    if case.ledger.touching:  # Something is at the sensor, or the sensor is covered.
        if follow(case):
            return KEPT_PLAN
        brake(scene)
        return NOTHING
    lost = False
    for estimate in case.obstacles.estimates:
        lost |= estimate.id != ABSENT and estimate.vague and not estimate.beyond
    # No new plan can be proved against an obstacle that may be anywhere, but the kept one still holds.
    # Nor is an endless escape ever traded for a shorter one.
    if (lost or (horizon < math.inf and is_endless(kept.plan))) and not kept.plan.passive and follow(case):
        return KEPT_PLAN
    # A stop that began while an obstacle is lost would hold the agent until that is found.
    work.needs_stop = scene.tuning.floor and not probing
    work.needs_stop &= stop_holds(case) or not lost
    if work.needs_stop and horizon < math.inf and _flee_newcomer(scene):
        return NEW_PLAN
    while True:
        if _seek_escape(scene, horizon, probing):
            return NEW_PLAN
        if is_endless(kept.plan) and follow(case):
            return KEPT_PLAN
        if horizon <= _OPEN_HORIZON:
            break
        horizon = _OPEN_HORIZON
    if work.needs_stop:
        offer = NEW_PLAN if _stops_as_asked(scene) or dodge(scene) else _keep_floor(scene)
        if offer != NOTHING:
            return offer
        work.needs_stop = False
    if steer(scene):
        return NEW_PLAN
    if not kept.plan.passive and follow(case):
        return KEPT_PLAN
    least_dangerous(scene, True)
    return NOTHING
