"""From the QP's action to the one that is offered to the proof: the order in which plans are tried."""

import math

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, squared_distance
from ccg_safe_gym.certified.proof.case import KEPT_ESCAPE, NEW_PLAN, NOTHING
from ccg_safe_gym.certified.proof.kept import follow, past_holds
from ccg_safe_gym.certified.robots.inputs import finalise
from ccg_safe_gym.certified.search.detour import note_hindrance
from ccg_safe_gym.certified.search.escapes import find_escape, nearest_with_escape
from ccg_safe_gym.certified.search.scene import Scene
from ccg_safe_gym.certified.search.separation import find_queue_normals
from ccg_safe_gym.certified.search.steering import least_dangerous, steer
from ccg_safe_gym.models.readings import ABSENT

_OPEN_HORIZON = 2.0
"""The seconds of escape that are sought where no endless one is found."""
_ESCAPES_COMPARED = 2


@kernel
def _full_horizon(scene: Scene) -> float:
    """How long an escape is first sought for."""
    case, tuning = scene.case, scene.tuning
    endless = case.ledger.closed_world and not tuning.outpaced and not case.motion.too_fast
    for slot in range(len(scene.sketches)):
        kind = case.obstacles.kinds[case.obstacles.estimates[slot].kind]
        endless &= not scene.sketches[slot].located or kind.bounded
    return tuning.lookahead if endless or tuning.lookahead < math.inf else _OPEN_HORIZON


@kernel
def choose(scene: Scene, probing: bool) -> int:
    """Put an action and its escape into ``work.trial``, and return what that offers to the proof.

    ``probing`` asks what holds whatever is proposed, and so tries only escapes that start now.
    """
    case, tuning, work = scene.case, scene.tuning, scene.work
    trial, m, kept, horizon = work.trial, case.robot.inputs, case.ledger.kept, _full_horizon(scene)
    if case.ledger.queue_segments and not past_holds(case):
        find_queue_normals(scene)
    lost = False
    for estimate in case.obstacles.estimates:
        lost |= estimate.id != ABSENT and estimate.vague
    # No new plan can be proved against an obstacle that may be anywhere, but the kept one still holds.
    # Nor is an endless escape ever traded for a shorter one.
    if (lost or horizon < kept.plan.horizon == math.inf) and follow(case):
        return KEPT_ESCAPE
    # Among obstacles that can outrun it, an agent that insists on a long escape never gets anywhere.
    insists = tuning.lookahead < math.inf or not tuning.outpaced
    while True:
        trial.horizon = max(horizon, case.robot.dt)
        copy(work.filtered, trial.action, m)
        if not probing and find_escape(scene):
            return NEW_PLAN
        if len(scene.sketches) and not scene.sketches[work.blocker].static:
            note_hindrance(scene, scene.sketches[work.blocker])
            if insists and squared_distance(work.filtered, work.proposal, m) == 0.0:
                copy(work.deflected, work.filtered, m)
                finalise(case.robot, case.motion, work.filtered)
        if insists and nearest_with_escape(scene, 1 if probing else _ESCAPES_COMPARED):
            return NEW_PLAN
        if kept.plan.horizon == math.inf and follow(case):
            return KEPT_ESCAPE
        if horizon <= _OPEN_HORIZON:
            break
        horizon = _OPEN_HORIZON
    if steer(scene):
        return NEW_PLAN
    if follow(case):
        return KEPT_ESCAPE
    least_dangerous(scene)
    return NOTHING
