"""Find where the samples of a track file start, and which column holds what."""

import re
from typing import NamedTuple

from ccg_safe_gym.errors import InputError
from ccg_safe_gym.scenario.readers import tables
from ccg_safe_gym.scenario.readers.tables import NUMBER, Lines
from ccg_safe_gym.scenario.readers.track_columns import HINT, Options, count_known, places_of, roles_of

_PLAIN: dict[int, list[str | None]] = {
    4: ["frame", "id", "x", "y"],
    8: ["frame", "id", "x", "z", "y", None, None, None],
}
_STANFORD: list[str | None] = ["id", "xmin", "ymin", "xmax", "ymax", "frame", "lost", None, None, "class"]
_LABEL = re.compile(r"^\s*(columns?|format|header|fields)\s*[:=]\s*", re.I)
_MOST_TITLES = 50


class TrackLayout(NamedTuple):
    """How to read a file.

    Attributes:
        start: The index of the first sample among the lines.
        headings: One for each column, blank without a header.
        guessed: Whether only the count of the columns says what they hold.
        suspect: A line above the samples that may be a header, but is not understood.
    """

    start: int
    layout: tables.Layout
    places: dict[str, int]
    headings: list[str]
    guessed: bool = False
    suspect: tuple[int, str] | None = None


def find_layout(lines: Lines, comments: Lines, path: str, options: Options) -> TrackLayout:
    """Pass over titles, to a header or to the first row of numbers."""
    for index, (number, line) in enumerate(lines[:_MOST_TITLES]):
        where, words = f"{path}, line {number}", _words(line)
        numbers = sum(bool(NUMBER.fullmatch(word)) for word in words)
        if numbers < 3 and (header := _best_header(line, options)):
            delimiter, cells = header
            places = places_of(roles_of(cells, options), where, options)
            return TrackLayout(index + 1, _layout(delimiter, cells, True, places), places, cells)
        if numbers >= 3 and (2 * numbers >= len(words) or _named_above(comments, number, options)):
            return _below_comments(lines, index, comments, path, options)
        if any(delimiter != " " for delimiter, _ in tables.splits(line)) and not _above_header(
            lines[index + 1 : index + 2], options
        ):
            raise InputError(
                f"{where}: the header {line.strip()!r:.80} must name the columns frame (or time), id, x and "
                f"y; or {HINT}"
            )
    raise InputError(
        f"{path}: holds no samples; expected obsmat, 'frame id x y', TrajNet or a table with a header"
    )


def _words(line: str) -> list[str]:
    return [word for word in re.split(r"[\s,;|\"]+", line) if word]


def _above_header(following: Lines, options: Options) -> bool:
    return any(_best_header(line, options) for _, line in following if re.search(r"[^\W\d_eE]", line))


def _best_header(line: str, options: Options) -> tuple[str, list[str]] | None:
    """The way to split a line that names the most columns, if that is three or more."""
    ways = list(tables.splits(_LABEL.sub("", line), least=3))
    best = max(ways, key=lambda way: count_known(roles_of(way[1], options)), default=None)
    if best and best[0] == " " and any(isinstance(column, int) for _, column in options.columns):
        return best if count_known(roles_of(best[1], Options())) >= 3 else None  # Else it is a title.
    return best if best and count_known(roles_of(best[1], options)) >= 3 else None


def _named_above(comments: Lines, number: int, options: Options) -> bool:
    by_place = sum(isinstance(column, int) for _, column in options.columns) >= 4
    return by_place or any(n < number and _best_header(text, options) for n, text in comments[:500])


def _layout(delimiter: str, first: list[str], named: bool, places: dict[str, int]) -> tables.Layout:
    numeric = [k for role, k in places.items() if role[0] in "xy"]
    when = places.get("frame", places.get("time"))
    assert when is not None
    return tables.Layout(delimiter, first, named, [*numeric, when, places["id"]], [when, *numeric])


