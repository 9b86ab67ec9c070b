"""The other side of `ccg-gym ros`: our simulator as a ROS robot, with a controller. It needs a real rclpy."""

import json
import math
import signal
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import rclpy
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from visualization_msgs.msg import Marker, MarkerArray

import ccg_safe_gym as csg

DT, WALL = 0.05, 2.0
ROBOT = {
    "dt": DT,
    "max_steps": 10**5,
    "agent": {
        "dynamics": "differential_drive",
        "body": {"box": [0.25, 0.2]},
        "input_limit": [1, 2],
        "response": {"delay": 0.15, "acceleration": [2, 4], "braking": [1.5, 3]},
        "state_error": {"position": {"ball": 0.01}, "velocity": {"box": [0.02, 0.04]}, "heading": 0.01},
        "start": [0, 0],
        "heading": 0,
        "goal": [-1.5, -1.5],
    },
    "lidar": {"beams": 360, "range": 8, "error": 0.02, "angle_min": -math.pi, "angle_max": math.radians(179)},
    "shield": {"detour": 0},
}
ROOM = [[[-2, -2], [WALL, -2], [WALL, 2], [-2, 2], [-2, -2]]]
PERSON = {"body": {"ball": 0.25}, "model": "velocity", "input": {"ball": 0.3}}
PERSON["sensor"] = {"noise": {"ball": 0.02}, "range": 5}


