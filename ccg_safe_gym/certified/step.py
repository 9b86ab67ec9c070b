"""One step of the certified method for a batch of agents: estimate, barrier rows, QP, escape."""

import math

from ccg_safe_gym._arrays import Array, Record
from ccg_safe_gym._compiled.jit import entry, kernel
from ccg_safe_gym._compiled.linalg import copy, normalise
from ccg_safe_gym.certified.estimation.estimate import ABSENT
from ccg_safe_gym.certified.estimation.fronts import bound_flow, cut_along
from ccg_safe_gym.certified.estimation.window import project, restart, update
from ccg_safe_gym.certified.proof.lead import copy_plan, finalise
from ccg_safe_gym.certified.search.choice import FAILED, FOLLOWING, PLANNED, choose
from ccg_safe_gym.certified.search.detour import deflect, foresee, note_hindrance, note_progress
from ccg_safe_gym.certified.search.escapes import keep
from ccg_safe_gym.certified.search.qp import CAPPED, INFEASIBLE, SOLVED, least_violation, solve, write_box
from ccg_safe_gym.certified.search.rows import find_nearest, shortfall, write_row
from ccg_safe_gym.certified.search.scene import ESCAPE, FAR, NONE, STEP
from ccg_safe_gym.sets.compiled import CENTRE, NO_SET, RADIUS

_TREND_SECONDS = 0.25
_CUTS_PER_STEP = 3


@kernel
def _freeze_integrator(settings: Record, state: Array, agent: Record) -> None:
    """Fill in what ``AgentModel.local_motion`` and ``input_box`` give for an integrator."""
    n = settings.dimension
    for i in range(n):
        limit = settings.input_limit[i]
        agent.position[i], agent.lower[i], agent.upper[i] = state[i], -limit, limit
        agent.gain[i, i] = agent.inverse_gain[i, i] = 1.0
        if settings.order == 2:
            agent.velocity[i] = velocity = state[n + i]
            agent.lower[i] = min(max((-settings.velocity_limit[i] - velocity) / settings.dt, -limit), limit)
            agent.upper[i] = min(max((settings.velocity_limit[i] - velocity) / settings.dt, -limit), limit)


@kernel
def _presume(kind: Record, slot: Record, agent: Record) -> None:
    """Where the estimate bounds no place or no speed, take the obstacle to stand where it last was.

    Nothing is certified then, but the agent neither drives into it nor flees from it at any distance.
    """
    estimate, n, vague = slot.estimate, kind.dimension, kind.unknown / 1e3
    position, rate, widest, fastest = estimate.position, estimate.rate, 0.0, estimate.drift_bound
    for i in range(n):
        widest, fastest = max(widest, position.half[i]), max(fastest, rate.half[i])
    slot.presumed = max(widest, fastest) >= vague
    if not slot.presumed:
        slot.located = True
        return
    if estimate.age == 0 and not slot.located:
        slot.located = kind.start_box[1, 0] - kind.start_box[0, 0] < vague and not estimate.restarted
        for i in range(n):
            low, high = kind.start_box[0, i], kind.start_box[1, i]
            slot.last_place[i], slot.last_half[i] = (low + high) / 2, (high - low) / 2
    remembered = slot.located and not position.measured
    slot.located |= widest < vague
    estimate.drift_bound = 0.0
    for i in range(n):
        if remembered:
            position.middle[i], position.half[i] = slot.last_place[i] - agent.position[i], slot.last_half[i]
        if rate.half[i] >= vague:
            rate.middle[i] = rate.half[i] = 0.0


