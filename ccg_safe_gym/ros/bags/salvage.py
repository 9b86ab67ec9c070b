"""The messages of a file that was cut short or never closed. `rosbags` needs the index at a file's end."""

import bz2
import mmap
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import lz4.frame

from ccg_safe_gym.ros.bags import MCAP_MAGIC, ROS1_MAGIC, SQLITE_MAGIC
from ccg_safe_gym.ros.bags.sqlite_pages import surviving_rows

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_DECOMPRESSORS: dict[bytes, Any] = {
    b"bz2": bz2.BZ2Decompressor,
    b"lz4": lz4.frame.LZ4FrameDecompressor,
    b"zstd": zstd.ZstdDecompressor,
}
_DAMAGE = (struct.error, LookupError, ValueError, OSError, RuntimeError, OverflowError, zstd.ZstdError)

_Bytes = bytes | mmap.mmap


class Raw(NamedTuple):
    """A message as it is stored. Its time, in nanoseconds, is when it reached the recorder."""

    topic: str
    kind: str
    time: int
    data: bytes


def salvaged(path: Path) -> Iterator[Raw]:
    """Those up to the damage, in the order of the file."""
    with (
        path.open("rb") as file,
        suppress(*_DAMAGE),
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
    ):
        if data[: len(ROS1_MAGIC)] == ROS1_MAGIC:
            yield from _of_ros1(data, len(ROS1_MAGIC), {})
        elif data[: len(MCAP_MAGIC)] == MCAP_MAGIC:
            yield from _of_mcap(data, len(MCAP_MAGIC), {}, {})
        elif data[: len(SQLITE_MAGIC)] == SQLITE_MAGIC:
            journal = journal_of(path)
            yield from _of_sqlite(data, journal.read_bytes() if journal.is_file() else b"")


def journal_of(path: Path) -> Path:
    """Where SQLite keeps what it has not yet moved into that file."""
    return path.with_name(path.name + "-wal")


def _sized(data: _Bytes, at: int) -> tuple[bytes, int]:
    """The bytes that follow their own length, and where they end."""
    end = at + 4 + struct.unpack_from("<I", data, at)[0]
    if end > len(data):
        raise IndexError
    return data[at + 4 : end], end


def _fields(header: bytes) -> dict[bytes, bytes]:
    fields, at = {}, 0
    while at < len(header):
        field, at = _sized(header, at)
        name, _, fields[name] = field.partition(b"=")
    return fields


def _of_ros1(data: _Bytes, at: int, topics: dict[bytes, tuple[str, str]]) -> Iterator[Raw]:
    while at < len(data):
        header, at = _sized(data, at)
        fields = _fields(header)
        if fields[b"op"] == b"\x05":  # A chunk of records. The last one's size may never have been written.
            size, at = struct.unpack_from("<I", data, at)[0] or len(data), at + 4
            if fields[b"compression"] != b"none":
                packed, at = data[at : at + size], at + size
                yield from _of_ros1(_DECOMPRESSORS[fields[b"compression"]]().decompress(packed), 0, topics)
            continue
        body, at = _sized(data, at)
        if fields[b"op"] == b"\x07":
            kind = _fields(body)[b"type"].decode().replace("/", "/msg/")
            topics[fields[b"conn"]] = fields[b"topic"].decode(), kind
        elif fields[b"op"] == b"\x02":
            seconds, nanoseconds = struct.unpack("<II", fields[b"time"])
            yield Raw(*topics[fields[b"conn"]], seconds * 10**9 + nanoseconds, body)


def _of_mcap(
    data: _Bytes, at: int, kinds: dict[bytes, str], topics: dict[bytes, tuple[str, str]]
) -> Iterator[Raw]:
    while at < len(data):
        (code, size), start = struct.unpack_from("<BQ", data, at), at + 9
        at = start + size
        if code == 6:  # A chunk of records.
            compression, start = _sized(data, start + 28)
            if compression:
                records = _DECOMPRESSORS[compression]().decompress(data[start + 8 : at])
                yield from _of_mcap(records, 0, kinds, topics)
            else:
                at = start + 8
        elif at > len(data):
            return
        elif code == 3:
            kinds[data[start : start + 2]] = _sized(data, start + 2)[0].decode()
        elif code == 4:
            kind = kinds.get(data[start + 2 : start + 4], "")
            topics[data[start : start + 2]] = _sized(data, start + 4)[0].decode(), kind
        elif code == 5:
            time = struct.unpack_from("<Q", data, start + 6)[0]
            yield Raw(*topics[data[start : start + 2]], time, data[start + 22 : at])


def _of_sqlite(data: mmap.mmap, journal: bytes) -> Iterator[Raw]:
    """The rows of the two tables are told apart by their shape. Topics first, wherever they stand."""
    topics = {}
    for row_id, values in surviving_rows(data, journal):
        match values:
            case [None, str(topic), str(kind), "cdr", *_]:
                topics[row_id] = topic, kind
    for _, values in surviving_rows(data, journal):
        match values:
            case [None, int(topic_id), int(time), bytes(message)] if topic_id in topics:
                yield Raw(*topics[topic_id], time, message)
