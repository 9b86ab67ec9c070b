"""The entry of the first step: take in one sample, and brief the planner."""

import math
from typing import Any

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry, kernel
from ccg_safe_gym._compiled.linalg import copy, differ, dot
from ccg_safe_gym._compiled.references import by_reference
from ccg_safe_gym.certified.estimate.late import update_late
from ccg_safe_gym.certified.estimate.prediction import look_ahead
from ccg_safe_gym.certified.estimate.records import Archive, window_of
from ccg_safe_gym.certified.estimate.window import project, update
from ccg_safe_gym.certified.known import TINY, Agent, Brief, Knowledge
from ccg_safe_gym.certified.robots.inputs import finalise
from ccg_safe_gym.certified.robots.interface import Robot
from ccg_safe_gym.models.readings import ABSENT


@kernel
def _take_proposal(robot: Robot, agent: Agent, proposal: Array) -> None:
    """Cut the proposal to the limits.

    A cut that the plant would make by itself is no intervention. It cuts at the velocity limit too, but only
    an exact state tells the shield how.
    """
    motion, asked, cut, m = agent.motion, agent.ledger.asked[:], agent.ledger.proposal[:], robot.inputs
    excess = (
        max(math.sqrt(dot(proposal, proposal, m)) / robot.input_radius, 1.0)
        if robot.input_radius < math.inf
        else 1.0
    )
    for j in range(m):
        asked[j] = min(max(proposal[j] / excess, robot.lower[j]), robot.upper[j])
        cut[j] = min(max(asked[j], motion.lower[j]), motion.upper[j])
        cut[j] = cut[j] if abs(cut[j]) > TINY else 0.0
    if not robot.plant_cuts:
        copy(proposal, asked, m)
    elif robot.cut_is_known and dot(cut, cut, m) <= (1.0 + 1e-12) * robot.input_radius**2:
        copy(cut, asked, m)
    if differ(cut, asked, m):
        finalise(robot, motion, cut)


@entry
def estimate(
    rows: Array, sample: tuple[Array, ...], arrays: tuple[Any, Any, Any], worker: int
) -> tuple[int, int]:
    """Take in a sample of the agents in ``rows``, which ascend. Return the range of rows that holds them.

    ``sample`` has the states, the proposals and the fields of the ``Readings``, and ``arrays`` those of the
    ``Archive``, the ``Knowledge`` and the ``Brief``. Numba takes plain tuples faster than named ones. Each
    step borrows the working space of the agent ``worker``.
    """
    archive, known, brief = by_reference(Archive(*arrays[0])), Knowledge(*arrays[1]), Brief(*arrays[2])
    robot, (states, proposals, ids, seen, measurements) = known.robots[0], sample
    for row in rows:
        agent, tube, times = known.agents[row], known.tubes[row], known.agents[row].ledger.times
        agent.ledger.reports += not times.runs
        look_ahead(robot, agent, known.predictions[row], states[row], known.queues[row], tube)
        _take_proposal(robot, agent, proposals[row])
        agent.ledger.due = True
        brief.agents[row] = agent
        for index in range(robot.plan_room, robot.plan_room + agent.ledger.queue_segments):
            brief.tubes[row][index] = tube[index]
        for slot in range(len(brief.estimates[row])):
            window = window_of(archive, row, slot, worker)
            if times.is_uneven:
                update_late(window, ids[row, slot], seen[row, slot], measurements[row, slot], times)
            else:
                update(window, ids[row, slot], seen[row, slot], measurements[row, slot])
            if window.estimate.id != ABSENT:
                project(window, agent.motion.position)
            brief.estimates[row][slot] = window.estimate
    return rows[0], rows[-1] + 1
