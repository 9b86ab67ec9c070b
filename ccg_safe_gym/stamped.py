"""Sensor data with the time at which they were taken. Times are seconds on any one clock."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import ArrayLike


@dataclass(frozen=True, slots=True)
class Stamped:
    """A state, or all the measurements that a tracker had, at ``time``.

    The stamp of measurements takes the place of their declared ``latency``.
    """

    value: Any
    time: float


@dataclass(frozen=True, slots=True)
class Scan:
    """The fields of a ROS ``LaserScan``. What is left out comes from the scenario's ``lidar``.

    A zero, NaN, or a finite range outside the two limits is an invalid beam.

    Attributes:
        time: That of the first beam. By default the last beam is of the call's time.
        time_increment: Seconds from one beam to the next.
        lidar: Its place in the scenario's list of lidars.
    """

    ranges: ArrayLike
    time: float | None = None
    _: KW_ONLY
    angle_min: float | None = None
    angle_increment: float | None = None
    time_increment: float = 0.0
    range_min: float | None = None
    range_max: float | None = None
    lidar: int = 0
