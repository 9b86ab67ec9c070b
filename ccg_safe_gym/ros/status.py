"""What the node shows of a tick: diagnostics and markers. It needs ROS."""

from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker, MarkerArray

from ccg_safe_gym.ros.kept_stop import kept_stop
from ccg_safe_gym.ros.relay import Decision, Relay

_FLAGS = ("stops_in_time", "limits_approach", "intervened", "model_mismatch")


def diagnostics(decision: Decision, name: str, stamp: Any) -> DiagnosticArray:
    """The level is WARN while an input is awaited, and otherwise ERROR if no claim lasts beyond the step."""
    result, claim, reason = decision.result, decision.claim or "none", decision.reason
    status = DiagnosticStatus(name=f"{name}: shield", hardware_id="ccg-safe-gym", level=DiagnosticStatus.OK)
    if decision.waiting or not decision.lasts:
        status.level = DiagnosticStatus.WARN if decision.waiting else DiagnosticStatus.ERROR
    status.message = f"waiting: {reason}" if decision.waiting else "; ".join(filter(None, (claim, reason)))
    values = {"claim": claim, "reason": reason, "guarantee": result.guarantee if result else "none"}
    values |= {flag: str(bool(result and getattr(result, flag))).lower() for flag in _FLAGS}
    status.values = [KeyValue(key=key, value=value) for key, value in values.items()]
    message = DiagnosticArray(status=[status])
    message.header.stamp = stamp
    return message


def markers(decision: Decision, relay: Relay, stamp: Any) -> MarkerArray:
    """The outline of the kept stop in the odometry's frame: green, or amber while the shield intervenes."""
    marker = Marker(ns="kept_stop", type=Marker.LINE_STRIP, action=Marker.DELETE)
    marker.header.stamp = stamp
    if decision.result and len(outline := kept_stop(relay.method)):
        marker.action, marker.header.frame_id = Marker.ADD, relay.odometry.value.frame
        marker.points = [
            Point(x=p.real, y=p.imag) for p in ((outline - relay.base.shift) / relay.base.turn).tolist()
        ]
        marker.scale.x, marker.lifetime.sec, colour = 0.02, 1, marker.color
        colour.r, colour.g, colour.b, colour.a = 0.9 if decision.result.intervened else 0.1, 0.7, 0.2, 1.0
    return MarkerArray(markers=[marker])
