"""Validate plain data against a schema, and say in plain words what is wrong with it."""

import difflib
import re
import types
import typing
from collections.abc import Iterator, Mapping
from operator import ne
from typing import Annotated, Any, Literal, TypeVar, cast

from pydantic import BaseModel, ValidationError

from ccg_safe_gym.errors import ScenarioError
from ccg_safe_gym.scenario.document import MAX_DEPTH, Field
from ccg_safe_gym.scenario.fields import PYTHON_OBJECT

Model = TypeVar("Model", bound=BaseModel)

_OTHER_WORDS = dict.fromkeys(("radius", "circle", "disc", "disk", "sphere"), "ball")
_OTHER_WORDS |= {"rectangle": "box", "square": "box", "shape": "body", "robot": "agent", "target": "goal"}
_OTHER_WORDS |= dict.fromkeys(("rotation", "yaw", "theta"), "angle heading")


def validate(model: type[Model], data: Any, field: Field = ()) -> Model:
    """Return ``data`` as a ``model``. Keys and the names of choices may be in any letter case."""
    if isinstance(data, Mapping) and "version" in model.model_fields:
        version, known = data.get("version"), model.model_fields["version"].default
        if isinstance(version, int | float) and version > known:
            reason = f"format version {version} is newer than this release reads; upgrade ccg-safe-gym"
            raise ScenarioError(reason, (*field, "version"))
    data = _respelled(data, model, field)
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # Of the branches of a union, the one that got furthest is the one that was meant.
        faults = [(_path(fault["loc"], data, fault["type"] == "missing"), fault) for fault in error.errors()]
        first = faults[0][0]
        rivals = [pair for pair in faults if pair[0][: len(first)] == first]
        path, fault = max(rivals, key=lambda pair: (len(pair[0]), not pair[1]["type"].endswith("_type")))
        raise ScenarioError(_explain(fault), (*field, *path)) from None


def _options(annotation: Any) -> Iterator[Any]:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (Annotated, typing.Union, types.UnionType):
        for argument in arguments[:1] if origin is Annotated else arguments:
            yield from _options(argument)
    else:
        yield annotation


def _respelled(value: Any, annotation: Any, field: Field) -> Any:
    """A copy of ``value`` with keys and choices spelled as in the schema; unknown keys are refused."""
    if len(field) > MAX_DEPTH:
        raise ScenarioError(f"is nested deeper than the limit of {MAX_DEPTH}", field[:3])
    if isinstance(value, str) and value.startswith(PYTHON_OBJECT):
        name = value.removeprefix(PYTHON_OBJECT).strip()
        raise ScenarioError(
            f"was the Python object {name}, which a file cannot hold; supply it from Python", field
        )
    for option in _options(annotation):
        origin, arguments = typing.get_origin(option), typing.get_args(option)
        if isinstance(value, str) and origin is Literal and value.lower() in map(str, arguments):
            return next(choice for choice in arguments if str(choice) == value.lower())
        if (
            isinstance(value, list | tuple)
            and origin is list
            and not all(type(x) in (int, float) for x in value)
        ):
            return [_respelled(item, arguments[0], (*field, k)) for k, item in enumerate(value)]
        if isinstance(value, Mapping) and isinstance(option, type) and issubclass(option, BaseModel):
            names, result = {name.lower(): name for name in option.model_fields}, {}
            for key, item in value.items():
                if str(key).lower() not in names:
                    raise ScenarioError(
                        _unknown(str(key), [n for n in names.values() if n != "ccg"]), (*field, key)
                    )
                if (name := names[str(key).lower()]) in result:
                    raise ScenarioError("duplicate key", (*field, name))
                result[name] = _respelled(item, option.model_fields[name].annotation, (*field, name))
            return result
    return value


def near_miss(word: str, names: list[str]) -> str | None:
    """The name that was surely meant: a slip or two away, the start of the word, or another word for it."""
    word = word.lower()
    known = {name.lower(): name for name in names}
    meant = [name for name in _OTHER_WORDS.get(word, "").split() if name in known]
    meant += difflib.get_close_matches(word, known, n=1, cutoff=0.75)
    meant += [name for name in known if len(name) == len(word) > 2 and sum(map(ne, name, word)) == 1]
    meant += [name for name in known if sorted(name) == sorted(word)]
    parts = [name for name in known if word in name.split("_") or name in word.split("_")]
    return next((known[name] for name in meant + parts * (len(parts) == 1)), None)


def _unknown(key: str, names: list[str]) -> str:
    hint = f"; did you mean {meant!r}?" if (meant := near_miss(key, names)) else "."
    if key.lower() == "union":
        hint = "; list each part as an obstacle, or give the outline as a polygon."
    return f"unknown key {key!r}{hint} The keys here are {', '.join(names)}"


def _path(location: tuple[str | int, ...], data: Any, missing: bool) -> Field:
    """The keys and indices of a pydantic location, without its names for the branches of unions."""
    path: list[str | int] = []
    for step in location:
        if (isinstance(data, Mapping) and step in data) or (isinstance(data, list) and isinstance(step, int)):
            path.append(step)
            data = cast(Any, data)[step]
    return (*path, location[-1]) if missing else tuple(path)


def _explain(fault: Any) -> str:
    value, kind = fault["input"], fault["type"]
    if kind == "missing":
        return "is required, but missing"
    if kind == "value_error":
        return str(fault["ctx"]["error"])
    if value != value:
        return "must be a finite number, got NaN"
    if isinstance(value, str) and re.fullmatch(r"[-+]?\d+,\d+", value):
        return f"{value!r} has a comma; write decimals with a point, and no thousands separator"
    if kind == "greater_than_equal" and not fault["ctx"]["ge"]:
        return f"must not be negative, got {value!r}"
    if kind == "less_than_equal":
        return f"is over the limit of {fault['ctx']['le']}, got {value!r}"
    message = "Input should be a mapping" if kind == "model_type" else fault["msg"]
    return f"{message.replace('Input should', 'must').replace('List should', 'must')}, got {value!r:.80}"
