"""From the QP's action to the one that is applied: the order in which plans are tried."""

import math

from ccg_safe_gym._arrays import Array, Record
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, squared_distance
from ccg_safe_gym.certified.estimation.estimate import ABSENT
from ccg_safe_gym.certified.proof.lead import finalise
from ccg_safe_gym.certified.search.detour import note_hindrance
from ccg_safe_gym.certified.search.escapes import EXTRA_ROWS, find_escape, follow, nearest_with_escape
from ccg_safe_gym.certified.search.steering import least_dangerous, steer

FAILED, PLANNED, FOLLOWING = range(3)
_OPEN_HORIZON = 2.0
"""The seconds of escape that are sought where no endless one is found."""
_ANCHORS = 2


@kernel
def _full_horizon(settings: Record, kinds: Array, agent: Record, slots: Array) -> float:
    """How long an escape is first sought for."""
    endless = settings.closed_world and not settings.outpaced
    for slot in slots:
        endless &= not slot.located or kinds[slot.estimate.kind].bounded
    for i in range(settings.dimension if settings.order == 2 and settings.is_integrator else 0):
        # Above the velocity limit, the cut would brake harder than an escape plans to.
        endless &= abs(agent.velocity[i]) <= (1.0 + 1e-6) * settings.velocity_limit[i]
    return settings.lookahead if endless or settings.lookahead < math.inf else _OPEN_HORIZON


@kernel
def choose(
    settings: Record,
    pool: Array,
    kinds: Array,
    agent: Record,
    slots: Array,
    rows: Array,
    work: Record,
    probing: bool,
) -> int:
    """Put the action and its escape into ``work.trial``. Return how, if at all, it is proved."""
    trial, m, spare_rows = work.trial, settings.inputs, rows[len(rows) - EXTRA_ROWS :]
    lost = False
    for slot in slots:
        lost |= slot.id != ABSENT and (slot.presumed or not slot.located)
    horizon = _full_horizon(settings, kinds, agent, slots)
    # No new plan can be proved against an obstacle that may be anywhere, but the kept one still holds.
    # Nor is an endless escape ever traded for a shorter one.
    if (lost or horizon < agent.kept.horizon == math.inf) and follow(settings, agent, trial):
        return FOLLOWING
    # Among obstacles that can outrun it, an agent that insists on a long escape never gets anywhere.
    insists = settings.lookahead < math.inf or not settings.outpaced
    while True:
        trial.horizon = max(horizon, settings.dt)
        copy(work.filtered, trial.action, m)
        if not probing and find_escape(settings, pool, kinds, agent, slots, work):
            return FAILED if lost else PLANNED
        if len(slots) and not kinds[slots[work.culprit].estimate.kind].static:
            note_hindrance(settings, agent, slots[work.culprit], work)
            if insists and squared_distance(work.filtered, work.proposal, m) == 0.0:
                copy(work.deflected, work.filtered, m)
                finalise(settings, agent, work.filtered)
        wanted = 1 if probing else _ANCHORS
        if insists and nearest_with_escape(settings, pool, kinds, agent, slots, spare_rows, work, wanted):
            return FAILED if lost else PLANNED
        if agent.kept.horizon == math.inf and follow(settings, agent, trial):
            return FOLLOWING
        if horizon <= _OPEN_HORIZON:
            break
        horizon = _OPEN_HORIZON
    if steer(settings, pool, kinds, agent, slots, rows, work):
        return FAILED if lost else PLANNED
    if follow(settings, agent, trial):
        return FOLLOWING
    least_dangerous(settings, kinds, agent, slots, rows, work)
    return FAILED
