"""For ever: step 5 of the proof. A proved escape is kept, and stays safe whatever is measured later."""

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym.certified.proof.case import Case
from ccg_safe_gym.certified.proof.margins import TUBE
from ccg_safe_gym.certified.robots.seam import track
from ccg_safe_gym.certified.robots.tube import copy_plan
from ccg_safe_gym.models.readings import ABSENT


@kernel
def keep(case: Case) -> None:
    """Keep the plan that has just been proved."""
    kept = case.ledger.kept
    copy_plan(case.robot, case.plan, kept.plan)
    kept.followed = 0
    for i in range(case.robot.dimension):
        case.ledger.origin[i] = case.motion.position[i]
        kept.plan.position[i] += case.motion.position[i]


@kernel
def past_holds(case: Case) -> bool:
    """Whether the last step's proof still stands.

    It does not if it was made without one of the obstacles, or with a bound that has turned out wrong.
    """
    holds = case.ledger.certified and not case.ledger.mismatch
    for estimate in case.obstacles.estimates:
        holds &= estimate.id == ABSENT or not (estimate.is_new or estimate.restarted)
    return holds


@kernel
def still_holds(case: Case) -> bool:
    """Whether the kept escape covers the next action."""
    kept = case.ledger.kept
    return kept.valid and (kept.followed + 2) * case.robot.dt <= kept.plan.horizon and past_holds(case)


@kernel
def follow(case: Case) -> bool:
    """Make the plan the rest of the kept escape. False if that has ended, or is out of the robot's reach.

    The robot may stray beyond the pads by the tube's margin, which is narrower than the gap that was proved.
    """
    if not still_holds(case):
        return False
    robot, kept, plan = case.robot, case.ledger.kept, case.plan
    copy_plan(robot, kept.plan, plan)
    plan.horizon -= (kept.followed + 1) * robot.dt
    return track(robot, case.motion, kept, plan.action) <= 0.9 * TUBE * robot.scale
