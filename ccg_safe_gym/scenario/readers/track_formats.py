"""Parse the text of a track file into rows. A doubtful line is an error, and one with a gap is dropped."""

import json
import math
from collections import defaultdict
from itertools import filterfalse, pairwise
from statistics import median
from typing import NamedTuple

from ccg_safe_gym.errors import InputError
from ccg_safe_gym.scenario.readers import tables
from ccg_safe_gym.scenario.readers.tables import NUMBER, bare
from ccg_safe_gym.scenario.readers.times import seconds_of_date
from ccg_safe_gym.scenario.readers.track_columns import (
    HINT,
    Options,
    factor,
    stated_frequency,
    stated_rate,
    stated_unit,
    unit_of,
)
from ccg_safe_gym.scenario.readers.track_layout import TrackLayout, find_layout, not_understood
from ccg_safe_gym.scenario.readers.unit_rows import with_units_in_header
from ccg_safe_gym.scenario.units import LENGTHS, TIMES, epoch_unit

_PEOPLE = {"", "ped", "pedestrian", "person", "human", "walker", "adult", "child"}


class Row(NamedTuple):
    """One sample. ``when`` is a frame number, or seconds if the table says so."""

    line: int
    when: float
    person: float | str
    x: float
    y: float


class Table(NamedTuple):
    """The rows of a file, in metres.

    Attributes:
        frame_rate: The frame numbers per second that the file states, or that its times show.
        sample_rate: The samples, not frame numbers, per second that it states.
        frequency: A rate that it states, and that may be either of those.
        rough: Whether ``frame_rate`` comes from times that may be in any unit.
        warnings: What the user should be warned of.
    """

    rows: list[Row]
    in_seconds: bool = False
    frame_rate: float | None = None
    sample_rate: float | None = None
    frequency: float | None = None
    rough: bool = False
    warnings: tuple[str, ...] = ()


def parse_tracks(text: str, path: str, options: Options) -> Table:
    """Recognise the format from the content, and read every sample."""
    text = with_units_in_header(text, path)
    lines = tables.content_lines(text, lambda _: False)
    if any(line.lstrip().startswith("{") for _, line in lines[:10]):
        table, size = _parse_trajnet(lines, path), options.metres or 1.0
        rows = [row._replace(x=size * row.x, y=size * row.y) for row in table.rows]
        messages = (f"{path}: is TrajNet's JSON, so the columns that are given have no effect",)
        return table._replace(rows=rows, warnings=table.warnings + messages * bool(options.columns))
    return _parse_columns(lines, tables.comment_lines(text), path, options)


def _parse_trajnet(lines: tables.Lines, path: str) -> Table:
    rows, rates, started, gaps = [], set(), False, {}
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
            if empty := [key for key in "fpxy" if tables.is_blank(str(track[key]))]:
                gaps[number] = empty[0]
                continue
            f, x, y = (tables.number(str(track[key]), key, f"{path}, line {number}") for key in "fxy")
            rows.append(Row(number, f, _person(str(track["p"])), x, y))
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
            raise InputError(
                f'{path}, line {number}: expected {{"track": {{f, p, x, y}}}} or {{"scene": ...}}: {cause}'
            ) from None
    rate = rates.pop() if len(rates) == 1 else None
    rate = rate if rate and 0 < rate < math.inf else None
    return Table(rows, sample_rate=rate, warnings=_gap_warnings(gaps, len(rows), path))


def _gap_warnings(gaps: dict[int, str], kept: int, path: str) -> tuple[str, ...]:
    """``gaps`` has the line of each row that is dropped, and the role that has no value in it."""
    if not gaps:
        return ()
    line, count = min(gaps), len(gaps)
    cause = f"{path}, line {line}: {gaps[line]} has no value"
    if count >= kept:
        raise InputError(f"{cause}; {count} of its {count + kept} rows have an empty cell")
    others = f"{count} rows with an empty cell are dropped, of which this is the first"
    return (f"{cause}; {others if count > 1 else '1 row with an empty cell is dropped'}",)


