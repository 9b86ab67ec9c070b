"""Parse YAML or JSON into plain data that remembers its lines. Nothing in a file is ever executed."""

import json
import re
import warnings
from os import PathLike
from typing import Any, NamedTuple

import yaml

from ccg_safe_gym.errors import InputError, field_name
from ccg_safe_gym.scenario.text import decode_file

MAX_BYTES = 4 * 2**20
MAX_DEPTH = 32
MAX_VALUES = 500_000
"""Counted with every alias expanded."""

Field = tuple[str | int, ...]

_INTEGER = re.compile(r"[-+]?\d{1,30}", re.ASCII)
_REAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?\.?(inf|nan)|[-+]?infinity", re.ASCII)
_WORDS = {"": None, "~": None, "null": None, "true": True, "yes": True, "on": True}
_WORDS |= {"false": False, "no": False, "off": False}
_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class Document(NamedTuple):
    """A file's data, with keys in lower case, and the line of each key and list entry."""

    path: str
    data: Any
    lines: dict[Field, int]

    def locate(self, field: Field) -> str:
        """The file and the line of ``field``, or of the nearest thing around it."""
        known = next((field[:k] for k in range(len(field), -1, -1) if field[:k] in self.lines), ())
        return f"{self.path}, line {self.lines.get(known, 1)}"


def read_document(path: str | PathLike[str], error: type[InputError] = InputError) -> Document:
    """Read a YAML or JSON file that holds one mapping."""
    text, guessed = decode_file(path, MAX_BYTES, error)
    if text.lstrip()[:1] == "{":
        text = _as_yaml(text.replace("\t", " "))  # JSON may be indented with tabs, which YAML forbids.
    reader = _Reader(str(path), text, error)
    try:
        data = reader.read()
    except yaml.MarkedYAMLError as failure:
        mark = failure.problem_mark or failure.context_mark
        line = mark.line if mark else 0
        found = "".join(text.split("\n")[line : line + 1])
        hint = "; indent with spaces, not tabs" if "\t" in found else ""
        if re.search(r"^\s*(//|/\*)", text, re.MULTILINE):
            hint = "; a comment starts with #, not //"
        raise error(f"{path}, line {line + 1}: {failure.problem}, in {found.strip()!r:.60}{hint}") from None
    except yaml.YAMLError as failure:
        raise error(f"{path}: is not YAML or JSON: {' '.join(str(failure).split())}") from None
    if not isinstance(data, dict):
        found = "is empty" if data is None else "must be a mapping of keys to values"
        raise error(f"{path}, line {reader.lines.get((), 1)}: the file {found}")
    for line, value in reader.foreign[:1] if guessed else ():
        advice = "which is a guess. Save it as UTF-8"
        warnings.warn(f"{path}, line {line}: {value!r:.80} is read as Windows-1252, {advice}", stacklevel=2)
    return Document(str(path), data, reader.lines)


def _as_yaml(text: str) -> str:
    """Valid JSON with its strings escaped as YAML does it, and each colon beside its key. Lines stay."""

    def rewritten(found: re.Match[str]) -> str:
        value = json.loads(found[1]).encode("utf-16", "surrogatepass").decode("utf-16", "replace")
        plain = (c if " " <= c <= "~" and c not in '"\\' else f"\\U{ord(c):08x}" for c in value)
        return f'"{"".join(plain)}"' + (f": {found[2]}" if found[2] is not None else "")

    try:
        json.loads(text)
    except (ValueError, RecursionError):
        return text
    return re.sub(r'("(?:[^"\\]|\\.)*+")(?:(\s*+):)?', rewritten, text)


class _Reader:
    """Builds the data from the parser's events, so that each limit is met as soon as it is passed."""

    def __init__(self, path: str, text: str, error: type[InputError]) -> None:
        self.lines: dict[Field, int] = {}
        self.foreign: list[tuple[int, str]] = []  # The values that are not ASCII, with their lines.
        self._path, self._error = path, error
        self._events = yaml.parse(text, _Loader)
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._count = self._deepest = 0

    def read(self) -> Any:
        documents: list[Any] = []
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (data := self._value(event, ())) is not None:
                if documents:
                    raise self._fail(event, (), "a second document starts here; a file holds one")
                documents.append(data)
        return documents[0] if documents else None

    def _fail(self, event: Any, field: Field, reason: str) -> InputError:
        place = f"{self._path}, line {_line(event)}"
        return self._error(": ".join(filter(None, (place, field_name(field), reason))))

    def _value(self, event: Any, field: Field) -> Any:
        self.lines.setdefault(field, _line(event))
        before, outer, self._deepest = self._count, self._deepest, len(field)
        self._count += 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._fail(
                    event, field, f"the alias *{event.anchor} refers to nothing complete above it"
                )
            value, size, depth = self._anchors[event.anchor]
            self._count, self._deepest = self._count + size, len(field) + depth
        elif event.tag not in (None, "!"):
            raise self._fail(event, field, f"tags such as {event.tag} are not allowed; write plain values")
        if self._deepest > MAX_DEPTH:
            raise self._fail(event, field[:3], f"is nested deeper than the limit of {MAX_DEPTH}")
        if self._count > MAX_VALUES:
            raise self._fail(
                event, field, f"with its aliases expanded, the file passes the limit of {MAX_VALUES} values"
            )
        if isinstance(event, yaml.ScalarEvent):
            value = event.value.strip() if event.style else _scalar(event.value)
            self.foreign += [] if event.value.isascii() else [(_line(event), event.value)]
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(field)
        elif isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(field)
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = value, self._count - before, self._deepest - len(field)
        self._deepest = max(outer, self._deepest)
        return value

    def _sequence(self, field: Field) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._value(event, (*field, len(items))))
        return items

    def _mapping(self, field: Field) -> dict[str, Any]:
        items: dict[str, Any] = {}
        last: Any = None
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._fail(event, field, "a key must be a word")
            key, line = event.value.strip().lower(), _line(event)
            if key.isdigit() and isinstance(last, int):
                raise self._fail(event, field, f"'{last},{key}' has a decimal comma; write {last}.{key}")
            if key in items:
                first = self.lines[(*field, key)]
                raise self._fail(event, (*field, key), f"duplicate key; it is first given on line {first}")
            self.lines[(*field, key)] = line
            items[key] = last = self._value(next(self._events), (*field, key))
        merged = items.pop("<<", [])
        for base in merged if isinstance(merged, list) else [merged]:
            if not isinstance(base, dict):
                raise self._fail(event, field, "<< merges mappings only")
            items = {**base, **items}
        return items


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _scalar(text: str) -> Any:
    """Numbers are decimal, as people mean them: ``1e-1`` is a tenth, and ``010`` is ten."""
    word = text.lower()
    if _INTEGER.fullmatch(word):
        return int(word)
    if _REAL.fullmatch(word):
        return float(word.replace(".inf", "inf").replace(".nan", "nan"))
    return _WORDS.get(word, text)