def _below_comments(lines: Lines, index: int, comments: Lines, path: str, options: Options) -> TrackLayout:
    """The layout of a file whose samples start here, with no header but perhaps one in a comment."""
    number, line = lines[index]
    where, ways = f"{path}, line {number}", list(tables.splits(line, least=3))
    delimiter, cells = max(ways, key=lambda way: sum(map(_is_number, way[1])), default=(" ", line.split()))
    cells = tables.first_full_row(lines[index:], delimiter)
    width = max(k for k, cell in enumerate(cells) if cell) + 1
    if header := _commented_header(comments, number, width, path, options):
        places = places_of(roles_of(header[1], options), f"{path}, line {header[0]}", options)
        return TrackLayout(index, _layout(delimiter, cells, False, places), places, header[1])
    above = sorted([*lines[:index], *(comment for comment in comments if comment[0] < number)])
    if options.columns:
        if missing := [column for _, column in options.columns if isinstance(column, str)]:
            raise InputError(f"{where}: the samples start with no header that has the column {missing[0]!r}")
        places = places_of(roles_of([""] * width, options), where, options)
        headings = [way for _, text in above[-1:] for _, way in tables.splits(text) if len(way) == width]
        return TrackLayout(  # Unknown headings may still have units.
            index, _layout(delimiter, cells, False, places), places, next(iter(headings), [""] * width)
        )
    filled = [k for k, cell in enumerate(cells) if cell]
    if [_is_number(cell) for cell in cells] == [True] * 9 + [False]:
        places = places_of(_STANFORD, where, options)
        return TrackLayout(index, _layout(delimiter, cells, False, places), places, ["/px"] * width)
    if not all(_is_number(cells[k]) for k in filled):
        raise InputError(
            f"{where}: looks like a sample, but is not 4 or 8 numbers: {line.strip()!r:.80}. For other "
            f"columns, {HINT}"
        )
    if len(filled) not in _PLAIN or filled[-1] - filled[0] >= len(filled):
        raise InputError(
            f"{where}: has {len(filled)} numbers; without a header a row is 'frame id x y' or obsmat's "
            f"'frame id x z y vx vz vy'. For other columns, {HINT}"
        )
    roles = _PLAIN[len(filled)]
    places = {role: k for role, k in zip(roles, filled, strict=True) if role}
    suspect = _suspect(above, roles, path)
    return TrackLayout(index, _layout(delimiter, cells, False, places), places, [""] * width, True, suspect)


def _is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell))


def _commented_header(
    comments: Lines, number: int, width: int, path: str, options: Options
) -> tuple[int, list[str]] | None:
    """The last comment above the samples that names their columns. Any below must name the same."""
    found = None
    for n, text in comments:
        if not (header := _best_header(text, options)):
            continue
        cells = header[1][: max(k for k, cell in enumerate(header[1]) if cell) + 1]
        known = count_known(roles_of(cells, Options()))
        if n > number:
            if known >= 4 and 2 * known >= len(cells) and cells != (found and found[1]):
                raise InputError(f"{path}, line {n}: names other columns than the samples above it have")
        elif len(cells) == width:
            found = (n, cells) if count_known(roles_of(cells, options)) >= 4 or options.columns else found
        elif known >= 4 and 2 * known >= len(cells) and not options.columns and not found:
            raise InputError(
                f"{path}, line {n}: names {len(cells)} columns, but line {number} has {width} values; {HINT}"
            )
    return found


def _suspect(above: Lines, plain: list[str | None], path: str) -> tuple[int, str] | None:
    """The last line with a word for each column. It is refused if a known name is out of the plain order."""
    for number, text in above[::-1]:
        for _, cells in tables.splits(_LABEL.sub("", text)):
            if len(cells := [cell for cell in cells if cell]) != len(plain) or any(map(_is_number, cells)):
                continue
            roles = zip(roles_of(cells, Options()), plain, strict=True)
            if any(role in ("frame", "time", "id", "x", "y") and role != usual for role, usual in roles):
                raise not_understood((number, text), path)
            return number, text
    return None


def not_understood(line: tuple[int, str], path: str) -> InputError:
    """The error for a header that cannot be read, where the plain order of the columns is in doubt."""
    return InputError(f"{path}, line {line[0]}: the header {line[1].strip()!r:.80} is not understood; {HINT}")
