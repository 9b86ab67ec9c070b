"""The run folder: all that a training run leaves, in a form that can be moved, resumed and evaluated."""

import csv
import json
import os
import platform
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import portalocker

from ccg_safe_gym import __version__
from ccg_safe_gym._files import json_bytes, naming, write_atomically
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.learning.recipes import Recipe
from ccg_safe_gym.scenario.load import load_scenario
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.scenario.validation import validate

FORMAT_VERSION = 1
LOCK = "train.lock"
PROGRESS_COLUMNS = (
    *("steps", "episodes", "collisions", "interventions", "mean_return", "success_rate", "intervention_rate"),
    *("escape_share", "step_share", "none_share"),
)
MULTIPLIER = "multiplier"
"""The column that a Lagrangian's file has after those, unless it was begun without."""
_PACKAGES = ("gymnasium", "numba", "numpy", "stable-baselines3", "torch")


def read_json(path: Path) -> dict[str, Any]:
    """One of the JSON files of a run or a checkpoint."""
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path.parent}: is not a whole run folder: {path.name}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is damaged: {error}") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: is damaged: it must hold a JSON object")
    return data


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name a checkpoint's file that cannot be loaded. A cut zip or pickle can raise anything."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error!s:.200}"
        raise InputError(
            f"{path}: is missing, cut short or damaged ({cause}); restore it from a copy"
        ) from None


