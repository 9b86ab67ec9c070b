"""The verdict on one step. Nothing else in the shield decides a guarantee.

The search hands over an action, an escape and a normal for each obstacle and segment. Everything that
follows from them is worked out again here, so a fault in the search can never grant a guarantee. Nor can it
end an escape: if its plan does not hold for ever, the kept one is followed.
"""

import math

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot, squared_distance
from ccg_safe_gym.certified.estimation.fronts import bound_front, copy_front
from ccg_safe_gym.certified.proof.case import KEPT_ESCAPE, NEW_PLAN, Case
from ccg_safe_gym.certified.proof.kept import follow, keep, past_holds, still_holds
from ccg_safe_gym.certified.proof.lead import body_lead
from ccg_safe_gym.certified.proof.margins import PROVED_GAP
from ccg_safe_gym.certified.robots.seam import can_keep, lay_out
from ccg_safe_gym.certified.robots.tube import copy_plan
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.outcome import ESCAPE, NONE, STEP


@kernel
def _is_admissible(case: Case) -> bool:
    """Whether the robot can hold the action, and its motion under it is bounded."""
    robot, motion, action = case.robot, case.motion, case.plan.action
    bounded = motion.deviation >= 0.0 and not (case.ledger.mismatch or case.ledger.unsure_of_queue)
    admissible = bounded and case.plan.horizon >= robot.dt
    for j in range(robot.inputs):
        slack = 1e-12 * robot.input_limit[j]
        admissible &= motion.lower[j] - slack <= action[j] <= motion.upper[j] + slack
    return admissible and math.sqrt(dot(action, action, robot.inputs)) <= (1.0 + 1e-12) * robot.input_radius


@kernel
def _clears_every_obstacle(case: Case, first: int, last: int) -> bool:
    """Whether each of these segments of the tube leads a front of each obstacle by the gap."""
    robot, witness, (sets, kinds, estimates) = case.robot, case.scratch.witness, case.obstacles
    n, gap = robot.dimension, PROVED_GAP * robot.scale
    for slot in range(len(estimates)):
        estimate, kind, fronts, bounded = estimates[slot], kinds[estimates[slot].kind], case.fronts[slot], -1
        if estimate.id == ABSENT:
            continue
        if estimate.vague or estimate.restarted:
            return False
        for index in range(first, last):
            segment, front = case.tube[index], fronts[index]
            if segment.length <= 0.0:
                continue
            if (
                bounded >= 0
                and not kind.bend
                and squared_distance(front.normal, fronts[bounded].normal, n) == 0.0
            ):
                copy_front(fronts[bounded], front, n)  # Without a bend, a front holds for all time.
            elif abs(dot(front.normal, front.normal, n) - 1.0) <= 1e-12:
                bound_front(sets, kind, estimate, segment.start + segment.length, front, witness)
            else:
                return False
            bounded = index
            if not body_lead(sets, robot, front, segment, gap, witness)[0] >= gap:
                return False
    return True


@kernel
def _proves_plan(case: Case) -> bool:
    """Whether the agent is safe from now to the end of the search's plan, or of its first segment."""
    robot, ledger, plan = case.robot, case.ledger, case.plan
    if not _is_admissible(case):
        return False
    # The last step proved all up to this action, if its proof stands.
    ledger.reproved_queue = ledger.queue_segments > 0 and not past_holds(case)
    queue = robot.plan_room
    if ledger.reproved_queue and not _clears_every_obstacle(case, queue, queue + ledger.queue_segments):
        return False
    lay_out(robot, case.motion, plan, case.tube, case.scratch.belief)
    return _clears_every_obstacle(case, 0, plan.segments if robot.keeps_escape else 1)


@kernel
def judge(case: Case, offer: int) -> int:
    """Return the guarantee of ``case.plan.action``, and bring the ledger up to date."""
    robot, ledger, plan, kept = case.robot, case.ledger, case.plan, case.ledger.kept
    promised = kept.plan.horizon == math.inf and still_holds(case)
    proved = offer == NEW_PLAN and _proves_plan(case)
    lasts = proved and robot.keeps_escape and can_keep(robot, case.motion, plan)
    copy_plan(robot, plan, ledger.plan)
    lapsing = promised and not (lasts and plan.horizon == math.inf)
    ledger.following = (offer == KEPT_ESCAPE or lapsing) and follow(case)
    if ledger.following:
        proved = lasts = True
        kept.followed += 1
        copy_plan(robot, plan, ledger.plan)
    else:
        copy_plan(robot, ledger.plan, plan)
        keep(case)
    ledger.certified, kept.valid, ledger.off_course = proved, lasts, lapsing and not ledger.following
    return ESCAPE if lasts and plan.horizon == math.inf and ledger.closed_world else STEP if proved else NONE
