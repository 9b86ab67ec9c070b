"""``ccg-gym demo``."""

import shlex
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from ccg_safe_gym.cli.common import new_path, note
from ccg_safe_gym.cli.train import train
from ccg_safe_gym.report.table import Row, overview, plain_table
from ccg_safe_gym.scenario.load import load_scenario

if TYPE_CHECKING:
    from ccg_safe_gym.learning.policies.policy import Policy
    from ccg_safe_gym.report.page import Page
    from ccg_safe_gym.scenario.schema import Scenario

_CROWD = "crowd_crossing"
"""The scenario, and its recipe."""
_SHIELDS = ("none", "certified")
_SHOWN_STEPS = 100
"""The most that are drawn and verified, since both are slow beside a step."""


def _prove(world: "Scenario", policy: "Policy", path: Path) -> str:
    """Write the certificates of the first episode, check them, and return the verdict in words."""
    from ccg_safe_gym.learning.evaluation import Files, evaluate
    from ccg_safe_gym.verification.certificate_file import verify_file

    evaluate(world, policy, "certified", 1, files=Files(certificates=path))
    verdict = verify_file(path)
    return (
        f"The verifier has checked the first episode: all {verdict.counts.total()} steps hold, and "
        f"{verdict.limiting} of them prove that the robot limits its approach."
    )


def _open_report(page: "Page", rows: Sequence[Row], gif: Path, verdict: str, proofs: Path) -> None:
    page.paragraph(
        "A robot crosses a crowd of twenty people who do not see it. Under the shield it touches nobody who "
        "has been standing still, and closes on anyone else at no more than 0.3 m/s when they touch. A "
        "collision is at fault if it breaks that. People can still walk into the robot."
    )
    page.image(gif.read_bytes(), "gif", "The trained policy without the shield, and with it")
    page.heading("With and without the shield")
    page.paragraph(
        "PPO has trained only briefly, under the shield. The scripted policy goal heads straight for the "
        "goal. The last column is the share of actions that the shield changed."
    )
    page.table(overview(rows))
    page.heading("The proof")
    page.paragraph(f"{verdict} To check it again, run: ccg-gym verify {shlex.quote(str(proofs.absolute()))}")
    page.heading("The trained policy in detail")


def demo(
    steps: Annotated[int, typer.Option(min=1, help="Env steps of training.")] = 120_000,
    episodes: Annotated[int, typer.Option(min=1, help="Episodes for each policy and shield.")] = 50,
    out: Annotated[Path | None, typer.Option(help="The folder. Default: a new one under runs/.")] = None,
) -> None:
    """Train PPO in a crowd under the shield, compare it with and without, and check a proof."""
    from ccg_safe_gym.extras import require

    require("train")
    from ccg_safe_gym.learning.evaluation import Files, evaluate
    from ccg_safe_gym.learning.policies.policy import Policy
    from ccg_safe_gym.learning.summary import summarise
    from ccg_safe_gym.report.animation import animate
    from ccg_safe_gym.report.evaluation import write_report, write_results

    folder = new_path(out, "demo")
    results = folder / "evaluation"
    log, gif, proofs = results / "violations.jsonl", results / "episode.gif", results / "proofs.jsonl"
    train(_CROWD, shield="certified", steps=steps, seed=0, out=folder / "run", recipe=Path(_CROWD))

    world, policy = load_scenario(_CROWD), Policy(str(folder / "run"))
    trained = [evaluate(world, policy, shield, episodes, files=Files(log)) for shield in _SHIELDS]
    scripted = [evaluate(world, Policy("goal"), shield, episodes) for shield in _SHIELDS]
    rows = [summarise(run) for run in trained]
    every = [row | {"policy": "PPO"} for row in rows] + [summarise(run) for run in scripted]
    Console().print(plain_table(overview(every), f"{_CROWD}: twenty people who do not see the robot"))
    note("People can still walk into a shielded robot. The shield rules out collisions at fault.")
    write_results(results, rows)

    shown = load_scenario(world, max_steps=_SHOWN_STEPS)
    note(verdict := _prove(shown, policy, proofs))
    animate(gif, shown, policy, _SHIELDS, 0)
    opening = partial(_open_report, rows=every, gif=gif, verdict=verdict, proofs=proofs)
    write_report(results / "report.html", trained, rows, log, opening)
    note(f"Report: {results / 'report.html'}")
