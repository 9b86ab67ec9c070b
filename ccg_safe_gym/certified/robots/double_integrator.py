"""``dv/dt = u + w - c v``, exactly or by Euler steps. It is linear for all time, so it can keep an escape.

Its escape holds one input until the velocity is the target, and another from then on.
"""

import math

import numpy as np

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import dot, squared_distance
from ccg_safe_gym.certified.robots.inputs import cut_to_velocity_limit, finalise, freeze_direct, leaves_room
from ccg_safe_gym.certified.robots.integrators import configure_feedback, saturation_error
from ccg_safe_gym.certified.robots.interface import (
    Belief,
    KeptPlan,
    Motion,
    Plan,
    Robot,
    RobotKind,
    Segment,
    Tube,
)
from ccg_safe_gym.certified.robots.tube import feedback_for, pad_under_feedback, run_on
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.drag import Drag, drag_response
from ccg_safe_gym.models.dynamics import DoubleIntegrator
from ccg_safe_gym.models.imperfections import EXACT
from ccg_safe_gym.models.limits import HEADROOM

DRAG, RATE, _RATIO, _LAG, _LEAD, WIND = range(6)
"""Its parameters: ``c``, the fields of ``Drag``, and the length of the steady wind."""
_TURN_SEGMENTS = 4
"""With drag the path is no parabola, so the turn is cut into this many."""
AT_THE_LIMIT = 1e-6
MOST_STEPS = 10**15
"""Of a turn. The verifier takes no more."""

_drag_response = inlined(drag_response)


@inlined
def _response(robot: Robot, t: float) -> tuple[float, float]:
    own = robot.parameters
    return _drag_response(own[RATE], own[_RATIO], own[_LAG], own[_LEAD], t)


@inlined
def _first_speed_error(robot: Robot, motion: Motion) -> float:
    """Bounds the velocity's error once the action has been held."""
    phi = _response(robot, robot.dt)[0]
    return (1.0 - robot.parameters[DRAG] * phi) * motion.start.uncertainty.velocity + phi * robot.push


@kernel
def _freeze(robot: Robot, motion: Motion) -> None:
    """The box keeps the true velocity within its limit, so that a plant which cuts there never does."""
    freeze_direct(robot, motion)
    n, own, margin = robot.dimension, robot.parameters, 0.0
    motion.spread, motion.deviation = motion.start.uncertainty.velocity, robot.push
    for i in range(n):
        motion.velocity[i] = velocity = motion.start.state[n + i]
        motion.drift[i] = robot.wind[i] - own[DRAG] * velocity
    if robot.has_errors:
        margin = max(robot.running.speed_error, _first_speed_error(robot, motion)) + own[WIND] * robot.dt
        for i in range(n):
            motion.deviation = motion.deviation if margin < robot.velocity_limit[i] else math.nan
    cut_to_velocity_limit(robot, motion, _response(robot, robot.dt)[0], (1.0 + AT_THE_LIMIT) * margin)


@kernel
def _fly(robot: Robot, belief: Belief, action: Array, length: float, segment: Segment) -> None:
    """Move the nominal state, and write its path: the parabola through its start, middle and end.

    The pad is the interpolation's error, ``sqrt(3) / 216 length^3 max|p'''|``, and for several Euler steps
    also the distance of their chords from the curve through the samples. One such step is straight.
    """
    n, state, own, squares = robot.dimension, belief.state, robot.parameters, 0.0
    (phi, psi), straight = _response(robot, length), robot.integration != EXACT and length < 1.5 * robot.dt
    middle = psi / 2 if straight else _response(robot, length / 2)[1]
    before = dot(state[n:], state[n:], n)
    slope, bend = (4 * middle - psi) / length, 4 * (psi - 2 * middle) / length**2
    for i in range(n):
        velocity = state[n + i]
        a = action[i] + robot.wind[i] - own[DRAG] * velocity
        segment.position[i] = state[i]
        segment.velocity[i] = velocity + a * slope
        segment.acceleration[i] = a * bend
        state[i] = state[i] + (length * velocity + a * psi)
        state[n + i] = velocity + a * phi
        segment.first[i] = segment.velocity[i] if straight else velocity
        segment.last[i] = segment.velocity[i] if straight else state[n + i]
        squares = squares + a * a
    segment.start, segment.length, segment.pad, segment.slip = belief.time, length, 0.0, 0.0
    segment.speed = math.sqrt(max(before, dot(state[n:], state[n:], n)))
    belief.time += length
    if not (straight or robot.is_ideal):
        share = robot.dt**2 / 8 if robot.integration != EXACT else 0.0
        if own[RATE] > 0.0:
            share += min(0.00802 * own[RATE] * length**3, 1.125 / own[RATE] ** 2)
        segment.pad = share * own[_RATIO] ** 2 * math.sqrt(squares)


@kernel
def _advance(
    robot: Robot, motion: Motion, belief: Belief, action: Array, length: float, tube: Tube, index: int
) -> int:
    """The errors follow the same linear motion, under the disturbance alone. Drag only slows them."""
    segment, uncertainty, drag = tube[index], belief.uncertainty, robot.parameters[DRAG]
    _fly(robot, belief, action, length, segment)
    segment.spread = segment.deviation = 0.0
    if robot.has_errors:
        phi, psi = _response(robot, length)
        growth = (length - drag * psi) * uncertainty.velocity + psi * robot.push
        segment.pad += uncertainty.position
        segment.spread = uncertainty.velocity if robot.integration == EXACT else growth / length
        segment.deviation = robot.push if robot.integration == EXACT else 0.0
        segment.slip = max(uncertainty.velocity, (1.0 - drag * phi) * uncertainty.velocity + phi * robot.push)
        segment.speed += segment.slip
        uncertainty.position = uncertainty.position + growth
        uncertainty.velocity = (1.0 - drag * phi) * uncertainty.velocity + phi * robot.push
    return index + 1


