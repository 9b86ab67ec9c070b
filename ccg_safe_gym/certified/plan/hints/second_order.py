"""Hints for any robot with ``d2p/dt2 = drift + gain @ u``."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.certified.plan.hints.interface import (
    Approach,
    Hints,
    action_for,
    effort,
    guess_escape,
    note_drift,
)
from ccg_safe_gym.certified.plan.scene import Scene, Tuning
from ccg_safe_gym.certified.robots.interface import Belief, Plan, Robot
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.limits import HEADROOM

_RESPONSE = 0.4
"""Seconds for which an input is taken to act, unless the interval is longer."""
_BRAKING_SHARE = 0.9


def _tune(tuning: Tuning, robot: Robot, agent: AgentModel, obstacle_speed: float) -> None:
    limited = len(agent.velocity_limit) == agent.dimension and np.isfinite(agent.velocity_limit).all()
    enough = max(agent.input_limit.min() / 2, 2.5 * obstacle_speed)
    put(tuning.cruise, agent.velocity_limit if limited else np.full(agent.dimension, enough))
    tuning.response, tuning.cruise_radius = max(_RESPONSE, robot.dt), math.inf


@kernel
def _escape(scene: Scene, belief: Belief) -> None:
    """The fewest steps to the target."""
    robot, plan, change = scene.case.robot, scene.case.plan, scene.work.change
    velocity = belief.state[robot.layout.velocity.start :]
    for i in range(robot.dimension):
        change[i] = plan.target[i] - velocity[i]
    plan.steps = max(math.ceil(min(effort(scene, change) / robot.dt, 1e15)), 1)
    guess_escape(scene, velocity)


@kernel
def _aim(scene: Scene, heading: Array, share: float, target: Array) -> None:
    robot = scene.case.robot
    most = 1.0 / (HEADROOM * scene.tuning.cruise_radius)
    for i in range(robot.dimension):
        most = max(most, abs(heading[i]) / (HEADROOM * scene.tuning.cruise[i]))
    for i in range(robot.dimension):
        target[i] = share * heading[i] / most if most > 1e-200 else 0.0


@kernel
def _set_out(scene: Scene, plan: Plan, effect: Array) -> None:
    robot, motion = scene.case.robot, scene.case.motion
    for i in range(robot.dimension):
        effect[i] = plan.target[i] - motion.velocity[i]
    time = max(effort(scene, effect), robot.dt)
    for i in range(robot.dimension):
        effect[i] = effect[i] / time - motion.drift[i]
    action_for(scene, effect, plan.action)


@kernel
def _foresee(scene: Scene, action: Array, velocity: Array) -> None:
    robot, motion = scene.case.robot, scene.case.motion
    for i in range(robot.dimension):
        acceleration = motion.drift[i] + dot(motion.gain[i], action, robot.inputs)
        limit = max(scene.tuning.cruise[i], abs(motion.velocity[i]))
        velocity[i] = min(max(motion.velocity[i] + scene.tuning.response * acceleration, -limit), limit)


@kernel
def _condition(scene: Scene, normal: Array, approach: Approach) -> tuple[float, float]:
    """The backstepped barrier ``h = gap - max(0, closing speed)^2 / (2 sigma)``.

    ``sigma`` is the braking that the input box offers along the normal, less the obstacle's acceleration.
    """
    robot, motion = scene.case.robot, scene.case.motion
    dt, velocity = robot.dt, dot(normal, motion.velocity, robot.dimension)
    authority = 1.0 / effort(scene, normal)
    sigma = max(_BRAKING_SHARE * authority - approach.acceleration, 0.2 * authority)
    barrier = approach.gap - max(approach.speed - velocity, 0.0) ** 2 / (2.0 * sigma)
    # The next barrier is `room - x dt / 2 - max(0, x)^2 / (2 sigma)` at the next closing speed x.
    room = approach.next_gap + (velocity + approach.next_speed) * dt / 2 - approach.retained * barrier
    closing = 2.0 * room / dt
    if room > 0.0:
        closing = math.sqrt((sigma * dt / 2) ** 2 + 2.0 * sigma * room) - sigma * dt / 2
    return barrier, (approach.next_speed - velocity - closing) / dt


SECOND_ORDER = Hints(_tune, note_drift, _escape, _aim, _set_out, _foresee, _condition)
