"""A velocity-commanded robot of which only the bounds of its ``response`` are known.

It may be anywhere between standing and the envelope of each velocity. So its tube does not travel: it is a
fan that grows from the reported pose. Its only escape is to stop. The tube has three segments: the action,
the rest of the time in which it may be too fast to be touched, and all time after that.
"""

import math

import numpy as np

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.certified.robots.commanded import COMMANDED, SLOW
from ccg_safe_gym.certified.robots.envelope import (
    DOWN,
    UP,
    Curve,
    curve_of,
    distance_by,
    fading,
    speed_at,
    tail_from,
)
from ccg_safe_gym.certified.robots.fan import enclose_box, widen_by_drive
from ccg_safe_gym.certified.robots.footprint import drive_ahead, set_sweep
from ccg_safe_gym.certified.robots.inputs import freeze_direct
from ccg_safe_gym.certified.robots.interface import FAN_SIDES, Belief, Motion, Plan, Robot, Segment, Tube
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import HEADING

STRETCHES = 4
"""A segment's fan is summed over this many stretches, each at the widest headings that it has."""
_HALVINGS = 10
_JUMP = 1e9


@inlined
def _turns(robot: Robot) -> bool:
    return robot.layout.heading.stop > robot.layout.heading.start


@kernel
def _brakes(robot: Robot, motion: Motion, action: Array) -> float:
    """When the brake is sure to have set in. An action that is not all zeros may be held for the longest."""
    held = 0.0
    for j in range(robot.inputs):
        held = motion.hold if action[j] else held
    return motion.age + held + robot.response_delay


@kernel
def _curve(robot: Robot, motion: Motion, action: Array, axis: int, side: int) -> Curve:
    highest = max(motion.peaks[side, axis], action[axis] if side == UP else -action[axis])
    return curve_of(robot, axis, motion.speeds[side, axis], highest, _brakes(robot, motion, action))


