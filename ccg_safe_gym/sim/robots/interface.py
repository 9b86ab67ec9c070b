"""What a kind of robot must give the simulator.

A path is a table of ``2 k + 1`` whole states, equally spaced over one interval and read as ``k`` parabolas.
A state starts with the position. If the body turns, its heading comes next.
"""

from collections.abc import Callable
from typing import NamedTuple

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.records import Record, Vector
from ccg_safe_gym.models.agent import AgentModel


class Plant(Record):
    """The constants of the true agent."""

    kind: int  # Its place in `seam.KINDS`.
    dimension: int
    state_size: int
    features: int  # Entries of an observation that show its own state.
    dt: float
    has_heading: bool
    input_limit: Vector
    velocity_limit: Vector
    parameters: Vector  # Those of its dynamics.


class Drive(Record):
    """Working space for tracing one path."""

    input: Vector  # The input in force, after the limits.
    stage: Vector
    slope: Vector
    total: Vector


class PlantKind(NamedTuple):
    """The functions of one kind of robot. Those that take a ``Plant`` are kernels.

    The last two serve the scripted policies, and take a row for each world.

    Attributes:
        trace: Fill a path from its first node, under inputs that share the interval equally.
        pieces: How many parabolas the path needs while one input is held for this long.
        show: Write what an observation shows of a state, given the speed that counts as 1.
        features: How many entries that is.
        steer: From states, the inputs that give the wanted velocities, or accelerations at second order.
        velocities: From states, the velocities at second order. None if the input sets the velocity.
    """

    trace: Callable[[Plant, Array, Array, Drive], None]
    pieces: Callable[[float], int]
    show: Callable[[Plant, Array, float, Array], None]
    features: Callable[[AgentModel], int]
    steer: Callable[[AgentModel, Array, Array], Array]
    velocities: Callable[[AgentModel, Array], Array] | None
