"""The rclpy node. It only carries messages to a ``Relay`` and back."""

import signal
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import LaserScan
from visualization_msgs.msg import MarkerArray

from ccg_safe_gym.errors import InputError
from ccg_safe_gym.ros import messages, status
from ccg_safe_gym.ros.relay import COMMAND_TIMEOUT, SOURCE_TIMEOUT, Decision, Relay
from ccg_safe_gym.ros.wiring import Commands, Listener
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.verification.certificate_file import CertificateWriter

_SHOW_EVERY, _WATCH_EVERY = 0.2, 0.25
"""Seconds between two diagnostics that have one claim, and between two looks at the graph and the clock."""
_PATIENCE = 1.0
"""So many seconds pass before an input that has not come is mentioned, since discovery takes a moment."""


class ShieldNode(Node):
    """Once it is made, all is compiled. ``on_proof`` is given the certificate of each step."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__("ccg_shield")
        stamped = self._parameter("enable_stamped_cmd_vel", bool, None, "By default, as the other ends are.")
        self.relay = relay = Relay(
            scenario,
            has_tracker=self._parameter("use_people", bool, False, "Whether a tracker publishes on people."),
            is_simulated=self.get_parameter("use_sim_time").value,
            command_timeout=self._parameter(
                "command_timeout", float, COMMAND_TIMEOUT, "Seconds; cmd_vel_in."
            ),
            source_timeout=self._parameter("source_timeout", float, SOURCE_TIMEOUT, "Seconds; each sensor."),
        )
        self.commands = Commands(self, stamped, self._taker(messages.Twist.of, relay.on_command))
        if self.commands.name == self.commands.listener.name:
            raise InputError(f"cmd_vel_in and cmd_vel are both {self.commands.name}, so it would hear itself")
        topics: list[Any] = [(relay.odometry, Odometry, messages.Odometry.of, relay.on_odometry)]
        topics += [
            (each, LaserScan, messages.LaserScan.of, partial(relay.on_scan, lidar=k))
            for k, each in enumerate(relay.scans)
        ]
        topics += [(relay.people, MarkerArray, messages.People.of, relay.on_people)] * bool(relay.people)
        self._listeners = {relay.command.name: self.commands.listener} | {
            each.name: Listener(self, each.name, kind, self._taker(*how)) for each, kind, *how in topics
        }
        with suppress(ImportError):  # Without tf2, the scenario says how the lidar is turned.
            from tf2_msgs.msg import TFMessage

            latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self.create_subscription(TFMessage, "/tf_static", relay.frames.take, latched)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._markers = self.create_publisher(MarkerArray, "~/kept_stop", 1)
        self.on_proof: Callable[[dict[str, Any]], None] | None = None
        self._obstacles: dict[str, str] = {}
        self._said, self._shown, self._began = set[str](), (0.0, ""), time.monotonic()
        self._ticked = self._began
        self.create_timer(scenario.dt, self._tick)
        self.create_timer(_WATCH_EVERY, self._watch, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _parameter(self, name: str, kind: type, default: Any, description: str) -> Any:
        about = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
        value = self.declare_parameter(name, default, about).value
        fits = type(value) is bool if kind is bool else type(value) in (int, float) and value > 0
        if not (fits or value is default):
            wanted = "true or false" if kind is bool else "a positive number"
            raise InputError(f"the parameter {name} must be {wanted}, got {value!r}")
        return value

    def _now(self) -> float:
        return float(self.get_clock().now().nanoseconds * 1e-9)

    def _taker(
        self, convert: Callable[[Any], Any], take: Callable[[Any, float], None]
    ) -> Callable[[Any], None]:
        return lambda message: take(convert(message), self._now())

    def send(self, twist: messages.Twist) -> None:
        """Publish a command for the base."""
        odometry = self.relay.odometry.value
        self.commands.send(twist, odometry.base if odometry else "base_link")

    def _tick(self) -> None:
        decision, self._ticked = self.relay.step(self._now()), time.monotonic()
        self.send(self.relay.base.twist(decision.action))
        if self.on_proof and decision.result and decision.result.certificate:
            self.on_proof(decision.result.certificate.to_dict())
        self._show(decision)

    def _watch(self) -> None:
        """It runs by the wall's clock, so it goes on when a simulated one stands still."""
        self.commands.follow()
        now, inputs = self._now(), self.relay.inputs
        self._obstacles = {
            each.name: self._listeners[each.name].obstacle() for each in inputs if each.problem(now)
        }
        if time.monotonic() - self._ticked > _PATIENCE + self.relay.scenario.dt:
            self.send(messages.Twist())
            self._show(Decision(self.relay.base.action(messages.Twist()), None, {"/clock": "stands still"}))

    def _show(self, decision: Decision) -> None:
        now, names = time.monotonic(), {name: each.name for name, each in self._listeners.items()}
        waiting = {
            names.get(name, name): self._obstacles.get(name) or text
            for name, text in decision.waiting.items()
        }
        decision = decision._replace(waiting=waiting)
        while self.relay.notes:
            self.get_logger().warning(self.relay.notes.pop(0))
        if now - self._began > _PATIENCE:
            waits = {f"{name} {text}" for name, text in waiting.items()}
            if news := sorted(waits - self._said):
                self.get_logger().warning(f"Waiting, and sending zero: {'; '.join(news)}.")
            elif self._said and not waits:
                self.get_logger().info("All inputs are there.")
            self._said = waits
        gist = f"{decision.claim} {waiting}"
        if gist != self._shown[1] or now - self._shown[0] >= _SHOW_EVERY:
            self._shown, stamp = (now, gist), self.get_clock().now().to_msg()
            self._diagnostics.publish(status.diagnostics(decision, self.get_name(), stamp))
            if self._markers.get_subscription_count():
                self._markers.publish(status.markers(decision, self.relay, stamp))


def run(scenario: Scenario, arguments: list[str], certificates: Path | None) -> bool:
    """Spin until a signal, and return whether that was Ctrl-C. However it ends, zero is sent last."""
    try:  # rclpy's own handlers would close the publisher before that zero.
        rclpy.init(args=["ccg-gym", *arguments], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS refuses its arguments: {error}") from None
    with ExitStack() as stack:
        stack.callback(rclpy.try_shutdown)
        node, executor, caught = ShieldNode(scenario), SingleThreadedExecutor(), list[int]()
        stack.callback(node.destroy_node)
        if certificates:
            writer = stack.enter_context(CertificateWriter(certificates, node.relay.scenario, on_robot=True))
            node.on_proof = writer.add_step
        stack.callback(node.commands.flush)
        stack.callback(node.send, messages.Twist())
        for number in (
            signal.SIGINT,
            signal.SIGTERM,
            *([signal.SIGHUP] if hasattr(signal, "SIGHUP") else []),
        ):
            signal.signal(number, lambda number, _: caught.append(number))
        executor.add_node(node)
        node.get_logger().info(
            f"Ready: from {node.commands.listener.name} to {node.commands.name}, every {scenario.dt:g} s."
        )
        while not caught:
            executor.spin_once(timeout_sec=0.05)
    return signal.SIGINT in caught
