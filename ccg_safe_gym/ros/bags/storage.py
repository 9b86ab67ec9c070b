"""The messages in a ROS 1 bag, or in the db3 or mcap files of ROS 2."""

from collections.abc import Callable, Collection
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from ccg_safe_gym.errors import InputError
from ccg_safe_gym.ros.bags import FILE_NAME, ROS1_MAGIC
from ccg_safe_gym.ros.bags.salvage import Raw, journal_of, salvaged

TRANSFORMS = "tf2_msgs/msg/TFMessage"


class Contents(NamedTuple):
    """The messages by topic, each in the order of their times, and how to decode one."""

    topics: dict[str, list[Raw]]
    decode: Callable[[bytes, str], Any]
    notes: list[str]


def read_contents(path: Path, kinds: Collection[str]) -> Contents:
    """The messages of these types. Of the transforms, only the static ones are kept."""

    def is_wanted(topic: str, kind: str) -> bool:
        return kind in kinds and (kind != TRANSFORMS or topic.endswith("tf_static"))

    path = path.parent if path.name == "metadata.yaml" else path
    files, notes = _files(path), []
    with files[0].open("rb") as file:
        is_ros1 = file.read(len(ROS1_MAGIC)) == ROS1_MAGIC
    try:
        messages = _whole(files if is_ros1 else [path], is_ros1, is_wanted)
        problem = "" if not any(map(_has_journal, files)) else "its write-ahead log was never merged"
    except Exception as error:  # Damage can show as an error of any kind, in any of the libraries below.
        problem = str(error).rstrip(".") or type(error).__name__
    if problem:
        messages = [raw for file in files for raw in salvaged(file) if is_wanted(raw.topic, raw.kind)]
        if not messages:
            raise InputError(f"{path}: cannot be read as a bag, and no message is left to use: {problem}")
        notes.append(f"The bag was cut short or never closed. The {len(messages)} messages left are used.")
    topics: dict[str, list[Raw]] = {}
    for raw in sorted(messages, key=lambda raw: raw.time):
        topics.setdefault("/" + raw.topic.lstrip("/"), []).append(raw)
    types = _types(is_ros1)
    return Contents(topics, types.deserialize_ros1 if is_ros1 else types.deserialize_cdr, notes)


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = sorted(file for file in path.iterdir() if FILE_NAME.search(file.name))
    if not files:
        raise InputError(f"{path}: is no bag, since it holds no .db3, .mcap or .bag file")
    return files


def _has_journal(path: Path) -> bool:
    return journal_of(path).is_file() and journal_of(path).stat().st_size > 0


def _whole(paths: list[Path], is_ros1: bool, is_wanted: Callable[[str, str], bool]) -> list[Raw]:
    messages: list[Raw] = []
    for path in paths:
        with rosbag1.Reader(path) if is_ros1 else rosbag2.Reader(path) as reader:
            wanted = [each for each in reader.connections if is_wanted(each.topic, each.msgtype)]
            for each, time, data in reader.messages(wanted) if wanted else ():
                messages.append(Raw(each.topic, each.msgtype, time, bytes(data)))
    return messages


@cache
def _types(is_ros1: bool) -> Typestore:
    """The standard definitions, since older bags hold none, and a robot's own types do not matter here."""
    types = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.LATEST)
    if TRANSFORMS not in types.types:
        types.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TRANSFORMS))
    return types
