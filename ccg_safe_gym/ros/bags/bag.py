"""What a bag holds of a drive: the odometry, the commands, the scans and any tracked people."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rosbags.serde import SerdeError

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.ros.bags.clocks import at_pace, has_own_pace, on_one_clock, unsure_lead
from ccg_safe_gym.ros.bags.storage import TRANSFORMS, Contents, read_contents
from ccg_safe_gym.ros.base import base_of
from ccg_safe_gym.ros.frames import Frames
from ccg_safe_gym.ros.messages import LaserScan, Odometry, People, Twist
from ccg_safe_gym.scenario.readers.drive_streams import Stream, as_calls
from ccg_safe_gym.scenario.schema import Scenario


class _Role(NamedTuple):
    """``flag`` names its topic on the command line, and is the usual last part of that topic."""

    flag: str
    kinds: tuple[str, ...]
    convert: Callable[[Any], Any]


_ODOMETRY = _Role("odom", ("nav_msgs/msg/Odometry",), Odometry.of)
_COMMANDS = _Role("cmd_vel", ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"), Twist.of)
_SCANS = _Role("scan", ("sensor_msgs/msg/LaserScan",), LaserScan.of)
_PEOPLE = _Role("people", ("visualization_msgs/msg/MarkerArray",), People.of)


class Names(NamedTuple):
    """The topics that the user has named. People are read only then."""

    odom: str | None = None
    cmd_vel: str | None = None
    scans: Sequence[str] = ()
    people: str | None = None


class Topic(NamedTuple):
    """Its messages, and when each reached the recorder, in seconds from the bag's start."""

    name: str
    arrived: Array
    messages: list[Any]


@dataclass(frozen=True)
class Bag:
    """A topic that the bag lacks is None. ``notes`` says what was chosen, dropped or changed."""

    path: Path
    odometry: Topic | None
    commands: Topic | None
    scans: list[Topic]
    people: Topic | None
    frames: Frames
    notes: list[str]

    @property
    def lack(self) -> str:
        """What it would need to show how the robot moved; empty if nothing."""
        needs = (
            (self.odometry, "odometry (nav_msgs/Odometry)"),
            (self.commands, "commands (geometry_msgs/Twist)"),
        )
        return " and no ".join(name for topic, name in needs if not topic)

    def calls(self, scenario: Scenario) -> Array:
        """The rows of ``as_calls``. A row's line is the number of its odometry message."""
        if not (self.odometry and self.commands):
            raise InputError(f"{self.path}: holds no {self.lack}; record odom, cmd_vel, scan and /tf_static")
        base, streams = base_of(scenario), []
        for topic, convert in ((self.odometry, base.state), (self.commands, base.action)):
            stamps = np.array([getattr(message, "stamp", np.inf) for message in topic.messages])
            values, lines = np.array([*map(convert, topic.messages)]), np.arange(len(stamps)) + 1
            streams.append(Stream(lines, topic.arrived, np.minimum(stamps, topic.arrived), values))
        return as_calls(streams[0], streams[1], scenario.dt)


def read_bag(path: Path, names: Names) -> Bag:
    """Find each topic by its type, unless it is named."""
    roles = _ODOMETRY, _COMMANDS, _SCANS, *[_PEOPLE] * bool(names.people)
    contents, frames = (
        read_contents(path, {TRANSFORMS, *(kind for role in roles for kind in role.kinds)}),
        Frames(),
    )
    for name, raws in contents.topics.items():
        if raws[0].kind == TRANSFORMS:
            _decoded(contents, name, frames.take)
    wanted = [(_ODOMETRY, names.odom), (_COMMANDS, names.cmd_vel), (_PEOPLE, names.people)]
    wanted += [(_SCANS, name) for name in names.scans or [""]]
    topics = [_topic(contents, role, name, path) for role, name in wanted]
    found = [topic for topic in topics if topic]
    if not found:
        raise InputError(f"{path}: holds no Odometry, Twist or LaserScan messages")
    contents.notes.insert(0, f"Topics: {', '.join(topic.name for topic in found)}.")
    odometry, commands, people, *scans = _timed(topics, contents.notes)
    return Bag(path, odometry, commands, [topic for topic in scans if topic], people, frames, contents.notes)


def _topic(contents: Contents, role: _Role, given: str | None, path: Path) -> Topic | None:
    among = sorted(name for name, raws in contents.topics.items() if raws[0].kind in role.kinds)
    kind, flag = role.kinds[0].replace("/msg", ""), "--" + role.flag.replace("_", "-")
    if given and "/" + given.lstrip("/") not in among:
        raise InputError(
            f"{path}: has no {kind} messages on {given}; it has them on {', '.join(among) or 'no topic'}"
        )
    usual = [name for name in among if name == "/" + role.flag]
    usual = usual or [name for name in among if name.endswith("/" + role.flag)]
    chosen = ["/" + given.lstrip("/")] if given else usual or among
    if len(chosen) > 1:
        raise InputError(f"{path}: has {kind} messages on {', '.join(among)}; name one with {flag}")
    if chosen and len(among) > 1 and not given:
        contents.notes.append(f"Of {', '.join(among)}, {chosen[0]} is taken; {flag} names another.")
    return _decoded(contents, chosen[0], role.convert) if chosen else None


def _decoded(contents: Contents, name: str, convert: Callable[[Any], Any]) -> Topic | None:
    times, messages, raws = [], [], contents.topics[name]
    for raw in raws:
        with suppress(SerdeError, ValueError, AssertionError):
            message = convert(contents.decode(raw.data, raw.kind))
            if getattr(message, "is_finite", True):
                times.append(raw.time * 1e-9)
                messages.append(message)
    if dropped := len(raws) - len(messages):
        contents.notes.append(f"{dropped} messages on {name} are damaged or not finite, and were dropped.")
    return Topic(name, np.array(times), messages) if messages else None


def _timed(topics: list[Topic | None], notes: list[str]) -> list[Topic | None]:
    """The same on one clock, which starts with the bag. The first is the odometry."""
    if odometry := topics[0]:
        pace = odometry.arrived, np.array([message.stamp for message in odometry.messages])
        if has_own_pace(*pace):
            notes.append(f"The stamps of {odometry.name} run at their own pace, so that clock is used.")
            topics = [t and t._replace(arrived=at_pace(t.arrived, *pace)) for t in topics]
    start = min(topic.arrived[0] for topic in topics if topic)

    lead = 0.0  # Of the recorder's clock. Commands carry that, so a fit would take it off the base's delay.
    if odometry := topics[0]:
        lead = unsure_lead(
            odometry.arrived, np.array([message.stamp for message in odometry.messages]), notes
        )

    def restamped(topic: Topic) -> Topic:
        messages = topic.messages
        if not isinstance(messages[0], Twist):
            stamps = np.array([message.stamp for message in messages])
            stamps = on_one_clock(topic.arrived, np.where(stamps, stamps, topic.arrived), topic.name, notes)
            stamps = np.maximum(stamps, np.minimum(stamps + lead, topic.arrived))
            messages = [
                m._replace(stamp=stamp) for m, stamp in zip(messages, (stamps - start).tolist(), strict=True)
            ]
        return Topic(topic.name, topic.arrived - start, messages)

    return [topic and restamped(topic) for topic in topics]
