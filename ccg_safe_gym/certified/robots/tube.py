"""What the tubes of all robots with frozen dynamics share: step 4 of the proof."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym.certified.robots.interface import KeptEscape, Motion, Plan, Robot, Tube


@kernel
def add_escape(robot: Robot, motion: Motion, plan: Plan, tube: Tube) -> None:
    """Complete a tube whose first segment, and whose second's place and velocity, are written.

    The velocity changes evenly to ``plan.target`` in ``plan.steps`` intervals, and then stays.
    """
    dt, hold, turn, cruise = robot.dt, tube[0], tube[1], tube[2]
    duration = plan.steps * dt
    for i in range(robot.dimension):
        turn.acceleration[i] = (plan.target[i] - turn.velocity[i]) / max(duration, dt)
        cruise.position[i] = turn.position[i] + duration * (turn.velocity[i] + plan.target[i]) / 2
        cruise.velocity[i], cruise.acceleration[i] = plan.target[i], 0.0
    hold.start, turn.start, cruise.start = 0.0, dt, dt + duration
    hold.length, turn.length = dt, min(duration, plan.horizon - dt)
    cruise.length = plan.horizon - cruise.start
    hold.deviation = motion.deviation if motion.deviation > 0.0 else 0.0
    turn.pad = cruise.pad = hold.deviation * dt**2 / 2


@kernel
def cannot_keep(robot: Robot, motion: Motion, plan: Plan) -> bool:
    """Frozen dynamics hold for one interval only, so the escape is a guess that guides the search."""
    return False


@kernel
def cannot_track(robot: Robot, motion: Motion, kept: KeptEscape, action: Array) -> float:
    """A robot that keeps no escape has none to follow."""
    return math.inf


@kernel
def copy_plan(robot: Robot, source: Plan, target: Plan) -> None:
    """Copy a plan."""
    target.steps, target.horizon = source.steps, source.horizon
    copy(source.action, target.action, robot.inputs)
    copy(source.target, target.target, robot.dimension)
