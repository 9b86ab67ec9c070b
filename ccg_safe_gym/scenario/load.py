"""Load a scenario from a name, a path, a dict or a Scenario."""

import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._resources import builtin_scenarios as builtin_scenarios
from ccg_safe_gym._resources import data_folder
from ccg_safe_gym.errors import InputError, ScenarioError
from ccg_safe_gym.scenario.build import dimension_of
from ccg_safe_gym.scenario.consistency import check_obstacle, check_scenario
from ccg_safe_gym.scenario.document import Document, Field, read_document
from ccg_safe_gym.scenario.fields import PYTHON_OBJECT, SetSpec
from ccg_safe_gym.scenario.indoor_schema import WallSpec
from ccg_safe_gym.scenario.readers.maps import read_map
from ccg_safe_gym.scenario.readers.recording import rate_beside
from ccg_safe_gym.scenario.schema import ObstacleSpec, Scenario
from ccg_safe_gym.scenario.static_map import wall_rows
from ccg_safe_gym.scenario.validation import near_miss, validate
from ccg_safe_gym.scenario.warnings import obstacle_warnings, scenario_warnings, warn

ScenarioSource = str | os.PathLike[str] | Mapping[str, Any] | Scenario

_SECTIONS = {"agent", "crowd", "shield", "paper", "state_error", "reward", "observation", "lidar", "layout"}
_SECTIONS |= {"response", "odometry", "tracker", "outage"}


def load_scenario(source: ScenarioSource, **overrides: Any) -> Scenario:
    """Load and check a scenario.

    Args:
        source: A built-in name, the path of a YAML or JSON file, a dict, or a ``Scenario``.
        **overrides: Keys to replace. A dict is merged into its section, as in ``shield={"horizon": 10}``.

    Raises:
        ScenarioError: It names the file, the line and the field.
    """
    if isinstance(source, Scenario) and not overrides:
        return source
    if isinstance(source, Scenario):
        scenario = _checked(_merged(source, overrides))
        if overrides.keys() - {"shield", "max_steps", "name", "map", "layout"}:
            warn(warning for warning in scenario_warnings(scenario) if _is_given(warning.field, overrides))
        return scenario
    if isinstance(source, Mapping):
        warn(scenario_warnings(scenario := _checked(_merged(source, overrides))))
        return scenario
    document = scenario_document(source)
    data = {"name": os.fsencode(Path(document.path).stem).decode(errors="replace"), **document.data}
    if isinstance(crowd := data.get("crowd"), dict) and isinstance(crowd.get("tracks"), str):
        data["crowd"] = {**crowd, "tracks": os.path.join(os.path.dirname(document.path), crowd["tracks"])}
    if isinstance(data.get("map"), str):
        data["map"] = os.path.join(os.path.dirname(document.path), data["map"])
    try:
        scenario = _checked(_merged(data, overrides))
    except ScenarioError as error:
        raise (error if _is_given(error.field, overrides) else located(error, document)) from None
    warn(
        warning if _is_given(warning.field, overrides) else located(warning, document)
        for warning in scenario_warnings(scenario)
    )
    return scenario


def with_behaviour(stored: dict[str, Any], behaviour: Any) -> dict[str, Any]:
    """The data of a stored scenario, with this in the place of each behaviour that was a function."""
    if not isinstance(entries := stored.get("obstacles"), list):
        return stored
    was_own = (isinstance(e, dict) and str(e.get("behaviour")).startswith(PYTHON_OBJECT) for e in entries)
    replaced = [e | {"behaviour": behaviour} if own else e for e, own in zip(entries, was_own, strict=True)]
    return stored | {"obstacles": replaced}


def _is_given(field: Field, overrides: Any) -> bool:
    """Whether the value at ``field`` comes from the overrides, and so from no line of the file."""
    if not isinstance(overrides, Mapping):
        return True
    return (
        bool(field)
        and field[0] in overrides
        and (len(field) == 1 or _is_given(field[1:], overrides[field[0]]))
    )


def scenario_document(source: str | os.PathLike[str]) -> Document:
    """Parse the file that a built-in name or a path stands for."""
    if not isinstance(source, str | os.PathLike):
        raise ScenarioError(f"a scenario is a name, a path, a dict or a Scenario, got {source!r:.80}")
    names = builtin_scenarios()
    if source in names:
        return read_document(data_folder("configs") / f"{source}.yaml", ScenarioError)
    if not os.path.exists(source):
        hint = f"; did you mean {meant!r}?" if (meant := near_miss(Path(source).stem, names)) else "."
        raise ScenarioError(f"{source}: no such file or built-in scenario{hint} Built in: {', '.join(names)}")
    return read_document(source, ScenarioError)


def located(error: ScenarioError, document: Document) -> ScenarioError:
    """The same error, with the file and the line in front."""
    field = tuple(key.lower() if isinstance(key, str) else key for key in error.field)
    return ScenarioError(error.reason, error.field, document.locate(field))


def load_obstacle(source: Mapping[str, Any] | ObstacleSpec, scenario: Scenario) -> ObstacleSpec:
    """Check one obstacle entry against the scenario that it is to join."""
    spec = validate(ObstacleSpec, source)
    check_obstacle(spec, scenario.dt, dimension_of(scenario), ())
    warn(obstacle_warnings(spec, (), scenario.dt * scenario.max_steps))
    return spec


def load_walls(walls: Iterable[Any]) -> Array:
    """Check walls that are written as in a scenario, and return their rows."""
    if not isinstance(walls, Iterable) or isinstance(walls, str | Mapping):
        raise ScenarioError(f"must be a list of walls, got {walls!r:.80}", ("walls",))
    return wall_rows([validate(WallSpec, wall, ("walls", k)) for k, wall in enumerate(walls)])


def _merged(base: Mapping[str, Any] | Scenario, overrides: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in overrides.items():
        section = merged.get(key)
        is_section = key in _SECTIONS and section is not None
        merged[key] = _merged(section or {}, value) if is_section and isinstance(value, Mapping) else value
    return merged


def _checked(data: dict[str, Any]) -> Scenario:
    if isinstance(data.get("map"), os.PathLike):
        data["map"] = os.fspath(data["map"])
    scenario = validate(Scenario, data)
    if isinstance(scenario.map, str):
        try:
            scenario = scenario.model_copy(update={"map": read_map(scenario.map)})
        except InputError as error:
            raise ScenarioError(str(error), ("map",)) from None
    check_scenario(scenario)
    if dimension_of(scenario) != 2:  # The static map is planar, so each place becomes an entry.
        entries = [
            spec.model_copy(update={"at": None, "count": 1, "start": SetSpec(center=place)})
            if place
            else spec
            for spec in scenario.obstacles
            for place in spec.at or [[]]
        ]
        scenario = scenario.model_copy(update={"obstacles": entries})
    if scenario.crowd and scenario.crowd.tracks:  # A stored scenario must find its recording from anywhere.
        path, fps = os.path.abspath(scenario.crowd.tracks), scenario.crowd.fps
        if (stated := rate_beside(path)) and fps and not math.isclose(stated, fps, rel_tol=0.02):
            raise ScenarioError(
                f"is {fps:g}, but the recording's is {stated:g}; leave it out", ("crowd", "fps")
            )
        crowd = scenario.crowd.model_copy(update={"tracks": path, "fps": fps or stated})
        return scenario.model_copy(update={"crowd": crowd})
    return scenario
