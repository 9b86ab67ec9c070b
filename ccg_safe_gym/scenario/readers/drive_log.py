"""The log of a drive: at each sample the time, the reported state, and the command that was then sent."""

from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import VelocityCommanded

_GAP = 0.5
"""A spacing that is off by this share of the usual one ends a run."""
_PAUSE, _PAUSE_PERIODS = 0.5, 5
"""A gap of more than these seconds and these periods is no late call, but a pause between two drives."""


class DriveLog(NamedTuple):
    """Samples in order. A run is a stretch of them at the usual ``period``.

    Attributes:
        ages: How many samples of its run come before each.
        lines: Where each is in the file.
        times, stamps: When each command was sent, and when each state was taken.
        jitter: The most by which a spacing within a run differs from the period.
        headings: Those that were read, in words, unless each is the usual one.
        notes: What the reader has dropped or changed, in sentences.
    """

    period: float
    states: Array
    commands: Array
    ages: Array
    lines: Array
    times: Array
    stamps: Array
    jitter: float
    headings: str = ""
    notes: tuple[str, ...] = ()

    @property
    def resumes(self) -> Array:
        """Whether each sample is the first of a drive. Unlike a run, that goes on through late calls."""
        gaps = np.diff(self.times, prepend=np.inf)
        return (gaps < 0) | (gaps > max(_PAUSE, _PAUSE_PERIODS * self.period))

    @property
    def gaps(self) -> Array:
        """The seconds from each call to the next of its drive."""
        return np.diff(self.times)[~self.resumes[1:]]


def in_runs(table: Array, agent: AgentModel, path: str) -> DriveLog:
    """The log of rows that each hold the line, the time, the state, the command and the state's stamp.

    Rows that are merely out of order are sorted. Where times recur, each fall starts a new run.
    """
    table = table[np.append(True, np.diff(table[:, 1:], axis=0).any(axis=1))]
    ordered = np.diff(np.sort(table[:, 1]))
    if len(ordered) and ordered.min() > _GAP * np.median(ordered) and ordered.min() > 0:
        table = table[np.argsort(table[:, 1])]
    spacings = np.diff(table[:, 1])
    usual = np.median(spacings) if len(spacings) else 0.0
    regular = np.abs(spacings - usual) < _GAP * usual
    if not usual > 0 or regular.mean() < (1e-9 if isinstance(agent.dynamics, VelocityCommanded) else 0.5):
        raise InputError(
            f"{path}: the times do not rise in even steps; log one row at each call of the shield"
        )
    period, rows = float(spacings[regular].mean()), np.arange(len(table))
    ages = rows - np.maximum.accumulate(np.where(np.append(False, regular), 0, rows))
    states, commands = map(np.ascontiguousarray, np.split(table[:, 2:-1], [agent.state_size], axis=1))
    jitter = float(np.abs(spacings[regular] - period).max())
    return DriveLog(
        period, states, commands, ages, table[:, 0].astype(int), table[:, 1], table[:, -1], jitter
    )


def at_period(log: DriveLog, dt: float) -> DriveLog:
    """The log with rows ``dt`` apart, if it has that period or holds each command for that long."""
    every = round(dt / log.period)
    if not every or abs(every * log.period / dt - 1) >= 0.02:
        return log
    changes = np.append(False, np.diff(log.commands, axis=0).any(axis=1)) & (log.ages > 0)
    if len(phases := set((log.ages[changes] % every).tolist())) > 1:
        return log
    kept = log.ages % every == next(iter(phases), 0)
    states, commands, ages, lines, times, stamps = (column[kept] for column in log[1:7])
    return DriveLog(dt, states, commands, ages // every, lines, times, stamps, *log[7:])
