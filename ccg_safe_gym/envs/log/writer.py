"""Write a violation log: JSON Lines, with all that a replay needs."""

import json
import os
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._files import append_lines
from ccg_safe_gym.envs.log.format import FORMAT_VERSION, GUARANTEE_LETTERS
from ccg_safe_gym.envs.log.input_history import InputHistory
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.method_table import NO_SHIELD
from ccg_safe_gym.scenario.schema import Scenario

_LETTERS = tuple(GUARANTEE_LETTERS.values())
_DETAILS = ("clearance", "barrier", "guarantee", "correction", "stops_in_time", "limits_approach")
_OF_A_COLLISION = ("at_fault", "closing_speed")


@dataclass(eq=False)
class Source:
    """What an episode runs in. Another env has no history, and its records cannot be replayed."""

    scenario: Scenario | None
    shield: str
    history: InputHistory | None

    @cached_property
    def setup(self) -> dict[str, Any] | None:
        """The resolved scenario, for an episode's first record."""
        return self.scenario.to_dict() if self.scenario and self.history else None


class LogWriter:
    """Appends the events of ``count`` envs to a file that other processes may share.

    A record holds the proposed actions since the record before it in its episode, and from the history the
    inputs that reached the plant. An episode's first record also holds the resolved scenario and which draw
    was the start.
    """

    def __init__(self, path: str | os.PathLike[str], count: int, inputs: int) -> None:
        self.path = Path(path).absolute()
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.open("ab").close()
        except OSError as error:
            raise InputError(f"cannot write the log {self.path}: {error.strerror}") from None
        self._sources = [Source(None, NO_SHIELD, None)] * count
        self._actions = np.zeros((count, 64, inputs))
        self._levels = np.zeros((count, 64), dtype=np.int8)
        self._steps = np.zeros(count, dtype=np.int64)
        self._written, self._episode = [0] * count, [-1] * count
        self._seeds: list[int | None] = [None] * count
        self._tokens = [""] * count

    def begin(self, row: int, seed: int | None, source: Source) -> None:
        """Start an episode in one env."""
        self._steps[row], self._written[row], self._seeds[row], self._sources[row] = 0, 0, seed, source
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
        lines, steps, source = [], int(self._steps[row]), self._sources[row]
        name, history = source.scenario and source.scenario.name, source.history
        heading = {"version": FORMAT_VERSION, "scenario": name, "shield": source.shield}
        for event in events:
            first = self._written[row] == 0
            if first:
                self._tokens[row] = uuid.uuid4().hex[:16]
            record: dict[str, Any] = {"event": event, **heading, "seed": self._seeds[row]}
            record |= {"episode": self._episode[row], "step": steps - 1, "episode_id": self._tokens[row]}
            if event == "collision":
                record["cause"] = info.get("collision_cause", "unshielded" if "barrier" not in info else None)
                record |= {key: info[key] for key in _OF_A_COLLISION if key in info}
            record |= {key: info[key] for key in _DETAILS if key in info}
            span = slice(self._written[row], steps)
            record["actions"] = self._actions[row, span].tolist()
            if source.shield != NO_SHIELD:
                record["guarantees"] = "".join(_LETTERS[level] for level in self._levels[row, span].tolist())
            if history:
                record |= history.excerpt(row, self._seeds[row], span.start, self._actions[row, span])
                if event == "collision" and "inputs" in record:
                    record["at_rest"] = history.hit_at_rest(row)
            if first and source.setup:
                record["setup"] = source.setup
            self._written[row] = steps
            lines.append(json.dumps(record, separators=(",", ":"), default=_plain) + "\n")
        append_lines(self.path, "".join(lines).encode())


def _plain(value: Any) -> Any:
    """What JSON takes for a value of another env's ``info``."""
    return value.tolist() if hasattr(value, "tolist") else str(value)