@kernel
def _last_tail(robot: Robot, motion: Motion, action: Array) -> float:
    """When the last velocity begins to die away, and the disturbance with it; zero if all stand."""
    last = 0.0
    for k in range(2 * robot.inputs):
        curve = _curve(robot, motion, action, k // 2, k % 2)
        last = max(last, tail_from(curve)) if curve.peak else last
    return last


@kernel
def _write_speeds(robot: Robot, motion: Motion, action: Array, t: float, segment: Segment) -> None:
    """Write how a segment moves that is fastest at the time ``t``."""
    last, n = _last_tail(robot, motion, action), robot.inputs
    push = robot.push * fading(robot.response_delay, t - last) if last else 0.0
    for j in range(n):
        segment.first[j] = -speed_at(_curve(robot, motion, action, j, DOWN), t)
        segment.last[j] = speed_at(_curve(robot, motion, action, j, UP), t)
    if _turns(robot):
        lowest, highest, spin = segment.first[0], segment.last[0], max(-segment.first[1], segment.last[1])
        segment.speed = max(-lowest, highest) + push + robot.body_radius * spin
        drive_ahead(robot, lowest, highest, spin, push, segment)
        return
    widest, fastest, aside = 0, 0.0, 0.0  # The box of velocities lies about its longest axis.
    for j in range(n):
        fastest += max(-segment.first[j], segment.last[j]) ** 2
        if segment.last[j] - segment.first[j] > segment.last[widest] - segment.first[widest]:
            widest = j
    for j in range(n):
        half = (segment.last[j] - segment.first[j]) / 2 * (j != widest)
        segment.first[j], segment.last[j], aside = (
            segment.first[j] + half,
            segment.last[j] - half,
            aside + half**2,
        )
    segment.speed, segment.slip = math.sqrt(fastest) + push, math.sqrt(aside) + push


@kernel
def _is_slow(robot: Robot, motion: Motion, action: Array, t: float, scratch: Segment) -> bool:
    """Whether a touch at this time would surely keep the promise."""
    _write_speeds(robot, motion, action, t, scratch)
    speed = scratch.speed
    if robot.steps_away and _turns(robot):
        speed = max(-scratch.first[0], scratch.last[0]) + scratch.slip
    return speed <= SLOW * robot.rest_speed


@kernel
def _drive(robot: Robot, motion: Motion, action: Array, begin: float, end: float, segment: Segment) -> None:
    """Widen the segment's fan, which holds the places up to ``begin``, to those up to ``end``."""
    ahead, back = _curve(robot, motion, action, 0, UP), _curve(robot, motion, action, 0, DOWN)
    left, right = _curve(robot, motion, action, 1, UP), _curve(robot, motion, action, 1, DOWN)
    error, last = motion.start.uncertainty.heading, min(end, max(tail_from(ahead), tail_from(back), begin))
    forwards, backwards, to_left, to_right = distance_by(ahead, begin), distance_by(back, begin), 0.0, 0.0
    for stretch in range(1, STRETCHES + 1 + (last < end)):
        t = begin + (last - begin) * stretch / STRETCHES if stretch <= STRETCHES else end
        further, further_back = distance_by(ahead, t), distance_by(back, t)
        to_left, to_right = error + distance_by(left, t), error + distance_by(right, t)
        widen_by_drive(segment.fan, further - forwards, further_back - backwards, to_right, to_left)
        forwards, backwards = further, further_back
    heading = motion.start.state[HEADING] + (to_left - to_right) / 2
    set_sweep(robot, heading, (to_left + to_right) / 2, segment.sweep)


@kernel
def _slide(robot: Robot, motion: Motion, action: Array, end: float, segment: Segment) -> None:
    """The same for a robot that does not turn. Off the plane, a ball stands for the fan."""
    squares, low, high = 0.0, 0j, 0j
    for j in range(robot.inputs):
        down = distance_by(_curve(robot, motion, action, j, DOWN), end)
        up, axis = distance_by(_curve(robot, motion, action, j, UP), end), 1j if j else 1 + 0j
        squares, low, high = squares + max(down, up) ** 2, low - down * axis, high + up * axis
    if segment.has_fan:
        enclose_box(segment.fan, low, high)
    else:
        segment.pad += math.sqrt(squares)


@kernel
def _write_segment(
    robot: Robot, motion: Motion, action: Array, begin: float, end: float, tube: Tube, index: int
) -> None:
    segment, last, lag = tube[index], _last_tail(robot, motion, action), robot.response_delay
    segment.start, segment.length, segment.spread, segment.deviation = (
        begin - motion.age,
        end - begin,
        0.0,
        0.0,
    )
    pushed = min(end, last) + lag * (1.0 - fading(lag, end - last)) if last else 0.0
    segment.pad, segment.has_fan = motion.pad + robot.push * pushed, robot.dimension == 2
    for i in range(robot.dimension):
        segment.position[i] = segment.velocity[i] = segment.acceleration[i] = 0.0
    _write_speeds(robot, motion, action, min(max(_brakes(robot, motion, action), begin), end), segment)
    if not _turns(robot):
        _slide(robot, motion, action, end, segment)
        return
    heading = motion.start.state[HEADING]
    segment.fan.axis[0], segment.fan.axis[1] = math.cos(heading), math.sin(heading)
    for side in range(FAN_SIDES):
        segment.fan.reach[side] = tube[index - 1].fan.reach[side] if index else 0.0
    _drive(robot, motion, action, begin if index else 0.0, end, segment)


@kernel
def _freeze(robot: Robot, motion: Motion) -> None:
    """Where all that is known is relative to the robot, the errors of its pose do not matter."""
    if not robot.uses_pose:
        motion.start.uncertainty.position = motion.start.uncertainty.heading = 0.0
    freeze_direct(robot, motion)
    motion.deviation, motion.hold = 0.0, robot.hold


@kernel
def _advance(
    robot: Robot, motion: Motion, belief: Belief, action: Array, duration: float, tube: Tube, index: int
) -> int:
    """Nothing is queued for such a robot, so this is always its action."""
    _write_segment(robot, motion, action, motion.age, motion.age + motion.hold, tube, 0)
    return 1


@kernel
def _escape(robot: Robot, motion: Motion, plan: Plan, tube: Tube, belief: Belief) -> None:
    action, begin = plan.action[:], motion.age + motion.hold
    for j in range(robot.inputs):
        plan.turn[j] = plan.run[j] = plan.target[j] = 0.0
    plan.steps, plan.segments = 0, 2
    fast = slow = max(_brakes(robot, motion, action), begin)
    if not _is_slow(robot, motion, action, fast, tube[1]):
        slow = max(_last_tail(robot, motion, action), fast) + 8 * robot.response_delay + 1e-6 * robot.dt
        for _ in range(_HALVINGS):
            middle = (fast + slow) / 2
            fast, slow = (
                (fast, middle) if _is_slow(robot, motion, action, middle, tube[1]) else (middle, slow)
            )
        _write_segment(robot, motion, action, begin, slow, tube, 1)
        begin, plan.segments = slow, 3
    _write_segment(robot, motion, action, begin, math.inf, tube, plan.segments - 1)


def _configure(robot: Robot, agent: AgentModel) -> None:
    assert agent.response is not None
    put(robot.acceleration_limit, np.minimum(agent.response.acceleration, _JUMP))
    put(robot.braking, agent.response.braking)
    robot.keeps_escape, robot.response_delay, robot.hold = True, agent.response.delay, agent.response.max_dt


BOUNDED = COMMANDED._replace(configure=_configure, freeze=_freeze, advance=_advance, escape=_escape)
