"""A sideways push that gets a blocked agent around a moving obstacle.

The nearest safe action to a head-on proposal is to back off, so a pursuer can drive an agent away from
its goal for ever. While moving obstacles keep costing progress, the point that is projected is therefore
moved to the side on which the agent is already passing. It acts only on proposals that are rejected, and
what comes of it is certified like any other action.
"""

import math

from ccg_safe_gym._arrays import Array, Record
from ccg_safe_gym._jit import kernel
from ccg_safe_gym._linalg import dot

_RESPONSE = 0.4
"""Seconds for which a second-order agent's input is taken to act."""
_GAIN = 2.5
"""Sideways speed for each unit of speed lost."""
_STALL_SECONDS = 0.25
_SIDE_MEMORY = 0.2
"""The sideways speed, in metres a second, that it takes to change sides."""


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
        side[i] = agent.course[i] + _SIDE_MEMORY * side[i] + 1e-3 * (wish[n - 1 - i] if i else -wish[n - 1])
    along = dot(side, wish, n) / (dot(wish, wish, n) + 1e-300)
    for i in range(n):
        side[i] -= along * wish[i]
    length = math.sqrt(dot(side, side, n))
    for i in range(n):
        side[i] = side[i] / length if length > 1e-9 else 0.0
    push = (
        _GAIN * settings.detour * agent.stall / (max(_RESPONSE, settings.dt) if settings.order == 2 else 1.0)
    )
    for j in range(settings.inputs):
        pushed = work.proposal[j] + push * dot(agent.inverse_gain[j], side, n)
        work.deflected[j] = min(max(pushed, agent.lower[j]), agent.upper[j])


@kernel
def note_progress(settings: Record, agent: Record, action: Array, hindered: bool, work: Record) -> None:
    """Track the speed along the wish that moving obstacles have lately cost."""
    n, wish, course = settings.dimension, work.wish, agent.course
    foresee(settings, agent, action, course)
    speed = math.sqrt(dot(wish, wish, n)) + 1e-300
    loss = max(speed - dot(course, wish, n) / speed, 0.0) if hindered else 0.0
    agent.stall += min(settings.dt / _STALL_SECONDS, 1.0) * (loss - agent.stall)
