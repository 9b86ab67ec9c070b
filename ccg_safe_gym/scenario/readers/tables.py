"""Tables of numbers as people save them: any separator, titles, comments, quotes and decimal commas."""

import csv
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from ccg_safe_gym.errors import InputError

NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_UNIT = re.compile(r"\s*[(\[](.*)[)\]]\s*$")
_LOOSE_UNIT = re.compile(r"\s+(?=[(\[][^\s)\]]+[)\]](\s|$))")
_COMMENT = re.compile(r"""[\s"]*(?!#[A-Z0-9/#]+[!?]?"?[\t,;|]"?[-\d]|#[A-Z0-9/]+[!?])(#+|//|%)""")
_BLANKS = {"", "nan", "-nan", "nat", "na", "n/a", "<na>", "none", "null"}

Lines = list[tuple[int, str]]
"""Each with its number in the file."""


class Layout(NamedTuple):
    """How to read the rows.

    Attributes:
        first: The cells of the header, or of the first row if ``named`` is false.
        needed: The columns that are read.
        numeric: Those of them that must agree on the decimal mark.
    """

    delimiter: str
    first: list[str]
    named: bool
    needed: Sequence[int]
    numeric: Sequence[int]


def content_lines(text: str, role: Callable[[str], object]) -> Lines:
    """The lines that are neither blank nor a comment. ``role`` is true of the name of a known column."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(" \t,;|\"'")]
    return [(n, kept) for n, line in lines if (kept := _uncommented(line, role))]


def comment_lines(text: str) -> Lines:
    """The text of each comment."""
    lines = enumerate(text.split("\n"), 1)
    return [(n, line[marker.end() :].strip(' \t"')) for n, line in lines if (marker := _COMMENT.match(line))]


def split_comment(line: str) -> tuple[str, str]:
    """The marker that makes a line a comment, if it has one, and the rest."""
    end = marker.end() if (marker := _COMMENT.match(line)) else 0
    return line[:end], line[end:]


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or holds what programs write for a missing value."""
    return cell.lower() in _BLANKS


def bare(name: str) -> str:
    """A heading without case, spaces or marks."""
    return re.sub(r"[\W_]", "", name.lower())


def split_unit(cell: str, units: Collection[str]) -> tuple[str, str | None]:
    """A heading's name and its unit: any in brackets, or one of these after a space, a slash or a dash."""
    if (found := _UNIT.search(cell)) and not found[1].strip().isdigit():
        return cell[: found.start()], found[1].lower().replace(" ", "").removeprefix("in") or "in"
    for mark in re.finditer(r"[_ /-](in[_ ])?", cell.lower()):
        if cell[mark.end() :].lower() in units:
            return cell[: mark.start()], cell[mark.end() :].lower()
    return cell, None


def _uncommented(line: str, role: Callable[[str], object]) -> str:
    """Nothing for a comment, unless it names the columns. A spreadsheet's ``#REF!`` is no comment."""
    if not (marker := _COMMENT.match(line)):
        return line
    names = re.findall(r"[^\s,;|]+", rest := line[marker.end() :])
    known = sum(bool(role(name)) for name in names)
    return rest.strip() if known >= 4 and 2 * known >= len(names) else ""


def cells_of(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without quotes or padding."""
    if delimiter == " ":
        joined = _LOOSE_UNIT.sub("", line) if "[" in line or "(" in line else line
        return [cell.strip("\"'") for cell in joined.split()]
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if '"' in line
        else line.split(delimiter)
    )
    return [cell.strip() for cell in cells]


def splits(line: str, least: int = 4) -> Iterator[tuple[str, list[str]]]:
    """The ways to read a line as this many cells or more. The comma is last, since it may be decimal."""
    for delimiter in ";\t| ,":
        try:
            cells = cells_of(line, delimiter)
        except csv.Error:
            continue
        if sum(map(bool, cells)) >= least and not any(
            cell.startswith(",") or cell.endswith(",") for cell in cells
        ):
            yield delimiter, cells


def split_rows(lines: Lines, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the cells of each line that can be split."""
    for line_number, line in lines:
        with suppress(csv.Error):
            yield line_number, cells_of(line, delimiter)


def first_full_row(lines: Lines, delimiter: str) -> list[str]:
    """The cells of the first line, or if some are empty, of a fuller one with as many just below it."""
    first, *below = (cells for _, cells in split_rows(lines[:50], delimiter))
    alike = [first, *(cells for cells in below if len(cells) == len(first))]
    return max(alike, key=lambda cells: sum(not is_blank(cell) for cell in cells))


def rows(
    lines: Lines, layout: Layout, path: str, misfits: dict[int, str] | None = None
) -> Iterator[tuple[int, list[str]]]:
    """The number and the cells of each line, once their count and their decimal marks are seen to agree.

    A line with a wrong count is an error, unless ``misfits`` is given to take its number and the reason.
    """
    delimiter, first, named, needed, numeric = layout
    width, marks = max(k for k, cell in enumerate(first) if cell) + 1, dict[str, str]()
    least = max(needed) + 1 if named and delimiter != " " else width
    for line_number, line in lines:
        where = f"{path}, line {line_number}"
        try:
            cells = cells_of(line, delimiter)
        except csv.Error as error:
            raise InputError(f"{where}: {error}") from None
        if named and cells == first:
            continue  # Files joined end to end repeat their header.
        if any(cells[width:]) or len(cells) < least:
            hint = "; with decimal commas, separate by semicolons" * (delimiter == "," and len(cells) > width)
            reason = f"has {len(cells)} values, but {width} are expected{hint}"
            if misfits is None:
                raise InputError(f"{where}: {reason}")
            misfits[line_number] = reason
            continue
        for cell in (cells[column] for column in numeric if column < len(cells)):
            for mark in ",.":
                if mark in cell and mark not in marks and ":" not in cell:  # A date has marks of its own.
                    marks[mark] = f"{cell!r} on line {line_number}"
        if len(marks) == 2:
            raise InputError(
                f"{where}: {marks[',']} and {marks['.']} disagree on the decimal mark; "
                "use one, and no thousands separator"
            )
        yield line_number, cells


def number(cell: str, name: str, where: str, largest: float = 1e15) -> float:
    """The value of a cell."""
    if not NUMBER.fullmatch(cell.strip()) or not abs(value := float(cell.replace(",", "."))) < largest:
        raise InputError(f"{where}: {name} must be a finite number, got {cell!r:.40}")
    return value
