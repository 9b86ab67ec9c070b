"""The part of the scenario format that says how simulated people walk."""

from typing import Any

from pydantic import model_validator

from ccg_safe_gym.scenario.fields import Positive, Section, Size

REACTING = ("orca", "social_force")
"""The behaviours of people, who walk to goals and avoid each other."""


class SpeedRange(Section):
    """Each person draws a speed uniformly from low to high."""

    low: Positive
    high: Positive

    @model_validator(mode="after")
    def _is_ordered(self) -> Any:
        if self.low > self.high:
            raise ValueError(f"low is {self.low:g}, which is above high, {self.high:g}")
        return self


class WalkSpec(Section):
    """Simulator only: how people with the behaviour orca or social_force walk."""

    top_speed: Positive | SpeedRange | None = None
    """The fastest that a person goes; by default as fast as the declared bound allows."""
    preferred_speed: Positive | None = None
    """The speed of one whom nothing hinders, unless the top speed is less."""
    horizon: Positive = 2.0
    """How many seconds ahead a person avoids others."""
    margin: Size = 0.05
    """A person adds this to every radius, their own too."""
    circle: Positive | None = None
    """People cross a circle of this radius about the origin, and each who arrives is replaced."""
    scatter: Size = 0.0
    """A start on the circle is moved by between 0 and this along each axis."""
