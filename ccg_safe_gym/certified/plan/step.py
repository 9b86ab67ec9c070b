"""The entry of the second step: from each agent's brief to its offer."""

from typing import Any, NamedTuple

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry, kernel, spliced
from ccg_safe_gym._compiled.linalg import copy, normalise, squared_distance
from ccg_safe_gym._compiled.records import Records
from ccg_safe_gym._compiled.references import by_reference
from ccg_safe_gym.certified.estimate import records
from ccg_safe_gym.certified.known import NEW_PLAN, UNEXPLAINED, Brief, Case, Offer, Offers, Scratch, Views
from ccg_safe_gym.certified.plan.blame import blame
from ccg_safe_gym.certified.plan.choice import choose
from ccg_safe_gym.certified.plan.clusters import place_clusters
from ccg_safe_gym.certified.plan.forecasts import update_forecast
from ccg_safe_gym.certified.plan.hints.seam import foresee, prepare
from ccg_safe_gym.certified.plan.outlook import look_out
from ccg_safe_gym.certified.plan.projection import Windows, filter_proposal, project, settle
from ccg_safe_gym.certified.plan.qp import CAPPED, INFEASIBLE
from ccg_safe_gym.certified.plan.rows import write_rows
from ccg_safe_gym.certified.plan.sampler import note_course, sample
from ccg_safe_gym.certified.plan.samples import Course, Outlook, Samples
from ccg_safe_gym.certified.plan.scene import Forecast, Scene, Tuning, Work
from ccg_safe_gym.certified.plan.wall_rows import write_wall_rows
from ccg_safe_gym.certified.robots.tube import copy_plan
from ccg_safe_gym.models.readings import ABSENT

FILTERING, PROBING, PILOTING = range(3)
"""What the planner is asked for: a safe action near the proposal, the guarantee that holds whatever is
proposed, or the best sample on the way to a goal."""
_MOST_PROPOSALS = 6


class Memory(NamedTuple):
    """The planner's own arrays. Each after the second has a row for each agent.

    From ``rows`` on they are working space, and a thread uses that of its first agent.
    """

    tunings: Records[Tuning]
    noise: Array
    courses: Records[Course]
    forecasts: Records[Records[Forecast]]
    clusters: Records[Records[Forecast]]
    rows: Array
    works: Records[Work]
    outlooks: Records[Outlook]
    samples: Records[Samples]
    scratches: Records[Scratch]
    histories: Array
    stages: Records[Records[records.Stage]]
    window_scratches: Records[records.Scratch]


@spliced
def _scene_of(views: Views, brief: Brief, offers: Offers, own: Memory, row: int, worker: int) -> Scene:
    robot, agent, scratch = views.robots[0], brief.agents[row], own.scratches[worker]
    obstacles = records.Obstacles(views.sets, views.kinds, brief.estimates[row])
    static_map, tube = views.static_maps[min(row, len(views.static_maps) - 1)], brief.tubes[row]
    case = Case(
        robot,
        agent.motion,
        obstacles,
        agent.ledger,
        scratch.plan,
        tube,
        scratch,
        static_map,
        views.free_spaces[row, 0],
        views.free_spaces[row, -1],
    )
    scene = Scene(
        robot.kind,
        by_reference(case),
        own.tunings[0],
        own.courses[row],
        offers.fronts[row],
        own.forecasts[row],
        own.clusters[row],
        own.rows[worker],
        own.works[worker],
        own.outlooks[worker],
        own.samples[worker],
        own.noise,
    )
    return by_reference(scene)


@kernel
def _take_brief(scene: Scene) -> None:
    """Forecast the obstacles, and work out what the proposal wishes for."""
    case, work, (sets, kinds, estimates) = scene.case, scene.work, scene.case.obstacles
    work.blocker, work.too_fast, work.cause.source = 0, False, UNEXPLAINED
    prepare(scene)
    for slot in range(len(estimates)):
        estimate = estimates[slot]
        if estimate.id == ABSENT:
            scene.forecasts[slot].located = False
        else:
            update_forecast(sets, kinds[estimate.kind], estimate, case.motion.position, scene.forecasts[slot])
    copy(case.ledger.proposal, work.proposal, case.robot.inputs)
    foresee(scene, work.proposal, work.wish)
    place_clusters(scene)


@kernel
def _make_offer(scene: Scene, offer: Offer) -> None:
    """Choose an action. Without a detour it is proposed again, until it comes back as it is."""
    work, trial, m = scene.work, scene.case.plan, scene.case.robot.inputs
    for again in range(1 if scene.tuning.detour or work.probing else _MOST_PROPOSALS):
        if again:
            copy(trial.action, work.proposal, m)
            foresee(scene, work.proposal, work.wish)
            settle(scene)
        offer.request = choose(scene)
        if squared_distance(trial.action, work.proposal, m) == 0.0:
            break
    copy_plan(scene.case.robot, trial, offer.plan)
    blame(scene, offer.request != NEW_PLAN)
    offer.barrier, offer.cause = work.wall_barrier, work.cause
    for forecast in scene.forecasts:
        if forecast.located:
            offer.barrier = min(offer.barrier, forecast.barrier)


@kernel
def _pilot(scene: Scene, offer: Offer) -> None:
    """Offer the best sample as it is. The caller has written the aim, as a place in the world."""
    course, robot, wish = scene.course, scene.case.robot, scene.work.wish
    for i in range(robot.dimension):
        wish[i] = course.aim[i] = course.aim[i] - scene.case.motion.position[i]
    speed = min(normalise(wish, robot.dimension) / robot.dt, scene.tuning.cruise[0])
    for i in range(robot.dimension):
        wish[i] *= speed
    look_out(scene)
    sample(scene, scene.tuning.floor and not scene.tuning.endless)
    project(scene, scene.work.choices[0], scene.case.plan.action, False)
    copy(scene.case.plan.action, offer.plan.action, robot.inputs)


@entry
def plan(arrays: tuple[Any, Any, Any, Any], first: int, last: int, worker: int, task: int) -> None:
    """``arrays`` has the fields of the ``Views``, the ``Brief``, the ``Offers`` and the ``Memory``."""
    views, brief, offers, own = Views(*arrays[0]), Brief(*arrays[1]), Offers(*arrays[2]), Memory(*arrays[3])
    room = own.histories[worker], own.stages[worker], own.window_scratches[worker]
    for row in range(first, last):
        if not brief.agents[row].ledger.due:
            continue
        brief.agents[row].ledger.due = False
        scene, offer = _scene_of(views, brief, offers, own, row, worker), offers.offers[row]
        windows = by_reference(
            Windows(views.histories[row], room[0], offers.multipliers[row], room[1], room[2])
        )
        _take_brief(scene)
        write_rows(scene)
        write_wall_rows(scene)
        if task == PILOTING:
            _pilot(scene, offer)
        else:
            status, scene.work.probing = filter_proposal(scene, windows, offer), task == PROBING
            offer.infeasible, offer.solver_failed = status == INFEASIBLE, status == CAPPED
            _make_offer(scene, offer)
        note_course(scene)
