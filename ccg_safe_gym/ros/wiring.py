"""The node's topics: what their other ends speak, and why one may stay silent. It needs ROS."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSCompatibility, QoSProfile, qos_check_compatible, qos_profile_sensor_data
from rclpy.qos_overriding_options import QoSOverridingOptions

from ccg_safe_gym.ros import messages

_OVERRIDABLE = QoSOverridingOptions.with_default_policies()


def _type_name(kind: Any) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


class Listener:
    """A subscription. It asks for best effort, which every publisher can give, unless that is overridden."""

    def __init__(self, node: Node, topic: str, kind: Any, take: Callable[[Any], None]) -> None:
        self._node, self.topic, self._take, self.kind = node, topic, take, kind
        self._subscription = self._subscribe()

    def _subscribe(self) -> Any:
        return self._node.create_subscription(
            self.kind, self.topic, self._take, qos_profile_sensor_data, qos_overriding_options=_OVERRIDABLE
        )

    @property
    def name(self) -> str:
        """The topic after any remapping."""
        return str(self._subscription.topic_name)

    def offered(self) -> set[str]:
        """The types that are published on it."""
        return {each.topic_type for each in self._node.get_publishers_info_by_topic(self.topic)}

    def switch(self, kind: Any) -> None:
        """Listen for another type."""
        if kind is not self.kind:
            self._node.destroy_subscription(self._subscription)
            self.kind = kind
            self._subscription = self._subscribe()

    def obstacle(self) -> str:
        """What keeps each of its publishers from reaching it; empty if one can, or if there is none."""
        found = ""
        for each in self._node.get_publishers_info_by_topic(self.topic):
            verdict, reason = qos_check_compatible(each.qos_profile, self._subscription.qos_profile)
            if each.topic_type != _type_name(self.kind):
                found = f"is published as {each.topic_type}, and not as {_type_name(self.kind)}"
            elif verdict == QoSCompatibility.ERROR:
                found = f"has a publisher whose QoS is incompatible ({reason.rstrip(';')})"
            else:
                return ""
        return found


class Commands:
    """``cmd_vel_in`` and ``cmd_vel``. Unless it is told, each is plain or stamped as its other end is."""

    def __init__(self, node: Node, stamped: bool | None, take: Callable[[Any], None]) -> None:
        self._node, self._follows, self._kind = node, stamped is None, TwistStamped if stamped else Twist
        self.listener = Listener(node, "cmd_vel_in", self._kind, take)
        self._publisher = self._advertise()

    def _advertise(self) -> Any:
        return self._node.create_publisher(
            self._kind, "cmd_vel", QoSProfile(depth=1), qos_overriding_options=_OVERRIDABLE
        )

    @property
    def name(self) -> str:
        """The output's topic after any remapping."""
        return str(self._publisher.topic_name)

    def follow(self) -> None:
        """The output takes the input's type, unless its subscribers want only the other."""
        if not self._follows:
            return
        self.listener.switch(_among(self.listener.offered(), self.listener.kind))
        wanted = {each.topic_type for each in self._node.get_subscriptions_info_by_topic("cmd_vel")}
        if (kind := _among(wanted, self.listener.kind)) is not self._kind:
            self._node.destroy_publisher(self._publisher)
            self._kind = kind
            self._publisher = self._advertise()

    def send(self, twist: messages.Twist, frame: str) -> None:
        """Publish a command."""
        stamped = TwistStamped()
        stamped.header.stamp, stamped.header.frame_id = self._node.get_clock().now().to_msg(), frame
        stamped.twist.linear.x, stamped.twist.linear.y, stamped.twist.angular.z = twist
        self._publisher.publish(stamped if self._kind is TwistStamped else stamped.twist)

    def flush(self) -> None:
        """Wait a moment for what was sent to arrive."""
        self._publisher.wait_for_all_acked(Duration(seconds=0.5))


def _among(names: set[str], preferred: Any) -> Any:
    return next((kind for kind in (preferred, Twist, TwistStamped) if _type_name(kind) in names), preferred)
