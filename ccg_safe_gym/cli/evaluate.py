"""``ccg-gym evaluate``."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from ccg_safe_gym.cli import common
from ccg_safe_gym.cli.common import new_path, note, progress_bar, shield_names
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.report.table import comparison_tables, csv_text


def evaluate(
    scenario: common.ScenarioOption = None,
    policy: common.PolicyOption = "goal",
    shield: common.ShieldsOption = "none,certified",
    episodes: Annotated[int, typer.Option(min=1, max=10**7, help="Episodes under each shield.")] = 200,
    seed: common.SeedOption = 0,
    stochastic: Annotated[
        bool, typer.Option("--stochastic", help="Sample a trained policy's actions.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV in place of the table.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="The folder for the report. Default: a new one under runs/.")
    ] = None,
    report: Annotated[
        bool, typer.Option(help="Write the folder with the report, the results and the log.")
    ] = True,
    certificates: Annotated[
        Path | None, typer.Option(help="A new file for the certified shield's proofs.")
    ] = None,
    log_interventions: Annotated[
        bool, typer.Option("--log-interventions", help="Log every intervention too.")
    ] = False,
    lookahead: common.LookaheadOption = None,
    tracks: common.TracksOption = None,
    fps: common.FpsOption = None,
    map: common.MapOption = None,
    promise: common.PromiseOption = None,
    columns: common.ColumnsOption = None,
    unit: common.UnitOption = None,
    time_unit: common.TimeUnitOption = None,
    wrapper: common.WrapperOption = None,
) -> None:
    """Compare a policy with and without shields, on the same seeds."""
    from ccg_safe_gym.envs.navigate import resolve_scenario
    from ccg_safe_gym.learning.caution import caution_note
    from ccg_safe_gym.learning.evaluation import Files
    from ccg_safe_gym.learning.policies.policy import Policy
    from ccg_safe_gym.learning.summary import summarise
    from ccg_safe_gym.method_table import SHIELDS, proves
    from ccg_safe_gym.report.comparison import LOG, compare, labelled, write_folder
    from ccg_safe_gym.shield import with_settings

    shields, actor = shield_names(shield), Policy(policy, stochastic, wrapper)
    if as_json and as_csv:
        raise InputError("give --json or --csv, not both")
    if certificates and not any(proves(name) for name in shields):
        raise InputError(f"--certificates needs {' or '.join(filter(proves, SHIELDS))} among the shields")
    source = scenario or actor.scenario(common.default_scenario(map))
    world = resolve_scenario(source, tracks, fps, map, columns=columns, unit=unit, time_unit=time_unit)
    common.refuse_dead_ends(world, scenario)
    if absent := [k for k, spec in enumerate(world.obstacles) if not spec.total]:
        common.note(f"obstacles{absent} have count 0, so none of those are simulated")
    world = with_settings(world, lookahead=lookahead, promise=promise)
    folder = new_path(out, "evaluate") if report else None
    certificates = certificates and new_path(certificates, "", ".jsonl")
    with progress_bar() as bar:

        def progress(label: str) -> Callable[[int], None]:
            return partial(bar.advance, bar.add_task(f"{Path(policy).name}, shield {label}", total=episodes))

        files = Files(folder and folder / LOG, log_interventions, certificates)
        results = compare(world, actor, labelled(shields), episodes, seed, files, progress)
    rows = [summarise(result) for result in results]
    if as_json or as_csv:
        print(json.dumps({"results": rows}) if as_json else csv_text(rows).rstrip("\n"))
    else:
        Console().print(*comparison_tables(rows))
    for advice in filter(None, [caution_note(result) for result in results]):
        note(advice)
    if folder:
        write_folder(folder, results, rows)
        note(f"Report: {folder / 'report.html'}")
