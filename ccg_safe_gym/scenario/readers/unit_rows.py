"""A row of units below the header of a table."""

import csv
import re
from itertools import islice, pairwise, zip_longest

from ccg_safe_gym.errors import InputError
from ccg_safe_gym.scenario.readers.tables import NUMBER, cells_of, split_comment, split_unit
from ccg_safe_gym.scenario.units import PIXELS, SIZES

_KNOWN = {*SIZES, *PIXELS}
_NO_UNIT = re.compile(r"[-\u2013\u2014#1/]*|n/?a|nan|none|unitless|unnamed:.*|units?:?")
_MOST_LINES = 100


def with_units_in_header(text: str, path: str) -> str:
    """The text with any row of units left blank, and each of its units in brackets after its heading."""
    lines = text.split("\n")
    filled = islice(((n, line) for n, line in enumerate(lines, 1) if line.strip(" \t,;|")), _MOST_LINES)
    for (_, header), (number, below) in pairwise(filled):
        if joined := _joined(header, below, f"{path}, line {number}"):
            changed = {header: joined, below: ""}  # Files joined end to end repeat both.
            return "\n".join(changed.get(line, line) for line in lines)
    return text


def _joined(header: str, below: str, where: str) -> str | None:
    """The header with its units, if the line below holds them. Either may be a comment."""
    marker, header = split_comment(header)
    for delimiter in ";\t|, ":
        for row in dict.fromkeys([split_comment(below)[1], below]):  # "#" may be the unit of a count.
            try:
                headings = cells_of(header, delimiter)
                cells = row.split() if delimiter == " " else cells_of(row, delimiter)
            except csv.Error:
                continue
            units = [_unit(cell) for cell in cells]
            if _are_units(units, headings) and (delimiter != " " or len(units) == len(headings)):
                named = [_with_unit(*pair, where) for pair in zip_longest(headings, units, fillvalue="")]
                return marker + delimiter.join(f'"{name}"' if delimiter in name else name for name in named)
    return None


def _unit(cell: str) -> str:
    unit = re.sub(r"""[\s()\[\]"']""", "", cell.lower().removeprefix("in "))
    return "" if _NO_UNIT.fullmatch(unit) else unit


def _are_units(units: list[str], headings: list[str]) -> bool:
    above = [heading for heading, unit in zip_longest(headings, units) if unit in _KNOWN]
    return (
        len(headings) >= 4
        and len(above) >= max(2, sum(map(bool, units)) / 3)
        and all(above)
        and not any(map(NUMBER.fullmatch, [*units, *headings]))
    )


def _with_unit(heading: str, unit: str, where: str) -> str:
    stated = split_unit(heading, _KNOWN)[1]
    if stated and unit and SIZES.get(stated, stated) != SIZES.get(unit, unit):
        raise InputError(f"{where}: gives {heading!r} the unit {unit!r}; state only one of the two")
    return f"{heading}({unit})" if heading and unit and not stated else heading
