"""Finding an escape for an action, the nearest action that has one, and following the one that is kept."""

import math

from ccg_safe_gym._arrays import Array, Record
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot, multiply_transposed, squared_distance
from ccg_safe_gym.certified.proof.lead import aim, copy_plan, finalise, lay_out, least_gap, set_out
from ccg_safe_gym.certified.proof.margins import HEADROOM, TUBE
from ccg_safe_gym.certified.search.qp import SOLVED, solve, write_box
from ccg_safe_gym.certified.search.separation import certify

EXTRA_ROWS = 48
"""Room for the rows that moving an action towards the wish collects."""


@kernel
def cheapest(costs: Array, count: int) -> int:
    """Take the index of the least cost out of the list; -1 when none is left."""
    best = 0
    for k in range(count):
        if costs[k] < costs[best]:
            best = k
    if not costs[best] < math.inf:
        return -1
    costs[best] = math.inf
    return best


@kernel
def _escape_velocity(settings: Record, agent: Record, index: int, target: Array) -> None:
    """The escapes are: each heading at top speed, a stop, and the one that was last used."""
    if index < settings.heading_count:
        aim(settings, agent, settings.headings[index], 1.0, target)
    for i in range(settings.dimension if index >= settings.heading_count else 0):
        top = HEADROOM * settings.cruise[i]
        target[i] = 0.0 if index == settings.heading_count else min(max(agent.plan.target[i], -top), top)


@kernel
def _rank_escapes(settings: Record, agent: Record, velocity: Array, work: Record) -> int:
    """Cost each escape by its distance from ``velocity``, and return their number."""
    for index in range(settings.heading_count + 2):
        _escape_velocity(settings, agent, index, work.spare)
        work.costs[index] = squared_distance(work.spare, velocity, settings.dimension)
    return settings.heading_count + 2


@kernel
def find_escape(
    settings: Record, pool: Array, kinds: Array, agent: Record, slots: Array, work: Record
) -> bool:
    """Look for an escape after the action of ``work.trial``, starting with the one last used."""
    trial = work.trial
    _escape_velocity(settings, agent, settings.heading_count + 1, trial.target)
    if certify(settings, pool, kinds, agent, slots, trial, work):
        return True
    count = _rank_escapes(settings, agent, agent.plan.target, work) - 1
    for _ in range(count):
        _escape_velocity(settings, agent, cheapest(work.costs, count), trial.target)
        if certify(settings, pool, kinds, agent, slots, trial, work):
            return True
    return False


@kernel
def _breaches(settings: Record, agent: Record, slots: Array, rows: Array, count: int, work: Record) -> int:
    """Append a row, linear in the action, for each plane that ``work.trial`` breaks. Return the new count."""
    n, m, dt, trial = settings.dimension, settings.inputs, settings.dt, work.trial
    lay_out(settings, agent, trial, work.segments)
    for index in range(len(work.segments)):
        segment = work.segments[index]
        for k in range(len(slots) if segment.length > 0.0 else 0):
            if not slots[k].located:
                continue
            gap, s = least_gap(slots[k].planes[index], segment, n)
            if gap >= segment.margin:
                continue
            # How far the path moves, at the critical time, for each unit of the action's effect.
            lever = s if index == 0 else dt
            if settings.order == 2:
                turn = trial.steps * dt
                later = turn / 2 if index == 2 else s - s * s / (2 * turn)
                lever = s * s / 2 if index == 0 else dt * (dt / 2 + later)
            row = rows[min(count, len(rows) - 1)]
            multiply_transposed(agent.gain, slots[k].planes[index].normal, row, n, m)
            row[m] = dot(row, trial.action, m) + (3 * segment.margin - gap) / max(lever, 1e-9)
            count += 1
    return count


@kernel
def _approach(settings: Record, agent: Record, slots: Array, rows: Array, work: Record) -> None:
    """Move the action of the certified ``work.trial`` as near ``work.filtered`` as its planes allow."""
    m, action, anchor = settings.inputs, work.trial.action, work.anchor
    copy(action, anchor, m)
    copy(work.filtered, action, m)
    count = write_box(rows, agent.lower, agent.upper, m)
    for _ in range(4):
        finalise(settings, agent, action)
        before, count = count, _breaches(settings, agent, slots, rows, count, work)
        if count == before:
            return
        if count > len(rows) or solve(rows, count, m, work.filtered, 0.0, action, work.qp) != SOLVED:
            copy(work.filtered, action, m)
            break
    # The number of steps to the escape jumps with the action, which rows cannot show; so bisect.
    copy(action, work.spare, m)
    for _ in range(5):
        for j in range(m):
            action[j] = (anchor[j] + work.spare[j]) / 2
        finalise(settings, agent, action)
        copy(
            action,
            work.spare if _breaches(settings, agent, slots, rows, len(rows), work) > len(rows) else anchor,
            m,
        )
    copy(anchor, action, m)
    lay_out(settings, agent, work.trial, work.segments)


