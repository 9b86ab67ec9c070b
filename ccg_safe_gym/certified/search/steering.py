"""Steering when no full escape exists: candidate velocities are ranked by the obstacles' likely motion.

The ranking is a heuristic and proves nothing. The best candidate that can be certified is applied.
"""

import math

from ccg_safe_gym._arrays import Array, Record
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot, squared_distance
from ccg_safe_gym.certified.proof.lead import aim, braking, set_out
from ccg_safe_gym.certified.search.detour import foresee
from ccg_safe_gym.certified.search.escapes import cheapest, find_escape
from ccg_safe_gym.certified.search.rows import shortfall
from ccg_safe_gym.certified.search.separation import certify

_SPEEDS = 3
_ANTICIPATION = 2.3
"""Seconds for which the likely motion is trusted."""
_BERTH, _BERTH_RATE = 0.28, 0.1
"""The clearance wanted from a likely position, in scales, and its growth in each second."""
_RISK, _BREACH, _STEADINESS = 20.0, 1.2, 0.35
"""The weights of a near miss, of a broken row and of a change of course; leaving the wish has 1."""
_CERTAIN, _AVOIDABLE = 1e12, 10.0
"""On a step with no proof, the weights of a static obstacle's broken row, and of one that could be met."""
_SOON = 0.4
"""A near miss this many seconds away weighs half as much as one now."""
_REACTION = 0.3
"""Seconds added to the time to stop, to give the first horizon tried."""
_TOLERATED = 0.3
"""A longer escape is worth this much more cost."""


@kernel
def _candidate(settings: Record, agent: Record, index: int, work: Record) -> None:
    """Write a candidate into ``work.trial``: the QP's action, a stop, or a heading at some speed."""
    trial = work.trial
    if index == 0:
        copy(work.filtered, trial.action, settings.inputs)
        foresee(settings, agent, trial.action, trial.target)
        return
    share = ((index - 2) % _SPEEDS + 1) / _SPEEDS if index > 1 else 0.0
    aim(settings, agent, settings.headings[max(index - 2, 0) // _SPEEDS], share, trial.target)
    set_out(settings, agent, trial, work.spare)


@kernel
def _danger(settings: Record, kinds: Array, slots: Array, rows: Array, work: Record) -> float:
    """Weigh the likely near misses of ``work.trial``, and its breach of the barrier rows."""
    n, m, velocity, cost = settings.dimension, settings.inputs, work.trial.target, 0.0
    breach = 0.0
    for slot in slots:
        if slot.row >= 0:
            breach = max(breach, shortfall(rows[slot.row], work.trial.action, m))
        if not slot.located or kinds[slot.estimate.kind].static:
            continue
        squares, along, apart = 1e-9 * settings.scale**2, 0.0, 0.0
        for i in range(n):
            relative = slot.trend[i] - velocity[i]
            squares, along = squares + relative**2, along + slot.centre[i] * relative
            apart += slot.centre[i] ** 2
        t = min(max(-along / squares, settings.dt), _ANTICIPATION)
        miss = math.sqrt(max(apart + t * (2.0 * along + t * squares), 0.0))
        intrusion = (slot.radius - miss) / settings.scale + _BERTH + _BERTH_RATE * t
        if intrusion > 0.0:
            cost += _RISK * intrusion**2 / (_SOON + t)
    return cost + _BREACH * breach * math.sqrt(m / dot(settings.input_limit, settings.input_limit, m))


@kernel
def steer(
    settings: Record, pool: Array, kinds: Array, agent: Record, slots: Array, rows: Array, work: Record
) -> bool:
    """Choose ``work.trial``. False if no candidate is safe even for one step."""
    n, count, trial = settings.dimension, 2 + _SPEEDS * settings.heading_count, work.trial
    for index in range(count):
        _candidate(settings, agent, index, work)
        change = squared_distance(trial.target, work.wish, n)
        change += _STEADINESS * squared_distance(trial.target, agent.course, n)
        work.ranking[index] = change * n / dot(settings.cruise, settings.cruise, n)
        work.ranking[index] += _danger(settings, kinds, slots, rows, work)
    horizon = max(_REACTION, settings.dt) + (
        braking(settings, agent, agent.velocity) if settings.order == 2 else 0.0
    )
    while True:
        last = horizon <= settings.dt
        trial.horizon = max(horizon, settings.dt)
        copy(work.ranking, work.queue, count)
        first = cheapest(work.queue, count)
        index = first
        while index >= 0 and (last or work.ranking[index] <= work.ranking[first] + _TOLERATED):
            _candidate(settings, agent, index, work)
            if certify(settings, pool, kinds, agent, slots, trial, work):
                return True
            if index == first and not last and find_escape(settings, pool, kinds, agent, slots, work):
                return True
            index = cheapest(work.queue, count)
        if last:
            return False
        horizon /= 2


@kernel
def _folly(settings: Record, kinds: Array, agent: Record, slots: Array, rows: Array, work: Record) -> float:
    """Weigh how ``work.trial`` breaks the rows of static obstacles, and others that some input could meet."""
    m, cost = settings.inputs, 0.0
    for slot in slots:
        if slot.row < 0:
            continue
        row, best = rows[slot.row], 0.0
        for j in range(m):
            best += max(row[j] * agent.lower[j], row[j] * agent.upper[j])
        weight = _CERTAIN if kinds[slot.estimate.kind].static else _AVOIDABLE if best >= row[m] else 0.0
        cost = max(cost, weight * shortfall(row, work.trial.action, m))
    return cost / math.sqrt(dot(settings.input_limit, settings.input_limit, m))


@kernel
def least_dangerous(
    settings: Record, kinds: Array, agent: Record, slots: Array, rows: Array, work: Record
) -> None:
    """Put the candidate of least danger into ``work.trial``, whatever was proposed.

    A collision that may happen is no reason for one that will: the rows of static obstacles come first, and
    a row that can be met is not hidden behind one that cannot.
    """
    count = 2 + _SPEEDS * settings.heading_count
    for index in range(count):
        _candidate(settings, agent, index, work)
        work.queue[index] = _danger(settings, kinds, slots, rows, work)
        work.queue[index] += _folly(settings, kinds, agent, slots, rows, work)
    _candidate(settings, agent, max(cheapest(work.queue, count), 0), work)
