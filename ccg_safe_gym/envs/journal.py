"""The violation log's format: JSON Lines, with all that a replay needs."""

import json
import os
import sys
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.scenario.schema import Scenario

if sys.platform != "win32":
    import fcntl

FORMAT_VERSION = 1
_FLAGS = {
    "infeasible": "infeasible_qp",
    "solver_failed": "solver_failure",
    "empty_estimate": "broken_assumption",
}
_DETAILS = ("clearance", "barrier", "guarantee", "correction")


def events_of(info: Mapping[str, Any], interventions: bool) -> list[str]:
    """The events that one step's ``info`` shows."""
    events = [event for key, event in _FLAGS.items() if info.get(key)]
    if info.get("barrier", 0.0) < 0:
        events.append("negative_barrier")
    if interventions and info.get("intervened"):
        events.append("intervention")
    if info.get("collision"):
        events.append("collision")
    return events


class Journal:
    """Appends the events of ``count`` envs to a file that other processes may share.

    A record holds the proposed actions since the record before it in its episode. An episode's first
    record also holds the resolved scenario.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        scenario: Scenario | None,
        shield: str,
        count: int,
        inputs: int,
        *,
        replayable: bool = True,
    ) -> None:
        self.path = Path(path).absolute()
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.open("ab").close()
        except OSError as error:
            raise InputError(f"cannot write the log {self.path}: {error.strerror}") from None
        self._heading = {"version": FORMAT_VERSION, "scenario": scenario and scenario.name, "shield": shield}
        self._setup = scenario.to_dict() if scenario and replayable else None
        self._actions = np.zeros((count, 64, inputs))
        self._steps = np.zeros(count, dtype=np.int64)
        self._written, self._episode = [0] * count, [-1] * count
        self._seeds: list[int | None] = [None] * count
        self._tokens = [""] * count

    def begin(self, row: int, seed: int | None) -> None:
        """Start an episode in one env."""
        self._steps[row], self._written[row], self._seeds[row] = 0, 0, seed
        self._episode[row] += 1

    def number_episodes(self, first: int) -> None:
        """Number the current episodes across the envs, from ``first``, in place of each env's own count."""
        self._episode = list(range(first, first + len(self._episode)))

    def note(self, rows: Array | int, actions: Array) -> None:
        """Remember the actions that were proposed in these envs."""
        steps = self._steps[rows]
        if steps.max() >= self._actions.shape[1]:
            self._actions = np.concatenate([self._actions, np.zeros_like(self._actions)], axis=1)
        self._actions[rows, steps] = actions
        self._steps[rows] = steps + 1

    def write(self, row: int, info: Mapping[str, Any], events: list[str]) -> None:
        """Record the events of the step that was last noted in one env."""
        lines, steps = [], int(self._steps[row])
        for event in events:
            first = self._written[row] == 0
            if first:
                self._tokens[row] = uuid.uuid4().hex[:16]
            record: dict[str, Any] = {"event": event, **self._heading, "seed": self._seeds[row]}
            record |= {"episode": self._episode[row], "step": steps - 1, "episode_id": self._tokens[row]}
            if event == "collision":
                record["cause"] = info.get("collision_cause", "unshielded" if "barrier" not in info else None)
            record |= {key: info[key] for key in _DETAILS if key in info}
            record["actions"] = self._actions[row, self._written[row] : steps].tolist()
            if first and self._setup:
                record["setup"] = self._setup
            self._written[row] = steps
            lines.append(json.dumps(record, separators=(",", ":"), default=float) + "\n")
        _append(self.path, "".join(lines).encode())


def _append(path: Path, data: bytes) -> None:
    """One write under a lock, on a line of its own even if a killed writer left one unfinished."""
    with open(path, "a+b", buffering=0) as file:
        if sys.platform != "win32":
            fcntl.flock(file, fcntl.LOCK_EX)
        if file.seek(0, os.SEEK_END):
            file.seek(-1, os.SEEK_END)
            data = data if file.read(1) == b"\n" else b"\n" + data
        file.write(data)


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
            except ValueError:
                continue
            if not isinstance(record, dict) or not {"event", "version", "episode_id"} <= record.keys():
                raise InputError(f"{path}, line {number}: not a record of a violation log")
            if record["version"] != FORMAT_VERSION:
                raise InputError(
                    f"{path}, line {number}: log format {record['version']!r} is not the one that this "
                    f"release reads, {FORMAT_VERSION}; upgrade ccg-safe-gym"
                )
            yield number, record


def episode_up_to(path: str | os.PathLike[str], line: int) -> dict[str, Any]:
    """The record on ``line``, with the ``setup`` and all the ``actions`` of its episode so far."""
    record = next((record for number, record in read_log(path) if number == line), None)
    if record is None:
        raise InputError(f"{path} has no record on line {line}")
    chain = [r for number, r in read_log(path) if number <= line and r["episode_id"] == record["episode_id"]]
    actions = [action for r in chain for action in r["actions"]]
    if "setup" not in chain[0] or len(actions) != record["step"] + 1:
        raise InputError(
            f"{path}, line {line}: cannot be replayed; it is from another env, or earlier records of its "
            "episode are missing"
        )
    return {**record, "setup": chain[0]["setup"], "actions": actions}
