"""The entry of the third step: judge each offer, send the action, and report."""

import math
from typing import Any, NamedTuple

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry, kernel
from ccg_safe_gym._compiled.linalg import differ
from ccg_safe_gym._compiled.records import Records
from ccg_safe_gym._compiled.references import by_reference
from ccg_safe_gym.certified.bounds.timing import NO_ALARM
from ccg_safe_gym.certified.check.offer import take_cuts
from ccg_safe_gym.certified.check.verdict import judge
from ccg_safe_gym.certified.estimate.prediction import enqueue, predict
from ccg_safe_gym.certified.estimate.records import Archive, Obstacles
from ccg_safe_gym.certified.known import Case, Knowledge, Offer, Offers, Scratch
from ccg_safe_gym.certified.robots.interface import Segment
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.outcome import FAR, Outcome


class Checker(NamedTuple):
    """The arrays of this step alone. Each after ``static_maps`` has a row for each agent, and that may have.

    Attributes:
        free_spaces: One for each agent, or two where its ``mover_space`` is another.
        normals: Those that the last proof rests on, for each obstacle slot and each segment of the tube.
    """

    static_maps: Array
    free_spaces: Array
    normals: Array
    scratches: Records[Scratch]
    spare_tubes: Records[Records[Segment]]
    actions: Array
    outcomes: Records[Outcome]


@kernel
def _report(case: Case, offer: Offer, action: Array, outcome: Outcome) -> None:
    """Write the action, how far it is from the proposal, and the flags."""
    robot, squares = case.robot, 0.0
    outcome.barrier, outcome.infeasible, outcome.solver_failed = (
        offer.barrier if offer.barrier < FAR else FAR,
        offer.infeasible,
        offer.solver_failed,
    )
    outcome.empty_estimate, outcome.model_mismatch = case.ledger.intruded, case.ledger.mismatch
    case.ledger.cause = offer.cause
    for estimate in case.obstacles.estimates:
        outcome.empty_estimate |= estimate.id != ABSENT and estimate.restarted
    for j in range(robot.inputs):
        action[j] = case.plan.action[j]
        squares += ((action[j] - case.ledger.asked[j]) / robot.input_limit[j]) ** 2
    outcome.correction, outcome.intervened = (
        math.sqrt(squares),
        differ(action, case.ledger.asked, robot.inputs),
    )


@entry
def check(arrays: tuple[Any, Any, Any, Any], first: int, last: int, worker: int) -> None:
    """``arrays`` has the fields of the ``Archive``, the ``Knowledge``, the ``Offers`` and the ``Checker``."""
    archive, known = by_reference(Archive(*arrays[0])), Knowledge(*arrays[1])
    offers, own = Offers(*arrays[2]), Checker(*arrays[3])
    robot = known.robots[0]
    for row in range(first, last):
        if not known.agents[row].ledger.due:
            continue
        agent, offer, outcome, scratch = (
            known.agents[row],
            offers.offers[row],
            own.outcomes[row],
            own.scratches[worker],
        )
        obstacles = Obstacles(archive.sets, archive.kinds, archive.estimates[row])
        static_map, tube = own.static_maps[min(row, len(own.static_maps) - 1)], known.tubes[row]
        case = by_reference(
            Case(
                robot,
                agent.motion,
                obstacles,
                agent.ledger,
                scratch.plan,
                tube,
                scratch,
                static_map,
                own.free_spaces[row, 0],
                own.free_spaces[row, -1],
            )
        )
        take_cuts(case, archive, row, worker, offer, offers.multipliers[row])
        judge(case, offer, offers.fronts[row], own.normals[row], outcome)
        enqueue(robot, case.plan.action, known.queues[row])
        if not robot.is_bounded:
            predict(robot, agent, case.plan.action, known.predictions[row], own.spare_tubes[worker])
        agent.ledger.steps, agent.ledger.due = agent.ledger.steps + 1, False
        agent.ledger.last_alarm, agent.ledger.alarm = agent.ledger.alarm, NO_ALARM
        _report(case, offer, own.actions[row], outcome)
