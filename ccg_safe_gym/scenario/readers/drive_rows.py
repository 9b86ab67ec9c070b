"""The rows of a drive's table as numbers in SI, and the reason why any cannot be used."""

import math
from collections.abc import Sequence
from decimal import Decimal
from statistics import median_low
from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.scenario.readers import tables
from ccg_safe_gym.scenario.readers.drive_columns import STATE_TIME, DriveColumns
from ccg_safe_gym.scenario.readers.drive_header import QUATERNION, DriveHeader, is_heading
from ccg_safe_gym.scenario.readers.times import exact_time
from ccg_safe_gym.scenario.units import epoch_unit

_UNIT_LENGTH = 0.1
"""By how much the length of a quaternion may differ from 1."""
_ENOUGH_DECIMALS = 9
_NANOSECOND_STEP = 1e4
"""Times of ``rostopic`` that are further apart than this have not been converted from nanoseconds."""


class DriveRows(NamedTuple):
    """The rows that have a cell for each column.

    Attributes:
        values: For each role, NaN where the cell is empty or faulty. Times count from the first.
        faults: By its line, what is wrong with a row, whether it is among these or not.
    """

    lines: Array
    values: dict[str, Array]
    faults: dict[int, str]


def read_rows(lines: tables.Lines, header: DriveHeader, columns: DriveColumns, path: str) -> DriveRows:
    """Read the lines of the samples. A quaternion becomes ``heading``."""
    faults, width = dict[int, str](), len(header.layout.first)
    rows = [*tables.rows(lines, header.layout, path, faults)]
    numbers = [number for number, _ in rows]
    table = [cells + [""] * (width - len(cells)) for _, cells in rows]
    values = _times(table, header, columns, path)
    for role, k in header.places.items():
        if role not in values:
            unit = None if role in QUATERNION else columns.factor(header.heading(role), role, path)
            values[role] = np.array([_number(row[k]) for row in table]) * (unit or 1.0)
        for index in np.flatnonzero(np.isnan(values[role])).tolist():
            if not tables.is_blank(cell := table[index][k]):
                kind = "a number, or a date with the year first" if "time" in role else "a finite number"
                faults.setdefault(numbers[index], f"{role} must be {kind}, got {cell!r:.40}")
    _refuse_other_headers([line for line in lines if line[0] in faults], columns, path)
    if "qw" in values:
        x, y, z, w = (values.pop(part, np.zeros(len(table))) for part in QUATERNION)
        values["heading"] = np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
        lengths = np.linalg.norm([x, y, z, w], axis=0)
        for index in np.flatnonzero(np.abs(lengths - 1) > _UNIT_LENGTH).tolist():
            faults.setdefault(numbers[index], f"the quaternion has the length {lengths[index]:.3g}, not 1")
    return DriveRows(np.array(numbers, dtype=int), values, faults)


def is_cut_short(lines: tables.Lines, header: DriveHeader) -> bool:
    """Whether the last of these lines, which no line end follows, may have lost part of what is read.

    Many programs write no last line end, so a number there is trusted if it repeats the one above it, or has
    as many decimals as is usual in its column.
    """
    last = max([*header.places.values(), *(k for k, _ in header.fractions.values())])
    *above, (_, cells) = [*tables.split_rows(lines[-200:], header.layout.delimiter)] or [(0, [])]
    if len(cells) != last + 1:
        return len(cells) <= last
    cell, column = cells[last], [row[last] for _, row in above if len(row) > last and row[last]]
    if tables.is_blank(cell) or not column or cell == column[-1]:
        return False
    if column[-1].startswith(cell):
        return True
    if not any(map(_decimals, column)):
        return len(cell) < median_low(map(len, column))
    usual = sorted(column, key=_decimals)[len(column) // 2]
    return _decimals(cell) < min(_decimals(usual), math.inf if "e" in usual.lower() else _ENOUGH_DECIMALS)


def _decimals(cell: str) -> int:
    return len(cell.replace(",", ".").partition(".")[2])


def _number(cell: str) -> float:
    is_number = tables.NUMBER.fullmatch(cell) and abs(value := float(cell.replace(",", "."))) < 1e20
    return value if is_number else math.nan


def _refuse_other_headers(faulty: tables.Lines, columns: DriveColumns, path: str) -> None:
    """To drop such a line would be to read the rows below it by the wrong names."""
    for number, line in faulty[:1000]:
        for _, cells in tables.splits(line):
            if sum(is_heading(cell, columns) for cell in cells if not tables.NUMBER.fullmatch(cell)) >= 3:
                raise InputError(f"{path}, line {number}: names other columns than the rows above it have")


def _times(table: list[list[str]], header: DriveHeader, columns: DriveColumns, path: str) -> dict[str, Array]:
    """The time and any stamp of each row, in seconds from the first time."""
    seconds, unit = dict[str, list[Decimal | None]](), 1.0
    for role in ("time", STATE_TIME)[: 1 + (STATE_TIME in header.places)]:
        cells = [row[header.places[role]] for row in table]
        times = [exact_time(cell) for cell in cells]
        if 2 * sum(":" in cell for cell in cells) > sum(not tables.is_blank(cell) for cell in cells):
            days = [row[header.date] if header.date is not None else "" for row in table]
            seconds[role] = [_dated(*each) for each in zip(times, cells, days, strict=True)]
        elif role in header.fractions and not any(time and time % 1 for time in times):
            k, size = header.fractions[role]
            seconds[role] = _with_fractions(times, [row[k] for row in table], size)
        else:
            stated = columns.factor(header.heading(role), role, path)
            unit = stated or _unstated_unit(times, header, unit)
            scale = Decimal(str(unit))
            seconds[role] = [time and time * scale for time in times]
    first = next((time for time in seconds["time"] if time is not None), Decimal(0))
    return {
        role: np.array([math.nan if time is None else float(time - first) for time in times])
        for role, times in seconds.items()
    }


def _dated(time: Decimal | None, cell: str, day: str) -> Decimal | None:
    """A time in a column of dates or of times of day, where a plain number is none."""
    if ":" not in cell:
        return None
    return (day and exact_time(f"{day} {cell}")) or time


def _with_fractions(wholes: Sequence[Decimal | None], cells: list[str], size: float) -> list[Decimal | None]:
    scale = Decimal(str(size))
    return [
        None if whole is None or rest is None or not 0 <= rest * scale <= 1 else whole + rest * scale
        for whole, rest in zip(wholes, map(exact_time, cells), strict=True)
    ]


def _unstated_unit(times: Sequence[Decimal | None], header: DriveHeader, otherwise: float) -> float:
    """Simulated times of ``rostopic`` start near zero, so only their steps show that they are nanoseconds."""
    known = np.unique([float(time) for time in times if time is not None])
    if len(known) < 2:
        return otherwise
    is_rostopic = any(cell.startswith("field.") for cell in header.layout.first)
    if is_rostopic and np.median(np.diff(known)) > _NANOSECOND_STEP:
        return 1e-9
    middle = float(np.median(known))
    unit = epoch_unit(middle)
    return unit if unit < 1 or (9e8 < middle < 5e9 and (known % 1).any()) else otherwise
