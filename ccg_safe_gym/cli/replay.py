"""``ccg-gym replay``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ccg_safe_gym._text import printable
from ccg_safe_gym.cli import common
from ccg_safe_gym.extras import require


def replay(
    scenario: Annotated[str, typer.Argument(help="Your robot, as `check --drive BAG --write` has saved it.")],
    bag: Annotated[Path, typer.Argument(help="A ROS 1 bag, or the folder, db3 or mcap of a ROS 2 one.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="A new HTML file for the report. Default: one under runs.")
    ] = None,
    odom: common.OdomOption = None,
    cmd_vel: common.CmdVelOption = None,
    scan: common.ScanOption = None,
    people: Annotated[
        str | None, typer.Option(help="The bag's topic of tracked people, a MarkerArray. Default: none.")
    ] = None,
) -> None:
    """Say what the shield would have done on a recorded drive, and write a report."""
    require("bags")
    from ccg_safe_gym.report.drive import describe_replay, write_replay_page
    from ccg_safe_gym.ros import replay as replaying
    from ccg_safe_gym.ros.bags.bag import Names, read_bag
    from ccg_safe_gym.scenario.load import load_scenario

    loaded, path = load_scenario(scenario), common.new_path(out, "replay", ".html")
    with common.progress_bar() as bar, common.locating(scenario):
        task = bar.add_task("reading the bag", total=None)
        replayed = replaying.replay(
            loaded,
            read_bag(bag, Names(odom, cmd_vel, scan or (), people)),
            lambda done, total: bar.update(task, description="replaying", completed=done, total=total),
        )
    for text in replayed.notes:
        common.note(text)
    summary = replayed.summary()
    print(json.dumps(summary, indent=1) if as_json else printable("\n".join(describe_replay(summary))))
    path.parent.mkdir(parents=True, exist_ok=True)
    write_replay_page(path, f"{loaded.name} on {bag.resolve().name}", replayed)
    common.note(f"Report: {path}")
