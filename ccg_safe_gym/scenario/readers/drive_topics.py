"""Columns that are named after the fields of ROS messages, as ``rostopic`` and PlotJuggler write them."""

import re
from collections import defaultdict
from collections.abc import Collection

from ccg_safe_gym.errors import InputError
from ccg_safe_gym.scenario.readers.tables import split_unit
from ccg_safe_gym.scenario.units import SIZES

_FIELDS = {
    r"(?:position|pose|odom) ([xyz])": "{}",
    r"(?:orientation |ori |quaternion |quat ?|q ?)([xyzw])": "q{}",
    r"(?:orientation (?:rpy )?|pose |odom )(?:yaw|theta)": "yaw",
    r"(linear|angular) ([xyz])": "{} {}",
    r"header stamp(?: secs?)?": "stamp",
}
_PATTERNS = {re.compile(rf"(.*?)\b{tail}"): field for tail, field in _FIELDS.items()}
_WRAPPERS = {"field", "pose", "twist", "msg"}
_COMMANDS = {"cmd", "cmdvel", "command", "commands", "commanded", "setpoint"}
_FOREIGN = {"imu", "tf", "goal", "target", "initialpose", "plan"}

Topic = dict[str, list[int]]
"""The columns of each field."""


def words_of(heading: str) -> list[str]:
    """The parts of a heading, without a unit in brackets."""
    return re.findall(r"[^\W_]+", split_unit(heading, ())[0].lower())


def field_of(heading: str) -> tuple[str, str] | None:
    """The topic and the field that a heading names, if the field may be of use."""
    path = " ".join(words_of(split_unit(heading[:300], SIZES)[0]))
    for pattern, field in _PATTERNS.items():
        if found := pattern.fullmatch(path):
            topic = [word for word in found[1].split() if word not in _WRAPPERS]
            return " ".join(topic), field.format(*found.groups()[1:])
    return None


class Topics:
    """The topics among the columns of one header.

    Attributes:
        bare_commands: The columns of a ``Twist`` that names no topic, beside the twist of an ``Odometry``.
    """

    def __init__(self, headings: list[str], where: str) -> None:
        self._headings, self._where = headings, where
        fields = {k: found for k, heading in enumerate(headings) if (found := field_of(heading))}
        twists = [k for k, (_, field) in fields.items() if " " in field]
        depths = {k: words_of(headings[k]).count("twist") for k in twists}
        self.bare_commands = [
            k for k in twists if not fields[k][0] and depths[k] < 2 and max(depths.values()) == 2
        ]
        self._states = defaultdict[str, Topic](dict)
        self._commands = defaultdict[str, Topic](dict)
        for k, (topic, field) in fields.items():
            if k in self.bare_commands or _COMMANDS & {*topic.split()}:
                self._commands[topic].setdefault(field, []).append(k)
            elif not _FOREIGN & {*topic.split()}:
                self._states[topic].setdefault(field, []).append(k)

    def states(self, *fields: str, beside: Collection[str] = ()) -> Topic:
        """The one topic that measures these. Of several, the one that has the fields ``beside`` too wins."""
        topics = [topic for topic in self._states.values() if topic.keys() >= {*fields}]
        return self._only([t for t in topics if t.keys() >= {*beside}] or topics, fields, "state")

    def holding(self, x: int) -> Topic:
        """The topic whose position has this column for its x, if there is one."""
        return next((topic for topic in self._states.values() if x in topic.get("x", ())), {})

    def commands(self, *fields: str) -> Topic:
        """The one topic that commands these. Of several, the one called ``cmd_vel`` wins."""
        topics = {name: topic for name, topic in self._commands.items() if topic.keys() >= {*fields}}
        usual = [topic for name, topic in topics.items() if name.endswith("cmd vel")]
        return self._only(usual or [*topics.values()], fields, "command")

    def column(self, topic: Topic, field: str) -> int:
        """The column of a field. A yaw that stands there in degrees too is read in radians."""
        found = topic[field]
        found = [k for k in found if not words_of(self._headings[k])[-1].startswith("deg")] or found
        if len(found) > 1:
            among = ", ".join(self._headings[k] for k in found)
            raise InputError(f"{self._where}: the header has more than one column for {field} ({among})")
        return found[0]

    def _only(self, topics: list[Topic], fields: tuple[str, ...], kind: str) -> Topic:
        if len(topics) > 1:
            among = ", ".join(self._headings[topic[fields[0]][0]] for topic in topics)
            raise InputError(f"{self._where}: more than one topic may hold the {kind} ({among}); keep one")
        return next(iter(topics), {})
