"""Read the records of a violation log."""

import json
import os
from collections.abc import Iterator
from typing import Any

from ccg_safe_gym.envs.log.format import FORMAT_VERSION
from ccg_safe_gym.errors import InputError


def read_log(path: str | os.PathLike[str]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each record with its line number. A line that a kill cut short is passed over."""
    try:
        file = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"cannot read the log {path}: {error.strerror}") from None
    with file:
        for number, line in enumerate(file, 1):
            try:
                record = json.loads(line)
            except (ValueError, RecursionError):
                continue
            version = record.get("version") if isinstance(record, dict) else None
            if isinstance(version, int | float) and version > FORMAT_VERSION:
                raise InputError(
                    f"{path}, line {number}: log format {version!r:.80} is newer than this release reads, "
                    f"{FORMAT_VERSION}; upgrade ccg-safe-gym"
                )
            if version not in range(1, FORMAT_VERSION + 1) or not all(
                isinstance(record.get(key), str) for key in ("event", "episode_id")
            ):
                raise InputError(
                    f"{path}, line {number}: not a record of a violation log, which has an event, an "
                    f"episode_id and a version from 1 to {FORMAT_VERSION}"
                )
            yield number, record


def episode_records(path: str | os.PathLike[str], line: int) -> dict[int, dict[str, Any]]:
    """The record on ``line`` and those before it in its episode, by line, if they cover every step."""
    last = next((record for number, record in read_log(path) if number == line), None)
    if last is None:
        raise InputError(f"{path} has no record on line {line}")
    records = {n: r for n, r in read_log(path) if n <= line and r["episode_id"] == last["episode_id"]}
    steps, complete = 0, "setup" in next(iter(records.values()))
    for number, record in records.items():
        place, step = f"{path}, line {number}", record.get("step")
        if not isinstance(record.get("actions"), list):
            raise InputError(f"{place}: actions must be a list, got {record.get('actions')!r:.80}")
        if type(step) is not int or step < 0:
            raise InputError(f"{place}: step must be a whole number of at least 0, got {step!r:.80}")
        for key in ("version", "seed", "shield"):
            if record.get(key) != last.get(key):
                raise InputError(f"{place}: {key} differs from that on line {line}, in the same episode")
        steps += len(record["actions"])
        complete &= steps == step + 1
    if not complete:
        raise InputError(
            f"{path}, line {line}: cannot be replayed; it is from another env, or earlier records or actions "
            "of its episode are missing"
        )
    return records


def episode_up_to(path: str | os.PathLike[str], line: int) -> dict[str, Any]:
    """The record on ``line``, with the ``setup`` and all the ``actions`` of its episode so far."""
    chain = list(episode_records(path, line).values())
    actions = [action for record in chain for action in record["actions"]]
    return {**chain[-1], "setup": chain[0]["setup"], "actions": actions}
