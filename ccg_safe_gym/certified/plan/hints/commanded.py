"""Hints for the velocity-commanded robots. A differential drive escapes by a turn and a straight run."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy, dot
from ccg_safe_gym.certified.plan.hints.first_order import FIRST_ORDER
from ccg_safe_gym.certified.plan.hints.integrators import escape_as_planned, tune_direct
from ccg_safe_gym.certified.plan.hints.interface import Approach, note_drift
from ccg_safe_gym.certified.plan.scene import Scene, Tuning
from ccg_safe_gym.certified.robots.commanded import ramp
from ccg_safe_gym.certified.robots.differential_drive import MOST_STEPS
from ccg_safe_gym.certified.robots.footprint import set_sweep
from ccg_safe_gym.certified.robots.inputs import finalise
from ccg_safe_gym.certified.robots.interface import Belief, Motion, Plan, Robot
from ccg_safe_gym.certified.robots.unicycle import steer_by_point
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import HEADING, SPEED, TURN_RATE

_BRAKING_SHARE = 0.8
_LINED_UP = 0.02
"""An escape does not turn for fewer radians than this."""


@kernel
def _condition(scene: Scene, normal: Array, approach: Approach) -> tuple[float, float]:
    """As at first order, but never closing faster than the ramps can stop in what is left of the gap."""
    robot, motion = scene.case.robot, scene.case.motion
    n, dt, authority = robot.dimension, robot.dt, robot.braking[0]
    if not scene.tuning.turns_to_pass:
        authority = math.inf
        for i in range(n):
            authority = min(authority, robot.braking[i] / max(abs(normal[i]), 1e-9))
    sigma = (
        max(_BRAKING_SHARE * authority - approach.acceleration, 0.2 * authority)
        if authority < math.inf
        else 1e300
    )
    closing = max(approach.speed - dot(normal, motion.velocity, n), 0.0)
    needed = (approach.retained * approach.gap - approach.next_gap) / dt
    if approach.gap > 0.0:
        lag, left = scene.tuning.lag, max(approach.gap - closing * dt, 0.0)
        allowed = math.sqrt(2.0 * sigma * left)
        if lag and left:  # The speed that leaves a stop after it has gone on for that long.
            allowed = 2.0 * left / (lag + math.sqrt(lag**2 + 2.0 * left / sigma))
        needed = max(needed, approach.next_speed - allowed)
    return approach.gap - closing**2 / (2.0 * sigma), needed


@kernel
def _prepare_sliding(scene: Scene) -> None:
    robot, motion = scene.case.robot, scene.case.motion
    copy(motion.start.state[robot.layout.velocity.start :], motion.velocity, robot.dimension)
    note_drift(scene)


@kernel
def _escape_sliding(scene: Scene, belief: Belief) -> None:
    copy(scene.case.plan.target, scene.case.plan.run, scene.case.robot.dimension)
    escape_as_planned(scene, belief)


def _tune(tuning: Tuning, robot: Robot, agent: AgentModel, obstacle_speed: float) -> None:
    tuning.cruise[:2] = tuning.cruise_radius = agent.input_limit[0]
    tuning.response, tuning.turns_to_pass = 1.0, True


@kernel
def _prepare(scene: Scene) -> None:
    """The position is the axle's. The gain is that of a point ahead, so that a row can ask for a turn."""
    robot, motion = scene.case.robot, scene.case.motion
    state, uncertainty = motion.start.state, motion.start.uncertainty
    steer_by_point(robot, motion, 0.8 * robot.input_limit[0] / robot.input_limit[1])
    for i in range(2):
        motion.velocity[i] = state[SPEED] * motion.gain[i, 0]
    motion.spread = abs(state[SPEED]) * uncertainty.heading + robot.push
    set_sweep(robot, state[HEADING], uncertainty.heading, scene.work.sweep)
    note_drift(scene)


@kernel
def _turned(robot: Robot, omega: float, command: float, duration: float) -> float:
    """About how far the robot turns under this command, and then while its turn is ramped down."""
    rate = robot.acceleration_limit[1]
    ramping = min(abs(command - omega) / rate, duration)
    reached = ramp(omega, command, rate * max(duration, 1e-300))
    return (
        ramping * (omega + reached) / 2 + (duration - ramping) * reached + reached * abs(reached) / (2 * rate)
    )


@kernel
def _manoeuvre(robot: Robot, motion: Motion, state: Array, plan: Plan) -> None:
    """Choose the commands that lead from ``state`` to about the target velocity, forwards or in reverse."""
    speed, plan.steps = math.hypot(plan.target[0], plan.target[1]), 0
    plan.run[0] = plan.run[1] = plan.turn[0] = plan.turn[1] = 0.0
    if speed == 0.0:
        return
    rates, omega = robot.acceleration_limit, state[TURN_RATE]
    coasting = _turned(robot, omega, omega, 0.0)
    bearing = math.atan2(plan.target[1], plan.target[0]) - state[HEADING]
    soonest, angle = math.inf, 0.0
    for way in range(2):
        run = min(speed, robot.upper[0]) if way == 0 else max(-speed, robot.lower[0])
        extra = (bearing - coasting + math.pi * (way + 1)) % (2 * math.pi) - math.pi
        spin = max(robot.upper[1] if extra > 0.0 else -robot.lower[1], 1e-9)
        time = max(abs(extra) / spin, abs(run - state[SPEED]) / rates[0]) + 0.1 * abs(extra) / spin
        time += 0.0 if abs(run) >= 0.9 * speed else 1e6 * (1.0 - abs(run) / speed)
        if time < soonest:
            soonest, angle, plan.run[0] = time, extra, run
    if abs(angle) > _LINED_UP:
        spin = robot.upper[1] if angle > 0.0 else robot.lower[1]
        time = max(angle / spin, math.sqrt(abs(angle) / rates[1])) if spin else 0.0
        plan.steps = math.ceil(
            min((time + (abs(omega) / rates[1] if omega * angle < 0.0 else 0.0)) / robot.dt, MOST_STEPS)
        )
        low, high = robot.lower[1], robot.upper[1]
        for _ in range(9):
            plan.turn[1] = (low + high) / 2
            if _turned(robot, omega, plan.turn[1], plan.steps * robot.dt) < coasting + angle:
                low = plan.turn[1]
            else:
                high = plan.turn[1]
        plan.turn[0] = plan.run[0] * max(math.cos(angle), 0.0)
    finalise(robot, motion, plan.turn)
    finalise(robot, motion, plan.run)


@kernel
def _escape(scene: Scene, belief: Belief) -> None:
    _manoeuvre(scene.case.robot, scene.case.motion, belief.state, scene.case.plan)
    escape_as_planned(scene, belief)


@kernel
def _aim(scene: Scene, heading: Array, share: float, target: Array) -> None:
    robot = scene.case.robot
    for i in range(2):
        target[i] = share * robot.input_limit[0] * heading[i]


@kernel
def _set_out(scene: Scene, plan: Plan, scratch: Array) -> None:
    robot, motion = scene.case.robot, scene.case.motion
    _manoeuvre(robot, motion, motion.start.state, plan)
    for j in range(2):
        plan.action[j] = plan.turn[j] if plan.steps else plan.run[j]


_COMMANDED = FIRST_ORDER._replace(condition=_condition)
OMNIDIRECTIONAL = _COMMANDED._replace(tune=tune_direct, prepare=_prepare_sliding, escape=_escape_sliding)
DIFFERENTIAL_DRIVE = _COMMANDED._replace(
    tune=_tune, prepare=_prepare, escape=_escape, aim=_aim, set_out=_set_out
)
