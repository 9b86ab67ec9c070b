"""ROS messages as plain values. Those of rclpy and of a bag have the same fields, so both are read here."""

import math
from typing import Any, NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array

_ADD = 0
"""The ``action`` of a marker that is not being deleted."""


class Twist(NamedTuple):
    """Velocities in the frame of the base."""

    ahead: float = 0.0
    left: float = 0.0
    turn: float = 0.0

    @classmethod
    def of(cls, message: Any) -> "Twist":
        """From a ``Twist``, or from any message that wraps one."""
        twist = getattr(message, "twist", message)
        return cls(twist.linear.x, twist.linear.y, twist.angular.z)

    @property
    def is_finite(self) -> bool:
        """Whether all its numbers are."""
        return math.isfinite(sum(self))


class Odometry(NamedTuple):
    """The pose of the frame ``base`` in ``frame``."""

    stamp: float
    frame: str
    base: str
    place: complex
    yaw: float
    twist: Twist

    @classmethod
    def of(cls, message: Any) -> "Odometry":
        """From a ``nav_msgs/Odometry``."""
        p, q = message.pose.pose.position, message.pose.pose.orientation
        yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)
        base = frame_name(message.child_frame_id)
        return cls(*_header(message), base, complex(p.x, p.y), yaw, Twist.of(message.twist))

    @property
    def is_finite(self) -> bool:
        """Whether all its numbers are."""
        return math.isfinite(abs(self.place) + self.yaw + sum(self.twist))


class LaserScan(NamedTuple):
    """Its angles are in the sensor's own frame."""

    stamp: float
    frame: str
    ranges: Array
    angle_min: float
    angle_increment: float
    time_increment: float
    range_min: float
    range_max: float

    @classmethod
    def of(cls, message: Any) -> "LaserScan":
        """From a ``sensor_msgs/LaserScan``."""
        fields = (float(getattr(message, name)) for name in cls._fields[3:])
        return cls(*_header(message), np.asarray(message.ranges, np.float32), *fields)

    @property
    def is_blank(self) -> bool:
        """Whether no beam is valid, as when the sensor has failed and its driver goes on."""
        ranges = self.ranges
        return not (
            np.isinf(ranges) | ((ranges > 0) & (ranges >= self.range_min) & (ranges <= self.range_max))
        ).any()

    @property
    def sweep(self) -> float:
        """The seconds from the first beam to the last."""
        return abs(self.time_increment) * max(len(self.ranges) - 1, 0)


class People(NamedTuple):
    """All whom a tracker saw at one time, by id."""

    stamp: float
    frames: frozenset[str]
    places: dict[str, complex]

    @classmethod
    def of(cls, message: Any) -> "People":
        """From a ``MarkerArray``. One without any marker has no time, which is written as zero."""
        shown = [marker for marker in message.markers if marker.action == _ADD]
        stamp = min((_header(marker)[0] for marker in shown or message.markers), default=0.0)
        places = {f"{m.ns}/{m.id}": complex(m.pose.position.x, m.pose.position.y) for m in shown}
        return cls(stamp, frozenset(_header(marker)[1] for marker in shown), places)


def frame_name(name: str) -> str:
    """ROS 1 allows a slash in front."""
    return name.lstrip("/")


def _header(message: Any) -> tuple[float, str]:
    header = message.header
    return header.stamp.sec + header.stamp.nanosec * 1e-9, frame_name(header.frame_id)
