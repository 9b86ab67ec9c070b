"""What a sensor of limited range has not shown is beyond a rim, which closes in. The verifier uses it too."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from ccg_safe_gym.certified.bounds.allowance import Allowance, cover_for, footprint_radius, outer_radius
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.obstacle import ObstacleModel
from ccg_safe_gym.scenario.schema import ObstacleSpec


def unproved_samples(specs: Iterable[ObstacleSpec]) -> int:
    """At how many first samples an obstacle that is not listed may be within range, and merely missed."""
    sensors = (spec.sensor for spec in specs if (not spec.total or spec.least < spec.total) and spec.sensor)
    return max((sensor.misses for sensor in sensors if sensor.range), default=0)


class Rim(NamedTuple):
    """How far from the reported position the agent's point may go without touching anything unseen.

    That is ``static`` for what cannot move, and ``moving - speed t`` at the time ``t`` for the rest. It
    holds if the agent has kept to its top speed for the last ``lag`` seconds. ``least_lag`` is the
    shortest that any kind allows for, and ``misses`` the most measurements that any may miss.
    """

    static: float = math.inf
    moving: float = math.inf
    speed: float = 0.0
    lag: float = 0.0
    least_lag: float = math.inf
    misses: int = 0

    @classmethod
    def of(cls, models: Iterable[ObstacleModel], agent: AgentModel, dt: float) -> "Rim":
        """The one rim that serves all these kinds of obstacle."""
        static, moving, fastest, longest, shortest, misses = cls()
        for model in models:
            if model.sensor_range == math.inf:
                continue
            if model.velocities is None:  # The unseen could be here at once.
                return cls(-math.inf)
            speed, lag = outer_radius(model.velocities), model.latency + model.max_missed * dt
            radius = model.sensor_range - (lag * (speed + agent.top_speed) if lag else 0.0)
            radius -= outer_radius(model.body) + outer_radius(cover_for(agent)) + footprint_radius(agent)
            radius -= Allowance.of(agent).noise.position
            longest, shortest, misses = max(longest, lag), min(shortest, lag), max(misses, model.max_missed)
            if speed:
                moving, fastest = min(moving, radius), max(fastest, speed)
            else:
                static = min(static, radius)
        return cls(static, moving, fastest, longest, shortest, misses)

    def joined(self, *others: "Rim") -> "Rim":
        """The one rim that serves the kinds of all these."""
        static, moving, speed, lag, least_lag, misses = zip(self, *others, strict=True)
        return Rim(min(static), min(moving), max(speed), max(lag), min(least_lag), max(misses))

    def expects(self, own: "Rim") -> bool:
        """Whether a new obstacle whose kind has that rim was beyond this one, and so voids no proof."""
        return (
            own != Rim()
            and own.static >= self.static
            and own.moving >= self.moving
            and own.speed <= self.speed
            and own.lag <= self.lag
        )
