"""``ccg-gym ros``."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from ccg_safe_gym.cli import common
from ccg_safe_gym.errors import CCGSafeError

_ROS_ARGS = "--ros-args"


class WithRosArguments(TyperCommand):
    """Sets aside all from ``--ros-args`` on, or up to each ``--`` that ends such a section."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        own, theirs, inside = list[str](), list[str](), False
        for argument in args:
            inside |= argument == _ROS_ARGS
            (theirs if inside else own).append(argument)
            inside &= argument != "--"
        ctx.meta[_ROS_ARGS] = theirs
        return super().parse_args(ctx, own)


def ros(
    context: typer.Context,
    scenario: Annotated[str, typer.Argument(help="Your robot, as `check --drive BAG --write` has saved it.")],
    certificates: Annotated[
        Path | None, typer.Option(help="A new file for the proof of each step, which `verify` checks.")
    ] = None,
) -> None:
    """Run the shield as a ROS 2 node: cmd_vel_in, scan and odom in, cmd_vel out. It takes --ros-args."""
    from ccg_safe_gym.scenario.load import load_scenario

    loaded = load_scenario(scenario)
    try:
        from ccg_safe_gym.ros.node import run
    except ImportError as error:
        raise CCGSafeError(
            f"this needs rclpy and the common messages, which come with ROS 2 and not with pip: {error}. "
            "Source your ROS first (source /opt/ros/DISTRO/setup.bash), and install ccg-safe-gym for the "
            "Python that it uses, in a venv made with --system-site-packages"
        ) from None
    with common.locating(scenario):
        interrupted = run(loaded, context.meta[_ROS_ARGS], certificates)
    raise typer.Exit(130 if interrupted else 0)
