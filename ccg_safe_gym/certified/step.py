"""One step of the certified method for a batch of agents: estimate, search, prove."""

import math
from typing import Any, NamedTuple

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.constants import extended, fixed
from ccg_safe_gym._compiled.jit import entry, kernel, spliced
from ccg_safe_gym._compiled.linalg import copy, dot, squared_distance
from ccg_safe_gym._compiled.records import Record, Records
from ccg_safe_gym._compiled.references import by_reference
from ccg_safe_gym.certified.check.verdict import judge
from ccg_safe_gym.certified.estimate.fronts import Front
from ccg_safe_gym.certified.estimate.prediction import look_ahead, send
from ccg_safe_gym.certified.estimate.records import Archive, Obstacles, window_of
from ccg_safe_gym.certified.estimate.window import project, update
from ccg_safe_gym.certified.known import Case, Ledger, Scratch
from ccg_safe_gym.certified.plan.choice import choose
from ccg_safe_gym.certified.plan.detour import deflect, note_progress
from ccg_safe_gym.certified.plan.forecasts import draw_sketch
from ccg_safe_gym.certified.plan.projection import filter_proposal, settle
from ccg_safe_gym.certified.plan.qp import CAPPED, INFEASIBLE
from ccg_safe_gym.certified.plan.rows import write_rows
from ccg_safe_gym.certified.plan.scene import Detour, Scene, Sketch, Tuning, Work
from ccg_safe_gym.certified.plan.wall_rows import write_site_rows
from ccg_safe_gym.certified.robots.inputs import finalise
from ccg_safe_gym.certified.robots.interface import Motion, Robot, Segment
from ccg_safe_gym.certified.robots.seam import COMPILED, KINDS, foresee, kind_of
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.outcome import FAR, Outcome

_MOST_PROPOSALS = 6


class Settings(Record):
    """What all agents of a batch share."""

    robot: Robot
    tuning: Tuning


def settings_for(agent: AgentModel) -> type[Settings]:
    """Those with which the step is compiled for this kind of robot alone, and if it fits, the plane."""
    sizes = {"dimension": 2, "inputs": 2} if agent.dimension == 2 and type(agent.dynamics) in COMPILED else {}
    robot = fixed(Robot, kind=KINDS.index(kind_of(agent)), **sizes)
    return extended(Settings, robot=robot)


class Agent(Record):
    """What is kept of one agent from step to step."""

    motion: Motion
    ledger: Ledger
    detour: Detour


class Workspace(Record):
    """The working space of one thread."""

    search: Work
    proof: Scratch


class Batch(NamedTuple):
    """The method's own arrays. Each after ``sites`` has a row for each agent, and that may have."""

    settings: Records[Settings]
    sites: Array
    stars: Array
    agents: Records[Agent]
    sketches: Records[Records[Sketch]]
    blobs: Records[Records[Sketch]]
    fronts: Records[Records[Records[Front]]]
    tubes: Records[Records[Segment]]
    trial_tubes: Records[Records[Segment]]
    sent: Array
    rows: Array
    workspaces: Records[Workspace]
    actions: Array
    outcomes: Records[Outcome]


@spliced
def _scene_of(batch: Batch, archive: Archive, row: int, worker: int) -> Scene:
    """One agent's part of the batch. It borrows the working space of the agent ``worker``."""
    settings, agent, space = batch.settings[0], batch.agents[row], batch.workspaces[worker]
    obstacles = Obstacles(archive.sets, archive.kinds, archive.estimates[row])
    work, fronts, tube = space.search, batch.fronts[row], batch.tubes[row]
    site, star, robot = batch.sites[min(row, len(batch.sites) - 1)], batch.stars[row], settings.robot
    case = Case(
        robot, agent.motion, obstacles, agent.ledger, work.trial, fronts, tube, space.proof, site, star
    )
    scene = Scene(
        by_reference(case),
        settings.tuning,
        agent.detour,
        batch.trial_tubes[worker],
        batch.sketches[row],
        batch.blobs[row],
        batch.rows[worker],
        work,
    )
    return by_reference(scene)


