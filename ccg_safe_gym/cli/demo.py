"""``ccg-gym demo``."""

from pathlib import Path
from typing import Annotated

import typer

from ccg_safe_gym.cli.common import new_path, note
from ccg_safe_gym.cli.evaluate import evaluate
from ccg_safe_gym.cli.train import train

_SCENARIO = "first_order"


def demo(
    steps: Annotated[int, typer.Option(min=1, help="Env steps of training.")] = 300_000,
    episodes: Annotated[int, typer.Option(min=1, help="Episodes for each policy and shield.")] = 50,
    out: Annotated[Path | None, typer.Option(help="The folder. Default: a new one under runs/.")] = None,
) -> None:
    """Train PPO under the shield, then compare it and the scripted policies with and without shields."""
    folder = new_path(out, "demo")
    train(_SCENARIO, "ppo", "certified", steps, 0, folder / "run")
    for policy in ("goal", "random", "ram"):
        evaluate(_SCENARIO, policy, "none,paper,certified", episodes, report=False)
    note("The trained policy:")
    evaluate(_SCENARIO, str(folder / "run"), "none,paper,certified", episodes, out=folder / "evaluation")
