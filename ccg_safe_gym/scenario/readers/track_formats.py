"""Parse the text of a track file into rows. A doubtful line is an error, never a guess."""

import json
import math
import re
from typing import NamedTuple

from ccg_safe_gym.errors import InputError
from ccg_safe_gym.scenario.readers import tables
from ccg_safe_gym.scenario.readers.tables import NUMBER, UNIT

_NAMES = {
    "frame": ("frame", "f", "frameid", "frameno", "framenumber", "frameindex"),
    "time": ("time", "t", "timestamp", "seconds", "times"),
    "id": ("id", "p", "pid", "ped", "pedid", "pedestrian", "pedestrianid", "person", "personid"),
    "x": ("x", "posx", "px", "xm", "xpos", "positionx"),
    "y": ("y", "posy", "py", "ym", "ypos", "positiony"),
}
_NAMES["id"] += ("track", "trackid", "agent", "agentid")
_ROLES = {name: role for role, names in _NAMES.items() for name in names}
_UNITS = {"time": ("s", "sec", "seconds"), "x": ("m", "metres", "meters"), "y": ("m", "metres", "meters")}
_PLAIN_COLUMNS = {4: (0, 1, 2, 3), 8: (0, 1, 2, 4)}
"""Frame, id, x and y in four-column text, and in ``obsmat``: frame id x z y vx vz vy."""


class Row(NamedTuple):
    """One sample. ``when`` is a frame number, or seconds if the table says so."""

    line: int
    when: float
    person: float | str
    x: float
    y: float


class Table(NamedTuple):
    """The rows of a file. ``sample_rate`` is in samples, not frame numbers, per second."""

    rows: list[Row]
    in_seconds: bool = False
    sample_rate: float | None = None


def parse_tracks(text: str, path: str) -> Table:
    """Recognise the format from the content, and read every sample."""
    lines = tables.content_lines(text, _role)
    if any(line.lstrip().startswith("{") for _, line in lines[:10]):
        return _parse_trajnet(lines, path)
    return _parse_columns(lines, path)


def _parse_trajnet(lines: tables.Lines, path: str) -> Table:
    rows, rates, started = [], set(), False
    for number, line in lines:
        if not (started := started or line.lstrip().startswith("{")):
            continue  # A title.
        try:
            record = json.loads(line, object_pairs_hook=_lower_keys)
            if "track" not in record:
                rates |= {float(record["scene"]["fps"])} if record["scene"].get("fps") else set()
                continue
            track = record["track"]
            if track.get("prediction_number") is not None:
                raise InputError(f"{path}, line {number}: is a prediction, not a recorded position")
            f, x, y = (tables.number(str(track[key]), key, f"{path}, line {number}") for key in "fxy")
            rows.append(Row(number, f, _person(str(track["p"]), f"{path}, line {number}"), x, y))
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
            raise InputError(
                f'{path}, line {number}: expected {{"track": {{f, p, x, y}}}} or {{"scene": ...}}: {cause}'
            ) from None
    rate = rates.pop() if len(rates) == 1 else None
    return Table(rows, sample_rate=rate if rate and 0 < rate < math.inf else None)


def _lower_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    record = {key.strip().lower(): value for key, value in pairs}
    if len(record) < len(pairs):
        raise ValueError("a key is given twice")
    return record


def _role(cell: str) -> str | None:
    return _ROLES.get(re.sub(r"[\W_]", "", UNIT.sub("", cell).lower()))


def _header(cells: list[str], where: str) -> tuple[tuple[int, ...], bool] | None:
    """The columns of the time, the id, x and y, and whether the time is in seconds; None if not a header."""
    roles = [_role(cell) for cell in cells]
    if len(set(roles) - {None}) < 3:
        return None
    wanted = ("time" if "time" in roles and "frame" not in roles else "frame", "id", "x", "y")
    for role in wanted:
        if roles.count(role) != 1:
            problem = "more than one column" if role in roles else "no column"
            raise InputError(
                f"{where}: the header has {problem} for {role}; its names are {', '.join(_NAMES[role])}"
            )
        unit = UNIT.search(cells[roles.index(role)])
        if unit and role in _UNITS and unit[1].strip().lower() not in _UNITS[role]:
            raise InputError(f"{where}: {role} is in {unit[1]!r}; convert it to {_UNITS[role][-1]}")
    return tuple(map(roles.index, wanted)), wanted[0] == "time"


def _find_layout(lines: tables.Lines, path: str) -> tuple[int, str, list[str], tuple[int, ...], bool]:
    """Pass over titles to the header or the first row of numbers. Return where the samples start, and how."""
    for index, (number, line) in enumerate(lines[:50]):
        where, splits = f"{path}, line {number}", list(tables.splits(line))
        for delimiter, cells in sorted(splits, key=lambda split: -len(set(map(_role, split[1])))):
            if header := _header(cells, where):
                return index + 1, delimiter, cells, *header
        for delimiter, cells in splits:
            filled = [k for k, cell in enumerate(cells) if cell]
            if all(NUMBER.fullmatch(cells[k]) for k in filled):
                if len(filled) not in _PLAIN_COLUMNS or filled[-1] - filled[0] >= len(filled):
                    raise InputError(
                        f"{where}: has {len(filled)} numbers; without a header a row is 'frame id x y' or "
                        "obsmat's 'frame id x z y vx vz vy'"
                    )
                return index, delimiter, cells, tuple(filled[k] for k in _PLAIN_COLUMNS[len(filled)]), False
        words = [word for word in re.split(r"[\s,;|\"]+", line) if word]
        if 2 * sum(bool(NUMBER.fullmatch(word)) for word in words) >= max(len(words), 3):
            raise InputError(f"{where}: looks like a sample, but is not 4 or 8 numbers: {line.strip()!r:.80}")
        if any(len(cells) >= 4 and delimiter != " " for delimiter, cells in splits):
            raise InputError(
                f"{where}: the header {line.strip()!r:.80} must name the columns frame (or time), id, x and y"
            )
    raise InputError(
        f"{path}: holds no samples; expected obsmat, 'frame id x y', TrajNet or CSV with a header"
    )


def _parse_columns(lines: tables.Lines, path: str) -> Table:
    start, delimiter, first, (when, person, x, y), in_seconds = _find_layout(lines, path)
    layout, rows = (
        tables.Layout(delimiter, first, _role(first[x]) is not None, (when, person, x, y), (when, x, y)),
        [],
    )
    for number, cells in tables.rows(lines[start:], layout, path):
        where = f"{path}, line {number}"
        if y == x + 2 and not layout.named and tables.number(cells[x + 1], "z", where) != 0:
            raise InputError(f"{where}: obsmat's fourth column, z, must be 0; name other columns in a header")
        values = (
            tables.number(cells[when], "time" if in_seconds else "frame", where),
            _person(cells[person], where),
        )
        rows.append(
            Row(number, *values, tables.number(cells[x], "x", where), tables.number(cells[y], "y", where))
        )
    return Table(rows, in_seconds)


def _person(cell: str, where: str) -> float | str:
    if cell.lower() in ("", "nan", "none", "null", "na", "n/a"):
        raise InputError(f"{where}: the id is missing")
    exact = NUMBER.fullmatch(cell) and not (cell.isdigit() and len(cell) > 15)
    return float(cell.replace(",", ".")) if exact else cell.casefold()
