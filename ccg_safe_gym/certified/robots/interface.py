"""What a kind of robot must give the shield, and the records in which it does so.

A plan holds an action for one interval and then escapes at a target velocity. A robot lays it out as a
tube: segments of nominal motion, each with a pad that covers how far the robot can be from it. The proof
then needs to know nothing else about the robot.
"""

from collections.abc import Callable
from typing import NamedTuple

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.records import Matrix, Record, Records, Vector
from ccg_safe_gym.models.agent import AgentModel

SEGMENTS = 3
"""A tube holds the action, changes to the escape velocity, and keeps that."""


class Robot(Record):
    """The constants of the agent."""

    kind: int  # Its place in `seam.KINDS`.
    dimension: int
    inputs: int
    dt: float
    scale: float
    response: float  # The velocity that one unit of input is taken to be worth.
    keeps_escape: bool  # Its whole tube is proved, not only the first segment.
    plant_cuts: bool  # The plant applies the velocity limit by itself.
    unit: Vector  # An action is sent as a float32 multiple of this; zero sends it as it is.
    input_limit: Vector
    velocity_limit: Vector
    cruise: Vector  # The top speed of an escape along each axis.
    parameters: Vector  # Those of its dynamics.


class Motion(Record):
    """The steered point at this sample, with the dynamics frozen.

    ``drift + gain @ u`` is its velocity at first order and its acceleration at second order.
    """

    deviation: float  # The acceleration stays this near its frozen value for one interval; NaN if unknown.
    too_fast: bool  # It is above its velocity limit, where the cut brakes harder than an escape plans to.
    position: Vector
    velocity: Vector
    drift: Vector
    lower: Vector  # The box of admissible inputs.
    upper: Vector
    gain: Matrix
    inverse_gain: Matrix


class Plan(Record):
    """An action and its escape."""

    steps: int  # Intervals that the change to the escape velocity takes.
    horizon: float  # Seconds for which it is to be safe.
    action: Vector
    target: Vector  # The escape velocity.


class Segment(Record):
    """At the time ``start + s``, for ``s`` up to ``length``, the steered point is near a parabola.

    It is within ``pad + deviation s^2 / 2`` of ``position + velocity s + acceleration s^2 / 2``, where
    positions are relative to ``Motion.position``.
    """

    start: float
    length: float
    pad: float
    deviation: float
    position: Vector
    velocity: Vector
    acceleration: Vector


class KeptEscape(Record):
    """A proved escape, from the end of the action that it was proved with."""

    valid: bool
    steps: int
    followed: int  # Intervals of it that have been driven.
    horizon: float  # Counted from the sample at which it was proved.
    position: Vector
    velocity: Vector
    target: Vector


Tube = Records[Segment]


class RobotKind(NamedTuple):
    """The functions of one kind of robot. Those that take a ``Robot`` are kernels.

    The proof trusts the first four. The rest are hints to the search, and may be wrong.

    Attributes:
        freeze: Fill in the motion from the state.
        lay_out: Write a plan's tube and its ``steps``.
        can_keep: Whether the robot can drive a plan's escape, for as long as it lasts.
        track: Write the action that follows a kept escape. Return how far it strays in this interval.
        aim: Write the velocity along a heading that takes a share of the top speed.
        set_out: Make a plan's action the first move of its own escape.
        foresee: Write the velocity that holding an action for a while leads to.
        condition: The barrier, and the least ``normal @ (drift + gain @ u)`` that keeps it from falling
            too fast.
        lever: How far a point of the tube moves for each unit of ``gain @ u``.
        response: ``Robot.response``, from the sampling period.
        cruise: ``Robot.cruise``, from the agent and the obstacles' greatest speed.
    """

    freeze: Callable[[Robot, Array, Motion], None]
    lay_out: Callable[[Robot, Motion, Plan, Tube], None]
    can_keep: Callable[[Robot, Motion, Plan], bool]
    track: Callable[[Robot, Motion, KeptEscape, Array], float]
    aim: Callable[[Robot, Motion, Array, float, Array], None]
    set_out: Callable[[Robot, Motion, Plan, Array], None]
    foresee: Callable[[Robot, Motion, Array, Array], None]
    condition: Callable[[Robot, Motion, Array, "Approach"], tuple[float, float]]
    lever: Callable[[Robot, Plan, int, float], float]
    response: Callable[[float], float]
    cruise: Callable[[AgentModel, float], Array]


class Approach(NamedTuple):
    """How an obstacle's front closes on a standing agent over one interval, less the standoff.

    Attributes:
        gap, next_gap: Now, and at the next sample.
        speed, next_speed: The front's, likewise.
        retained: The share of the barrier that must be left at the next sample.
    """

    gap: float
    next_gap: float
    speed: float
    next_speed: float
    acceleration: float
    retained: float
