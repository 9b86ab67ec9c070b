"""What the velocity-commanded robots share.

Each velocity moves straight to its command, so two that start apart never part further, and they meet once
both have arrived. An escape is therefore a fixed list of commands that needs no feedback. What is left of
the errors widens its tube at a steady rate, and not at all once the robot has stopped.
"""

import math
from collections.abc import Callable

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym.certified.robots.first_order import FIRST_ORDER
from ccg_safe_gym.certified.robots.interface import (
    Belief,
    KeptPlan,
    Motion,
    Plan,
    Robot,
    Segment,
    Tube,
)
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import VelocityCommanded
from ccg_safe_gym.models.imperfections import EXACT

CHORD = 0
"""The parameter that holds how many seconds of curved path one segment spans, unless a phase is long."""
CHORD_PAD = 0.008
"""The pad, in scales, that sets that span."""
_CHORDS = 6
"""A long phase is cut into this many."""
SLOW = 0.97
"""The share of the approach speed from which a stop is surely not brisk."""
_INSTANT = 1e-7
"""A ramp that takes less than this share of an interval is a jump."""


@inlined
def ramp(velocity: float, command: float, reach: float) -> float:
    """The velocity after it has moved towards the command by at most ``reach``."""
    if abs(command - velocity) <= (1.0 + 1e-12) * reach:
        return command
    return velocity + math.copysign(reach, command - velocity)


@kernel
def settling_time(robot: Robot, axis: int, distance: float) -> float:
    """How long a velocity that is at most ``distance`` from its command can move the robot otherwise."""
    time = distance / robot.acceleration_limit[axis]
    if robot.integration == EXACT or distance == 0.0:
        return time
    return max(math.ceil(time / robot.dt - 1e-12), 1) * robot.dt


@kernel
def uncertainty_after(velocity: float, uncertainty: float, command: float, reach: float) -> float:
    """How far from ``ramp(velocity)`` a velocity that was within ``uncertainty`` of it can end."""
    nominal = ramp(velocity, command, reach)
    return max(
        ramp(velocity + uncertainty, command, reach) - nominal,
        nominal - ramp(velocity - uncertainty, command, reach),
    )


def driver(
    write_segment: Callable[[Robot, Belief, Array, float, Segment], None],
) -> Callable[[Robot, Motion, Belief, Array, float, Tube, int], int]:
    """The ``advance`` of a robot whose ``write_segment`` covers a stretch in which no ramp ends."""

    def advance(
        robot: Robot, motion: Motion, belief: Belief, command: Array, duration: float, tube: Tube, index: int
    ) -> int:
        state = belief.state
        first = robot.layout.velocity.start
        left = duration
        instant = _INSTANT * robot.dt
        slow = SLOW * robot.rest_speed - robot.push - belief.uncertainty.velocity
        while left > 0.0:
            length, curved = left, False
            for j in range(robot.inputs):
                time = abs(command[j] - state[first + j]) / robot.acceleration_limit[j]
                if robot.integration == EXACT and time <= instant:
                    state[first + j] = command[j]
                elif state[first + j] != command[j]:
                    length, curved = min(length, time), True
                    # A stop need not mind what moves once it is slow, so a segment ends there.
                    brisk = (abs(state[first + j]) - slow) / robot.acceleration_limit[j]
                    if (
                        robot.steps_away
                        and command[j] == 0.0
                        and brisk > instant
                        and first + j < robot.layout.velocity.stop
                    ):
                        length = min(length, brisk)
                curved |= first + j >= robot.layout.turn_rate.start and command[j] != 0.0
            if curved:
                length = min(length, max(robot.parameters[CHORD], duration / _CHORDS))
            if robot.integration != EXACT:
                length = max(math.ceil(length / robot.dt - 1e-13), 1) * robot.dt
            length = left if left - length <= instant else length
            segment = tube[index]
            segment.start, segment.length, segment.spread, segment.deviation = belief.time, length, 0.0, 0.0
            write_segment(robot, belief, command, length, segment)
            belief.time, left, index = belief.time + length, left - length, index + 1
        return index

    return kernel(advance)


@kernel
def _can_keep(robot: Robot, motion: Motion, plan: Plan) -> bool:
    """``escape`` has made its commands admissible."""
    return True


@kernel
def _track(robot: Robot, motion: Motion, kept: KeptPlan, action: Array) -> float:
    """Send the very commands that were proved."""
    copy(kept.plan.turn if kept.followed < kept.plan.steps else kept.plan.run, action, robot.inputs)
    return 0.0


def configure_ramps(robot: Robot, agent: AgentModel, chord: float, phases: int) -> None:
    """Write the ramps, and make room for the segments that ``advance`` cuts with this span, in an escape of
    this many commands.

    It makes one for each ramp that ends or turns slow, at most ``_CHORDS`` of full length, and one more.
    """
    assert isinstance(agent.dynamics, VelocityCommanded)
    put(robot.acceleration_limit, agent.dynamics.acceleration_limit)
    put(robot.braking, agent.dynamics.acceleration_limit)
    robot.keeps_escape, robot.parameters[CHORD] = True, chord
    ends = robot.inputs * (1 + robot.steps_away)
    robot.interval_room = ends + 2 + int(min(robot.dt / chord, _CHORDS))
    robot.plan_room = robot.interval_room + phases * (ends + 2 + _CHORDS) + 1


COMMANDED = FIRST_ORDER._replace(can_keep=_can_keep, track=_track)
