"""The violation log's format: JSON Lines, with all that a replay needs."""

import json
import os
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._files import append_lines
from ccg_safe_gym.envs.tape import Tape
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.method_table import NO_SHIELD
from ccg_safe_gym.outcome import GUARANTEES
from ccg_safe_gym.scenario.schema import Scenario

FORMAT_VERSION = 2
GUARANTEE_LETTERS = {name: name[0] for name in GUARANTEES}
_LETTERS = tuple(GUARANTEE_LETTERS.values())
_FLAGS = {
    "infeasible": "infeasible_qp",
    "solver_failed": "solver_failure",
    "empty_estimate": "broken_assumption",
    "model_mismatch": "model_mismatch",
}
EVENTS = ("collision", "negative_barrier", *_FLAGS.values(), "intervention")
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


def eventful(infos: Mapping[str, Any], interventions: bool) -> Array:
    """Which envs of a batch have any of those events."""
    found = infos["collision"].copy()
    if "barrier" in infos:
        found |= infos["barrier"] < 0
        for key in (*_FLAGS, "intervened") if interventions else _FLAGS:
            found |= infos[key]
    return found


class Journal:
    """Appends the events of ``count`` envs to a file that other processes may share.

    A record holds the proposed actions since the record before it in its episode, and from ``tape`` the
    inputs that reached the plant. An episode's first record also holds the resolved scenario and which draw
    was the start. Another env has no tape, and its records cannot be replayed.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        scenario: Scenario | None,
        shield: str,
        count: int,
        inputs: int,
        *,
        tape: Tape | None,
    ) -> None:
        self.path = Path(path).absolute()
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.open("ab").close()
        except OSError as error:
            raise InputError(f"cannot write the log {self.path}: {error.strerror}") from None
        self._heading = {"version": FORMAT_VERSION, "scenario": scenario and scenario.name, "shield": shield}
        self._setup = scenario.to_dict() if scenario and tape else None
        self._tape = tape
        self._actions = np.zeros((count, 64, inputs))
        self._levels = np.zeros((count, 64), dtype=np.int8)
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

    def note(self, rows: Array | int, actions: Array, levels: Array | int) -> None:
        """Remember the actions that were proposed in these envs, and the levels of their guarantees."""
        steps = self._steps[rows]
        try:
            self._levels[rows, steps] = levels
        except IndexError:  # Rare, and cheaper than a check at every step.
            self._actions = np.concatenate([self._actions, np.zeros_like(self._actions)], axis=1)
            self._levels = np.concatenate([self._levels, np.zeros_like(self._levels)], axis=1)
            self._levels[rows, steps] = levels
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
            span = slice(self._written[row], steps)
            record["actions"] = self._actions[row, span].tolist()
            if self._heading["shield"] != NO_SHIELD:
                record["guarantees"] = "".join(_LETTERS[level] for level in self._levels[row, span].tolist())
            if self._tape:
                record |= self._tape.excerpt(row, self._seeds[row], span.start, self._actions[row, span])
                if event == "collision" and "inputs" in record:
                    record["at_rest"] = self._tape.hit_at_rest(row)
            if first and self._setup:
                record["setup"] = self._setup
            self._written[row] = steps
            lines.append(json.dumps(record, separators=(",", ":"), default=_plain) + "\n")
        append_lines(self.path, "".join(lines).encode())


def _plain(value: Any) -> Any:
    """What JSON takes for a value of another env's ``info``."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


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