def _lower_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    record = {key.strip().lower(): value for key, value in pairs}
    if len(record) < len(pairs):
        raise ValueError("a key is given twice")
    return record


def _parse_columns(lines: tables.Lines, comments: tables.Lines, path: str, options: Options) -> Table:
    found = find_layout(lines, comments, path, options)
    notes = [*lines[: max(found.start - found.layout.named, 0)], *comments]
    samples, places = [*tables.rows(lines[found.start :], found.layout, path)], dict(found.places)
    if {"frame", "time"} <= places.keys():
        frames = (cells[places["frame"]] for _, cells in samples)
        if next(filterfalse(tables.is_blank, frames), "")[-1:].isalpha():
            del places["frame"]  # In ROS, frame_id names the coordinates.
    clock, gaps = "frame" if "frame" in places else "time", {}
    needed = {role: k for role, k in places.items() if role in (clock, "id") or role[0] in "xyz"}
    axes = [_Axis.of(axis, found, notes, path, options) for axis in "xy"]
    rows, times, others = [], [], defaultdict[str, set[str]](set)
    for number, cells in samples:
        where, spare = f"{path}, line {number}", dict(enumerate(cells))
        if spare.get(places.get("lost", -1), "").lower() in ("1", "1.0", "1,0", "true", "yes"):
            continue
        if empty := [role for role, k in needed.items() if tables.is_blank(spare.get(k, ""))]:
            gaps[number] = empty[0]
            continue
        if "z" in places and tables.number(cells[places["z"]], "z", where) != 0:
            raise InputError(f"{where}: obsmat's fourth column, z, must be 0; for other columns, {HINT}")
        for role in places.keys() & {"class", "scene"}:
            others[role].add(spare.get(places[role], ""))
        x, y = (axis.read(spare, where) for axis in axes)
        times.append(spare.get(places.get("time", -1), ""))
        when = tables.number(cells[places["frame"]], "frame", where) if "frame" in places else None
        when = _time(times[-1], where) if when is None else when
        rows.append(Row(number, when, _person(cells[places["id"]]), x, y))
    messages = _gap_warnings(gaps, len(rows), path)
    messages += (*_order_warnings(rows, found, path), *class_warnings(others["class"], path))
    if (scenes := len(others["scene"])) > 1:
        messages += (f"{path}: holds {scenes} scenes, which are replayed at once",)
    stated = unit_of(found.headings[places["time"]]) if "time" in places else None
    if "frame" not in places:
        return _timed(Table(rows, warnings=messages), stated, path, options)
    table = Table(
        rows, frame_rate=stated_rate(notes, path), frequency=stated_frequency(notes), warnings=messages
    )
    if table.frame_rate or "time" not in places:
        return table
    unit = factor(TIMES, stated if stated in TIMES else None, options.seconds, f"{path}: time")
    marks = {mark for _, cells in samples for k in axes[0].weights for mark in ",." if mark in cells[k]}
    return table._replace(frame_rate=_shown_rate(rows, times, unit, marks), rough=not unit)


class _Axis(NamedTuple):
    """One coordinate in metres, as a weighted sum of columns."""

    name: str
    weights: dict[int, float]

    @classmethod
    def of(cls, name: str, found: TrackLayout, notes: tables.Lines, path: str, options: Options) -> "_Axis":
        columns = {axis: [k for role, k in found.places.items() if role[0] == axis] for axis in "xy"}
        units = [unit_of(found.headings[columns[axis][0]]) for axis in (name, "x", "y")]
        unit = next(filter(None, units), None) or stated_unit(notes, path, options.metres)
        size = factor(LENGTHS, unit, options.metres, f"{path}: {name}") or 1.0
        weights, headings = (
            dict.fromkeys(columns[name], size / len(columns[name])),
            [*map(bare, found.headings)],
        )
        if {"laneid", "width", "height"} <= {*headings} and headings[columns[name][0]] == name:
            weights[headings.index("width" if name == "x" else "height")] = size / 2  # highD gives a corner.
        return cls(name, weights)

    def read(self, cells: dict[int, str], where: str) -> float:
        return sum(w * tables.number(cells.get(k, ""), self.name, where) for k, w in self.weights.items())


