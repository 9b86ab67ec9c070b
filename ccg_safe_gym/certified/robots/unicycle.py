"""The unicycle, steered by the point ``offset`` ahead of its axle. It keeps a stop, but no escape."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.certified.robots.first_order import FIRST_ORDER, hold
from ccg_safe_gym.certified.robots.footprint import drive_ahead, set_sweep
from ccg_safe_gym.certified.robots.interface import Belief, KeptPlan, Motion, Plan, Robot, Tube
from ccg_safe_gym.certified.robots.tube import run_on
from ccg_safe_gym.models.dynamics import HEADING, unicycle_deviation
from ccg_safe_gym.models.imperfections import EXACT

_deviation = inlined(unicycle_deviation)


@kernel
def steer_by_point(robot: Robot, motion: Motion, offset: float) -> None:
    """Write the box and the gain of the point ``offset`` ahead: ``R(heading) (v, offset omega)``."""
    cos, sin = math.cos(motion.start.state[HEADING]), math.sin(motion.start.state[HEADING])
    gain, inverse = motion.gain, motion.inverse_gain
    gain[0, 0], gain[0, 1], gain[1, 0], gain[1, 1] = cos, -offset * sin, sin, offset * cos
    inverse[0, 0], inverse[0, 1], inverse[1, 0], inverse[1, 1] = cos, sin, -sin / offset, cos / offset
    for j in range(2):
        motion.lower[j], motion.upper[j] = robot.lower[j], robot.upper[j]


@kernel
def _freeze(robot: Robot, motion: Motion) -> None:
    """A wrong heading turns the point about the axle, and the axle's velocity."""
    offset, uncertainty = robot.parameters[0], motion.start.uncertainty
    steer_by_point(robot, motion, offset)
    for i in range(2):
        motion.position[i] = motion.start.state[i] + offset * motion.gain[i, 0]
    motion.pad = uncertainty.position + offset * uncertainty.heading
    motion.spread = robot.input_limit[0] * uncertainty.heading + robot.push
    motion.deviation = _deviation(robot.input_limit[0], robot.input_limit[1], offset)


@inlined
def _fastest(robot: Robot, action: Array) -> float:
    return abs(action[0]) + robot.body_radius * abs(action[1]) + robot.push


@kernel
def _advance(
    robot: Robot, motion: Motion, belief: Belief, action: Array, length: float, tube: Tube, index: int
) -> int:
    """The axle drives an arc, whose chord is ``v t sinc(omega t / 2)``; an Euler step goes straight ahead."""
    state, half = belief.state, action[1] * length / 2 if robot.integration == EXACT else 0.0
    hold(robot, motion, action, belief.time, length, tube[index])
    tube[index].position[0], tube[index].position[1] = motion.position[0], motion.position[1]
    tube[index].speed, turn = _fastest(robot, action), action[1] * length / 2
    drive_ahead(robot, action[0], action[0], abs(action[1]), robot.push, tube[index])
    set_sweep(robot, state[HEADING] + turn, abs(turn) + belief.uncertainty.heading, tube[index].sweep)
    chord = action[0] * length * (math.sin(half) / half if half != 0.0 else 1.0)
    state[0] += chord * math.cos(state[HEADING] + half)
    state[1] += chord * math.sin(state[HEADING] + half)
    state[HEADING], belief.time = state[HEADING] + action[1] * length, belief.time + length
    belief.uncertainty.position += length * (abs(action[0]) * belief.uncertainty.heading + robot.push)
    return index + 1


@kernel
def _escape(robot: Robot, motion: Motion, plan: Plan, tube: Tube, belief: Belief) -> None:
    """Without a disturbance, no input is a stop. It is bounded from where the action's segment ends."""
    held, dt = tube[0], robot.dt
    for i in range(2):
        belief.state[i], plan.target[i], plan.turn[i], plan.run[i] = dt * held.velocity[i], 0.0, 0.0, 0.0
    run_on(robot, belief, plan.target, tube[1])
    plan.segments, plan.steps, tube[1].pad = 2, 0, held.pad + held.spread * dt + held.deviation * dt**2 / 2


@kernel
def _can_keep(robot: Robot, motion: Motion, plan: Plan) -> bool:
    return robot.keeps_stop


@kernel
def _track(robot: Robot, motion: Motion, kept: KeptPlan, action: Array) -> float:
    action[0] = action[1] = 0.0
    return 0.0


UNICYCLE = FIRST_ORDER._replace(
    freeze=_freeze, advance=_advance, escape=_escape, can_keep=_can_keep, track=_track
)