@kernel
def nearest_with_escape(
    settings: Record,
    pool: Array,
    kinds: Array,
    agent: Record,
    slots: Array,
    rows: Array,
    work: Record,
    wanted: int,
) -> bool:
    """Put into ``work.trial`` an action near ``work.filtered`` that has an escape.

    Escapes are tried from now, nearest ``work.wish`` first. The first ``wanted`` that hold are each moved
    towards the filtered action, and the nearest result wins.
    """
    trial, best = work.trial, work.best
    count = _rank_escapes(settings, agent, work.wish, work)
    least, found, current = math.inf, 0, False
    for _ in range(count):
        _escape_velocity(settings, agent, cheapest(work.costs, count), trial.target)
        set_out(settings, agent, trial, work.spare)
        current = False
        if not certify(settings, pool, kinds, agent, slots, trial, work):
            continue
        copy(trial.action, work.trial_anchor, settings.inputs)
        _approach(settings, agent, slots, rows, work)
        if trial.horizon < math.inf and not certify(settings, pool, kinds, agent, slots, trial, work):
            # A finite horizon cuts the segments differently once the action has moved.
            copy(work.trial_anchor, trial.action, settings.inputs)
            certify(settings, pool, kinds, agent, slots, trial, work)
        distance = squared_distance(trial.action, work.filtered, settings.inputs)
        if distance < least:
            least, current = distance, True
            copy_plan(settings, trial, best)
            copy(work.trial_anchor, work.best_anchor, settings.inputs)
        found += 1
        if found == wanted:
            break
    if found and not current:  # Later trials overwrote the winner's planes; its anchor gives them again.
        copy_plan(settings, best, trial)
        if trial.horizon == math.inf:
            copy(work.best_anchor, trial.action, settings.inputs)
        certify(settings, pool, kinds, agent, slots, trial, work)
        copy_plan(settings, best, trial)
        lay_out(settings, agent, trial, work.segments)
    return found > 0


@kernel
def keep(settings: Record, agent: Record, work: Record) -> None:
    """Keep the escape of ``work.trial``, whose path is in ``work.segments``."""
    kept, turn = agent.kept, work.segments[1]
    kept.valid, kept.steps, kept.followed, kept.horizon = True, work.trial.steps, 0, work.trial.horizon
    for i in range(settings.dimension):
        kept.position[i] = agent.position[i] + turn.position[i]
        kept.velocity[i], kept.target[i] = turn.velocity[i], work.trial.target[i]


@kernel
def follow(settings: Record, agent: Record, plan: Record) -> bool:
    """Write the action that tracks the kept escape. False if it has run out, or is out of reach.

    The feedback is deadbeat, so the rounding of each action is undone and never adds up.
    """
    kept, dt, n = agent.kept, settings.dt, settings.dimension
    if not kept.valid or (kept.followed + 2) * dt > kept.horizon:
        return False
    turning = min(kept.followed, kept.steps) * dt
    position_error, velocity_error, input_error = 0.0, 0.0, 0.0
    for stage in range(2):
        for i in range(n):
            rate = (kept.target[i] - kept.velocity[i]) / (kept.steps * dt) if kept.steps else 0.0
            place = kept.position[i] + turning * (kept.velocity[i] + rate * turning / 2)
            behind = place - agent.position[i] + (kept.followed * dt - turning) * kept.target[i]
            slower, reference = 0.0, kept.target[i]
            if settings.order == 2:
                slower = kept.velocity[i] + rate * turning - agent.velocity[i]
                reference = rate if kept.followed < kept.steps else 0.0
            if stage == 0:
                plan.action[i] = reference + (behind / dt + 1.5 * slower) / dt ** (settings.order - 1)
            else:
                position_error, velocity_error = position_error + behind**2, velocity_error + slower**2
                input_error += (plan.action[i] - reference) ** 2
        if stage == 0:
            finalise(settings, agent, plan.action)
    copy(kept.target, plan.target, n)
    kept.followed += 1
    plan.horizon = kept.horizon - kept.followed * dt
    stray = math.sqrt(position_error) + dt * math.sqrt(velocity_error)
    stray += dt**settings.order / settings.order * math.sqrt(input_error)
    kept.valid = stray <= 0.9 * TUBE * settings.scale
    kept.off_course = not kept.valid
    return kept.valid
