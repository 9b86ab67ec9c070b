"""From the QP's action to the one that is offered to the proof: the order in which plans are tried."""

import math

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, differ, dot, squared_distance
from ccg_safe_gym.certified.check.kept import follow, is_endless, past_holds, stop_holds
from ccg_safe_gym.certified.known import KEPT_PLAN, NEW_PLAN, NOTHING, Case
from ccg_safe_gym.certified.plan.escapes import find_escape, nearest_with_escape
from ccg_safe_gym.certified.plan.governor import govern
from ccg_safe_gym.certified.plan.hints.seam import foresee, stopping_time
from ccg_safe_gym.certified.plan.outlook import look_out
from ccg_safe_gym.certified.plan.projection import project
from ccg_safe_gym.certified.plan.sampler import sample
from ccg_safe_gym.certified.plan.samples import CHOICES
from ccg_safe_gym.certified.plan.scene import Scene
from ccg_safe_gym.certified.plan.separation import find_queue_normals
from ccg_safe_gym.certified.plan.stops import brake, creep, has_stop, slow_down, stops_short
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.sets.compiled import NO_SET

_OPEN_HORIZON, _REACTION = 2.0, 0.3
"""The seconds of escape that are sought where no endless one is found; then these and the time to stop."""
_ESCAPES_COMPARED = 2
_TURNING_AWAY = 0.7
"""The seconds for which an agent that was halted goes on with its dodge."""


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
def _is_hindered(scene: Scene) -> bool:
    """Whether the rows hold the proposal up in a way that sliding along them will not end.

    A dodge that has begun goes on while its cause may last.
    """
    work, course, robot, steps = scene.work, scene.course, scene.case.robot, scene.case.ledger.steps
    foresee(scene, work.filtered, work.point)
    lost = squared_distance(work.point, work.wish, robot.dimension)
    halted = scene.tuning.turns_to_pass and lost > dot(work.wish, work.wish, robot.dimension) / 4
    course.turning_until = steps + _TURNING_AWAY / robot.dt if halted else course.turning_until
    if work.hindered or halted or not course.dodging:
        return work.hindered or halted
    look_out(scene)
    return scene.outlook.threatened or lost > 0.0 or steps < course.turning_until


@kernel
def _escapes(scene: Scene, horizon: float, nearest: int) -> bool:
    """Whether the trial's action has an escape this long, and a stop if that is needed beside it.

    With ``nearest``, the action is instead the nearest that this many escapes lead to.
    """
    robot, trial = scene.case.robot, scene.case.plan
    trial.horizon, trial.passive = max(horizon, robot.hold), False
    found = nearest_with_escape(scene, nearest) if nearest else find_escape(scene)
    suffices = not scene.work.needs_stop or (horizon == math.inf and robot.keeps_escape)
    return found and (suffices or has_stop(scene))


@kernel
def _seek_escape(scene: Scene, horizon: float) -> bool:
    """Try the QP's action. If it is hindered or has no escape, the best sample is projected instead."""
    work, action, m = scene.work, scene.case.plan.action, scene.case.robot.inputs
    if work.probing:
        return _escapes(scene, horizon, 1)
    samples = scene.tuning.detour > 0.0 and not work.sampled
    if not (samples and _is_hindered(scene)):
        copy(work.filtered, action, m)
        if _escapes(scene, horizon, 0):
            return True
        by_mover = len(scene.forecasts) > 0 and not scene.forecasts[work.blocker].static
        samples &= by_mover or scene.tuning.turns_to_pass
    if samples:
        look_out(scene)
        sample(scene, work.needs_stop and not (horizon == math.inf and scene.case.robot.keeps_escape))
        project(scene, work.choices[0], work.filtered, True)
        work.sampled = True
    if samples or (not scene.tuning.detour and differ(work.filtered, work.proposal, m)):
        copy(work.filtered if samples else work.proposal, action, m)
        if _escapes(scene, horizon, 0):
            return True
    return _escapes(scene, horizon, _ESCAPES_COMPARED)