@kernel
def _summarise(pool: Array, kind: Record, slot: Record, history: Array, agent: Record) -> None:
    """Project the estimate, and describe it as a moving disc for the heuristics."""
    estimate, n = slot.estimate, kind.dimension
    project(kind, estimate, history, agent.position)
    known = slot.located
    _presume(kind, slot, agent)
    position, rate = estimate.position, estimate.rate
    speeds = kind.push if kind.velocity == NO_SET else kind.velocity
    blend = max(1.0 / max(estimate.age, 1), min(kind.dt / _TREND_SECONDS, 1.0))
    widest, fastest = 0.0, 0.0
    for i in range(n):
        slot.centre[i] = position.middle[i] + pool[kind.body + CENTRE + i]
        slot.flow[i] = pool[speeds + CENTRE + i] + (rate.middle[i] if kind.velocity == NO_SET else 0.0)
        widest, fastest = max(widest, position.half[i]), max(fastest, rate.half[i])
        place = position.middle[i] + agent.position[i]
        if slot.presumed:
            slot.trend[i] = 0.0
        elif rate.measured and kind.inertial:
            slot.trend[i] = rate.middle[i]
        elif estimate.age == 0 or not known:
            slot.trend[i] = slot.trend[i] if estimate.restarted and known else 0.0
        else:
            slot.trend[i] += blend * ((place - slot.last_place[i]) / kind.dt - slot.trend[i])
        slot.last_place[i], slot.last_half[i] = place, position.half[i]
    slot.radius = pool[kind.body + RADIUS] + widest
    slot.spread = pool[speeds + RADIUS] + (fastest if kind.velocity == NO_SET else 0.0)


@kernel
def _write_rows(
    settings: Record, pool: Array, kinds: Array, agent: Record, slots: Array, rows: Array, work: Record
) -> None:
    """Write the box, and a row for each obstacle that some input could get too near."""
    n = settings.dimension
    work.row_count = write_box(rows, agent.lower, agent.upper, settings.inputs)
    for slot in slots:
        slot.row = -1
        if not slot.located:
            continue
        kind, row = kinds[slot.estimate.kind], rows[work.row_count]
        for i in range(n):
            slot.nearest.normal[i] = -slot.centre[i]
        normalise(slot.nearest.normal, n)
        bound_flow(pool, kind, slot.estimate, settings.dt, slot.nearest, work.witness)
        slot.barrier, binding = write_row(settings, agent, kind, slot, row)
        if binding:
            find_nearest(settings, pool, kind, slot, work)
            slot.barrier = write_row(settings, agent, kind, slot, row)[0]
            slot.row = work.row_count
            work.row_count += 1


@kernel
def _filter(
    settings: Record,
    pool: Array,
    kinds: Array,
    agent: Record,
    slots: Array,
    histories: Array,
    multipliers: Array,
    stages: Array,
    rows: Array,
    work: Record,
    outcome: Record,
) -> None:
    """Put the proposal through the rows into ``work.filtered``.

    The window is consulted only for a row that the proposal breaks: most steps need no solve.
    """
    m, cuts, met, work.hindered, work.patience = settings.inputs, 0, True, False, 1.0
    for k in range(len(slots)):
        slot = slots[k]
        if slot.row < 0 or shortfall(rows[slot.row], work.proposal, m) <= 0.0:
            continue
        kind, estimate, plane = kinds[slot.estimate.kind], slot.estimate, slot.nearest
        if cuts < _CUTS_PER_STEP and not slot.presumed:
            cuts += 1
            window, scratch = histories[k], work.estimation
            if not cut_along(
                pool,
                kind,
                estimate,
                window,
                multipliers[k],
                agent.position,
                plane.normal,
                stages,
                scratch,
                work.witness,
            ):
                restart(kind, estimate, window, scratch)
                _summarise(pool, kind, slot, window, agent)
            bound_flow(pool, kind, estimate, settings.dt, plane, work.witness)
            slot.barrier = write_row(settings, agent, kind, slot, rows[slot.row])[0]
        if shortfall(rows[slot.row], work.proposal, m) > 0.0:
            met = False
            if not kind.static:
                note_hindrance(settings, agent, slot, work)
    copy(work.proposal, work.filtered, m)
    if not met:
        status = solve(rows, work.row_count, m, work.deflected, 0.0, work.filtered, work.qp)
        outcome.infeasible, outcome.solver_failed = status == INFEASIBLE, status == CAPPED
        if status != SOLVED:
            least_violation(rows, work.row_count, m, work.deflected, work.filtered, work.qp)
        finalise(settings, agent, work.filtered)


