"""Read the log of a drive from a table."""

import os

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.scenario.readers import tables
from ccg_safe_gym.scenario.readers.drive_columns import STATE_TIME, DriveColumns
from ccg_safe_gym.scenario.readers.drive_header import QUATERNION, DriveHeader, find_header, is_heading
from ccg_safe_gym.scenario.readers.drive_log import DriveLog, in_runs
from ccg_safe_gym.scenario.readers.drive_rows import is_cut_short, read_rows
from ccg_safe_gym.scenario.readers.drive_samples import samples_of
from ccg_safe_gym.scenario.readers.unit_rows import with_units_in_header
from ccg_safe_gym.scenario.text import read_text

MAX_BYTES = 64 * 2**20
_OLDEST = 1.0
"""Stamps that are typically more seconds than this from their rows are taken to be on another clock."""
_EARLY = 0.05
"""The share of a period by which a stamp may be after its row."""


def load_drive(path: str | os.PathLike[str], agent: AgentModel, dt: float) -> DriveLog:
    """Read a table with a header, or else with exactly the columns of this agent in their order.

    States and commands that stand in rows of their own are joined into calls about ``dt`` apart.
    """
    columns, name = DriveColumns(agent), os.fspath(path)
    text = with_units_in_header(read_text(path, MAX_BYTES), name)
    lines = tables.content_lines(text, lambda cell: is_heading(cell, columns))
    header = find_header(lines, columns, name)
    lines, notes = lines[header.start :], []
    if lines and text.endswith(lines[-1][1].rstrip()) and is_cut_short(lines, header):
        notes.append(f"Line {lines.pop()[0]} is dropped, since it has no line end and looks cut short.")
    rows = read_rows(lines, header, columns, name)
    if STATE_TIME in header.from_topics and not _is_one_clock(rows.values, dt):
        notes.append(
            f"{header.heading(STATE_TIME)!r} is passed over, since it is not on the clock of the time; so "
            "the age of the states counts as error."
        )
        del rows.values[STATE_TIME]
    state, command = columns.names[1 : 1 + agent.state_size], columns.names[1 + agent.state_size :]
    is_turned = "heading" in rows.values and not agent.has_heading
    table, dropped = samples_of(rows, state + ["heading"] * is_turned, command, dt, name)
    if is_turned:
        table = _in_world(table, [*state, "heading", *command], header)
        notes.append("Each twist is turned by the heading, from the frame of the body to that of the world.")
    log = in_runs(table, agent, name)
    _check_stamps(log, name)
    if "qw" in header.places and agent.has_heading:
        log.states[:, state.index("heading")] = np.unwrap(log.states[:, state.index("heading")])
    if "heading" in header.places and not columns.factor(header.heading("heading"), "heading", name):
        _check_radians(log.lines, rows.lines, rows.values["heading"], name)
    return log._replace(headings=_headings(header, STATE_TIME in rows.values), notes=(*dropped, *notes))


def _in_world(table: Array, roles: list[str], header: DriveHeader) -> Array:
    """The table without its heading, and with each velocity that comes from a twist turned by that."""
    heading = 2 + roles.index("heading")
    for role in header.from_topics & {"vx", "cmd_vx"}:
        k = 2 + roles.index(role)
        turned = (table[:, k] + 1j * table[:, k + 1]) * np.exp(1j * table[:, heading])
        table[:, k], table[:, k + 1] = turned.real, turned.imag
    return np.delete(table, heading, axis=1)


def _headings(header: DriveHeader, is_stamped: bool) -> str:
    roles = [role for role in header.places if role not in QUATERNION and (is_stamped or role != STATE_TIME)]
    read = [f"{header.heading(role)!r} is {role}" for role in roles if header.heading(role) != role]
    if "qw" in header.places:
        read.append(f"the quaternion of {header.heading('qw')!r} gives heading")
    return ", ".join(read)


def _is_one_clock(values: dict[str, Array], dt: float) -> bool:
    if STATE_TIME not in values:
        return True
    ages = values["time"] - values[STATE_TIME]
    times, ages = np.unique(values["time"][~np.isnan(ages)]), ages[~np.isnan(ages)]
    if len(times) < 2:
        return False
    return bool(np.median(ages) <= _OLDEST and ages.min() >= -_EARLY / 2 * min(dt, np.median(np.diff(times))))


def _check_stamps(log: DriveLog, path: str) -> None:
    ages = log.times - log.stamps
    if np.median(ages) > max(_OLDEST, 2 * log.period) or ages.min() < -_EARLY * log.period:
        k = np.abs(ages).argmax() if ages.min() >= 0 else ages.argmin()
        raise InputError(
            f"{path}, line {log.lines[k]}: {STATE_TIME} is {abs(ages[k]):.3g} s "
            f"{'before' if ages[k] > 0 else 'after'} time; the two need one clock and one unit"
        )


def _check_radians(used: Array, lines: Array, headings: Array, path: str) -> None:
    if np.median(np.abs(np.diff(headings[np.searchsorted(lines, used)]))) > np.pi / 2:
        raise InputError(
            f"{path}: the heading jumps by radians at each sample; for degrees, call it 'heading (deg)'"
        )
