"""A Stable-Baselines3 callback that tracks safety during training."""

import math
from collections import Counter, deque
from os import PathLike
from pathlib import Path

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from ccg_safe_gym._files import append_lines
from ccg_safe_gym.envs.infos import has_collided
from ccg_safe_gym.learning.runs import MULTIPLIER, PROGRESS_COLUMNS

_LOGGED_EPISODES = 100
"""The logger's means are over about this many episodes, and at least one of each env."""


def _may_add_column(path: Path) -> bool:
    if not path.exists():
        return True
    with path.open("rb") as file:
        return not (header := file.readline()) or MULTIPLIER.encode() in header


class SafetyCallback(BaseCallback):
    """Reports collisions, interventions and guarantee levels, read from ``info``.

    The figures go to the model's logger under ``safety/``, and so to TensorBoard if the model has a
    ``tensorboard_log``. Counts run over the whole training; rates of steps are since the last report.
    ``collisions`` counts episodes that had one: by the ``info`` key ``collision``, or else ``cost``.

    Envs time out together and succeed early, so the episodes between two reports are no fair sample. The
    logger's ``success_rate`` and ``mean_return`` are therefore over the latest episodes of every env, once
    each has ended one. In the file they are over the row's own episodes, so that rows can be pooled.

    Args:
        csv_path: A file to which each report is also appended.
        every: The least number of env steps between reports.

    Attributes:
        totals: ``steps``, ``episodes``, ``successes``, ``collisions``, ``interventions``, ``return``, and
            the steps at each guarantee.
    """

    def __init__(self, csv_path: str | PathLike[str] | None = None, every: int = 4000) -> None:
        super().__init__()
        self.csv_path, self.every = None if csv_path is None else Path(csv_path), every
        self.totals: Counter[str] = Counter()
        self._recent: Counter[str] = Counter()
        self._returns, self._collided = np.zeros(0), np.zeros(0, dtype=bool)
        self._latest: list[deque[tuple[bool, float]]] = []

    def _on_step(self) -> bool:
        infos, recent = self.locals["infos"], self._recent
        recent["steps"] += len(infos)
        recent["interventions"] += sum([info.get("intervened", False) for info in infos])
        recent.update([info.get("guarantee", "none") for info in infos])
        if len(self._returns) != len(infos):
            self._returns, self._collided = np.zeros(len(infos)), np.zeros(len(infos), dtype=bool)
            self._latest = [deque(maxlen=math.ceil(_LOGGED_EPISODES / len(infos))) for _ in infos]
        self._returns += self.locals["rewards"]
        for row in [row for row, info in enumerate(infos) if has_collided(info) and not self._collided[row]]:
            recent["collisions"], self._collided[row] = recent["collisions"] + 1, True
        for row in self.locals["dones"].nonzero()[0]:
            info = infos[row]
            recent["episodes"] += 1
            success = bool(info.get("is_success"))
            total = info.get("episode_return", info.get("episode", {}).get("r", self._returns[row]))
            recent["successes"] += success
            recent["return"] += total
            self._latest[row].append((success, total))
            self._returns[row], self._collided[row] = 0.0, False
        if recent["steps"] >= self.every:
            self.flush()
        return True

    def _on_training_end(self) -> None:
        if self.flush():
            self.logger.dump(self.num_timesteps)

    def flush(self) -> bool:
        """Report now. False if there is nothing new."""
        recent, self._recent = self._recent, Counter()
        if not (steps := recent["steps"]):
            return False
        self.totals.update(recent)
        row: dict[str, float] = {key: self.totals[key] for key in ("episodes", "collisions", "interventions")}
        row["intervention_rate"] = recent["interventions"] / steps
        row |= {f"{level}_share": recent[level] / steps for level in ("escape", "step", "none")}
        for key, value in (row | self._latest_means()).items():
            self.logger.record(f"safety/{key}", value)
        if episodes := recent["episodes"]:
            row |= {
                "success_rate": recent["successes"] / episodes,
                "mean_return": recent["return"] / episodes,
            }
        if self.csv_path:
            self.csv_path.parent.mkdir(parents=True, exist_ok=True)
            row, columns = {"steps": self.num_timesteps, **row}, [*PROGRESS_COLUMNS]
            if hasattr(self.model, MULTIPLIER) and _may_add_column(self.csv_path):
                row[MULTIPLIER], columns = getattr(self.model, MULTIPLIER), [*columns, MULTIPLIER]
            lines = (",".join(columns), ",".join(str(row.get(key, "")) for key in columns))
            header, line = (f"{text}\r\n".encode() for text in lines)
            append_lines(self.csv_path, line, header)
        return True

    def _latest_means(self) -> dict[str, float]:
        """Each env counts alike, however many episodes it has ended."""
        if not all(self._latest):
            return {}
        success, total = np.mean([np.mean(episodes, axis=0) for episodes in self._latest], axis=0).tolist()
        return {"success_rate": success, "mean_return": total}
