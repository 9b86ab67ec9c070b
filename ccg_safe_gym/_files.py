"""Write files so that a failure names the file, and leaves no half of it."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ccg_safe_gym.errors import InputError


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Add the path to an error of the system that has none, as that of a full disk."""
    try:
        yield
    except OSError as error:
        if error.filename is None and error.errno:
            error.filename = os.fspath(path)
        raise


def write_atomically(path: Path, data: bytes) -> None:
    """Replace a file so that a kill or a full disk leaves either the old one or the new one."""
    partial = path.with_name(path.name + ".partial")
    try:
        with naming(path), partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def append_lines(path: Path, data: bytes, header: bytes = b"") -> None:
    """Append all of these lines or none, under a lock. ``header`` starts an empty file.

    They begin on a line of their own, even if a killed writer has left one unfinished.
    """
    import portalocker

    with naming(path), path.open("a+b", buffering=0) as file:
        portalocker.lock(file, portalocker.LOCK_EX)
        try:
            end = file.seek(0, os.SEEK_END)
            file.seek(max(end - 1, 0))
            data = (b"\n" * (file.read(1) != b"\n") if end else header) + data
            try:
                while data:
                    data = data[file.write(data) :]
            except OSError:
                if path.is_file():
                    file.truncate(end)
                raise
        finally:
            portalocker.unlock(file)


def json_bytes(data: Any) -> bytes:
    """Readable JSON."""
    return (json.dumps(data, indent=1, allow_nan=False) + "\n").encode()


def check_unused(path: Path, *, is_folder: bool) -> Path:
    """Return a path at which nothing would be overwritten. A folder may exist, if it is empty."""
    if path.exists() and not (is_folder and path.is_dir() and not any(path.iterdir())):
        raise InputError(f"{path} exists already and is never overwritten; choose another path")
    return path
