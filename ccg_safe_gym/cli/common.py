"""What the subcommands share. Results go to standard output, and everything else to standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.text import Text

from ccg_safe_gym._files import check_unused
from ccg_safe_gym._plugins import is_named
from ccg_safe_gym._text import printable
from ccg_safe_gym.errors import ScenarioError
from ccg_safe_gym.scenario.dead_ends import dead_ends
from ccg_safe_gym.scenario.load import load_scenario, located, scenario_document
from ccg_safe_gym.scenario.schema import Scenario

ScenarioOption = Annotated[
    str | None,
    typer.Option(
        help="A built-in name or a file. Default: the run's, else first_order, or a robot on the --map."
    ),
]
PolicyOption = Annotated[
    str,
    typer.Option(
        help="A run folder, an SB3 zip, goal, path, plan, random, ram, or module:name, which runs that code."
    ),
]
WrapperOption = Annotated[
    str | None,
    typer.Option(help="module:name of the wrapper that the policy was trained in. This runs that code."),
]
ShieldsOption = Annotated[
    str,
    typer.Option(
        help="One or more of none, paper and certified, separated by commas. "
        "To evaluate, also the module:name of a filter, which runs that code."
    ),
]
TracksOption = Annotated[Path | None, typer.Option(help="The recording, for the crowd scenario.")]
FpsOption = Annotated[float | None, typer.Option(help="The recording's frame numbers per second.")]
ColumnsOption = Annotated[
    str | None,
    typer.Option(
        help="The recording's columns in turn, as id,frame,x,y,_ or by heading, as id=track,x=east."
    ),
]
UnitOption = Annotated[
    str | None, typer.Option(help="Of the recording's positions: m, cm, mm, ft, or the metres in one pixel.")
]
TimeUnitOption = Annotated[str | None, typer.Option(help="Of the recording's times: s, ms, us or ns.")]
LookaheadOption = Annotated[
    float | None, typer.Option(help="Seconds for which an escape must hold; endless by default.")
]
MapOption = Annotated[
    Path | None, typer.Option(help="A ROS map_server file, in place of the scenario's map or layout.")
]
PromiseOption = Annotated[
    str | None,
    typer.Option(
        help="escape keeps an endless escape if it can; stop rests when touched; approach may step away."
    ),
]
OdomOption = Annotated[str | None, typer.Option(help="The bag's topic of odometry, if it has several.")]
CmdVelOption = Annotated[
    str | None, typer.Option(help="The bag's topic of the commands that reached the base, if it has several.")
]
ScanOption = Annotated[
    list[str] | None, typer.Option(help="The bag's topic of scans, if it has several. Once for each lidar.")
]
SeedOption = Annotated[int, typer.Option(min=0, help="The first seed.")]


def default_scenario(map: Path | None) -> Scenario | str:
    """The scenario for a command that names none. A map gets the robot of ``office``, and more time."""
    return load_scenario("office", name=map.stem, obstacles=[], max_steps=1500) if map else "first_order"


def refuse_dead_ends(scenario: Scenario, source: str | None) -> None:
    """Refuse a scenario that can never work, if it is named. That of a stored run only gets a warning."""
    for error in dead_ends(scenario) if source else ():
        raise located(error, scenario_document(source or ""))


@contextmanager
def locating(source: Scenario | str) -> Iterator[None]:
    """Add the file and the line to an error about a scenario that is named."""
    try:
        yield
    except ScenarioError as error:
        if error.place or not isinstance(source, str):
            raise
        raise located(error, scenario_document(source)) from None


def note(text: str) -> None:
    """Tell the user something, on standard error."""
    print(printable(text), file=sys.stderr)


def progress_bar() -> Progress:
    """A progress bar on standard error."""
    columns = BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(elapsed_when_finished=True)
    return Progress(TextColumn("{task.description}", markup=False), *columns, console=Console(stderr=True))


@contextmanager
def stages(first: str) -> Iterator[Callable[[str], None]]:
    """Show what a job of unknown length is doing: beside a spinner, or else in a line for each stage."""
    if not (console := Console(stderr=True)).is_terminal:
        note(first)
        yield note
        return
    with console.status(Text(first)) as status:
        yield lambda stage: status.update(Text(stage))


def shield_names(text: str) -> list[str]:
    """The shields in a comma-separated list, each once."""
    from ccg_safe_gym.learning.envs import check_shield

    names = (name if is_named(name) else name.lower() for name in map(str.strip, text.split(",")))
    return list(dict.fromkeys(map(check_shield, names)))


def new_path(given: Path | None, stem: str, suffix: str = "") -> Path:
    """A path that overwrites nothing: the given one, or else a fresh one under ``runs``."""
    if given is None:
        name = f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
        paths = (Path("runs", f"{name}-{k}{suffix}" if k else name + suffix) for k in count())
        return next(path for path in paths if not path.exists())
    return check_unused(given, is_folder=not suffix)
