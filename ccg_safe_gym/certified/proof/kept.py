"""For ever: step 5 of the proof. A proved escape is kept, and stays safe whatever is measured later."""

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym.certified.proof.case import Case
from ccg_safe_gym.certified.proof.margins import TUBE
from ccg_safe_gym.certified.robots.seam import track
from ccg_safe_gym.models.readings import ABSENT


@kernel
def keep(case: Case) -> None:
    """Keep the escape of the plan that has just been proved, whose path is in the tube."""
    kept, plan, turn = case.ledger.kept, case.plan, case.tube[1]
    kept.valid, kept.steps, kept.followed, kept.horizon = True, plan.steps, 0, plan.horizon
    for i in range(case.robot.dimension):
        kept.position[i] = case.motion.position[i] + turn.position[i]
        kept.velocity[i], kept.target[i] = turn.velocity[i], plan.target[i]


@kernel
def still_holds(case: Case) -> bool:
    """Whether the kept escape covers the next interval.

    It does not if it was proved without one of the obstacles, or with a bound that has turned out wrong.
    """
    kept = case.ledger.kept
    holds = kept.valid and (kept.followed + 2) * case.robot.dt <= kept.horizon
    for estimate in case.obstacles.estimates:
        holds &= estimate.id == ABSENT or not (estimate.is_new or estimate.restarted)
    return holds


@kernel
def follow(case: Case) -> bool:
    """Make the plan the rest of the kept escape. False if that has ended, or is out of the robot's reach.

    The robot must stay within the tube, which is narrower than the gap that was proved.
    """
    if not still_holds(case):
        return False
    robot, kept, plan = case.robot, case.ledger.kept, case.plan
    stray = track(robot, case.motion, kept, plan.action)
    copy(kept.target, plan.target, robot.dimension)
    plan.steps = max(kept.steps - kept.followed - 1, 0)
    plan.horizon = kept.horizon - (kept.followed + 1) * robot.dt
    return stray <= 0.9 * TUBE * robot.scale
