"""Record a drive of the tests' own robot, in each format of bag."""

import math

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

from tests.stack.rig import ANGLES, Robot, box, lagging

EPOCH, MOUNT, TURN = 1.7e9, 0.1 + 0.02j, math.pi / 2
AGENT = {"dynamics": "differential_drive", "body": {"ball": 0.2}, "input_limit": [0.6, 1.5]}
ODOMETRY, SCAN, TWIST = "nav_msgs/msg/Odometry", "sensor_msgs/msg/LaserScan", "geometry_msgs/msg/Twist"
TRANSFORMS = "tf2_msgs/msg/TFMessage"
STOP_AND_GO = ([(0.6, 1.5)] * 12 + [(0, 0)] * 12 + [(-0.6, -1.5)] * 12 + [(0, 0)] * 12) * 7


def header(time, frame):
    seconds, part = divmod(EPOCH + time, 1)
    return {"stamp": {"sec": int(seconds), "nanosec": int(part * 1e9)}, "frame_id": frame}


def twist(ahead, turn, left=0.0):
    return {"linear": {"x": ahead, "y": left}, "angular": {"z": turn}}


def odometry(time, x, y, yaw, ahead, turn, left=0.0):
    pose = {"position": {"x": x, "y": y}, "orientation": {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}}
    parts = {"pose": {"pose": pose}, "twist": {"twist": twist(ahead, turn, left)}}
    return {"header": header(time, "odom"), "child_frame_id": "base_footprint", **parts}


def scan(time, ranges, sweep=0.0):
    angles = {"angle_min": ANGLES[0], "angle_increment": 2 * math.pi / 360, "time_increment": sweep / 360}
    return {"header": header(time, "laser"), "ranges": ranges, "range_min": 0.1, "range_max": 8.0, **angles}


def transforms(roll=0.0):
    """Two links, so that they must be chained."""
    links = ("base_footprint", "base_link", 0.1, [0, 0, TURN]), ("base_link", "laser", 0.02, [roll, 0, 0])
    return {
        "transforms": [
            {
                "header": header(0, parent),
                "child_frame_id": child,
                "transform": {
                    "translation": {"x": x},
                    "rotation": dict(zip("xyzw", Rotation.from_euler("xyz", angles).as_quat(), strict=True)),
                },
            }
            for parent, child, x, angles in links
        ]
    }


def drive(commands, walls=None, roll=0.0, walker=None):
    """Events ``(arrival, topic, type, fields)``, for a command in each tenth of a second."""
    robot, rng = Robot(AGENT, lagging(), walls or box(-4, 4, -4, 4)), np.random.default_rng(0)
    events, angles = [(0.0, "/tf_static", TRANSFORMS, transforms(roll))], TURN + ANGLES * (-1 if roll else 1)
    for command in commands:
        events.append((robot.time + 1e-3, "/cmd_vel", TWIST, twist(*command)))
        for _ in range(2):
            robot.hold(command, 0.05)
            state = robot.state(robot.time - 0.01) + [0, 0, 0, 0.01, 0.02] * rng.uniform(-1, 1, 5)
            events.append((robot.time, "/odom", ODOMETRY, odometry(robot.time - 0.01, *state)))
        discs = [walker(robot.time)] if walker else []
        ranges = robot.ranges(robot.time - 0.1, angles, MOUNT, 0.09, discs)
        events.append((robot.time - 0.005, "/scan", SCAN, scan(robot.time - 0.1, ranges, 0.09)))
    return sorted(events, key=lambda event: event[0])


def types_of(is_ros1=False):
    types = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_JAZZY)
    if TRANSFORMS not in types.types:
        types.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TRANSFORMS))
    return types


def message(types, kind, fields):
    """Whatever ``fields`` leaves out is zero."""

    def value(form, details, given):
        if form.name == "NAME":
            return message(types, details, given or {})
        if form.name == "BASE":
            return given if given is not None else {"string": "", "bool": False}.get(details[0], 0)
        (inner, element), size = details
        if inner.name == "NAME":
            return [value(inner, element, each) for each in given or ()]
        return np.asarray(np.zeros(size) if given is None else given, element[0])

    return types.types[kind](
        **{name: value(*how, fields.get(name)) for name, how in types.fielddefs[kind][1]}
    )


def record(path, events, storage="db3", compression=None):
    is_ros1, connections = storage == "bag", {}
    types = types_of(is_ros1)
    if is_ros1:
        writer = rosbag1.Writer(path := path.with_suffix(".bag"))
        writer.chunk_threshold = 50_000
        if compression:
            writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    else:
        plugin = rosbag2.StoragePlugin.MCAP if storage == "mcap" else rosbag2.StoragePlugin.SQLITE3
        writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
        if compression:
            writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    encode = types.serialize_ros1 if is_ros1 else types.serialize_cdr
    with writer:
        for time, topic, kind, fields in events:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=types)
            data = encode(message(types, kind, fields), kind)
            writer.write(connections[topic], round(EPOCH * 1e9) + round(time * 1e9), data)
    return path