@kernel
def _escape(robot: Robot, motion: Motion, plan: Plan, tube: Tube, belief: Belief) -> None:
    n, dt, drag, law = robot.dimension, robot.dt, robot.parameters[DRAG], feedback_for(robot, plan)
    for i in range(n):
        plan.position[i], plan.velocity[i] = belief.state[i], belief.state[n + i]
        plan.run[i] = drag * plan.target[i] - robot.wind[i]
    plan.steps = min(max(plan.steps, 1), MOST_STEPS)
    phi, plan.segments, done = _response(robot, plan.steps * dt)[0], robot.plan_room, 0
    for i in range(n):
        plan.turn[i] = drag * plan.velocity[i] + (plan.target[i] - plan.velocity[i]) / phi - robot.wind[i]
    for index in range(1, plan.segments - 1):
        segment, reached = tube[index], plan.steps * index // (plan.segments - 2)
        segment.start, segment.length = belief.time, 0.0
        if reached > done:
            _fly(robot, belief, plan.turn, (reached - done) * dt, segment)
            pad_under_feedback(law, belief.uncertainty.position, done * dt, segment)
        done = reached
    cruise = tube[plan.segments - 1]
    run_on(robot, belief, plan.target, cruise)
    cruise.pad = 0.0
    pad_under_feedback(law, belief.uncertainty.position, done * dt, cruise)


@kernel
def _can_keep(robot: Robot, motion: Motion, plan: Plan) -> bool:
    """Both inputs must leave room for the feedback, and the true velocity must stay within its limit.

    The nominal velocity moves monotonically. Its error grows by at most ``reserve + push`` a second until
    it reaches the law's bound, so the samples up to then and the target are all that need checking.
    """
    law, own, dt = feedback_for(robot, plan), robot.parameters, robot.dt
    within = leaves_room(robot, plan.turn, law.reserve) and leaves_room(robot, plan.run, law.reserve)
    if not robot.has_errors and plan.horizon < math.inf:  # A cut would then show as straying.
        return within
    share = 1.0 if robot.has_errors else 1.0 + AT_THE_LIMIT
    error, whole, step = _first_speed_error(robot, motion), _response(robot, plan.steps * dt)[0], 0
    while within:
        progress = min(_response(robot, step * dt)[0] / whole, 1.0)
        for i in range(robot.dimension):
            top = share * robot.velocity_limit[i] - own[WIND] * dt
            within &= (
                abs(plan.velocity[i] + progress * (plan.target[i] - plan.velocity[i]))
                + min(error, law.speed_error)
                <= top
            )
            # Without errors, the feedback still has rounding to catch up on.
            cruise = top if robot.has_errors else (HEADROOM + 1e-12) * robot.velocity_limit[i]
            within &= abs(plan.target[i]) + law.speed_error <= cruise
        if error >= law.speed_error or step >= plan.steps:
            break
        error, step = error + dt * (law.reserve + robot.push), step + 1
    return within


@kernel
def _track(robot: Robot, motion: Motion, kept: KeptPlan, action: Array) -> float:
    """``u = nominal + K (e, e')``, with ``e`` the distance behind the path.

    Without declared errors the tube has no pad for them, and the robot strays by at most
    ``|e| + dt |e'| + psi(dt) |u - nominal|``.
    """
    n, dt, plan, law = robot.dimension, robot.dt, kept.plan, feedback_for(robot, kept.plan)
    turning = min(kept.followed, plan.steps) * dt
    nominal = plan.turn if kept.followed < plan.steps else plan.run
    (phi, psi), in_position, in_velocity = _response(robot, turning), 0.0, 0.0
    for i in range(n):
        a = plan.turn[i] + robot.wind[i] - robot.parameters[DRAG] * plan.velocity[i]
        place = plan.position[i] + (turning * plan.velocity[i] + a * psi)
        behind = place - motion.position[i] + (kept.followed * dt - turning) * plan.target[i]
        slower = plan.velocity[i] + a * phi - motion.velocity[i]
        action[i] = nominal[i] + law.position_gain * behind + law.velocity_gain * slower
        in_position, in_velocity = in_position + behind**2, in_velocity + slower**2
    if robot.has_errors:
        return saturation_error(robot, action)
    finalise(robot, motion, action)
    in_input = _response(robot, dt)[1] * math.sqrt(squared_distance(action, nominal, n))
    return math.sqrt(in_position) + dt * math.sqrt(in_velocity) + in_input


def _configure(robot: Robot, agent: AgentModel) -> None:
    assert isinstance(agent.dynamics, DoubleIntegrator)
    configure_feedback(robot, agent)
    drag = agent.dynamics.drag
    put(robot.parameters, [drag, *Drag.of(drag, robot.integration, robot.dt), np.linalg.norm(robot.wind)])
    robot.plan_room = 2 + (_TURN_SEGMENTS if drag else 1)


DOUBLE_INTEGRATOR = RobotKind(_configure, _freeze, _advance, _escape, _can_keep, _track)
