"""``ccg-gym render``."""

from pathlib import Path
from typing import Annotated

import typer

from ccg_safe_gym.cli import common
from ccg_safe_gym.cli.common import new_path, note, shield_names
from ccg_safe_gym.errors import InputError


def render(
    scenario: common.ScenarioOption = None,
    policy: common.PolicyOption = "goal",
    shield: common.ShieldsOption = "none,certified",
    seed: common.SeedOption = 0,
    out: Annotated[
        Path | None, typer.Option(help="The GIF, or the folder for --paper. Default: under runs/.")
    ] = None,
    log: Annotated[Path | None, typer.Option(help="A violation log to replay from.")] = None,
    line: Annotated[int | None, typer.Option(min=1, help="The line of the record to replay.")] = None,
    paper: Annotated[bool, typer.Option("--paper", help="Draw the paper's examples.")] = False,
    tracks: common.TracksOption = None,
    fps: common.FpsOption = None,
    map: common.MapOption = None,
    columns: common.ColumnsOption = None,
    unit: common.UnitOption = None,
    time_unit: common.TimeUnitOption = None,
    wrapper: common.WrapperOption = None,
) -> None:
    """Make a GIF of an episode under each shield, replay a logged violation, or draw the paper's examples."""
    from ccg_safe_gym.envs.navigate import resolve_scenario
    from ccg_safe_gym.learning.policies.policy import Policy
    from ccg_safe_gym.report import animation, paper_figures

    if (log is None) != (line is None):
        raise InputError("--log and --line come together")
    if bool(paper) + bool(log) + bool(scenario) > 1:
        raise InputError("give one of --scenario, --log and --paper")
    if map and (paper or log):
        raise InputError("--map goes with --scenario")
    if out and not paper and out.suffix.lower() != ".gif":
        raise InputError(f"--out must end in .gif, got {out}")
    path = new_path(out, "paper") if paper else new_path(out, "render", ".gif")
    if paper:
        path.mkdir(parents=True, exist_ok=True)
        for name in paper_figures.EXAMPLES:
            paper_figures.draw_example(name, path / f"{name}.png", seed)
    elif log and line:
        note(animation.replay(path, log, line))
    else:
        actor = Policy(policy, wrapper=wrapper)
        source = scenario or actor.scenario(common.default_scenario(map))
        world = resolve_scenario(source, tracks, fps, map, columns=columns, unit=unit, time_unit=time_unit)
        animation.animate(path, world, actor, shield_names(shield), seed)
    note(f"Wrote {path}")
