"""What the columns of a track file may be called, their units, and what its comments state."""

import math
import re
from typing import NamedTuple

from ccg_safe_gym.errors import InputError
from ccg_safe_gym.scenario.readers.tables import bare, split_unit
from ccg_safe_gym.scenario.units import LENGTHS, PIXELS, TIMES

_AXIS = "# pos# p# #pos position# #position #est #center #centre center# #coord #coordinate world# #world"
_NAMES = {
    "frame": "frame f fr frames frameid frameno framenr framenum framenumber frameindex frameidx",
    "time": "time t timestamp stamp seconds secs times datetime",
    "id": "id p pid ped pedid pedestrian pedestrianid person personid persid track trackid trackingid agent "
    "agentid objectid objid uid",
    "x": _AXIS.replace("#", "x"),
    "y": _AXIS.replace("#", "y"),
    **{corner: corner for corner in ("xmin", "xmax", "ymin", "ymax", "lost")},
    "class": "class label type agenttype objecttype category",
    "scene": "scene sceneid recordingid caseid",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_MAIN = ("frame", "time", "id", "x", "y")
_UNITS = [*LENGTHS, *TIMES, *PIXELS]
_VALUE = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?(?:/[1-9]\d*)?)"
_PER_SECOND = r"(?:fps|frames?\s*(?:/|per)\s*s(?:ec|econd)?)"
_RATE = re.compile(
    rf"(?:frame[ _-]?rate|\b{_PER_SECOND})[\W_]*(?:fps|hz|1/s|is|of)?\W*{_VALUE}|{_VALUE}\s*{_PER_SECOND}\b",
    re.I,
)
_FREQUENCY = re.compile(
    rf"(?:sampl\w+[ _-]?rate|frequency)[\W_]*(?:hz|is|of)?\W*{_VALUE}|{_VALUE}\s*hz\b", re.I
)
_LENGTH = "|".join(sorted([*LENGTHS, *PIXELS], key=len, reverse=True))
_UNIT_OF_AXES = re.compile(rf"(?:\b[xy]\b.*?\bin|\bunits?\s*[:=]|\bx\s*[/(\[])\s*({_LENGTH})\b(?!/)", re.I)
_UNIT_OF_PLACES = re.compile(
    rf"^(?!.*\b(?:z|height|camera|sensor)\b).*?\b(?:coordinate|position)s?\b.*?\bin\s*({_LENGTH})\b(?!/)",
    re.I,
)
HINT = "name them with --columns or crowd.columns, as in id,frame,x,y or id=track,x=east"


class Options(NamedTuple):
    """What the user says of a file.

    Attributes:
        columns: Roles, each with a heading or a place from 1.
        metres, seconds: In one unit of a position, and of a time.
    """

    fps: float | None = None
    columns: tuple[tuple[str, str | int], ...] = ()
    metres: float | None = None
    seconds: float | None = None


def role_of(cell: str) -> str | None:
    """What a column with this heading holds, if that is known."""
    return _ROLES.get(bare(split_unit(cell, _UNITS)[0])) or _ROLES.get(bare(cell))


def unit_of(cell: str) -> str | None:
    """The unit that a heading names."""
    return split_unit(cell, _UNITS)[1]


def roles_of(cells: list[str], options: Options) -> list[str | None]:
    """The role of each heading. What the user names comes before what is known."""
    given = dict(options.columns)
    replaced = {*given, *(("frame", "time") if given.keys() & {"frame", "time"} else ())}
    roles = [None if (role := role_of(cell)) in replaced else role for cell in cells]
    for role, column in options.columns:
        for k in _named(cells, column) if isinstance(column, str) else range(len(cells))[column - 1 : column]:
            roles[k] = role
    return roles


def _named(cells: list[str], name: str) -> list[int]:
    """The columns with this very heading, or else with it and a unit."""
    exact = [k for k, cell in enumerate(cells) if bare(cell) == bare(name)]
    return exact or [k for k, cell in enumerate(cells) if bare(split_unit(cell, _UNITS)[0]) == bare(name)]


def count_known(roles: list[str | None]) -> int:
    """How many of the main roles there are. The ends of a box stand for its middle."""
    return len({role[0] if role in ("xmin", "ymin") else role for role in roles} & {*_MAIN})


def places_of(roles: list[str | None], where: str, options: Options) -> dict[str, int]:
    """The column of each role, once all that are needed are seen to have exactly one."""
    needed = ["time" if "time" in roles and "frame" not in roles else "frame", "id"]
    for axis in "xy":
        needed += [axis + "min", axis + "max"] if axis not in roles and axis + "min" in roles else [axis]
    for role in dict.fromkeys([*dict(options.columns), *needed]):
        if roles.count(role) > 1:
            raise InputError(f"{where}: the header has more than one column for {role}; {HINT}")
        if role not in roles and role in dict(options.columns):
            raise InputError(
                f"{where}: has no column {dict(options.columns)[role]!r}, which is given for {role}"
            )
        if role not in roles:
            names = ", ".join(_NAMES[role].split()[:8])
            raise InputError(f"{where}: the header has no column for {role}, such as {names}; {HINT}")
    spare = [role for role in ("time", "lost", "class", "scene") if roles.count(role) == 1]
    return {role: roles.index(role) for role in (*needed, *spare)}


def factor(units: dict[str, float], stated: str | None, given: float | None, where: str) -> float | None:
    """What turns a column into SI: by the unit that the file states or the user gives, which must agree."""
    option = "--time-unit or crowd.time_unit" if units is TIMES else "--unit or crowd.unit"
    if stated is not None and stated not in units and given is None:
        advice = f"one of {', '.join(list(units)[:4])}" if units is TIMES else "the metres in one of them"
        raise InputError(f"{where} is in {stated!r}; give {option}, {advice}")
    if stated in units and given not in (None, units[stated]):
        raise InputError(f"{where} is in {stated!r}, but another unit is given; leave out {option}")
    return given or units.get(stated or "")


def _rates(pattern: re.Pattern[str], notes: list[tuple[int, str]]) -> dict[float, int]:
    """Each rate that is stated, with its line."""
    found = {n: match[1] or match[2] for n, text in notes if (match := pattern.search(text[:500]))}
    parts = {n: rate.replace(",", ".").partition("/") for n, rate in found.items()}
    rates = {float(above) / float(below or 1): n for n, (above, _, below) in parts.items()}
    return {rate: n for rate, n in rates.items() if 0 < rate < math.inf}


def stated_rate(notes: list[tuple[int, str]], path: str) -> float | None:
    """The frame rate that comments or titles state."""
    if len(rates := _rates(_RATE, notes)) > 1:
        raise InputError(f"{path}: states different frame rates, on lines {sorted(rates.values())}")
    return next(iter(rates), None)


def stated_frequency(notes: list[tuple[int, str]]) -> float | None:
    """The one rate that they state without saying whether it counts frames or samples."""
    return next(iter(rates)) if len(rates := _rates(_FREQUENCY, notes)) == 1 else None


def stated_unit(notes: list[tuple[int, str]], path: str, given: float | None) -> str | None:
    """The unit of the positions that comments or titles state. A line that names an axis comes first."""
    for pattern in (_UNIT_OF_AXES, _UNIT_OF_PLACES):
        found = {match[1].lower(): n for n, text in notes[::-1] if (match := pattern.search(text[:500]))}
        if len({LENGTHS.get(unit) for unit in found}) == 1:
            return next(iter(found))
        if found and given is None:
            lines = sorted(found.values())
            raise InputError(f"{path}: states different units, on lines {lines}; give --unit or crowd.unit")
    return None
