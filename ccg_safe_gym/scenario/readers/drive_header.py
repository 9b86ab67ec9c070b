"""Find where the samples of a drive start, and which column holds what."""

import re
from typing import NamedTuple

from ccg_safe_gym.errors import InputError
from ccg_safe_gym.scenario.readers import tables
from ccg_safe_gym.scenario.readers.drive_columns import STATE_TIME, DriveColumns
from ccg_safe_gym.scenario.readers.drive_topics import Topic, Topics, field_of, words_of
from ccg_safe_gym.scenario.readers.times import exact_time
from ccg_safe_gym.scenario.units import TIMES

QUATERNION = ("qx", "qy", "qz", "qw")
_MOST_TITLES = 50
_SECONDS = ("s", "sec", "secs", "seconds")
_FRACTIONS = {name: size for name, size in TIMES.items() if size < 1}


class DriveHeader(NamedTuple):
    """How to read a file.

    Attributes:
        start: The index of the first sample among the lines.
        places: The column of each role. The parts of a quaternion may stand for ``heading``.
        fractions: For a time in whole seconds, the column with the rest of it, and the unit of that.
        date: The column with the day of each time.
        from_topics: The roles that are fields of ROS messages.
    """

    start: int
    layout: tables.Layout
    places: dict[str, int]
    fractions: dict[str, tuple[int, float]]
    date: int | None = None
    from_topics: frozenset[str] = frozenset()

    def heading(self, role: str) -> str:
        """What the file calls the column."""
        return self.layout.first[self.places[role]] if self.layout.named else role


def is_heading(cell: str, columns: DriveColumns) -> bool:
    """Whether a cell names a column of a drive, or any field in the way of ``rostopic``."""
    return bool(columns.role(cell) or cell.startswith("field.") or field_of(cell))


def find_header(lines: tables.Lines, columns: DriveColumns, path: str) -> DriveHeader:
    """Pass over titles, to a header or to the first row of numbers."""
    titled = False
    for index, (number, line) in enumerate(lines[:_MOST_TITLES]):
        where, splits = f"{path}, line {number}", list(tables.splits(line))
        known = [len({columns.role(c) or field_of(c) for c in cells} - {None}) for _, cells in splits]
        if max(known, default=0) >= 3:
            delimiter, cells = splits[known.index(max(known))]
            is_dated = any(":" in row.partition(delimiter)[0] for _, row in lines[index + 1 : index + 4])
            return _named(index + 1, delimiter, cells, _Places(cells, columns, where, is_dated))
        for delimiter, cells in splits:
            if not all(tables.is_blank(cell) or exact_time(cell) is not None for cell in cells):
                continue
            cells = tables.first_full_row(lines[index:], delimiter)
            needed = [k for k, cell in enumerate(cells) if cell]
            if len(needed) != len(columns.names) or titled:
                problem = "the line above is no known header" if titled else f"has {len(needed)} numbers"
                raise InputError(f"{where}: {problem}; this agent needs {columns.wanted}")
            layout = tables.Layout(delimiter, cells, False, needed, needed)
            return DriveHeader(index, layout, dict(zip(columns.names, needed, strict=True)), {})
        titled = len(re.findall(r"[^\s,;|]+", line)) >= len(columns.names) - 1
    raise InputError(f"{path}: holds no samples; expected {columns.wanted}")


def _named(start: int, delimiter: str, cells: list[str], found: "_Places") -> DriveHeader:
    places = found.places
    fractions = {role: found.fractions[k] for role, k in places.items() if k in found.fractions}
    date = next((k for k, cell in enumerate(cells) if words_of(cell) == ["date"]), None)
    # Only the time is needed in each row, since one that ends early may hold a state and no command.
    layout = tables.Layout(delimiter, cells, True, [places["time"]], [*places.values()])
    return DriveHeader(start, layout, places, fractions, date, frozenset(found.from_topics))