@kernel
def _conclude(
    settings: Record, agent: Record, how: int, probing: bool, work: Record, outcome: Record
) -> None:
    """Say what is guaranteed, and keep the escape."""
    if outcome.empty_estimate or not agent.deviation >= 0.0:
        how = FAILED
    endless = work.trial.horizon == math.inf and (settings.is_integrator or probing)
    outcome.guarantee = NONE if how == FAILED else ESCAPE if endless else STEP
    outcome.following = agent.kept.valid = how == FOLLOWING
    if how == PLANNED and settings.is_integrator:
        keep(settings, agent, work)
    copy_plan(settings, work.trial, agent.plan)
    note_progress(settings, agent, work.trial.action, work)


@entry
def step(
    batch: Array,
    states: Array,
    proposals: Array,
    ids: Array,
    seen: Array,
    measurements: Array,
    probing: bool,
    all_settings: Array,
    pool: Array,
    kinds: Array,
    agents: Array,
    all_slots: Array,
    histories: Array,
    multipliers: Array,
    all_stages: Array,
    all_rows: Array,
    works: Array,
    actions: Array,
    outcomes: Array,
) -> None:
    """Filter the proposals of the agents in ``batch``.

    ``probing`` asks what can be guaranteed whatever is proposed, and so tries only escapes that start now.
    """
    settings, stages, rows, work = all_settings[0], all_stages[batch[0]], all_rows[batch[0]], works[batch[0]]
    m = settings.inputs
    for b in batch:
        agent, slots, outcome = agents[b], all_slots[b], outcomes[b]
        outcome.infeasible = outcome.solver_failed = outcome.empty_estimate = False
        if settings.is_integrator:
            _freeze_integrator(settings, states[b], agent)
        work.culprit, agent.kept.off_course = 0, False
        for k in range(len(slots)):
            slot, kind, window = slots[k], kinds[slots[k].estimate.kind], histories[b, k]
            if ids[b, k] != slot.id:
                slot.id, slot.estimate.age, slot.located, slot.hindered_at = ids[b, k], -1, False, -1
                agent.kept.valid &= slot.id == ABSENT
            if slot.id != ABSENT:
                y, cuts, scratch = measurements[b, k], multipliers[b, k], work.estimation
                update(pool, kind, slot.estimate, window, cuts, seen[b, k], y, stages, scratch)
                _summarise(pool, kind, slot, window, agent)

        cut = False
        for j in range(m):
            work.proposal[j] = min(max(proposals[b, j], agent.lower[j]), agent.upper[j])
            cut |= work.proposal[j] != proposals[b, j]
        if cut and not settings.plant_cuts:
            finalise(settings, agent, work.proposal)
        foresee(settings, agent, work.proposal, work.wish)
        deflect(settings, agent, work)
        _write_rows(settings, pool, kinds, agent, slots, rows, work)
        _filter(
            settings, pool, kinds, agent, slots, histories[b], multipliers[b], stages, rows, work, outcome
        )
        outcome.barrier = FAR
        for slot in slots:
            outcome.empty_estimate |= slot.id != ABSENT and slot.estimate.restarted
            outcome.barrier = min(outcome.barrier, slot.barrier) if slot.located else outcome.barrier
        agent.kept.valid &= not outcome.empty_estimate

        how = choose(settings, pool, kinds, agent, slots, rows, work, probing)
        _conclude(settings, agent, how, probing, work, outcome)
        squares = 0.0
        for j in range(m):
            actions[b, j] = work.trial.action[j]
            asked = work.proposal[j] if settings.plant_cuts else proposals[b, j]
            squares += ((actions[b, j] - asked) / settings.input_limit[j]) ** 2
        outcome.correction, outcome.intervened = math.sqrt(squares), squares > 0.0
