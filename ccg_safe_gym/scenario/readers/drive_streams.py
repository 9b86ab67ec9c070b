"""States and commands that were recorded apart, as the calls of a loop that would have seen them."""

from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array

_SOONEST, _LATEST = 0.75, 1.25
"""In periods: a repeated command is a call from the first on, and a gap is divided from the second on."""
_SILENCE = 2.0
"""After so many seconds without a state, the recording is taken to have paused."""


class Stream(NamedTuple):
    """Messages of one kind, in the order in which they arrived. ``lines`` says where each is in its file."""

    lines: Array
    arrived: Array
    stamps: Array
    values: Array


def as_calls(states: Stream, commands: Stream, dt: float) -> Array:
    """Rows for ``in_runs``, each with the newest state and command, from the first time that has both.

    Each change of the command is a call, so that it counts from when it was sent. Other calls come about
    ``dt`` apart.
    """
    begin, end = max(states.arrived[0], commands.arrived[0]), states.arrived[-1] + dt / 2
    changes, kept = np.append(True, np.diff(commands.values, axis=0).any(axis=1)), [begin]
    for time, is_new in zip(commands.arrived.tolist(), changes.tolist(), strict=True):
        if kept[-1] < time <= end and (is_new or time - kept[-1] >= _SOONEST * dt):
            kept.append(time)
    # Silences are stepped over, so that a stray time of another year costs nothing.
    silent = np.flatnonzero(np.diff(states.arrived) > _SILENCE)
    marks = np.concatenate([kept, states.arrived[silent + 1], states.arrived[silent] + _SILENCE])
    marks = np.unique(marks[marks >= begin])
    ages = marks - states.arrived[np.searchsorted(states.arrived, marks, "right") - 1]
    gaps = np.diff(marks, append=max(end, marks[-1]))
    counts = np.maximum(np.ceil(gaps / dt - (_LATEST - 1)), 1).astype(int) * (ages < _SILENCE - 1e-6)
    steps = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    times = np.repeat(marks, counts) + steps * np.repeat(gaps / np.maximum(counts, 1), counts)
    state, command = (np.searchsorted(each.arrived, times, "right") - 1 for each in (states, commands))
    return np.column_stack(
        [states.lines[state], times, states.values[state], commands.values[command], states.stamps[state]]
    )