@kernel
def _seek_stop(scene: Scene) -> bool:
    """Try the QP's action if nothing threatens it, and else the best samples. The very best may be slowed."""
    work, action, m = scene.work, scene.case.plan.action, scene.case.robot.inputs
    look_out(scene)
    calm = not (scene.tuning.detour and (scene.outlook.threatened or _is_hindered(scene)))
    governed = scene.case.robot.is_bounded and scene.tuning.detour > 0.0
    for attempt in range(calm + (not scene.tuning.detour)):
        copy(work.proposal if attempt else work.filtered, action, m)
        if govern(scene) if governed else has_stop(scene):
            return True
    copy(work.filtered, work.preferred, m)
    if scene.tuning.detour:
        sample(scene, True)
        project(scene, work.choices[0], work.preferred, False)
    copy(work.preferred, action, m)
    if governed and govern(scene):
        return True
    copy(work.preferred, action, m)
    if (not governed and has_stop(scene)) or slow_down(scene):
        return True
    for choice in range(1, CHOICES if scene.tuning.detour else 0):
        project(scene, work.choices[choice], action, False)
        if has_stop(scene):
            return True
    copy(work.preferred, action, m)
    return creep(scene)


@kernel
def _least_dangerous(scene: Scene) -> None:
    """Where nothing can be proved, take the best sample that would run into nothing that stands still.

    If there is none, an agent that is hardly moving brakes.
    """
    robot, velocity, action = scene.case.robot, scene.case.motion.velocity, scene.case.plan.action
    look_out(scene)
    sample(scene, False)
    for choice in range(CHOICES):
        project(scene, scene.work.choices[choice], action, False)
        if stops_short(scene):
            return
    project(scene, scene.work.choices[0], action, False)
    if math.sqrt(dot(velocity, velocity, robot.dimension)) <= robot.rest_speed + robot.noise.velocity:
        brake(scene)


@kernel
def _must_brake(case: Case) -> bool:
    """Whether the agent has contradicted its model, or has only to wait until a plan can be proved."""
    ledger = case.ledger
    waits = ledger.reports <= ledger.first_proof or (ledger.unsure_of_queue and case.motion.deviation >= 0.0)
    return ledger.mismatch or waits


@kernel
def choose(scene: Scene) -> int:
    """Put an action and its escape or stop into the trial, and return what that offers to the proof.

    Plans are tried from the strongest down: a full escape, a stop, ever shorter escapes. The kept plan comes
    before any that is weaker.
    """
    case, work, kept, horizon = scene.case, scene.work, scene.case.ledger.kept, _full_horizon(scene)
    if _must_brake(case) or case.ledger.touching:  # Something may be at the sensor, or it is covered.
        if not _must_brake(case) and follow(case):
            return KEPT_PLAN
        brake(scene)
        return NOTHING
    if case.ledger.queue_segments and not past_holds(case):
        find_queue_normals(scene)
    lost = False
    for estimate in case.obstacles.estimates:
        lost |= estimate.id != ABSENT and estimate.vague and not estimate.beyond
    # No new plan can be proved against an obstacle that may be anywhere, but the kept one still holds.
    if (lost or (horizon < math.inf and is_endless(kept.plan))) and not kept.plan.passive and follow(case):
        return KEPT_PLAN
    # A stop that began while an obstacle is lost would hold the agent until that is found.
    work.needs_stop = scene.tuning.floor and not work.probing and (stop_holds(case) or not lost)
    work.sampled = False
    while True:
        # Among walls, or obstacles that can outrun it, an agent that insists on a long escape gets nowhere.
        wanted = not work.needs_stop or scene.tuning.insists or horizon == math.inf
        if wanted and _seek_escape(scene, horizon):
            return NEW_PLAN
        if is_endless(kept.plan) and follow(case):
            return KEPT_PLAN
        if work.needs_stop and horizon <= _OPEN_HORIZON:
            if _seek_stop(scene):
                return NEW_PLAN
            # A stop that was proved without the obstacle which now blocks it is worse than a swerve.
            surprised = len(scene.forecasts) > 0 and case.obstacles.estimates[work.blocker].is_new
            if (stop_holds(case) or not surprised) and follow(case):
                return KEPT_PLAN
            work.needs_stop = False
        if horizon <= case.robot.hold:
            break
        shorter = min(horizon / 2, _REACTION + stopping_time(scene))
        horizon = _OPEN_HORIZON if horizon > _OPEN_HORIZON else shorter
    if not kept.plan.passive and follow(case):
        return KEPT_PLAN
    if not work.probing:
        _least_dangerous(scene)
    return NOTHING