def _timed(table: Table, stated: str | None, path: str, options: Options) -> Table:
    """A table that has times in the place of frames, in seconds."""
    known, rows = factor(TIMES, stated, options.seconds, f"{path}: time"), table.rows
    unit, messages = known or epoch_unit(rows[0].when if rows else 0.0), table.warnings
    if options.fps not in (None, 1) and not known and all(r.when % 1 == 0 and r.when < 1e8 for r in rows):
        advice = "if they count frames, name their column with --columns or crowd.columns, as in frame=t"
        messages += (f"{path}: its times are taken for seconds, and fps has no effect; {advice}",)
    return Table([row._replace(when=unit * row.when) for row in rows], in_seconds=True, warnings=messages)


def _time(cell: str, where: str) -> float:
    """A number, or a date and time as seconds."""
    seconds = seconds_of_date(cell)
    return tables.number(cell, "time", where, 1e20) if seconds is None else float(seconds)


def _shown_rate(rows: list[Row], times: list[str], unit: float | None, marks: set[str]) -> float | None:
    """The frame rate by the times beside the frames of the longest track, if they can be read.

    ``marks`` are the decimal marks of the positions. Any other in a time may set off thousands.
    """
    tracks = defaultdict(list)
    for row, time in zip(rows, times, strict=True):
        if not tables.is_blank(time):
            tracks[row.person].append((row.when, time))
    longest = max(tracks.values(), key=len, default=None)
    track, foreign = sorted(longest or ()), {*",."} - marks if marks else set()
    if not track or any(":" not in time and foreign & {*time} for _, time in track):
        return None
    try:
        moments = [_time(time, "") for _, time in track]
    except InputError:
        return None
    if moments != sorted(moments) or moments[-1] == moments[0]:
        return None
    return (track[-1][0] - track[0][0]) / (moments[-1] - moments[0]) / (unit or epoch_unit(moments[0]))


def _stride(rows: list[Row], swapped: bool) -> float:
    """The usual distance between a person's successive samples, or that with frames and ids swapped."""
    tracks = defaultdict(list)
    for row in rows[:20_000]:
        when, person = (row.person, row.when) if swapped else (row.when, row.person)
        tracks[person].append((when, row.x, row.y))
    strides = [math.dist(a[1:], b[1:]) for track in tracks.values() for a, b in pairwise(sorted(track))]
    return median(strides) if strides else math.inf


def _order_warnings(rows: list[Row], found: TrackLayout, path: str) -> list[str]:
    """Without a header that is understood, only the tracks can show that the id comes before the frame."""
    if not found.guessed or not all(isinstance(row.person, float) for row in rows):
        return []
    swapped = _stride(rows, True) / (_stride(rows, False) + 1e-300)
    if found.suspect and not swapped > 1.0:
        raise not_understood(found.suspect, path)
    if found.suspect:
        line, text = found.suspect
        taken = "so the first columns are taken for frame, id and x"
        return [f"{path}, line {line}: {text.strip()!r:.80} is no known header, {taken}; else {HINT}"]
    return [f"{path}: its columns look like id, frame, x, y, but are read as frame, id, x, y; {HINT}"] * (
        swapped < 0.5
    )


def class_warnings(classes: set[str], path: str) -> list[str]:
    """A warning, if some tracks are not those of people."""
    kinds = sorted(kind for kind in classes if kind.lower() not in _PEOPLE)
    kinds = kinds if len(classes) > 1 or not all(map(NUMBER.fullmatch, kinds)) else []
    return [f"{path}: its tracks of {kinds!r:.200} are replayed as people, with crowd.body"] * bool(kinds)


def _person(cell: str) -> float | str:
    exact = NUMBER.fullmatch(cell) and not (cell.isdigit() and len(cell) > 15)
    return float(cell.replace(",", ".")) if exact else cell.casefold()
