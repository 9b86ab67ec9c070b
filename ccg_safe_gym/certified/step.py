"""One step of the certified method for a batch of agents: estimate, search, prove."""

import math
from typing import NamedTuple

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry, kernel, spliced
from ccg_safe_gym._compiled.records import Record, Records
from ccg_safe_gym.certified.estimation.estimate import Archive, Obstacles, window_of
from ccg_safe_gym.certified.estimation.fronts import Front
from ccg_safe_gym.certified.estimation.window import project, update
from ccg_safe_gym.certified.proof.case import Case, Ledger
from ccg_safe_gym.certified.proof.verdict import judge
from ccg_safe_gym.certified.robots.inputs import finalise
from ccg_safe_gym.certified.robots.interface import Motion, Robot, Segment
from ccg_safe_gym.certified.robots.seam import foresee, freeze
from ccg_safe_gym.certified.search.choice import choose
from ccg_safe_gym.certified.search.detour import deflect, note_progress
from ccg_safe_gym.certified.search.projection import filter_proposal
from ccg_safe_gym.certified.search.qp import CAPPED, INFEASIBLE
from ccg_safe_gym.certified.search.rows import write_rows
from ccg_safe_gym.certified.search.scene import Detour, Scene, Sketch, Tuning, Work
from ccg_safe_gym.certified.search.sketches import draw_sketch
from ccg_safe_gym.models.readings import ABSENT, Readings
from ccg_safe_gym.outcome import FAR, Outcome


class Settings(Record):
    """What all agents of a batch share."""

    robot: Robot
    tuning: Tuning


class Agent(Record):
    """What is kept of one agent from step to step."""

    motion: Motion
    ledger: Ledger
    detour: Detour


class Batch(NamedTuple):
    """The method's own arrays. Each after ``settings`` has a row for each agent."""

    settings: Records[Settings]
    agents: Records[Agent]
    sketches: Records[Records[Sketch]]
    fronts: Records[Records[Records[Front]]]
    tubes: Records[Records[Segment]]
    rows: Array
    works: Records[Work]
    actions: Array
    outcomes: Records[Outcome]


@spliced
def _scene_of(batch: Batch, archive: Archive, row: int, worker: int) -> Scene:
    """One agent's part of the batch. It borrows the working space of the agent ``worker``."""
    settings, agent, work = batch.settings[0], batch.agents[row], batch.works[worker]
    obstacles = Obstacles(archive.sets, archive.kinds, archive.estimates[row])
    fronts, tube = batch.fronts[row], batch.tubes[worker]
    case = Case(settings.robot, agent.motion, obstacles, agent.ledger, work.trial, fronts, tube, work.witness)
    return Scene(case, settings.tuning, agent.detour, batch.sketches[row], batch.rows[worker], work)


@kernel
def _take_proposal(scene: Scene, proposal: Array) -> None:
    """Cut the proposal to the limits, and work out what it wishes for."""
    robot, motion, work, cut = scene.case.robot, scene.case.motion, scene.work, False
    for j in range(robot.inputs):
        work.proposal[j] = min(max(proposal[j], motion.lower[j]), motion.upper[j])
        cut |= work.proposal[j] != proposal[j]
    if cut and not robot.plant_cuts:
        finalise(robot, motion, work.proposal)
    foresee(robot, motion, work.proposal, work.wish)
    deflect(scene)


@kernel
def _report(scene: Scene, proposal: Array, action: Array, outcome: Outcome) -> None:
    """Write the action, the least barrier, and how far the action is from the proposal."""
    robot, estimates, squares = scene.case.robot, scene.case.obstacles.estimates, 0.0
    outcome.barrier, outcome.empty_estimate = FAR, False
    for slot in range(len(estimates)):
        outcome.empty_estimate |= estimates[slot].id != ABSENT and estimates[slot].restarted
        if scene.sketches[slot].located:
            outcome.barrier = min(outcome.barrier, scene.sketches[slot].barrier)
    for j in range(robot.inputs):
        action[j] = scene.case.plan.action[j]
        asked = scene.work.proposal[j] if robot.plant_cuts else proposal[j]
        squares += ((action[j] - asked) / robot.input_limit[j]) ** 2
    outcome.correction, outcome.intervened = math.sqrt(squares), squares > 0.0


@entry
def step(
    rows: Array,
    states: Array,
    proposals: Array,
    readings: Readings,
    archive: Archive,
    batch: Batch,
    probing: bool,
) -> None:
    """Filter the proposals of the agents in ``rows``. For ``probing``, see ``choose``."""
    worker, (ids, seen, measurements) = rows[0], readings
    for row in rows:
        scene, outcome = _scene_of(batch, archive, row, worker), batch.outcomes[row]
        case, origin = scene.case, scene.case.motion.position
        freeze(case.robot, states[row], case.motion)
        for slot in range(len(scene.sketches)):
            window = window_of(archive, row, slot, worker)
            update(window, ids[row, slot], seen[row, slot], measurements[row, slot])
            if window.estimate.id == ABSENT:
                scene.sketches[slot].located = False
            else:
                project(window, origin)
                draw_sketch(window.sets, window.kind, window.estimate, origin, scene.sketches[slot])

        scene.work.blocker = 0
        _take_proposal(scene, proposals[row])
        write_rows(scene)
        status = filter_proposal(scene, archive, row, worker)
        offer = choose(scene, probing)

        outcome.guarantee = judge(case, offer)

        outcome.infeasible, outcome.solver_failed = status == INFEASIBLE, status == CAPPED
        note_progress(scene)
        _report(scene, proposals[row], batch.actions[row], outcome)
