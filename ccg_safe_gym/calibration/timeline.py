"""A log on its true times."""

from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.scenario.readers.drive_log import DriveLog

_APART = 1e3
"""Seconds between two drives, so that nothing relates them."""


class Timeline(NamedTuple):
    """Each new state with its stamp, and each new command with the time at which it was sent.

    A command of NaN stands for the unknown ones before and after a drive.
    """

    period: float
    stamps: Array
    states: Array
    sent: Array
    commands: Array

    @classmethod
    def of(cls, log: DriveLog) -> "Timeline":
        """Lay the drives one after the other."""
        resumes, ages = log.resumes, np.maximum(log.times - log.stamps, 0.0)
        times = np.cumsum(np.where(resumes, _APART, np.diff(log.times, prepend=0.0)))
        stamps = times - ages
        fresh = stamps > np.maximum.accumulate(np.append(-np.inf, stamps[:-1])) + 1e-4 * log.period
        changed = resumes | np.append(True, np.diff(log.commands, axis=0).any(axis=1))
        places = np.cumsum(changed)[resumes] - 1
        sent = np.insert(times[changed], places, np.append(-np.inf, times)[:-1][resumes])
        commands = np.insert(log.commands[changed], places, np.nan, axis=0)
        return cls(log.period, stamps[fresh], log.states[fresh], sent, commands)

    def lags(self, seconds: float) -> list[int]:
        """Numbers of states that span up to this long: each of the least, and then ever fewer."""
        most = min(max(seconds / np.median(np.diff(self.stamps)), 2), len(self.stamps) - 1)
        return np.unique(np.geomspace(1, most, 24).round().astype(int)).tolist()