class Peer:
    """The node knows no walls. The lidar is mounted a quarter turn to the left, as the scenario says."""

    def __init__(self, *arguments, kind=Twist, is_simulated=True, output="cmd_vel", people=False):
        Path("robot.json").write_text(json.dumps(ROBOT | {"obstacles": [PERSON] * people}))
        command = [
            sys.executable,
            "-m",
            "ccg_safe_gym",
            "ros",
            "robot.json",
            "--certificates",
            "proofs.jsonl",
        ]
        command += ["--ros-args", "-p", f"use_sim_time:={str(is_simulated).lower()}", *arguments]
        with open("node.log", "w") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=subprocess.STDOUT)
        self.env = gym.make("CCGSafe/Navigate-v0", scenario=csg.load_scenario(ROBOT, walls=ROOM)).unwrapped
        self.env.reset(seed=0)
        self.node, self.kind, self.is_simulated = rclpy.create_node("peer"), kind, is_simulated
        self.sent, self.statuses, self.markers, self.steps = [], [], [], 0
        self.node.create_subscription(kind, output, self.sent.append, 100)
        self.node.create_subscription(
            DiagnosticArray, "/diagnostics", lambda m: self.statuses.extend(m.status), 100
        )
        self.node.create_subscription(
            MarkerArray, "ccg_shield/kept_stop", lambda m: self.markers.extend(m.markers), 100
        )
        kinds = {"odom": Odometry, "scan": LaserScan, "/clock": Clock} | (
            {"people": MarkerArray} if people else {}
        )
        kinds["cmd_vel" if output != "cmd_vel" else "cmd_vel_in"] = kind
        self.publishers = {
            kind: self.node.create_publisher(kind, topic, qos_profile_sensor_data)
            for topic, kind in kinds.items()
        }
        self.until(lambda: "Ready" in self.log and self.sent and self.statuses, seconds=300)

    @property
    def log(self):
        return Path("node.log").read_text()

    @property
    def speed(self):
        """Of the last command to the base, which must be all zeros if that is."""
        twist = getattr(self.sent[-1], "twist", self.sent[-1])
        return twist.linear.x or abs(twist.angular.z)

    @property
    def status(self):
        return {each.key: each.value for each in self.statuses[-1].values}

    def until(self, holds, seconds=30):
        end = time.monotonic() + seconds
        while not holds():
            assert time.monotonic() < end, f"timed out; the node said:\n{self.log}"
            assert self.process.poll() is None or end - time.monotonic() > seconds - 5, self.log
            rclpy.spin_once(self.node, timeout_sec=0.002)

    def pause(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)

    def publish(self, speed, without=(), people=()):
        now = 10**9 + round(DT * 1e9) * self.steps if self.is_simulated else time.time_ns()
        stamp, (x, y, yaw, v, omega) = (
            Time(sec=now // 10**9, nanosec=now % 10**9),
            self.env.agent_state.tolist(),
        )
        odometry, wish = Odometry(child_frame_id="base_link"), TwistStamped()
        pose, twist = odometry.pose.pose, odometry.twist.twist
        pose.position.x, pose.position.y, twist.linear.x, twist.angular.z = x, y, v, omega
        pose.orientation.z, pose.orientation.w, wish.twist.linear.x = (
            math.sin(yaw / 2),
            math.cos(yaw / 2),
            speed,
        )
        scan = LaserScan(
            ranges=self.env.scan.tolist(), angle_min=-1.5 * math.pi, angle_increment=math.radians(1)
        )
        scan.range_max, seen = (
            8.0,
            [Marker(action=Marker.DELETEALL), *(Marker(id=k) for k in range(len(people)))],
        )
        for marker, place in zip(seen[1:], people, strict=True):
            marker.pose.position.x, marker.pose.position.y = place
        for message in (odometry, scan, *seen):
            message.header.stamp, message.header.frame_id = stamp, "laser" if message is scan else "odom"
        wish = wish if self.kind is TwistStamped else wish.twist
        for message in (odometry, scan, MarkerArray(markers=seen), wish, Clock(clock=stamp)):
            if type(message) in self.publishers and type(message) not in without:
                self.publishers[type(message)].publish(message)

    def drive(self, seconds, speed=1.0, **options):
        """In simulated time each step waits for the node's answer, so a loaded machine changes nothing."""
        for _ in range(round(seconds / DT)):
            count, self.steps = len(self.sent), self.steps + 1
            self.publish(speed, **options)
            self.until(lambda count=count: len(self.sent) > count)
            self.pause(0.003)
            twist = getattr(self.sent[-1], "twist", self.sent[-1])
            assert not self.env.step(np.array([twist.linear.x, twist.angular.z / 2]))[4]["collision"]

    def connect(self, **options):
        """Stand until the node has all its inputs."""
        for _ in range(400):
            self.drive(DT, 0.0, **options)
            self.pause(0.02)
            if self.status["claim"] != "none" and self.statuses[-1].level == b"\0":
                return
        raise AssertionError(f"{self.status}\n{self.log}")

    def end(self, number=signal.SIGTERM, status=0):
        self.process.send_signal(number)
        self.until(lambda: self.process.poll() is not None)
        self.pause(0.2)
        assert self.process.returncode == status and "Traceback" not in self.log, (self.process, self.log)


def wall(make):
    """With the usual remapping: the controller keeps its cmd_vel, and the base listens elsewhere."""
    peer = make("-r", "cmd_vel_in:=cmd_vel", "-r", "cmd_vel:=wheels", output="wheels")
    peer.connect()
    peer.drive(0.6)
    assert peer.speed == 1.0
    peer.drive(8)
    peer.pause(0.3)
    peer.drive(DT)
    peer.pause(0.1)
    x, *_, v, _ = peer.env.true_agent_state
    assert 0 < WALL - 0.25 - x < 0.25 and abs(v) < 0.05, (x, v)
    assert peer.status["claim"] == "escape" and peer.status["reason"].startswith("limited by beam"), (
        peer.status
    )
    outline = np.array([[point.x, point.y] for point in peer.markers[-1].points])
    assert x + 0.24 < outline[:, 0].max() < WALL and peer.markers[-1].header.frame_id == "odom"
    assert "turned by 1.57 rad" in peer.log
    peer.end()


def silent_scan(make):
    peer = make(kind=TwistStamped)
    peer.connect()
    peer.pause(1)
    peer.drive(0.5, 0.3)
    assert peer.speed == 0.3 and peer.sent[-1].header.frame_id == "base_link"
    peer.drive(0.75, 0.3, without=[LaserScan])
    for _ in range(20):
        peer.drive(DT, 0.3, without=[LaserScan])
        assert peer.speed == 0
    assert (
        "/scan has been silent" in peer.statuses[-1].message and peer.log.count("/scan has been silent") == 1
    )
    peer.drive(0.3, 0.3)
    assert peer.speed == 0.3 and "All inputs are there" in peer.log
    peer.until(lambda: peer.speed == 0 and "/clock stands still" in peer.statuses[-1].message)
    peer.end()


def stopped_controller(make):
    peer = make("-p", "command_timeout:=0.2")
    peer.connect()
    peer.drive(0.5, 0.5)
    peer.drive(0.1, without=[Twist])
    assert peer.speed == 0.5
    peer.drive(0.2, without=[Twist])
    assert peer.speed == 0
    peer.drive(2, without=[Twist])
    assert abs(peer.env.true_agent_state[3]) < 1e-3 and "/cmd_vel_in has been silent" in peer.status["reason"]
    assert peer.status["stops_in_time"] == "true"
    peer.end()


def mismatched_qos(make):
    """The other cases show that best effort is heard by default."""
    peer = make("-p", "qos_overrides./scan.subscription.reliability:=reliable", is_simulated=False)
    while "QoS is incompatible" not in peer.log:
        peer.drive(DT)
        assert peer.speed == 0 and peer.steps < 400, peer.log
    peer.drive(1)
    assert "/scan has a publisher whose QoS" in peer.statuses[-1].message and peer.speed == 0
    assert peer.log.count("QoS is incompatible") == 1
    peer.end()


def ctrl_c(make):
    """By the wall's clock. The base is stuck, which its response allows."""
    peer = make(is_simulated=False)
    for _ in range(600):
        peer.publish(0.3)
        peer.pause(DT)
        if peer.speed == 0.3:
            break
    assert peer.speed == 0.3, peer.log
    peer.end(signal.SIGINT, 130)
    assert peer.speed == 0 and peer.sent[-2].linear.x == 0.3


def people(make):
    """Only the tracker sees this one."""
    peer = make("-p", "use_people:=true", people=True)
    peer.connect()
    peer.drive(5, people=[(1.5, 0.0)])
    peer.pause(0.3)
    peer.drive(DT, people=[(1.5, 0.0)])
    peer.pause(0.1)
    assert 0.3 < peer.env.true_agent_state[0] < 1.0 and "obstacle '/0'" in peer.status["reason"], peer.status
    peer.drive(4)
    assert peer.env.true_agent_state[0] > 1.3
    peer.end()


if __name__ == "__main__":
    rclpy.init()
    peers = []

    def make(*arguments, **options):
        peers.append(peer := Peer.__new__(Peer))
        peer.__init__(*arguments, **options)
        return peer

    try:
        globals()[sys.argv[1]](make)
    finally:
        for peer in peers:
            peer.process.kill()
