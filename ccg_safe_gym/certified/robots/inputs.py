"""The limits on a robot's input, and its rounding on the way to the plant."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.certified.robots.interface import Motion, Robot
from ccg_safe_gym.models.limits import HEADROOM, velocity_cut

_velocity_cut = inlined(velocity_cut)


@kernel
def freeze_direct(robot: Robot, motion: Motion) -> None:
    """Freeze a robot whose state starts with its position and whose gain is the identity.

    It writes all but ``drift`` and ``deviation``, with the ``pad`` and ``spread`` of a robot without drift.
    So call it first, and then correct those.
    """
    for i in range(robot.dimension):
        motion.position[i], motion.gain[i, i], motion.inverse_gain[i, i] = motion.start.state[i], 1.0, 1.0
        motion.lower[i], motion.upper[i] = robot.lower[i], robot.upper[i]
    motion.pad, motion.spread = motion.start.uncertainty.position, robot.push


@kernel
def cut_to_velocity_limit(robot: Robot, motion: Motion, span: float, margin: float) -> None:
    """Narrow the box to the inputs that keep ``v + span (drift + u)`` inside the limit by ``margin``."""
    for i in range(robot.dimension):
        velocity, limit = motion.velocity[i], robot.velocity_limit[i]
        top = limit - margin if margin < limit else 0.0 if limit < math.inf else limit  # NaN leaves no room.
        lower, upper, drift = robot.lower[i], robot.upper[i], motion.drift[i]
        motion.lower[i] = _velocity_cut(velocity, -top, span, lower, upper, drift, 1.0)
        motion.upper[i] = _velocity_cut(velocity, top, span, lower, upper, drift, 1.0)


@kernel
def leaves_room(robot: Robot, action: Array, reserve: float) -> bool:
    """Whether every input within ``reserve`` of ``action`` is admissible, with the headroom to spare."""
    share = HEADROOM + 1e-12
    within = math.sqrt(dot(action, action, robot.inputs)) + reserve <= share * robot.input_radius
    for j in range(robot.inputs):
        within &= share * robot.lower[j] + reserve <= action[j] <= share * robot.upper[j] - reserve
    return within


@kernel
def _shorten(robot: Robot, lower: Array, upper: Array, action: Array) -> None:
    """Bring an action of the box inside the round limit, towards the box's point nearest zero."""
    radius, along, squares, base = (1.0 - 3e-7) * robot.input_radius, 0.0, 0.0, 0.0
    for j in range(robot.inputs):
        nearest = min(max(0.0, lower[j]), upper[j])
        along, squares = along + nearest * (action[j] - nearest), squares + (action[j] - nearest) ** 2
        base += nearest**2
    share = 0.0
    if base < radius**2:
        share = (math.sqrt(along**2 + squares * (radius**2 - base)) - along) / squares
    for j in range(robot.inputs):
        nearest = min(max(0.0, lower[j]), upper[j])
        action[j] = (
            nearest + share * (action[j] - nearest)
            if base < radius**2
            else nearest * radius / math.sqrt(base)
        )


@kernel
def admit(robot: Robot, lower: Array, upper: Array, action: Array) -> None:
    """Make ``action`` exactly what the plant will receive: within the limits, and rounded if it is to be."""
    m = robot.inputs
    for j in range(m):
        action[j] = min(max(action[j], lower[j]), upper[j])
    if dot(action, action, m) > ((1.0 - 2e-7) * robot.input_radius) ** 2:
        _shorten(robot, lower, upper, action)
    for j in range(m):
        unit = robot.unit[j]
        if unit:
            rounded = np.float32(action[j] / unit)
            if lower[j] <= action[j] <= upper[j] and not lower[j] <= rounded * unit <= upper[j]:
                inwards = math.copysign(math.inf, upper[j] - rounded * unit)
                rounded = np.nextafter(rounded, np.float32(inwards))
            action[j] = rounded * unit


@inlined
def finalise(robot: Robot, motion: Motion, action: Array) -> None:
    """:func:`admit` within the box of this sample."""
    admit(robot, motion.lower, motion.upper, action)
