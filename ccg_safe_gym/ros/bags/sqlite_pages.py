"""The rows that are left in a damaged SQLite file, read page by page.

SQLite itself finds a row through its table's inner pages. Those are written as the table grows, so a file
that is cut short can lose the way to all its rows. The format is at https://sqlite.org/fileformat2.html.
"""

import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from mmap import mmap
from typing import Any

_TABLE_LEAF = 0x0D
_INTEGER_SIZES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0)


def surviving_rows(data: mmap, journal: bytes) -> Iterator[tuple[int, list[Any]]]:
    """The id and the values of each row, of whichever table. ``journal`` is the write-ahead log, if any."""
    size = int.from_bytes(data[16:18])
    size = 65536 if size == 1 else size
    if size < 512:
        return
    newer = {
        int.from_bytes(journal[at : at + 4]): journal[at + 24 : at + 24 + size]
        for at in range(32, len(journal) - 23 - size, 24 + size)
        if journal[at + 8 : at + 16] == journal[16:24]  # Frames with another salt are left over.
    }

    def page(number: int) -> bytes:
        return newer.get(number) or data[(number - 1) * size : number * size]

    for number in sorted({*range(2, len(data) // size + 1), *newer} - {1}):
        content = page(number)
        for cell in range(int.from_bytes(content[3:5]) if content[0] == _TABLE_LEAF else 0):
            with suppress(IndexError, struct.error):
                yield _row(content, struct.unpack_from(">H", content, 8 + 2 * cell)[0], size - data[20], page)


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for k in range(at, at + 8):
        value = value << 7 | data[k] & 0x7F
        if data[k] < 0x80:
            return value, k + 1
    return value << 8 | data[at + 8], at + 9


def _row(content: bytes, at: int, usable: int, page: Callable[[int], bytes]) -> tuple[int, list[Any]]:
    """Raise IndexError if a part of it is lost."""
    length, at = _varint(content, at)
    row_id, at = _varint(content, at)
    most, least = usable - 35, (usable - 12) * 32 // 255 - 23
    local = length if length <= most else least + (length - least) % (usable - 4)
    local = local if local <= most else least
    parts, link, passed = [content[at : at + local]], content[at + local : at + local + 4], set[bytes]()
    for _ in range(local, length, usable - 4):  # What does not fit is in a chain of pages.
        if link in passed or len(overflow := page(int.from_bytes(link))) < usable:
            raise IndexError
        passed.add(link)
        parts.append(overflow[4:usable])
        link = overflow[:4]
    return row_id, _values(b"".join(parts)[:length])


def _values(record: bytes) -> list[Any]:
    """Integers, text and blobs. A bag has no other kind."""
    end, at = _varint(record, 0)
    start, values = end, list[Any]()
    while at < end:
        kind, at = _varint(record, at)
        raw = record[start : (start := start + (_INTEGER_SIZES[kind] if kind < 12 else (kind - 12) // 2))]
        if kind >= 12:
            values.append(raw.decode(errors="replace") if kind % 2 else raw)
        else:
            values.append(kind - 8 if kind in (8, 9) else int.from_bytes(raw, signed=True) if kind else None)
    return values