@kernel
def _take_proposal(scene: Scene, proposal: Array) -> None:
    """Cut the proposal to the limits, and work out what it wishes for.

    A cut that the plant would make by itself is no intervention. It cuts at the velocity limit too, but only
    an exact state tells the shield how.
    """
    robot, motion, work, m = scene.case.robot, scene.case.motion, scene.work, scene.case.robot.inputs
    excess = (
        max(math.sqrt(dot(proposal, proposal, m)) / robot.input_radius, 1.0)
        if robot.input_radius < math.inf
        else 1.0
    )
    for j in range(m):
        work.asked[j] = min(max(proposal[j] / excess, robot.lower[j]), robot.upper[j])
        work.proposal[j] = min(max(work.asked[j], motion.lower[j]), motion.upper[j])
    if not robot.plant_cuts:
        copy(proposal, work.asked[:], m)
    elif robot.cut_is_known and dot(work.proposal, work.proposal, m) <= (1.0 + 1e-12) * robot.input_radius**2:
        copy(work.proposal, work.asked, m)
    if squared_distance(work.proposal, work.asked, m) > 0.0:
        finalise(robot, motion, work.proposal)
    foresee(robot, motion, work.proposal, work.wish)
    deflect(scene)


@kernel
def _offer(scene: Scene, probing: bool) -> int:
    """Choose an action. Without a detour it is proposed again, until it comes back as it is."""
    work, m, offer = scene.work, scene.case.robot.inputs, 0
    for again in range(1 if scene.tuning.detour or probing else _MOST_PROPOSALS):
        if again:
            copy(work.trial.action, work.proposal, m)
            foresee(scene.case.robot, scene.case.motion, work.proposal, work.wish)
            settle(scene)
        offer = choose(scene, probing)
        if squared_distance(work.trial.action, work.proposal, m) == 0.0:
            break
    return offer


@kernel
def _report(scene: Scene, action: Array, outcome: Outcome) -> None:
    """Write the action, the least barrier, and how far the action is from the proposal."""
    robot, estimates, squares = scene.case.robot, scene.case.obstacles.estimates, 0.0
    outcome.barrier = min(scene.work.site_barrier, FAR)
    outcome.empty_estimate, outcome.model_mismatch = False, scene.case.ledger.mismatch
    for slot in range(len(estimates)):
        outcome.empty_estimate |= estimates[slot].id != ABSENT and estimates[slot].restarted
        if scene.sketches[slot].located:
            outcome.barrier = min(outcome.barrier, scene.sketches[slot].barrier)
    for j in range(robot.inputs):
        action[j] = scene.case.plan.action[j]
        squares += ((action[j] - scene.work.asked[j]) / robot.input_limit[j]) ** 2
    outcome.correction, outcome.intervened = math.sqrt(squares), squares > 0.0


@entry
def step(  # noqa: PLR0913 - tuples are slow to take from Python
    rows: Array,
    states: Array,
    proposals: Array,
    ids: Array,
    seen: Array,
    measurements: Array,
    arrays: tuple[Any, Any],
    probing: bool,
) -> None:
    """Filter the proposals of the agents in ``rows``. For ``probing``, see ``choose``.

    After the fields of the ``Readings``, ``arrays`` has those of the ``Archive`` and the ``Batch``.
    """
    worker = rows[0]
    archive, batch = by_reference(Archive(*arrays[0])), Batch(*arrays[1])
    for row in rows:
        scene, outcome = _scene_of(batch, archive, row, worker), batch.outcomes[row]
        case, origin = scene.case, scene.case.motion.position
        look_ahead(case, states[row], batch.sent[row])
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
        write_site_rows(scene)
        status = filter_proposal(scene, archive, row, worker)
        offer = _offer(scene, probing)

        outcome.guarantee, outcome.stops_in_time = judge(case, offer)
        send(case, batch.sent[row], scene.tube)

        outcome.infeasible, outcome.solver_failed = status == INFEASIBLE, status == CAPPED
        note_progress(scene)
        _report(scene, batch.actions[row], outcome)
