"""The node on a real rclpy, against our simulator in another process. `make test` installs that ROS."""

import os
import re
import sys
from pathlib import Path

import pytest

from tests.isolation import run_isolated, skip_outside_ci

HERE = Path(__file__).parent
PYTHON = Path(sys.prefix, "ros/bin/python")


def run_with_ros(*arguments, folder):
    if not any(PYTHON.parent.parent.glob("lib/*/site-packages/rclpy*")):
        skip_outside_ci("needs the ROS that `make test` installs")
    settings = {
        "FASTDDS_DEFAULT_PROFILES_FILE": str(HERE / "loopback.xml"),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_LOG_DIR": str(folder),
    }
    return run_isolated([PYTHON, *arguments], cwd=folder, env=os.environ | settings)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", ["wall", "silent_scan", "stopped_controller", "mismatched_qos", "ctrl_c", "people"]
)
def test_the_node(case, cli, tmp_path):
    result = run_with_ros(HERE / "peer.py", case, folder=tmp_path)
    assert result.returncode == 0, result.stderr
    status, output, errors = cli("verify", "proofs.jsonl")
    assert status == 0, errors
    steps, unclaimed = map(int, re.search(r"All (\d+) steps hold.* and (\d+) that claim", output).groups())
    assert case != "wall" or (steps > 150 and unclaimed < 10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-r", "cmd_vel_in:=cmd_vel"], "it would hear itself"),
        (["-p", "source_timeout:=soon"], "source_timeout must be a positive number"),
        (["--nonsense"], "ROS refuses its arguments"),
    ],
)
def test_bad_arguments_are_named(arguments, cause, tmp_path):
    result = run_with_ros(
        "-m", "ccg_safe_gym", "ros", "real_stack", "--ros-args", *arguments, folder=tmp_path
    )
    assert result.returncode == 2 and cause in result.stderr and "Traceback" not in result.stderr


def test_without_ros_it_says_where_to_get_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    status, _, errors = cli("ros", "real_stack", "--ros-args", "-r", "scan:=front", "--")
    assert status == 2 and "needs rclpy" in errors and "setup.bash" in errors
