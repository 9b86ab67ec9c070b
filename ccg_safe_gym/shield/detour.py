"""A sideways push that gets a blocked agent around a moving obstacle.

The nearest safe action to a head-on proposal is to back off, so a pursuer can drive an agent away from
its goal for ever. While moving obstacles keep costing progress, the point that is projected is therefore
moved to the side on which the agent is already passing. It acts only on proposals that are rejected, and
what comes of it is certified like any other action.

Half a turn gets round anything. If an obstacle that stays put is still in the way after that, the policy
wants to be where it stands, and the push fades until it moves.
"""

import math

from ccg_safe_gym._arrays import Array, Record
from ccg_safe_gym._jit import kernel
from ccg_safe_gym._linalg import copy, dot, normalise

_RESPONSE = 0.4
"""Seconds for which a second-order agent's input is taken to act."""
_GAIN = 2.5
"""Sideways speed for each unit of speed lost."""
_STALL_SECONDS = 0.25
_SIDE_MEMORY = 0.2
"""The sideways speed, in scales a second, that it takes to change sides."""
_FADE_FROM, _FADE_TO = 0.6 * math.pi, 1.1 * math.pi
_LEAST_TURN = 0.2
"""Smaller changes of bearing, in radians, are noise until they add up."""
_FORGIVEN_SECONDS = 5.0
"""Once nothing has been in the way for this long, every obstacle gets the full push again."""


@kernel
def foresee(settings: Record, agent: Record, action: Array, velocity: Array) -> None:
    """The velocity that holding ``action`` for a while leads to."""
    for i in range(settings.dimension):
        velocity[i] = agent.drift[i] + dot(agent.gain[i], action, settings.inputs)
        if settings.order == 2:
            limit = max(settings.cruise[i], abs(agent.velocity[i]))
            ahead = agent.velocity[i] + max(_RESPONSE, settings.dt) * velocity[i]
            velocity[i] = min(max(ahead, -limit), limit)


@kernel
def deflect(settings: Record, agent: Record, work: Record) -> None:
    """Write the proposal with the sideways push into ``work.deflected``."""
    n, wish, side = settings.dimension, work.wish, agent.side
    for i in range(n):
        # The last term breaks an exact tie.
        side[i] = (
            agent.course[i]
            + _SIDE_MEMORY * settings.scale * side[i]
            + 1e-3 * (wish[n - 1 - i] if i else -wish[n - 1])
        )
    along = dot(side, wish, n) / (dot(wish, wish, n) + 1e-300)
    for i in range(n):
        side[i] -= along * wish[i]
    length = math.sqrt(dot(side, side, n))
    for i in range(n):
        side[i] = side[i] / length if length > 1e-9 * settings.scale else 0.0
    push = (
        _GAIN * settings.detour * agent.stall / (max(_RESPONSE, settings.dt) if settings.order == 2 else 1.0)
    )
    for j in range(settings.inputs):
        pushed = work.proposal[j] + push * dot(agent.inverse_gain[j], side, n)
        work.deflected[j] = min(max(pushed, agent.lower[j]), agent.upper[j])


@kernel
def note_hindrance(settings: Record, agent: Record, slot: Record, work: Record) -> None:
    """Note that a moving obstacle is in the way, and how far round it the agent has gone in vain."""
    n, bearing, moved = settings.dimension, work.point, 0.0
    for i in range(n):
        moved += (agent.position[i] + slot.centre[i] - slot.parked_at[i]) ** 2
    copy(slot.centre, bearing, n)
    distance = normalise(bearing, n)
    if (agent.steps - agent.hindered_at - 1) * settings.dt > _FORGIVEN_SECONDS:
        agent.hindered_since = agent.steps
    if slot.hindered_at < agent.hindered_since or moved > max(slot.radius, distance) ** 2:
        slot.swept = 0.0
        for i in range(n):
            slot.parked_at[i], slot.bearing[i] = agent.position[i] + slot.centre[i], bearing[i]
    turn = math.acos(min(max(dot(bearing, slot.bearing, n), -1.0), 1.0))
    if turn > _LEAST_TURN:
        slot.swept += turn
        copy(bearing, slot.bearing, n)
    slot.hindered_at, agent.hindered_at, work.hindered = agent.steps, agent.steps, True
    work.patience = min(work.patience, max((_FADE_TO - slot.swept) / (_FADE_TO - _FADE_FROM), 0.0))


@kernel
def note_progress(settings: Record, agent: Record, action: Array, work: Record) -> None:
    """Track the speed along the wish that moving obstacles have lately cost."""
    n, wish, course = settings.dimension, work.wish, agent.course
    foresee(settings, agent, action, course)
    speed = math.sqrt(dot(wish, wish, n)) + 1e-300
    loss = max(speed - dot(course, wish, n) / speed, 0.0) * work.patience if work.hindered else 0.0
    agent.steps += 1
    agent.stall += min(settings.dt / _STALL_SECONDS, 1.0) * (loss - agent.stall)
