"""The section of a scenario that describes the agent."""

from typing import Annotated, Literal

from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from ccg_safe_gym.models.dynamics import Dynamics
from ccg_safe_gym.scenario.fields import ByName, Number, Positive, Section, SetSpec, Size, Vector

_AT_ONCE = 1e6
"""A rate that stands for no ramp at all."""

Limit = Positive | Annotated[list[Positive], Field(min_length=1)]


class InputSpec(Section):
    """Input limits that are one-sided, as low and high, or round, as ball."""

    low: Number | Vector | None = None
    high: Number | Vector | None = None
    ball: Positive | None = None
    """The largest length of the input."""


class StateErrorSpec(Section):
    """Bounds on the reported state less the true one."""

    position: SetSpec | None = None
    velocity: SetSpec | None = None
    """Of a differential drive, its speed and turn rate; a box bounds the two apart."""
    heading: Size = 0.0
    """In radians."""


class ResponseSpec(Section):
    """Bounds on how a base follows its velocity commands, in the place of an exact model."""

    delay: Size = 0.0
    """The most seconds from a call of filter until the base answers. A lag's time constant is part of it."""
    acceleration: Limit | None = None
    """No velocity moves away from zero faster; by default it may jump."""
    braking: Limit
    """After a command of all zeros and the delay, each velocity falls at least this fast."""


class AgentSpec(Section):
    """The controlled agent."""

    dynamics: (
        Literal[
            "single_integrator",
            "double_integrator",
            "differential_drive",
            "omnidirectional",
            "satellite",
            "unicycle",
        ]
        | SkipJsonSchema[Annotated[Dynamics, ByName]]
    )
    body: SetSpec
    """The body about the agent's position; that of an agent with a heading points along x."""
    input_limit: Limit | InputSpec
    """Largest magnitude of each input; speed and turn rate for an agent with a heading."""
    velocity_limit: Limit | None = None
    """Largest magnitude of each velocity, second order only. Input that would exceed it is cut."""
    acceleration_limit: Limit | None = None
    """The rate at which each commanded velocity is approached; at once by default."""
    response: ResponseSpec | None = None
    drag: Size = 0.0
    """Of a double integrator: dv/dt = u - drag v."""
    integration: Literal["exact", "euler", "semi_implicit_euler"] = "exact"
    """How the plant takes one step of dt."""
    delay: Size = 0.0
    """Seconds from the call of filter to the action's effect. The input is zero before the first."""
    disturbance: SetSpec | None = None
    """Added to a double integrator's acceleration, and to any other agent's velocity."""
    state_error: StateErrorSpec | None = None
    rest_speed: Positive | None = None
    """Slower than this, at every point of the body, counts as at rest. `check` prints the default."""
    approach_speed: Positive | None = None
    """How fast a touched point of the body may move towards what touches it. By default 0.3 scales/s."""
    distribution: Literal["uniform", "boundary"] = "uniform"
    """Simulator only: where in their bounds the errors, the base and the times of the calls are drawn."""
    start: SetSpec | None = None
    """A point, or a set to draw from. It gives the dimension."""
    goal: SetSpec | None = None
    """A point, or a set to draw from."""
    goal_radius: Positive = 0.3
    """The goal is reached when the agent's position is this near at a sample."""
    offset: Positive = 0.15
    """How far ahead of a unicycle's axle the steered point lies."""
    heading: Number | None = None
    """The first heading in radians; random by default."""

    def as_bounded(self) -> "AgentSpec":
        """The same agent, with its exact ramps and delay as the ``response`` that holds them."""
        if self.response:
            return self
        ramps = self.acceleration_limit
        response = ResponseSpec(delay=self.delay, acceleration=ramps, braking=ramps or _AT_ONCE)
        return self.model_copy(update={"response": response, "acceleration_limit": None, "delay": 0.0})
