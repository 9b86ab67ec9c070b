"""What a kind of robot must give the simulator.

A path is a table of ``2 k + 1`` nodes, read as ``k`` parabolas through their start, middle and end. A node is
a state and one more entry, where the end of each parabola holds its duration. Only the last node needs the
velocities; the others need the pose, which ends at ``layout.heading.stop``.
"""

from collections.abc import Callable
from typing import NamedTuple

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined
from ccg_safe_gym._compiled.records import Record, Vector
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.layout import StateLayout, heading_in

heading_of = inlined(heading_in)
HARDEST_BRAKING = 2.0
"""A base under ``response`` brakes up to this many times harder than it has promised."""


class Plant(Record):
    """The constants of the true agent."""

    kind: int  # Its place in `seam.KINDS`.
    dimension: int
    state_size: int
    inputs: int
    velocities: int
    features: int  # Entries of an observation that show its own state.
    integration: int
    delay_steps: int  # With `delay_rest`, as `Imperfections.delay_steps` gives them.
    delay_rest: float
    dt: float
    arc: float  # The longest parabola, in seconds.
    input_radius: float
    in_python: bool
    layout: StateLayout
    lower: Vector
    upper: Vector
    input_limit: Vector
    velocity_limit: Vector
    acceleration_limit: Vector
    parameters: Vector  # The kind's own.


class Drive(Record):
    """What acts on the agent while one input is held, and working space."""

    input: Vector  # After the limits.
    push: Vector  # The disturbance.
    velocity: Vector  # Of a velocity-commanded agent, at the start of a stretch.
    stage: Vector
    slope: Vector
    total: Vector


Hold = Callable[[Plant, Drive, Array, int, float], int]
Step = Callable[[Plant, Drive, Array, Array], None]
Glide = Callable[[Plant, Drive, Array, int, float, float], int]


@inlined
def _no_glide(plant: Plant, drive: Drive, path: Array, node: int, span: float, pushed: float) -> int:
    return node


class PlantKind(NamedTuple):
    """The functions of one kind of robot. Those that take a ``Plant`` are kernels.

    ``steer`` and ``velocities`` serve the scripted policies, and take a row for each world.

    Attributes:
        cut: ``cut(plant, state, span, u)`` changes ``u`` to keep the velocity limit over ``span``.
        hold: ``hold(plant, drive, path, node, span)`` continues the path from ``node`` for ``span``, and
            returns its new last node. No parabola may cross a kink; there may be one for each velocity.
        euler: ``euler(plant, drive, old, new)`` writes the state after an Euler step of either sort.
        arc: Given ``dt``, the longest time for which one parabola follows the path.
        show: Write what an observation shows of a state, given the speed that counts as 1.
        features: How many entries that is.
        steer: From states, the inputs that give the wanted velocities, or accelerations at second order.
            The last argument is the gain, per second, of any feedback that it needs of its own.
        velocities: From states, the velocities at second order. None if the input sets the velocity.
        glide: Only for an agent that takes velocity commands, as ``commanded.ramped`` describes it.
    """

    cut: Callable[[Plant, Array, float, Array], None]
    hold: Hold
    euler: Step
    arc: Callable[[AgentModel, float], float]
    show: Callable[[Plant, Array, float, Array], None]
    features: Callable[[AgentModel], int]
    steer: Callable[[AgentModel, Array, Array, float], Array]
    velocities: Callable[[AgentModel, Array], Array] | None
    glide: Glide = _no_glide
