"""The verdict on one step. Nothing else in the shield decides a guarantee.

The search hands over an action, an escape and a normal for each obstacle and segment. Everything that
follows from them is worked out again here, so a fault in the search can never grant a guarantee. Nor can it
end a promise: if its plan proves less than the kept escape or stop, that is followed.
"""

import math

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot, squared_distance
from ccg_safe_gym.certified.bounds.margins import PROVED_GAP
from ccg_safe_gym.certified.check.clearance import clears_surroundings
from ccg_safe_gym.certified.check.kept import follow, is_endless, keep, past_holds, stop_holds
from ccg_safe_gym.certified.check.lead import body_lead
from ccg_safe_gym.certified.check.standing import bound_standing, stays_put
from ccg_safe_gym.certified.estimate.fronts import bound_front, copy_front
from ccg_safe_gym.certified.known import KEPT_ESCAPE, NEW_PLAN, Case
from ccg_safe_gym.certified.robots.seam import can_keep, lay_out
from ccg_safe_gym.certified.robots.tube import copy_plan
from ccg_safe_gym.models.limits import REST_SHARE
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.outcome import ESCAPE, NONE, STEP


@kernel
def _is_admissible(case: Case) -> bool:
    """Whether the robot can hold the action, and its motion under it is bounded."""
    robot, motion, action = case.robot, case.motion, case.plan.action
    bounded = motion.deviation >= 0.0 and not (case.ledger.mismatch or case.ledger.unsure_of_queue)
    slow_for = (case.ledger.steps - case.ledger.slow_from) * robot.dt
    rim_holds = robot.rim_lag == 0.0 or case.ledger.slow_from == 0 or slow_for >= robot.rim_lag
    rim_holds &= case.ledger.steps >= case.ledger.first_proof
    admissible = bounded and case.plan.horizon >= robot.dt and rim_holds
    for j in range(robot.inputs):
        slack = 1e-12 * robot.input_limit[j]
        admissible &= motion.lower[j] - slack <= action[j] <= motion.upper[j] + slack
    return admissible and math.sqrt(dot(action, action, robot.inputs)) <= (1.0 + 1e-12) * robot.input_radius


@kernel
def _clears_every_obstacle(case: Case, first: int, last: int, rest_from: float) -> bool:
    """Whether each of these segments leads a front of each obstacle by the gap.

    From ``rest_from`` on, what can move is taken to stand where it may be now.
    """
    robot, witness, (sets, kinds, estimates) = case.robot, case.scratch.witness, case.obstacles
    n, gap = robot.dimension, PROVED_GAP * robot.scale
    for slot in range(len(estimates)):
        estimate, kind, fronts, bounded = estimates[slot], kinds[estimates[slot].kind], case.fronts[slot], -1
        if estimate.id == ABSENT or estimate.beyond:
            continue
        for index in range(first, last):
            segment, front = case.tube[index], fronts[index]
            standing = segment.start >= rest_from and not kind.static
            if segment.length <= 0.0 or (standing and stays_put(robot, segment)):
                continue
            if (
                estimate.vague
                or estimate.restarted
                or not abs(dot(front.normal, front.normal, n) - 1.0) <= 1e-12
            ):
                return False
            if standing:
                bound_standing(robot, case.obstacles, slot, segment, front, witness)
            elif (
                bounded >= 0
                and not kind.bend
                and squared_distance(front.normal, fronts[bounded].normal, n) == 0.0
            ):
                copy_front(fronts[bounded], front, n)  # Without a bend, a front holds for all time.
            else:
                until = segment.start + segment.length
                bound_front(sets, kind, estimate, until, front, witness, case.robot.dimension)
            bounded = -1 if standing else index
            if not body_lead(sets, robot, front, segment, gap, witness)[0] >= gap:
                return False
    return True


@kernel
def _is_safe(case: Case, first: int, last: int, rest_from: float) -> bool:
    """Whether these segments keep clear of everything, and are at rest from ``rest_from`` on."""
    robot = case.robot
    for segment in case.tube[first:last]:
        rests = robot.keeps_stop and segment.speed <= REST_SHARE * robot.rest_speed
        if not (segment.length <= 0.0 or segment.start < rest_from or rests):
            return False
    return _clears_every_obstacle(case, first, last, rest_from) and clears_surroundings(
        case, case.tube, first, last, rest_from, PROVED_GAP * robot.scale
    )


@kernel
def _proves_plan(case: Case) -> bool:
    """Whether the search's plan is safe from when its action takes effect, or its first segment at least."""
    robot, plan = case.robot, case.plan
    if not _is_admissible(case):
        return False
    lay_out(robot, case.motion, plan, case.tube, case.scratch.belief)
    plan.rest_from = plan.rest_from if plan.passive else math.inf
    return _is_safe(case, 0, plan.segments if robot.keeps_escape or plan.passive else 1, plan.rest_from)


@kernel
def _proves_queue(case: Case) -> tuple[bool, bool]:
    """Whether the inputs on their way keep clear, and whether they at least stop in time.

    The last step proved all up to this action, if its proof stands.
    """
    first, ledger = case.robot.plan_room, case.ledger
    last, ledger.reproved_queue = first + ledger.queue_segments, False
    if first == last or past_holds(case):
        return True, True
    ledger.reproved_queue = True
    if _is_safe(case, first, last, math.inf):
        return True, True
    ledger.reproved_queue = not stop_holds(case)
    return False, stop_holds(case) or _is_safe(case, first, last, 0.0)


@kernel
def judge(case: Case, offer: int) -> tuple[int, bool]:
    """Return the guarantee of ``case.plan.action`` and whether it stops in time, and update the ledger."""
    robot, ledger, plan, kept = case.robot, case.ledger, case.plan, case.ledger.kept
    was_clear, was_stopping = past_holds(case), stop_holds(case)
    proved = offer == NEW_PLAN and _proves_plan(case)
    clear, stops = _proves_queue(case) if proved else (False, False)
    lasts = stops and (robot.keeps_escape or plan.passive) and can_keep(robot, case.motion, plan)
    stops = lasts and plan.horizon == math.inf
    copy_plan(robot, plan, ledger.plan)
    escaping = was_clear and kept.valid and is_endless(kept.plan)
    lapsing = (was_stopping and not stops) or (escaping and not (stops and is_endless(plan)))
    ledger.following = (offer == KEPT_ESCAPE or lapsing) and follow(case)
    if ledger.following:
        clear, stops, lasts = was_clear, was_stopping, True
        kept.followed += 1
        copy_plan(robot, plan, ledger.plan)
    else:
        copy_plan(robot, ledger.plan, plan)
        keep(case)
    clear &= plan.rest_from >= (1.0 - 1e-9) * (robot.delay + robot.dt)
    ledger.certified, ledger.stopping, kept.valid = clear, stops, lasts
    ledger.off_course = lapsing and not ledger.following
    if ledger.unsighted:
        return NONE, False
    level = ESCAPE if stops and is_endless(plan) and ledger.closed_world else STEP
    return level if clear else NONE, stops and not (ledger.restless and (plan.passive or not clear))
