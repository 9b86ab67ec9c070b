"""Which rows of a drive's table are samples: those that are whole, or states and commands that come apart."""

from collections import Counter

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.scenario.readers.drive_columns import STATE_TIME
from ccg_safe_gym.scenario.readers.drive_rows import DriveRows
from ccg_safe_gym.scenario.readers.drive_streams import Stream, as_calls

_SPARSE, _SPARSE_BOTH = 0.3, 0.05
"""A table is sparse if the first share of its rows is a state or a command alone, or the second is each."""
_AT_ONCE = 1e-6
"""A state that comes within so many seconds after a call is that call's, since times are rounded."""
_RESTART = 1.0
"""A fall of the time by more seconds than this is the start of another recording."""


def samples_of(
    rows: DriveRows, state: list[str], command: list[str], dt: float, path: str
) -> tuple[Array, list[str]]:
    """The table for ``in_runs`` with these roles, and notes on what is dropped or joined."""
    lines, values, faults = rows.lines, rows.values, dict(rows.faults)
    times, stamps = values["time"], values.get(STATE_TIME, values["time"])
    states, commands = (np.column_stack([values[role] for role in roles]) for roles in (state, command))
    has_state, has_command = (~np.isnan(part).all(axis=1) for part in (states, commands))
    is_sparse = _is_sparse(has_state, has_command)
    for role, column in values.items():
        is_due = has_command if role in command else has_state
        if role == "time" or not is_sparse:
            is_due = has_state | has_command
        for line in lines[is_due & np.isnan(column)].tolist():
            faults.setdefault(line, f"{role} has no value")
    sound = ~np.isin(lines, list(faults))
    notes = _dropped(faults, int((sound & (has_state | has_command)).sum()), path)
    if len(idle := lines[sound & ~has_state & ~has_command]):
        notes.append(f"Passed over: {_rows(len(idle))} with no state and no command, from line {idle[0]}.")
    has_state, has_command = has_state & sound, has_command & sound
    table = np.column_stack([lines, times, states, commands, stamps])[has_state & has_command]
    if is_sparse and has_state.any() and has_command.any():
        measured = _in_order(Stream(lines, times - _AT_ONCE, stamps, states), has_state, path)
        sent = _in_order(Stream(lines, times, times, commands), has_command, path)
        if sent.arrived[0] > measured.arrived[-1] or measured.arrived[0] > sent.arrived[-1] + _RESTART:
            raise InputError(f"{path}: its states and its commands share no time; the two need one clock")
        table = as_calls(measured, sent, dt)
        notes.append(
            f"{has_state.sum()} states and {has_command.sum()} commands stand in rows of their own. Each "
            "command is held until the next, and paired with the newest state."
        )
    if len(table) < 3:
        raise InputError(f"{path}: holds {len(table)} samples, which show no motion")
    return table, notes


def _is_sparse(has_state: Array, has_command: Array) -> bool:
    """Rows before both have begun, or after one has ended, say nothing of that."""
    if not (has_state.any() and has_command.any()):
        return False
    whole = np.flatnonzero(has_state & has_command)
    span = slice(whole[0], whole[-1] + 1) if len(whole) > 0.1 * len(has_state) else slice(None)
    states, commands = has_state[span], has_command[span]
    lone, count = (
        [int((states & ~commands).sum()), int((commands & ~states).sum())],
        (states | commands).sum(),
    )
    return bool(sum(lone) > max(_SPARSE * count, 2) or min(lone) > max(_SPARSE_BOTH * count, 2))


def _in_order(stream: Stream, kept: Array, path: str) -> Stream:
    """These messages by their times. Two recordings that share their times cannot be sorted into one."""
    steps = np.diff(stream.arrived[kept])
    if (steps < -_RESTART).any() and (steps < 0).mean() < 0.1:
        raise InputError(
            f"{path}, line {stream.lines[kept][steps.argmin() + 1]}: the time falls by {-steps.min():.3g} s; "
            "where states and commands have rows of their own, give one recording, in order"
        )
    order = np.flatnonzero(kept)[np.argsort(stream.arrived[kept], kind="stable")]
    return Stream(*(column[order] for column in stream))


def _dropped(faults: dict[int, str], usable: int, path: str) -> list[str]:
    if not faults:
        return []
    first = min(faults)
    if len(faults) > usable:
        kinds = {line: fault.partition(", got")[0] for line, fault in sorted(faults.items())}
        usual = Counter(kinds.values()).most_common(1)[0][0]
        first = next(line for line, kind in kinds.items() if kind == usual)
        raise InputError(
            f"{path}, line {first}: {faults[first]}; {len(faults)} of its {len(faults) + usable} rows cannot "
            "be used"
        )
    which = "" if len(faults) == 1 else "the first on "
    return [f"Dropped: {_rows(len(faults))} that cannot be used, {which}line {first}: {faults[first]}."]


def _rows(count: int) -> str:
    return f"{count} row{'s' * (count != 1)}"
