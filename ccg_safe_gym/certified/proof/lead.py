"""A plan is an action held for one interval and then an escape. This is its path and its gap to a plane."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array, Record
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot
from ccg_safe_gym.certified.estimation.fronts import plane_motion, saturation
from ccg_safe_gym.certified.proof.margins import HEADROOM, PROVED_GAP


@kernel
def braking(settings: Record, agent: Record, change: Array) -> float:
    """The time in which the inputs can make this change of velocity, with their headroom kept."""
    n, time = settings.dimension, 1e-300
    for j in range(settings.inputs):
        limit = settings.input_limit[j]
        spare = max(HEADROOM * limit - abs(dot(agent.inverse_gain[j], agent.drift, n)), 0.1 * limit)
        time = max(time, abs(dot(agent.inverse_gain[j], change, n)) / spare)
    return time


@kernel
def finalise(settings: Record, agent: Record, action: Array) -> None:
    """Make ``action`` exactly what the plant will receive: within the box, and rounded if it is to be."""
    for j in range(settings.inputs):
        value, unit = min(max(action[j], agent.lower[j]), agent.upper[j]), settings.unit[j]
        if unit:
            rounded = np.float32(value / unit)
            if not agent.lower[j] <= rounded * unit <= agent.upper[j]:
                inwards = math.copysign(math.inf, agent.upper[j] - rounded * unit)
                rounded = np.nextafter(rounded, np.float32(inwards))
            value = rounded * unit
        action[j] = value


@kernel
def copy_plan(settings: Record, source: Record, target: Record) -> None:
    """Copy a plan."""
    target.steps, target.horizon = source.steps, source.horizon
    copy(source.action, target.action, settings.inputs)
    copy(source.target, target.target, settings.dimension)


@kernel
def aim(settings: Record, agent: Record, heading: Array, share: float, target: Array) -> None:
    """Write the velocity along ``heading`` that takes ``share`` of the agent's top speed."""
    n, scale = settings.dimension, 0.0
    if settings.order == 1:
        scale = braking(settings, agent, heading)
    for i in range(n if settings.order == 2 else 0):
        scale = max(scale, abs(heading[i]) / (HEADROOM * settings.cruise[i]))
    for i in range(n):
        target[i] = share * heading[i] / scale if scale > 1e-200 else 0.0


@kernel
def set_out(settings: Record, agent: Record, plan: Record, spare: Array) -> None:
    """Make the plan's action the first move of its own escape."""
    n, time = settings.dimension, 1.0
    for i in range(n):
        spare[i] = plan.target[i] - agent.velocity[i]
    if settings.order == 2:
        time = max(braking(settings, agent, spare), settings.dt)
    for i in range(n):
        spare[i] = spare[i] / time - agent.drift[i]
    for j in range(settings.inputs):
        plan.action[j] = dot(agent.inverse_gain[j], spare, n)
    finalise(settings, agent, plan.action)


@kernel
def lay_out(settings: Record, agent: Record, plan: Record, segments: Array) -> None:
    """Write the plan's path, relative to the agent, and its number of steps."""
    n, dt, hold, turn, cruise = settings.dimension, settings.dt, segments[0], segments[1], segments[2]
    for i in range(n):
        response = agent.drift[i] + dot(agent.gain[i], plan.action, settings.inputs)
        hold.position[i] = 0.0
        hold.velocity[i], hold.acceleration[i] = response, 0.0
        if settings.order == 2:
            hold.velocity[i], hold.acceleration[i] = agent.velocity[i], response
        turn.position[i] = dt * (hold.velocity[i] + dt / 2 * hold.acceleration[i])
        turn.velocity[i] = hold.velocity[i] + dt * hold.acceleration[i]
        turn.acceleration[i] = plan.target[i] - turn.velocity[i]
    plan.steps = 0
    if settings.order == 2:
        plan.steps = max(math.ceil(min(braking(settings, agent, turn.acceleration) / dt, 1e15)), 1)
    duration = plan.steps * dt
    for i in range(n):
        cruise.position[i] = turn.position[i] + duration * (turn.velocity[i] + plan.target[i]) / 2
        cruise.velocity[i], cruise.acceleration[i] = plan.target[i], 0.0
        turn.acceleration[i] /= max(duration, dt)
    hold.start, turn.start, cruise.start = 0.0, dt, dt + duration
    hold.length, turn.length = dt, min(duration, plan.horizon - dt)
    cruise.length = plan.horizon - cruise.start
    hold.deviation = agent.deviation if agent.deviation > 0.0 else 0.0
    # Twice the gap is asked for, so that the checker's own rounding cannot overturn a proof.
    hold.margin = turn.margin = cruise.margin = 2 * PROVED_GAP * settings.scale
    turn.pad = cruise.pad = hold.deviation * dt**2 / 2


@kernel
def least_gap(plane: Record, segment: Record, n: int) -> tuple[float, float]:
    """The exact minimum over the segment of the agent's lead on the plane, and when in it that is taken.

    The lead is one parabola until the plane reaches its top speed, and another after that.
    """
    position = dot(plane.normal, segment.position, n) - segment.pad
    velocity = dot(plane.normal, segment.velocity, n)
    acceleration = dot(plane.normal, segment.acceleration, n) - segment.deviation
    switch = min(max(saturation(plane) - segment.start, 0.0), segment.length)
    least, when = math.inf, 0.0
    for piece in range(2 if switch < segment.length else 1):
        begin, length = (switch, segment.length - switch) if piece else (0.0, switch)
        reach, speed = plane_motion(plane, segment.start + begin)
        slope = velocity + acceleration * begin - speed
        bend = acceleration if piece else acceleration - plane.acceleration
        if length == math.inf:
            if not (bend >= 0.0 and slope >= 1e-8 * (abs(velocity) + abs(speed))):
                return -math.inf, math.inf
            s = 0.0
        elif bend > 0.0:
            s = min(max(-slope / bend, 0.0), length)
        else:
            s = length if slope + bend * length / 2 < 0.0 else 0.0
        gap = position + begin * (velocity + acceleration * begin / 2) - reach + s * (slope + bend * s / 2)
        if math.isnan(gap):
            return -math.inf, 0.0
        if gap < least:
            least, when = gap, begin + s
    return least, when
