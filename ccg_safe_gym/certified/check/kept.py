"""For ever: step 5 of the proof. A proved escape or stop is kept, and holds whatever is measured later."""

import math

from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.certified.bounds.margins import RESTING_TUBE, TUBE
from ccg_safe_gym.certified.known import Case
from ccg_safe_gym.certified.robots.interface import Plan
from ccg_safe_gym.certified.robots.seam import track
from ccg_safe_gym.certified.robots.tube import copy_plan
from ccg_safe_gym.models.readings import ABSENT


@inlined
def is_endless(plan: Plan) -> bool:
    """Whether a plan claims to keep clear of everything for ever."""
    return plan.horizon == math.inf and not plan.passive


@kernel
def keep(case: Case) -> None:
    """Keep the plan that has just been proved."""
    kept = case.ledger.kept
    copy_plan(case.robot, case.plan, kept.plan)
    kept.followed, kept.since = 0, case.ledger.times.now
    for i in range(case.robot.dimension):
        case.ledger.origin[i] = case.motion.position[i]
        kept.plan.position[i] += case.motion.position[i]


@kernel
def _is_unshaken(case: Case) -> bool:
    """Whether no obstacle has come unforeseen since the last step, and no bound has turned out wrong.

    One that comes in the first samples may have been within range, and missed, all along.
    """
    holds = not case.ledger.mismatch
    for estimate in case.obstacles.estimates:
        if estimate.id != ABSENT and (estimate.is_new or estimate.restarted):
            kind = case.obstacles.kinds[estimate.kind]
            holds &= kind.expected and case.ledger.reports > kind.max_missed + 1 and not estimate.restarted
    return holds


@inlined
def past_holds(case: Case) -> bool:
    """Whether the last step was certified, and its proof still stands."""
    return case.ledger.certified and _is_unshaken(case)


@inlined
def stop_holds(case: Case) -> bool:
    """Whether the last step was proved to stop in time, and that proof still stands."""
    return case.ledger.stopping and _is_unshaken(case)


@kernel
def follow(case: Case) -> bool:
    """Make the plan the rest of the kept one. False if that has ended, or is out of the robot's reach.

    A stop is driven even when its proof has fallen, though it then claims nothing. The robot may stray beyond
    the pads by the tube's margin, which is narrower than the gap that was proved.
    """
    robot, kept, plan = case.robot, case.ledger.kept, case.plan
    drivable = past_holds(case) or stop_holds(case) or (kept.plan.passive and not case.ledger.mismatch)
    elapsed, needed = (kept.followed + 1) * robot.dt, (kept.followed + 2) * robot.dt
    if robot.is_bounded:
        elapsed = case.ledger.times.now - kept.since
        needed = elapsed + robot.hold
    if not (kept.valid and drivable and needed <= kept.plan.horizon):
        return False
    copy_plan(robot, kept.plan, plan)
    plan.horizon, plan.rest_from = plan.horizon - elapsed, plan.rest_from - elapsed
    margin = min(TUBE * robot.scale, RESTING_TUBE * robot.rest_speed * robot.dt if plan.passive else math.inf)
    return track(robot, case.motion, kept, plan.action) <= 0.9 * margin
