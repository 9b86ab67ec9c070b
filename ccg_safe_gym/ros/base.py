"""A wheeled base between the frames of ROS and the shield's state and action."""

import cmath

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import ScenarioError
from ccg_safe_gym.ros.messages import Odometry, Twist
from ccg_safe_gym.scenario.schema import Scenario

_STRAIGHT = 0.1
"""In radians a second: a slower turn is taken for noise."""


class Base:
    """A differential drive. The shield works in the frame of its odometry.

    Attributes:
        turn, shift: A point ``p`` of the odometry's frame is ``turn * p + shift`` to the shield.
    """

    turn, shift = 1 + 0j, 0j

    def can_follow(self, odometry: Odometry) -> bool:
        """Whether the shield's model has that motion."""
        return True

    def state(self, odometry: Odometry) -> list[float]:
        """Take in the next report."""
        place, twist = odometry.place, odometry.twist
        return [place.real, place.imag, odometry.yaw, twist.ahead, twist.turn]

    def action(self, twist: Twist) -> Array:
        """What the shield makes of a command."""
        return np.array([twist.ahead, twist.turn])

    def twist(self, action: Array) -> Twist:
        """The command for an action."""
        return Twist(ahead=float(action[0]), turn=float(action[1]))


class SlidingBase(Base):
    """An omnidirectional base, which is never told to turn. The shield's axes are those of its body."""

    def __init__(self) -> None:
        self._last = 0j

    def can_follow(self, odometry: Odometry) -> bool:
        return abs(odometry.twist.turn) <= _STRAIGHT

    def state(self, odometry: Odometry) -> list[float]:
        before, self.turn = self.turn * self._last + self.shift, cmath.rect(1.0, -odometry.yaw)
        self.shift, self._last = before - self.turn * self._last, odometry.place
        place = self.turn * odometry.place + self.shift
        return [place.real, place.imag, odometry.twist.ahead, odometry.twist.left]

    def action(self, twist: Twist) -> Array:
        return np.array([twist.ahead, twist.left])

    def twist(self, action: Array) -> Twist:
        return Twist(ahead=float(action[0]), left=float(action[1]))


def base_of(scenario: Scenario) -> Base:
    """Refuse a robot that takes no ``Twist``."""
    if scenario.agent.dynamics not in ("differential_drive", "omnidirectional"):
        reason = "a ROS base takes velocity commands, so declare differential_drive or omnidirectional"
        raise ScenarioError(reason, ("agent", "dynamics"))
    return Base() if scenario.agent.dynamics == "differential_drive" else SlidingBase()