class Run:
    """An existing run folder. ``docs/training.md`` lists its files."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self.progress_path, self.log_path = self.folder / "progress.csv", self.folder / "violations.jsonl"
        self.description = read_json(self.folder / "run.json")
        if self.description.get("version") != FORMAT_VERSION:
            raise InputError(
                f"{folder}: has run format {self.description.get('version')!r}, but this release reads "
                f"{FORMAT_VERSION}; upgrade ccg-safe-gym"
            )
        if missing := {"shield", "seed", "recipe"} - self.description.keys():
            raise InputError(f"{self.folder / 'run.json'}: lacks {', '.join(sorted(missing))}")
        self.shield: str = self.description["shield"]
        self.seed: int = self.description["seed"]
        if type(self.seed) is not int or not isinstance(self.shield, str):
            raise InputError(
                f"{self.folder / 'run.json'}: is damaged: seed must be a whole number, shield a name"
            )
        self.recipe = validate(Recipe, self.description["recipe"], ("recipe",))

    @classmethod
    def create(
        cls, folder: str | os.PathLike[str], scenario: Scenario, recipe: Recipe, shield: str, seed: int
    ) -> "Run":
        """Start a run in a folder that is new or empty."""
        path = Path(folder)
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise InputError(
                f"{path} exists already and is never overwritten; use --resume, or another --out"
            )
        path.mkdir(parents=True, exist_ok=True)
        data = scenario.to_dict()
        (path / "scenario.json").touch(exist_ok=False)  # Of two runs started at once, one fails here.
        packages = {"ccg-safe-gym": __version__, "python": platform.python_version()}
        packages |= {name: version(name) for name in _PACKAGES}
        description = {
            "version": FORMAT_VERSION,
            "shield": shield,
            "seed": seed,
            "recipe": recipe.model_dump(),
        }
        try:
            if scenario.crowd and scenario.crowd.tracks:
                data["crowd"]["tracks"] = "tracks.txt"
                write_atomically(path / "tracks.txt", Path(scenario.crowd.tracks).read_bytes())
            write_atomically(path / "scenario.json", json_bytes(data))
            write_atomically(path / "run.json", json_bytes({**description, "packages": packages}))
        except OSError:  # The folder must be empty for the next try.
            for name in ("tracks.txt", "scenario.json"):
                (path / name).unlink(missing_ok=True)
            raise
        return cls(path)

    def scenario(self) -> Scenario:
        """The scenario that it trains on."""
        return load_scenario(self.folder / "scenario.json")

    def check_same(self, scenario: Scenario, recipe: Recipe | None, **given: Any) -> None:
        """Refuse to go on with anything but what the run was started with. None stands for not given."""
        stored = {"algo": self.recipe.algo, "shield": self.shield, "seed": self.seed}
        for key, value in given.items():
            if value not in (None, stored[key]):
                raise InputError(
                    f"{self.folder} was started with {key} {stored[key]}, and cannot go on with {value}"
                )
        if recipe and recipe.model_copy(update={"steps": self.recipe.steps}) != self.recipe:
            raise InputError(f"{self.folder} was started with another recipe; leave --recipe out to go on")
        old, new = (s.model_dump(exclude={"crowd": {"tracks"}}) for s in (self.scenario(), scenario))
        if changed := [key for key in old if old[key] != new[key]]:
            raise InputError(
                f"{self.folder} was started with a scenario that differs in {', '.join(changed)}; "
                "give only --out and --resume to go on"
            )

    def set_steps(self, steps: int) -> None:
        """Change the length that the run is to reach."""
        self.recipe = self.recipe.model_copy(update={"steps": steps})
        self.description["recipe"] = self.recipe.model_dump()
        write_atomically(self.folder / "run.json", json_bytes(self.description))

    def checkpoint(self) -> Path | None:
        """The newest whole checkpoint."""
        whole = [path for path in self.folder.glob("checkpoints/*") if path.name.isdigit()]
        return max(whole, key=lambda path: int(path.name), default=None)

    @contextmanager
    def new_checkpoint(self, steps: int) -> Iterator[Path]:
        """Yield a folder to fill. It becomes the checkpoint in one rename, and only then do the others go."""
        final = self.folder / "checkpoints" / str(steps)
        partial = final.with_suffix(".partial")
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir(parents=True)
        try:
            with naming(final):
                yield partial
                for path in partial.iterdir():
                    with path.open("rb+") as file:
                        os.fsync(file.fileno())
            partial.rename(final)
        finally:
            shutil.rmtree(partial, ignore_errors=True)
        for other in set(final.parent.iterdir()) - {final}:
            if other.name.removesuffix(".partial").isdigit():  # Any other is the user's.
                shutil.rmtree(other, ignore_errors=True)

    @contextmanager
    def exclusively(self) -> Iterator[None]:
        """Keep other processes from training in this folder. The system frees the lock after a kill."""
        with (self.folder / LOCK).open("ab") as file:  # NFS locks only what is open for writing.
            try:
                portalocker.lock(file, portalocker.LOCK_EX | portalocker.LOCK_NB)
            except portalocker.AlreadyLocked:
                raise InputError(f"{self.folder} is being trained by another process") from None
            except portalocker.LockException as error:
                reason = f"cannot be locked ({error}), so take care that no other process trains in it"
                warnings.warn(f"{self.folder} {reason}", stacklevel=3)
            yield

    def progress(self) -> list[dict[str, float]]:
        """The rows of the learning curve; a value that a row lacks is NaN."""
        if not self.progress_path.exists():
            return []
        try:
            lines = self.progress_path.read_text("utf-8-sig").split("\n")[:-1]  # The last may be cut short.
            rows = csv.DictReader(lines)
            keys = (*PROGRESS_COLUMNS, *{MULTIPLIER}.intersection(rows.fieldnames or ()))
            return [{key: float(row[key] or "nan") for key in keys} for row in rows]
        except (KeyError, ValueError, csv.Error) as error:
            raise InputError(f"{self.progress_path}: is damaged: {error}") from None

    def rewind_progress(self, steps: int) -> None:
        """Drop the rows from after the checkpoint, whose training was lost."""
        if self.progress_path.exists():
            kept = 1 + sum(row["steps"] <= steps for row in self.progress())
            lines = self.progress_path.read_bytes().splitlines(keepends=True)
            write_atomically(
                self.progress_path, b"".join(line for line in lines[:kept] if line.endswith(b"\n"))
            )
