"""A sweep file, and the jobs of its grid."""

import hashlib
import json
import re
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from ccg_safe_gym._plugins import is_named, load_named, source_digest
from ccg_safe_gym._resources import data_folder
from ccg_safe_gym.errors import InputError, ScenarioError
from ccg_safe_gym.learning.envs import check_shield
from ccg_safe_gym.learning.policies.scripted import SCRIPTED
from ccg_safe_gym.learning.recipes import RECIPES, Recipe, load_recipe
from ccg_safe_gym.scenario.document import read_document
from ccg_safe_gym.scenario.fields import Positive, Section, Size
from ccg_safe_gym.scenario.load import builtin_scenarios, load_scenario, located
from ccg_safe_gym.scenario.readers.recording import crowd_recording
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.scenario.validation import validate

MAX_JOBS = 10_000


def _shield_name(text: str) -> str:
    return check_shield(text if is_named(text) else text.lower())


ShieldName = Annotated[str, AfterValidator(_shield_name)]


class ShieldSetting(Section):
    """A shield to train under, with keys of the scenario's shield section."""

    method: ShieldName
    correction_penalty: Size | None = None
    lookahead: Positive | None = None
    promise: Literal["escape", "stop", "approach"] | None = None
    horizon: int | None = None
    decay: Positive | None = None
    detour: Size | None = None


class Grid(Section):
    """Every combination is one job."""

    scenario: Annotated[list[str], Field(min_length=1)]
    """Built-in names, or files relative to the sweep file."""
    algo: Annotated[list[str], Field(min_length=1)]
    """Recipes that ship, recipe files, or policies that are only evaluated: scripted, or module:name."""
    shield: Annotated[list[ShieldName | ShieldSetting], Field(min_length=1)]
    seed: Annotated[list[Annotated[int, Field(ge=0, lt=2**32)]], Field(min_length=1)]


class Pairing(Section):
    """An entry of ``algo`` under a shield's method."""

    algo: str
    shield: ShieldName


class EvaluationSpec(Section):
    """How every job is evaluated."""

    shields: Annotated[list[ShieldName], Field(min_length=1)] = Field(default=["none", "certified"])
    episodes: Annotated[int, Field(ge=1)] = 200
    seed: Annotated[int, Field(ge=0)] = 0
    wrapper: str | None = None
    """The module:name of a wrapper, for the policies that are named module:name."""


class Sweep(Section):
    """A sweep file."""

    version: Literal[1] = 1
    steps: Annotated[int, Field(ge=1)] | None = None
    """The length of each run; the recipe's by default."""
    grid: Grid
    without: list[Pairing] = Field(default_factory=list)
    """Combinations that are left out."""
    evaluate: EvaluationSpec = EvaluationSpec()


@dataclass(frozen=True)
class Job:
    """All that a worker needs, by value, so that it shares no disk with the driver."""

    scenario: dict[str, Any]
    tracks: bytes | None
    algo: str
    recipe: dict[str, Any] | None
    shield: str
    setting: str
    seed: int
    evaluate: dict[str, Any]

    @cached_property
    def name(self) -> str:
        """A folder name that changes with anything that would change the result."""
        # Defaults are left out, so that a key added in a later release renames no finished job.
        stated = {
            "scenario": Scenario.model_validate(self.scenario).model_dump(mode="json", exclude_defaults=True)
        }
        stated["recipe"] = (
            Recipe.model_validate(self.recipe).model_dump(exclude_defaults=True) if self.recipe else {}
        )
        content = json.dumps({**vars(self), **stated, "tracks": None}, sort_keys=True).encode() + (
            self.tracks or b""
        )
        words = f"{self.scenario['name'][:40]}-{self.algo[:40]}-{self.shield}-seed{self.seed}"
        return f"{re.sub(r'[^A-Za-z0-9_-]', '_', words)}-{hashlib.sha256(content).hexdigest()[:8]}"


def load_jobs(source: str | PathLike[str]) -> list[Job]:
    """Read a sweep file, or a built-in sweep by name, and check every job before any runs."""
    builtin = data_folder("configs") / "sweeps" / f"{source}.yaml"
    path = builtin if not Path(source).exists() and builtin.exists() else Path(source)
    document = read_document(path)
    try:
        sweep = validate(Sweep, document.data)
    except ScenarioError as error:
        raise InputError(str(located(error, document))) from None
    grid = sweep.grid
    if (count := len(grid.scenario) * len(grid.algo) * len(grid.shield) * len(grid.seed)) > MAX_JOBS:
        raise InputError(f"{path}: has {count} jobs; the limit is {MAX_JOBS}")
    if unknown := {pairing.algo for pairing in sweep.without} - set(grid.algo):
        raise InputError(f"{path}: without names {min(unknown)!r}, which grid.algo does not have")
    if sweep.evaluate.wrapper and not any(map(is_named, grid.algo)):
        raise InputError(
            f"{path}: evaluate.wrapper is for policies that are named module:name, and algo has none"
        )
    recipes = {algo: _recipe(algo, path.parent, sweep.steps) for algo in grid.algo}
    jobs = {}
    for name, shield in product(grid.scenario, grid.shield):
        setting = ShieldSetting(method=shield) if isinstance(shield, str) else shield
        keys = setting.model_dump(exclude_none=True, exclude={"method"})
        scenario = load_scenario(name if name in builtin_scenarios() else path.parent / name, shield=keys)
        data, tracks = scenario.to_dict(), None
        if scenario.crowd:
            crowd_recording(scenario)
            tracks, data["crowd"]["tracks"] = Path(data["crowd"]["tracks"]).read_bytes(), "tracks.txt"
        label = " ".join(
            [
                setting.method,
                *(f"{key}={value:{'s' if key == 'promise' else 'g'}}" for key, value in keys.items()),
            ]
        )
        for algo, seed in product(grid.algo, grid.seed):
            if Pairing(algo=algo, shield=setting.method) in sweep.without:
                continue
            job = Job(
                data,
                tracks,
                algo if is_named(algo) else Path(algo).stem,
                recipes[algo],
                setting.method,
                label,
                seed,
                _evaluation(sweep.evaluate, algo, setting.method),
            )
            jobs[job.name] = job
    return list(jobs.values())


def _evaluation(spec: EvaluationSpec, algo: str, shield: str) -> dict[str, Any]:
    """A job's, with a hash of each module of the user's that it runs, so that an edit makes a new job."""
    plan, wrapper = spec.model_dump(exclude={"wrapper"}), spec.wrapper if is_named(algo) else None
    for name, role in ((algo, "policy"), (wrapper, "wrapper")) if is_named(algo) else ():
        if name:
            load_named(name, role)
    code = [source_digest(name) for name in (algo, shield, wrapper or "", *spec.shields) if is_named(name)]
    return plan | ({"wrapper": wrapper, "code": code} if code else {})


def _recipe(algo: str, folder: Path, steps: int | None) -> dict[str, Any] | None:
    if algo in SCRIPTED or is_named(algo):
        return None
    if algo not in RECIPES and not (folder / algo).is_file():
        raise InputError(f"algo {algo!r} is not a recipe file, nor one of {', '.join(RECIPES + SCRIPTED)}")
    recipe = load_recipe(algo, None if algo in RECIPES else folder / algo)
    return recipe.model_dump() | {"steps": steps or recipe.steps}
