"""Which of a scenario's sensors have a clock of their own in the simulator."""

from typing import NamedTuple

from ccg_safe_gym.errors import ScenarioError
from ccg_safe_gym.scenario.document import Field
from ccg_safe_gym.scenario.indoor_schema import LidarSpec
from ccg_safe_gym.scenario.schema import MAX_DELAY_STEPS, MAX_LIDARS, Scenario
from ccg_safe_gym.scenario.timing_schema import OutageSpec, StreamSpec

ODOMETRY, TRACKER, FIRST_LIDAR = range(3)
MAX_STREAMS = FIRST_LIDAR + MAX_LIDARS


class Timing(NamedTuple):
    """That of one sensor. With a period of zero it samples at each call, and is never late."""

    period: float = 0.0
    latency: float = 0.0
    sweep: float = 0.0
    outage: OutageSpec | None = None

    @property
    def depth(self) -> int:
        """Bounds how many samples are on their way at once."""
        return int((self.latency + self.sweep) / self.period) + 3 if self.period else 0


def is_timed(scenario: Scenario) -> bool:
    """Whether the calls are uneven or a sensor has its own clock, so that a shield needs stamps."""
    clocks = scenario.max_dt or scenario.odometry or scenario.tracker
    return bool(clocks or any(lidar.has_clock for lidar in scenario.lidars))


def timings(scenario: Scenario) -> list[Timing]:
    """Those of the odometry, the tracker and each lidar.

    All measurements share one stamp, so the greatest ``sensor.latency`` is the tracker's by default.
    """
    tracker = scenario.tracker
    latency = max((spec.sensor.latency for spec in scenario.obstacles if spec.sensor), default=0.0)
    if latency and is_timed(scenario) and (tracker is None or tracker.latency is None):
        tracker = (tracker or StreamSpec()).model_copy(update={"latency": latency})
    specs = scenario.odometry, tracker, *(lidar if lidar.has_clock else None for lidar in scenario.lidars)
    return [_timing(spec, scenario.dt) if spec else Timing() for spec in specs]


def _timing(spec: StreamSpec, dt: float) -> Timing:
    sweep = (spec.sweep or 0.0) if isinstance(spec, LidarSpec) else 0.0
    return Timing(spec.period or max(dt, sweep), spec.latency or 0.0, sweep, spec.outage)


def check_timing(scenario: Scenario) -> None:
    """Refuse clocks that cannot be simulated."""
    if scenario.odometry and not (scenario.agent.response or scenario.max_dt):
        reason = "needs agent.response or max_dt: an exact model takes the state of each call's instant"
        raise ScenarioError(reason, ("odometry",))
    several = isinstance(scenario.lidar, list)
    fields: list[Field] = [("odometry",), ("tracker",)]
    fields += [("lidar", k) if several else ("lidar",) for k in range(len(scenario.lidars))]
    for field, (period, latency, sweep, _) in zip(fields, timings(scenario), strict=True):
        if period and not 1 / MAX_DELAY_STEPS <= period / scenario.dt <= MAX_DELAY_STEPS:
            reason = f"must be within a factor of {MAX_DELAY_STEPS} of dt; it is in seconds"
            raise ScenarioError(reason, (*field, "period"))
        if latency > MAX_DELAY_STEPS * period:
            reason = f"is over the limit of {MAX_DELAY_STEPS} times the period; it is in seconds"
            raise ScenarioError(reason, (*field, "latency"))
        if sweep > period:
            raise ScenarioError("must be at most the period; it is in seconds", (*field, "sweep"))
