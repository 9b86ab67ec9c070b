"""Read the log of a drive from a table."""

import os
import re

import numpy as np

from ccg_safe_gym.errors import InputError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.scenario.readers import tables
from ccg_safe_gym.scenario.readers.drive_columns import STATE_TIME, DriveColumns
from ccg_safe_gym.scenario.readers.drive_log import DriveLog, in_runs
from ccg_safe_gym.scenario.text import read_text
from ccg_safe_gym.scenario.units import epoch_unit

MAX_BYTES = 64 * 2**20
_OLDEST = 1.0
"""Stamps that are typically more seconds than this from their rows are taken to be on another clock."""


def load_drive(path: str | os.PathLike[str], agent: AgentModel) -> DriveLog:
    """Read a table with a header, or else with exactly the columns of this agent in their order."""
    columns, name = DriveColumns(agent), os.fspath(path)
    lines = tables.content_lines(read_text(path, MAX_BYTES), columns.role)
    start, layout, factors = _find_layout(lines, columns, name)
    roles = [*columns.names, STATE_TIME][: len(layout.needed)]
    table = np.array(
        [
            [
                line,
                *(
                    tables.number(cells[k], role, f"{name}, line {line}", 1e20)
                    for role, k in zip(roles, layout.needed, strict=True)
                ),
            ]
            for line, cells in tables.rows(lines[start:], layout, name)
        ]
    )
    if len(table) < 3:
        raise InputError(f"{name}: holds {len(table)} samples, which show no motion")
    factors[0] = factors[0] or epoch_unit(table[0, 1])
    if STATE_TIME not in roles:
        table, factors = np.column_stack([table, table[:, 1]]), [*factors, None]
    factors[-1] = factors[-1] or factors[0]
    table[:, [1, -1]] -= table[0, 1] * np.array([1.0, (factors[0] or 1.0) / (factors[-1] or 1.0)])
    table[:, 1:] *= [factor or 1.0 for factor in factors]
    log = in_runs(table, agent, name)
    _check_stamps(log, name)
    heading = agent.layout.heading
    turns = np.abs(np.diff(heading.of(log.states), axis=0))
    if heading.width and not factors[1 + heading.start] and np.median(turns) > np.pi / 2:
        raise InputError(
            f"{name}: the heading jumps by radians at each sample; for degrees, call it 'heading (deg)'"
        )
    pairs = [(layout.first[k], role) for k, role in zip(layout.needed, roles, strict=True)]
    read = [f"{heading!r} is {role}" for heading, role in pairs if layout.named and heading != role]
    return log._replace(headings=", ".join(read))


def _check_stamps(log: DriveLog, path: str) -> None:
    ages = log.times - log.stamps
    if np.median(ages) > max(_OLDEST, 2 * log.period) or ages.min() < -0.05 * log.period:
        k = np.abs(ages).argmax() if ages.min() >= 0 else ages.argmin()
        raise InputError(
            f"{path}, line {log.lines[k]}: {STATE_TIME} is {abs(ages[k]):.3g} s "
            f"{'before' if ages[k] > 0 else 'after'} time; the two need one clock and one unit"
        )


def _find_layout(
    lines: tables.Lines, columns: DriveColumns, path: str
) -> tuple[int, tables.Layout, list[float | None]]:
    """Pass over titles. Return where the samples start, how to read them, and each column's factor to SI."""
    wanted, titled = f"the columns {', '.join(columns.names)}", False
    for index, (number, line) in enumerate(lines[:50]):
        where, splits = f"{path}, line {number}", list(tables.splits(line))
        for delimiter, cells in sorted(splits, key=lambda split: -len(set(map(columns.role, split[1])))):
            roles = [columns.role(cell) for cell in cells]
            if len(set(roles) - {None}) < 3:
                continue
            needed = []
            for role in columns.names + [STATE_TIME] * (STATE_TIME in roles):
                found = [k for k, other in enumerate(roles) if other == role]
                found = [
                    k for k in found if columns.rank(cells[k]) == max(columns.rank(cells[j]) for j in found)
                ]
                if len(found) != 1:
                    problem = "more than one column" if found else "no column"
                    among = f" ({', '.join(cells[k] for k in found)})" * bool(found)
                    raise InputError(
                        f"{where}: the header has {problem} for {role}{among}; this agent needs {wanted}"
                    )
                needed += found
            factors = [columns.factor(cells[k], where) for k in needed]
            return index + 1, tables.Layout(delimiter, cells, True, needed, needed), factors
        for delimiter, cells in splits:
            needed = [k for k, cell in enumerate(cells) if cell]
            if all(tables.NUMBER.fullmatch(cells[k]) for k in needed):
                if len(needed) != len(columns.names) or titled:
                    problem = "the line above is no known header" if titled else f"has {len(needed)} numbers"
                    raise InputError(f"{where}: {problem}; this agent needs {wanted}")
                return index, tables.Layout(delimiter, cells, False, needed, needed), [None] * len(needed)
        titled = len(re.findall(r"[^\s,;|]+", line)) >= len(columns.names) - 1
    raise InputError(f"{path}: holds no samples; expected {wanted}")
