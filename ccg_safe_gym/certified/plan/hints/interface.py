"""What the planner asks of a kind of robot, and what several kinds share."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.certified.plan.scene import Scene, Tuning
from ccg_safe_gym.certified.robots.inputs import finalise
from ccg_safe_gym.certified.robots.interface import Belief, Plan, Robot
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.limits import HEADROOM


class Approach(NamedTuple):
    """How an obstacle's front closes on a standing agent over one interval, less the standoff.

    Attributes:
        gap, next_gap: When the action takes effect, and an interval later.
        speed, next_speed: The front's, likewise.
        retained: The share of the barrier that must be left by then.
    """

    gap: float
    next_gap: float
    speed: float
    next_speed: float
    acceleration: float
    retained: float


class Hints(NamedTuple):
    """``tune`` is Python, the rest kernels.

    Attributes:
        tune: Write ``response``, ``cruise`` and ``cruise_radius``, given the obstacles' greatest speed.
        prepare: At each sample, write ``work.burden``, and complete the planner's copy of the motion.
        escape: Choose how the trial escapes from the belief after its action, and add that to the tube.
        aim: Write the velocity along a heading that takes a share of the top speed.
        set_out: Make a plan's action the first move of its own escape. The last argument is working space.
        foresee: Write the velocity that holding an action for a while leads to.
        condition: The barrier, and the least ``normal @ (drift + gain @ u)`` that keeps it from falling
            too fast.
    """

    tune: Callable[[Tuning, Robot, AgentModel, float], None]
    prepare: Callable[[Scene], None]
    escape: Callable[[Scene, Belief], None]
    aim: Callable[[Scene, Array, float, Array], None]
    set_out: Callable[[Scene, Plan, Array], None]
    foresee: Callable[[Scene, Array, Array], None]
    condition: Callable[[Scene, Array, Approach], tuple[float, float]]


@kernel
def note_drift(scene: Scene) -> None:
    """The burden on each input is what it takes to cancel the drift."""
    robot, motion = scene.case.robot, scene.case.motion
    for j in range(robot.inputs):
        scene.work.burden[j] = abs(dot(motion.inverse_gain[j], motion.drift, robot.dimension))


@kernel
def effort(scene: Scene, change: Array) -> float:
    """About how many times ``gain @ u`` must be applied to make ``change``, with the headroom kept.

    At second order that is the time which this change of velocity takes.
    """
    robot, motion = scene.case.robot, scene.case.motion
    most, squares, burden = 1e-300, 0.0, 0.0
    for j in range(robot.inputs):
        needed = dot(motion.inverse_gain[j], change, robot.dimension)
        limit = robot.upper[j] if needed > 0.0 else -robot.lower[j]
        most = max(most, abs(needed) / max(HEADROOM * limit - scene.work.burden[j], 0.1 * limit, 1e-100))
        squares, burden = squares + needed**2, max(burden, scene.work.burden[j])
    if robot.input_radius < math.inf:
        available = max(HEADROOM * robot.input_radius - 1.001 * burden, 0.1 * robot.input_radius)
        most = max(most, math.sqrt(squares) / available)
    return most


@kernel
def action_for(scene: Scene, effect: Array, action: Array) -> None:
    """Write the admissible action that comes nearest ``gain @ action = effect``."""
    robot, motion = scene.case.robot, scene.case.motion
    for j in range(robot.inputs):
        action[j] = dot(motion.inverse_gain[j], effect, robot.dimension)
    finalise(robot, motion, action)


@kernel
def guess_escape(scene: Scene, velocity: Array) -> None:
    """Add an escape that the robot cannot keep to the action's segment. It only guides the search.

    The velocity changes evenly from this one to the target in ``plan.steps`` intervals.
    """
    robot, plan, tube = scene.case.robot, scene.case.plan, scene.case.tube
    dt, plan.segments = robot.dt, 3 if plan.steps else 2
    held, turn, cruise, duration = tube[0], tube[1], tube[plan.segments - 1], plan.steps * dt
    for i in range(robot.dimension):
        turn.position[i] = dt * (held.velocity[i] + dt / 2 * held.acceleration[i])
        turn.velocity[i] = velocity[i]
        turn.acceleration[i] = (plan.target[i] - velocity[i]) / max(duration, dt)
        cruise.position[i] = turn.position[i] + duration * (velocity[i] + plan.target[i]) / 2
        cruise.velocity[i], cruise.acceleration[i] = plan.target[i], 0.0
    turn.start, turn.length, cruise.start, cruise.length = dt, duration, dt + duration, math.inf
    turn.pad = cruise.pad = held.pad + held.spread * dt + held.deviation * dt**2 / 2
    turn.spread = cruise.spread = turn.deviation = cruise.deviation = 0.0
    turn.speed = turn.slip = math.inf
    cruise.speed = math.sqrt(dot(plan.target, plan.target, robot.dimension))
    cruise.slip = math.inf
