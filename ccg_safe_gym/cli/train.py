"""``ccg-gym train``."""

import shlex
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from ccg_safe_gym.cli import common
from ccg_safe_gym.cli.common import new_path, note, progress_bar
from ccg_safe_gym.errors import InputError


def train(
    scenario: common.ScenarioOption = None,
    algo: Annotated[str | None, typer.Option(help="ppo (the default), ppo_lagrangian, sac or td3.")] = None,
    shield: Annotated[
        str | None,
        typer.Option(help="none, paper, certified, or the module:name of a filter. Default: the scenario's."),
    ] = None,
    steps: Annotated[int | None, typer.Option(min=1, help="Env steps in all. Default: the recipe's.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Default: 0.")] = None,
    out: Annotated[Path | None, typer.Option(help="The run folder. Default: a new one under runs/.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the run in --out.")] = False,
    recipe: Annotated[
        Path | None, typer.Option(help="A recipe file, or office, in place of the algorithm's own.")
    ] = None,
    correction_penalty: Annotated[
        float | None, typer.Option(help="Reward lost for each unit of correction.")
    ] = None,
    lookahead: common.LookaheadOption = None,
    tracks: common.TracksOption = None,
    fps: common.FpsOption = None,
    map: common.MapOption = None,
    promise: common.PromiseOption = None,
    columns: common.ColumnsOption = None,
    unit: common.UnitOption = None,
    time_unit: common.TimeUnitOption = None,
) -> None:
    """Train a policy into a run folder. Ctrl-C saves it."""
    from ccg_safe_gym.extras import require

    require("train")
    from ccg_safe_gym.envs.navigate import resolve_scenario
    from ccg_safe_gym.learning import training
    from ccg_safe_gym.learning.recipes import load_recipe
    from ccg_safe_gym.learning.runs import Run
    from ccg_safe_gym.shield import with_settings

    if resume and out is None:
        raise InputError("--resume needs --out, the run folder")
    run = Run(out) if resume and out else None
    source = scenario or (run.scenario() if run else common.default_scenario(map))
    world = resolve_scenario(source, tracks, fps, map, columns=columns, unit=unit, time_unit=time_unit)
    common.refuse_dead_ends(world, None if run else scenario)
    world = with_settings(world, correction_penalty=correction_penalty, lookahead=lookahead, promise=promise)
    plan = run.recipe if run and not (recipe or algo) else load_recipe(algo or "ppo", recipe)
    if algo and recipe and plan.algo != algo.lower():
        raise InputError(f"--algo is {algo}, but the recipe {recipe} is for {plan.algo}")
    if run is None:
        plan = plan.model_copy(update={"steps": steps or plan.steps})
        run = training.start_run(
            out or new_path(None, "train"), world, plan, shield or world.shield.method, seed or 0
        )
    else:
        run.check_same(world, plan if recipe else None, algo=plan.algo, shield=shield, seed=seed)

    with progress_bar() as bar:
        label = f"{run.recipe.algo.upper()}, shield {run.shield}"
        task = bar.add_task(label, total=steps or run.recipe.steps)

        def show(done: int, totals: Counter[str]) -> None:
            bar.update(task, completed=done, description=f"{label}: {totals['collisions']} collisions")

        finished = training.train(run, show, steps)
    if not finished:
        note(f"Stopped and saved. Go on with: ccg-gym train --resume --out {shlex.quote(str(run.folder))}")
        raise typer.Exit(130)
    note(f"Run folder: {run.folder}")
