"""``ccg-gym check``."""

import json
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from ccg_safe_gym.cli import common
from ccg_safe_gym.errors import InputError, ScenarioError
from ccg_safe_gym.report.table import printable


def check(
    scenario: Annotated[
        str | None, typer.Argument(help="A built-in name or a file; crowd with --tracks, office with --map.")
    ] = None,
    tracks: common.TracksOption = None,
    fps: common.FpsOption = None,
    map: common.MapOption = None,
    drive: Annotated[
        Path | None,
        typer.Option(help="A log of your robot's times, states and commands, to fit its bounds to."),
    ] = None,
    write: Annotated[
        Path | None, typer.Option(help="With --drive: a new file for the whole scenario, with the fit in it.")
    ] = None,
    schema: Annotated[
        bool, typer.Option("--schema", help="Print the JSON Schema of scenario files.")
    ] = False,
    resolved: Annotated[
        bool, typer.Option("--resolved", help="Print the scenario with its defaults, as JSON.")
    ] = False,
    columns: common.ColumnsOption = None,
    unit: common.UnitOption = None,
    time_unit: common.TimeUnitOption = None,
) -> None:
    """Check a scenario and say which guarantee it can have, or a log against the declared bounds."""
    from ccg_safe_gym.envs.navigate import resolve_scenario
    from ccg_safe_gym.report.checks import describe
    from ccg_safe_gym.scenario.load import located, scenario_document
    from ccg_safe_gym.scenario.schema import Scenario

    if schema:
        print(json.dumps(Scenario.model_json_schema(), indent=1))
        return
    if scenario is None and tracks is None and map is None:
        raise InputError("give a scenario, --tracks or --map")
    if write is not None and (drive is None or scenario is None):
        raise InputError("--write saves a fit, so it needs --drive and a scenario")
    source = scenario or ("crowd" if tracks else common.default_scenario(map))
    loaded = resolve_scenario(source, tracks, fps, map, columns=columns, unit=unit, time_unit=time_unit)
    if drive is not None:
        from ccg_safe_gym.calibration.report import describe_drive
        from ccg_safe_gym.calibration.writing import check_new, write_fitted

        if write is not None:
            check_new(write)
        report, keys = describe_drive(loaded, drive)
        for text in report:
            print(printable(textwrap.fill(text, 102, initial_indent="# ", subsequent_indent="#   ")))
        print(keys, end="")
        if write is not None and scenario is not None:
            crowd = {"tracks": tracks, "fps": fps, "columns": columns, "unit": unit, "time_unit": time_unit}
            write_fitted(write, scenario_document(scenario), keys, map, crowd)
            print(printable(f"# Wrote {write}"))
        return
    common.refuse_dead_ends(loaded, None if resolved else scenario)
    try:
        lines = describe(loaded)
    except ScenarioError as error:
        raise (located(error, scenario_document(source)) if isinstance(source, str) else error) from None
    print(json.dumps(loaded.to_dict(), indent=1) if resolved else printable("\n".join(lines)))
