"""What a description of a robot that takes velocity commands costs it under the shield, about."""

from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.calibration.envelope import stopping_distance
from ccg_safe_gym.certified.bounds.allowance import Allowance, footprint_radius, outer_radius
from ccg_safe_gym.certified.bounds.resting import approach_speed
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import VelocityCommanded
from ccg_safe_gym.sets.measures import bounding_box

_LEAST_CREEP = 0.25
"""Of ``approach_speed``."""
_LONGEST_STOP = 4.0
"""In seconds at full speed."""


class Price(NamedTuple):
    """Lengths are in metres.

    Attributes:
        distance, angle: Of a stop from full input.
        creep: The speed that the errors leave below ``approach_speed``.
        door: The narrowest that they let it pass.
        total: The stop of the body's farthest point, over the share of ``approach_speed`` that is left.
        flaws: What makes it useless, in words.
    """

    distance: float
    angle: float
    creep: float
    door: float
    total: float
    flaws: list[str]

    @classmethod
    def of(cls, agent: AgentModel, dt: float) -> "Price":
        """From the declared figures alone."""
        assert isinstance(agent.dynamics, VelocityCommanded)
        (_, noise, _, push), response, turns = Allowance.of(agent), agent.response, agent.has_heading
        wait = response.delay + response.max_dt if response else agent.imperfections.delay + dt
        rates = np.minimum(response.braking if response else agent.dynamics.acceleration_limit, 1e9)
        speeds = agent.input_limit + ([noise.velocity, noise.turn] if turns else noise.velocity)
        lag = response.delay if response else 0.0
        ways = [stopping_distance(v, wait, rate, lag) for v, rate in zip(speeds, rates, strict=True)]
        seconds, lever = float(max(ways / speeds)), footprint_radius(agent)
        distance = (ways[0] if turns else max(ways)) + push * seconds + noise.position
        angle = ways[1] + noise.heading if turns else 0.0
        approach = approach_speed(agent, dt)
        creep = approach - push - noise.velocity - lever * noise.turn
        widths = np.ptp(bounding_box(agent.body), axis=0)
        width = float(widths[1] if turns else widths.max())
        door = width + 2 * (
            noise.position + lever * (noise.heading + noise.turn * wait) + push * (wait + lag)
        )
        flaws = [
            *[f"its errors leave {max(creep, 0):.2g} m/s of the {approach:.2g} at which it may pass people"]
            * (creep < _LEAST_CREEP * approach),
            *[f"a body {width:.2g} m wide would need a door of {door:.2g} m"] * (door > 2.25 * width),
            *[f"a stop takes as far as {seconds:.2g} s at full speed"] * (seconds > _LONGEST_STOP),
        ]
        total = (distance + outer_radius(agent.body) * angle) / max(creep / approach, 0.05)
        return cls(distance, angle, creep, door, total, flaws)

    def __str__(self) -> str:
        turn = f" and {self.angle:.2f} rad" * bool(self.angle)
        return f"stops within {self.distance:.2f} m{turn}, and may creep at {max(self.creep, 0):.2f} m/s"


def noise_prices(agent: AgentModel, dt: float) -> Array:
    """The share of the creep speed that a unit of error of each velocity takes, weighed by three."""
    levers = [1.0, footprint_radius(agent)] if agent.has_heading else np.ones(agent.velocities)
    return 3 * np.array(levers) / approach_speed(agent, dt)
