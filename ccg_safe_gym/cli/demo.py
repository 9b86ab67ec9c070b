"""``ccg-gym demo``."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from ccg_safe_gym.cli.common import new_path, note
from ccg_safe_gym.cli.train import train
from ccg_safe_gym.report.table import overview, plain_table
from ccg_safe_gym.scenario.load import load_scenario

if TYPE_CHECKING:
    from ccg_safe_gym.learning.evaluation import Evaluation

_OPEN, _INDOORS = "first_order", "office"
_ALL = ("none", "paper", "certified")


def _compare(
    scenario: str, policy: str, shields: tuple[str, ...], episodes: int, log: Path | None = None
) -> list["Evaluation"]:
    from ccg_safe_gym.learning.evaluation import Files, evaluate
    from ccg_safe_gym.learning.policies.policy import Policy

    world, actor = load_scenario(scenario), Policy(policy)
    return [evaluate(world, actor, shield, episodes, files=Files(log)) for shield in shields]


def _scripted(episodes: int) -> tuple[list["Evaluation"], list["Evaluation"]]:
    indoors = _compare(_INDOORS, "path", ("none", "certified"), episodes)
    in_the_open = [run for name in ("goal", "random", "ram") for run in _compare(_OPEN, name, _ALL, episodes)]
    return in_the_open, indoors


def demo(
    steps: Annotated[int, typer.Option(min=1, help="Env steps of training.")] = 300_000,
    episodes: Annotated[int, typer.Option(min=1, help="Episodes for each policy and shield.")] = 50,
    out: Annotated[Path | None, typer.Option(help="The folder. Default: a new one under runs/.")] = None,
) -> None:
    """Train PPO under the shield, then compare it and scripted policies, also indoors, with and without."""
    from ccg_safe_gym.extras import require
    from ccg_safe_gym.learning.summary import summarise
    from ccg_safe_gym.report.evaluation import write_report, write_results

    require("train")
    folder = new_path(out, "demo")
    results = folder / "evaluation"
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as beside:
        waiting = beside.submit(_scripted, episodes)
        train(_OPEN, "ppo", "certified", steps, 0, folder / "run")
        trained = _compare(_OPEN, str(folder / "run"), _ALL, episodes, results / "violations.jsonl")
        scripted, indoors = waiting.result()
    rows = [summarise(run) for run in trained]
    every = [row | {"policy": "PPO"} for row in rows] + [summarise(run) for run in scripted + indoors]
    Console().print(plain_table(overview(every)))
    write_results(results, rows)
    write_report(results / "report.html", trained, rows, results / "violations.jsonl", (every, indoors))
    note(f"Report: {results / 'report.html'}")
