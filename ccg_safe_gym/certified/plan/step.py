"""The entry of the second step: from each agent's brief to its offer."""

from typing import Any, NamedTuple

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry, kernel, spliced
from ccg_safe_gym._compiled.linalg import copy, squared_distance
from ccg_safe_gym._compiled.records import Records
from ccg_safe_gym._compiled.references import by_reference
from ccg_safe_gym.certified.estimate import records
from ccg_safe_gym.certified.known import Brief, Case, Offer, Offers, Scratch, Views
from ccg_safe_gym.certified.plan.choice import choose
from ccg_safe_gym.certified.plan.detour import deflect, note_progress
from ccg_safe_gym.certified.plan.forecasts import update_forecast
from ccg_safe_gym.certified.plan.hints.seam import foresee, prepare
from ccg_safe_gym.certified.plan.projection import Windows, filter_proposal, settle
from ccg_safe_gym.certified.plan.qp import CAPPED, INFEASIBLE
from ccg_safe_gym.certified.plan.rows import write_rows
from ccg_safe_gym.certified.plan.scene import Detour, Forecast, Scene, Tuning, Work
from ccg_safe_gym.certified.plan.wall_rows import write_wall_rows
from ccg_safe_gym.certified.robots.tube import copy_plan
from ccg_safe_gym.models.readings import ABSENT

_MOST_PROPOSALS = 6


class Memory(NamedTuple):
    """The planner's own arrays. Each after the first has a row for each agent.

    From ``rows`` on they are working space, and a thread uses that of its first agent.
    """

    tunings: Records[Tuning]
    detours: Records[Detour]
    forecasts: Records[Records[Forecast]]
    clusters: Records[Records[Forecast]]
    rows: Array
    works: Records[Work]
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
        views.free_spaces[row],
    )
    scene = Scene(
        robot.kind,
        by_reference(case),
        own.tunings[0],
        own.detours[row],
        offers.fronts[row],
        own.forecasts[row],
        own.clusters[row],
        own.rows[worker],
        own.works[worker],
    )
    return by_reference(scene)


@kernel
def _take_brief(scene: Scene) -> None:
    """Forecast the obstacles, and work out what the proposal wishes for."""
    case, work, (sets, kinds, estimates) = scene.case, scene.work, scene.case.obstacles
    work.blocker, work.too_fast = 0, False
    prepare(scene)
    for slot in range(len(estimates)):
        estimate = estimates[slot]
        if estimate.id == ABSENT:
            scene.forecasts[slot].located = False
        else:
            update_forecast(sets, kinds[estimate.kind], estimate, case.motion.position, scene.forecasts[slot])
    copy(case.ledger.proposal, work.proposal, case.robot.inputs)
    foresee(scene, work.proposal, work.wish)
    deflect(scene)


@kernel
def _make_offer(scene: Scene, probing: bool, offer: Offer) -> None:
    """Choose an action. Without a detour it is proposed again, until it comes back as it is."""
    work, trial, m = scene.work, scene.case.plan, scene.case.robot.inputs
    for again in range(1 if scene.tuning.detour or probing else _MOST_PROPOSALS):
        if again:
            copy(trial.action, work.proposal, m)
            foresee(scene, work.proposal, work.wish)
            settle(scene)
        offer.request = choose(scene, probing)
        if squared_distance(trial.action, work.proposal, m) == 0.0:
            break
    copy_plan(scene.case.robot, trial, offer.plan)
    offer.barrier = work.wall_barrier
    for forecast in scene.forecasts:
        if forecast.located:
            offer.barrier = min(offer.barrier, forecast.barrier)


@entry
def plan(arrays: tuple[Any, Any, Any, Any], first: int, last: int, probing: bool) -> None:
    """``arrays`` has the fields of the ``Views``, the ``Brief``, the ``Offers`` and the ``Memory``.

    For ``probing``, see ``choose``.
    """
    views, brief, offers, own = Views(*arrays[0]), Brief(*arrays[1]), Offers(*arrays[2]), Memory(*arrays[3])
    worker = first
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
        status = filter_proposal(scene, windows, offer)
        offer.infeasible, offer.solver_failed = status == INFEASIBLE, status == CAPPED
        _make_offer(scene, probing, offer)
        note_progress(scene)
