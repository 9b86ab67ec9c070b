"""The verdict on one step. Nothing else in the shield decides a guarantee.

Of the planner's offer it takes an action, an escape, and a normal for each obstacle and segment. Everything
that follows from them is worked out again here, from records that the planner cannot reach. So a fault in the
planner can never grant a guarantee. Nor can it end one: if its plan proves less than the kept escape or stop,
that is followed.
"""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, differ
from ccg_safe_gym._compiled.records import Records
from ccg_safe_gym.certified.bounds.margins import PROVED_GAP
from ccg_safe_gym.certified.check.approach import closes, closing_lead
from ccg_safe_gym.certified.check.clearance import clears_surroundings
from ccg_safe_gym.certified.check.kept import follow, is_endless, keep, past_holds, stop_holds
from ccg_safe_gym.certified.check.lead import body_lead
from ccg_safe_gym.certified.check.offer import take_normals, take_plan
from ccg_safe_gym.certified.estimate.fronts import Front, bound_front
from ccg_safe_gym.certified.known import KEPT_PLAN, NEW_PLAN, Case, Offer
from ccg_safe_gym.certified.robots.seam import can_keep, end_at_horizon, lay_out_action, lay_out_escape
from ccg_safe_gym.certified.robots.tube import copy_plan
from ccg_safe_gym.models.limits import REST_SHARE
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.outcome import ESCAPE, NONE, STEP, Outcome


@kernel
def _is_provable(case: Case) -> bool:
    """Whether the robot's motion is bounded, and the rim holds."""
    robot, ledger = case.robot, case.ledger
    bounded = case.motion.deviation >= 0.0 and not (ledger.mismatch or ledger.unsure_of_queue)
    slow_for = (ledger.steps - ledger.slow_from) * robot.dt
    slow = robot.rim_lag == 0.0 or ledger.slow_from == 0 or slow_for >= robot.rim_lag
    return bounded and slow and ledger.reports > ledger.first_proof


@kernel
def _clears_every_obstacle(case: Case, normals: Array, first: int, last: int, rest_from: float) -> bool:
    """Whether each of these segments leads a front of each obstacle by the gap.

    From ``rest_from`` on, only the part that closes on a touch must lead what can move.
    """
    robot, witness, (sets, kinds, estimates) = case.robot, case.scratch.witness, case.obstacles
    n, gap, front = robot.dimension, PROVED_GAP * robot.scale, case.scratch.front
    for slot in range(len(estimates)):
        estimate, kind, lasts = estimates[slot], kinds[estimates[slot].kind], False
        if estimate.id == ABSENT or estimate.beyond:
            continue
        for index in range(first, last):
            segment, normal = case.tube[index], normals[slot, index]
            stopping = segment.start >= rest_from and not kind.static
            if segment.length <= 0.0 or (stopping and not closes(robot, segment, 0.0)):
                continue
            if estimate.vague or estimate.restarted:
                return False
            if not lasts or differ(normal, front.normal, n):
                copy(normal, front.normal, n)
                bound_front(sets, kind, estimate, segment.start + segment.length, front, witness, n)
                lasts = not kind.bend  # Without a bend, a front holds for all time.
            if body_lead(sets, robot, front, segment, gap, witness)[0] >= gap:
                continue
            lasts = False
            if not (
                stopping and closing_lead(robot, case.obstacles, slot, segment, front, witness, gap)[0] >= gap
            ):
                return False
    return True


@kernel
def _is_safe(case: Case, normals: Array, first: int, last: int, rest_from: float) -> bool:
    """Whether these segments keep clear of everything, or from ``rest_from`` on keep the promise."""
    robot = case.robot
    for segment in case.tube[first:last]:
        rests = robot.keeps_stop and (robot.steps_away or segment.speed <= REST_SHARE * robot.rest_speed)
        if not (segment.length <= 0.0 or segment.start < rest_from or rests):
            return False
    return _clears_every_obstacle(case, normals, first, last, rest_from) and clears_surroundings(
        case, case.tube, first, last, rest_from, PROVED_GAP * robot.scale
    )