def _fractions(cells: list[str]) -> dict[int, tuple[int, float]]:
    """For each column like ``stamp.sec`` that has one like ``stamp.nanosec``, that one and its unit."""
    names = [(tuple(words[:-1]), "".join(words[-1:])) for words in map(words_of, cells)]
    rests = {stem: (k, _FRACTIONS[end]) for k, (stem, end) in enumerate(names) if end in _FRACTIONS}
    return {k: rests[stem] for k, (stem, end) in enumerate(names) if end in _SECONDS and stem in rests}


class _Places:
    """The column of each role: by its usual names, and failing those among the fields of ROS messages."""

    def __init__(self, cells: list[str], columns: DriveColumns, where: str, is_dated: bool) -> None:
        self.places, self.fractions, self.from_topics = dict[str, int](), _fractions(cells), set[str]()
        self._cells, self._columns, self._where = cells, columns, where
        rests = {k for k, _ in self.fractions.values()}
        self._topics = Topics(["" if k in rests else cell for k, cell in enumerate(cells)], where)
        taken = {*self._topics.bare_commands, *rests}
        self._roles = [None if k in taken else columns.role(cell) for k, cell in enumerate(cells)]
        for role in (*columns.names, STATE_TIME):
            self._take_named(role)
        self._take_topics()
        if "time" not in self.places and is_dated and words_of(cells[0]) in ([], ["unnamed", "0"], ["index"]):
            self.places["time"] = 0  # The index of a data frame.
        if "time" not in self.places and STATE_TIME in self.from_topics:
            self.places["time"] = self.places.pop(STATE_TIME)
        for role in columns.names:
            if role not in self.places and not (role == "heading" and "qw" in self.places):
                raise self._refusal(f"no column for {role}")

    def _take_named(self, role: str) -> None:
        ranks = {k: self._columns.rank(self._cells[k]) for k, it in enumerate(self._roles) if it == role}
        found = [k for k, rank in ranks.items() if rank == max(ranks.values())]
        if len(found) > 1:
            raise self._refusal(
                f"more than one column for {role} ({', '.join(self._cells[k] for k in found)})"
            )
        if found:
            self.places[role] = found[0]

    def _take_topics(self) -> None:
        columns, topics = self._columns, self._topics
        position, twist, command = (
            {role: field for role, field in fields.items() if role not in self.places}
            for fields in (columns.position_fields, columns.velocity_fields, columns.command_fields)
        )
        if position:
            home = topics.states(*position.values(), beside=twist.values())
        else:
            home = topics.holding(self.places["x"])
        self._take(home, position)
        if twist:
            self._take(home if home.keys() >= {*twist.values()} else topics.states(*twist.values()), twist)
        if command:
            self._take(topics.commands(*command.values()), command)
        if STATE_TIME not in self.places:
            self._take(home, {STATE_TIME: "stamp"})
        if not {"time", STATE_TIME} & self.places.keys():
            self._take(topics.states("stamp"), {STATE_TIME: "stamp"})
        in_body = self.from_topics & {*twist, *command}
        if "heading" in columns.names or in_body:
            self._take_heading(home)
        if "heading" not in columns.names and in_body and not {"heading", "qw"} & self.places.keys():
            role = min(in_body)
            raise InputError(
                f"{self._where}: {self._cells[self.places[role]]} is in the frame of the body, and {role} in "
                "that of the world; add the orientation or the yaw, or if the two frames agree, call the "
                f"columns {', '.join(sorted(in_body))}"
            )

    def _take_heading(self, home: Topic) -> None:
        self._take_named("heading")
        if "heading" in self.places:
            return
        if not (home.keys() >= {"qz", "qw"} or "yaw" in home):
            home = self._topics.states("qz", "qw") or self._topics.states("yaw")
        is_quaternion = home.keys() >= {"qz", "qw"}
        self._take(home, {part: part for part in QUATERNION} if is_quaternion else {"heading": "yaw"})

    def _take(self, topic: Topic, fields: dict[str, str]) -> None:
        for role, field in fields.items():
            if field in topic:
                self.places[role] = self._topics.column(topic, field)
                self.from_topics.add(role)

    def _refusal(self, problem: str) -> InputError:
        return InputError(f"{self._where}: the header has {problem}; this agent needs {self._columns.wanted}")
