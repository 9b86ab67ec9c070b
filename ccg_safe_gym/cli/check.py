"""``ccg-gym check``."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ccg_safe_gym._text import printable
from ccg_safe_gym.cli import common
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.extras import require

if TYPE_CHECKING:
    from ccg_safe_gym.calibration.fit import Fit
    from ccg_safe_gym.scenario.schema import Scenario


def check(
    scenario: Annotated[
        str | None, typer.Argument(help="A built-in name or a file; crowd with --tracks, office with --map.")
    ] = None,
    tracks: common.TracksOption = None,
    fps: common.FpsOption = None,
    map: common.MapOption = None,
    drive: Annotated[
        Path | None,
        typer.Option(help="A ROS bag, or a log of times, states and commands, to fit your robot to."),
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
    odom: common.OdomOption = None,
    cmd_vel: common.CmdVelOption = None,
    scan: common.ScanOption = None,
) -> None:
    """Check a scenario and say which guarantee it can have, or a log against the declared bounds."""
    from ccg_safe_gym.envs.navigate import resolve_scenario
    from ccg_safe_gym.report.checks import describe
    from ccg_safe_gym.scenario.load import scenario_document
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
        from ccg_safe_gym.calibration.writing import check_new, write_fitted

        if write is not None:
            check_new(write)
        with common.locating(source):
            fit = _fit(loaded, drive, odom, cmd_vel, scan)
        print(fit.as_comment() + fit.as_yaml(), end="")
        if write is not None and scenario is not None:
            crowd = {"tracks": tracks, "fps": fps, "columns": columns, "unit": unit, "time_unit": time_unit}
            write_fitted(write, scenario_document(scenario), fit, map, crowd)
            print(printable(f"# Wrote {write}"))
        return
    common.refuse_dead_ends(loaded, None if resolved else scenario)
    with common.locating(source):
        lines = describe(loaded)
    print(json.dumps(loaded.to_dict(), indent=1) if resolved else printable("\n".join(lines)))


def _fit(
    scenario: "Scenario", drive: Path, odom: str | None, cmd_vel: str | None, scan: list[str] | None
) -> "Fit":
    from ccg_safe_gym.calibration.report import fit_table
    from ccg_safe_gym.ros.bags import is_bag

    with common.stages(f"reading {printable(drive.name)}") as tell:
        if not is_bag(drive):
            if odom or cmd_vel or scan:
                raise InputError(f"{drive}: is no bag, so it has no topics to name")
            return fit_table(scenario, drive, tell)
        require("bags")
        from ccg_safe_gym.calibration.bag import fit_bag
        from ccg_safe_gym.ros.bags.bag import Names, read_bag

        return fit_bag(scenario, read_bag(drive, Names(odom, cmd_vel, scan or ())), tell)
