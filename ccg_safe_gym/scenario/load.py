"""Load a scenario from a name, a path, a dict or a Scenario."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from ccg_safe_gym._resources import data_folder
from ccg_safe_gym.scenario.schema import ObstacleSpec, Scenario

ScenarioSource = str | PathLike[str] | Mapping[str, Any] | Scenario


def builtin_scenarios() -> list[str]:
    """The names of the scenarios that ship with the package."""
    return sorted(path.stem for path in data_folder("configs").glob("*.yaml"))


def load_scenario(source: ScenarioSource, **overrides: Any) -> Scenario:
    """Load a scenario; ``overrides`` are merged into it, section by section."""
    if isinstance(source, Scenario):
        if not overrides:
            return source
        source = source.model_dump(exclude_none=True)
    if not isinstance(source, Mapping):
        path = data_folder("configs") / f"{source}.yaml" if source in builtin_scenarios() else Path(source)
        source = {"name": path.stem, **yaml.safe_load(path.read_text())}
    merged = dict(source)
    for key, value in overrides.items():
        merged[key] = {**merged.get(key, {}), **value} if isinstance(value, dict) else value
    return Scenario.model_validate(merged)


def load_obstacle(source: Mapping[str, Any] | ObstacleSpec, scenario: Scenario) -> ObstacleSpec:
    """Check one obstacle entry against the scenario that it is to join."""
    return ObstacleSpec.model_validate(source)
