"""The verdict on one step. Nothing else in the shield decides a guarantee.

The search hands over an action, an escape and a normal for each obstacle and segment. Everything that
follows from them is worked out again here, so a fault in the search can cost a guarantee but never grant one.
"""

import math

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.certified.estimation.fronts import bound_front
from ccg_safe_gym.certified.proof.case import KEPT_ESCAPE, NEW_PLAN, Case
from ccg_safe_gym.certified.proof.kept import follow, keep, still_holds
from ccg_safe_gym.certified.proof.lead import least_lead
from ccg_safe_gym.certified.proof.margins import PROVED_GAP
from ccg_safe_gym.certified.robots.seam import can_keep, lay_out
from ccg_safe_gym.certified.robots.tube import copy_plan
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.outcome import ESCAPE, NONE, STEP


@kernel
def _is_admissible(case: Case) -> bool:
    """Whether the robot can hold the action, and its motion under it is bounded."""
    motion, action = case.motion, case.plan.action
    admissible = motion.deviation >= 0.0 and case.plan.horizon >= case.robot.dt
    for j in range(case.robot.inputs):
        slack = 1e-12 * case.robot.input_limit[j]
        admissible &= motion.lower[j] - slack <= action[j] <= motion.upper[j] + slack
    return admissible


@kernel
def _clears_every_obstacle(case: Case, segments: int) -> bool:
    """Whether each of the tube's first ``segments`` leads a front of each obstacle by the gap."""
    n, gap, (sets, kinds, estimates) = case.robot.dimension, PROVED_GAP * case.robot.scale, case.obstacles
    for slot in range(len(estimates)):
        estimate = estimates[slot]
        if estimate.id == ABSENT:
            continue
        if estimate.vague or estimate.restarted:
            return False
        for index in range(segments):
            segment, front = case.tube[index], case.fronts[slot][index]
            if segment.length <= 0.0:
                continue
            bound_front(
                sets, kinds[estimate.kind], estimate, segment.start + segment.length, front, case.witness
            )
            is_unit = abs(dot(front.normal, front.normal, n) - 1.0) <= 1e-12
            if not (is_unit and least_lead(front, segment, n)[0] >= gap):
                return False
    return True


@kernel
def judge(case: Case, offer: int) -> int:
    """Return the guarantee of ``case.plan.action``, and bring the ledger up to date."""
    robot, ledger, plan = case.robot, case.ledger, case.plan
    proved, lasts, promised = False, False, still_holds(case) and ledger.kept.horizon == math.inf
    if offer == KEPT_ESCAPE:
        proved = lasts = follow(case)
        ledger.kept.followed += 1
    elif offer == NEW_PLAN and _is_admissible(case):
        lay_out(robot, case.motion, plan, case.tube)
        lasts = can_keep(robot, case.motion, plan)
        proved = _clears_every_obstacle(case, len(case.tube) if robot.keeps_escape else 1)
        keep(case)
    ledger.kept.valid, ledger.following = proved and lasts, proved and offer == KEPT_ESCAPE
    endless = ledger.kept.valid and plan.horizon == math.inf and ledger.closed_world
    ledger.off_course = promised and not endless
    copy_plan(robot, plan, ledger.plan)
    return ESCAPE if endless else STEP if proved else NONE