@kernel
def _lay_out(case: Case) -> bool:
    """Write the plan's tube, and return whether its escape is part of that.

    A robot that cannot drive the escape has only the action laid out. A stop rests from a segment's start.
    """
    robot, motion, plan, belief = case.robot, case.motion, case.plan, case.scratch.belief
    lay_out_action(robot, motion, plan, case.tube, belief)
    held, escapes, asked, rest_from = (
        plan.segments,
        robot.keeps_escape or plan.passive,
        plan.rest_from,
        math.inf,
    )
    if escapes:
        lay_out_escape(robot, motion, plan, case.tube, belief)
    end_at_horizon(robot, plan, case.tube)
    for segment in case.tube[: plan.segments if plan.passive else 0]:
        if segment.length > 0.0 and asked <= segment.start < rest_from:
            rest_from = segment.start
    if escapes and can_keep(robot, motion, plan) and (robot.keeps_escape or rest_from < math.inf):
        plan.rest_from = rest_from
        return True
    plan.segments, plan.passive, plan.rest_from = held, False, math.inf
    return False


@kernel
def _proves_queue(case: Case, fronts: Records[Records[Front]], normals: Array) -> tuple[bool, bool]:
    """Whether the inputs on their way keep clear, and whether they at least stop in time.

    The last step proved all up to this action, if its proof stands.
    """
    first, ledger = case.robot.plan_room, case.ledger
    last, ledger.reproved_queue = first + ledger.queue_segments, False
    if first == last or past_holds(case):
        return True, True
    ledger.reproved_queue = True
    take_normals(case, fronts, normals, first, last)
    if _is_safe(case, normals, first, last, math.inf):
        return True, True
    ledger.reproved_queue = not stop_holds(case)
    return False, stop_holds(case) or _is_safe(case, normals, first, last, 0.0)


@kernel
def judge(
    case: Case, offer: Offer, fronts: Records[Records[Front]], normals: Array, outcome: Outcome
) -> None:
    """Settle ``case.plan`` and the ledger, and write the action's claims."""
    robot, ledger, plan, kept = case.robot, case.ledger, case.plan, case.ledger.kept
    was_clear, was_stopping, clear, stops, lasts = past_holds(case), stop_holds(case), False, False, False
    if take_plan(case, offer.plan) and offer.request == NEW_PLAN and _is_provable(case):
        lasts = _lay_out(case)
        take_normals(case, fronts, normals, 0, plan.segments)
        if _is_safe(case, normals, 0, plan.segments, plan.rest_from):
            clear, stops = _proves_queue(case, fronts, normals)
    lasts &= stops
    stops = lasts and plan.horizon == math.inf
    copy_plan(robot, plan, ledger.plan)
    escaping = was_clear and kept.valid and is_endless(kept.plan)
    lapsing = (was_stopping and not stops) or (escaping and not (stops and is_endless(plan)))
    ledger.following = (offer.request == KEPT_PLAN or lapsing) and follow(case)
    if ledger.following:
        clear, stops, lasts = was_clear, was_stopping, True
        kept.followed += 1
        copy_plan(robot, plan, ledger.plan)
    else:
        copy_plan(robot, ledger.plan, plan)
        keep(case)
    clear &= plan.rest_from >= (1.0 - 1e-9) * (robot.delay + robot.hold)
    clear, stops = clear and not ledger.intruded, stops and not ledger.intruded
    ledger.certified, ledger.stopping, kept.valid = clear, stops, lasts
    ledger.off_course = lapsing and not ledger.following
    clear, stops = clear and not ledger.unsighted, stops and not ledger.unsighted
    untouched = stops and clear and is_endless(plan)
    stops = untouched or (stops and not ledger.restless)
    outcome.guarantee = ESCAPE if untouched and ledger.closed_world else STEP if clear else NONE
    outcome.stops_in_time = untouched or (stops and not robot.steps_away)
    outcome.limits_approach = untouched or (stops and robot.rest_is_gentle)
