"""Compiling on another core, and ahead of time."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.slow
PROGRAM = """
import sys
from ccg_safe_gym._compiled import aside
from ccg_safe_gym._compiled.records import allocate
from tests.compiled.dimensions import Thing, value
{fault}
things = allocate(Thing, 1)
things["dimension"] = 3
aside.start((value, (things,)))
print(aside.finish((value, (things,)))(things), len(aside._workers), len(value.stats.cache_hits))
"""


def run(program, *arguments, **environment):
    command, environment = [sys.executable, "-c", program, *arguments], os.environ | environment
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, check=True)


@pytest.mark.parametrize(
    ("fault", "threads", "first"),
    [
        ("", "2", "300.0 1 1"),
        ("", "1", "300.0 0 0"),
        ("aside._PROGRAM = 'raise SystemExit(3)'", "2", "300.0 1 0"),
        ("sys.executable = '/no/such/python'", "2", "300.0 0 0"),
    ],
)
def test_another_process_compiles_what_is_not_cached_and_may_fail(tmp_path, fault, threads, first):
    switches = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_NUM_THREADS": threads, "NUMBA_DISABLE_JIT": "0"}
    for expected in (first, "300.0 0 1"):
        assert run(PROGRAM.format(fault=fault), **switches).stdout.strip() == expected


def test_after_the_compile_command_no_robot_in_the_plane_waits(cli, tmp_path):
    (tmp_path / "robot.yaml").write_text("agent: {dynamics: unicycle, body: {ball: 0.2}, input_limit: 1}")
    status, output, _ = cli("compile", "office", "robot.yaml")
    assert status == 0 and output.count(": ready in") == 2
    program = """
import gymnasium as gym, numpy as np, ccg_safe_gym as csg
for name in ("second_order", "unicycle", "paper_3", "real_differential_drive", "corridor"):
    envs = gym.make_vec("CCGSafe/NavigateShielded-v0", 2, scenario=name)
    envs.reset(seed=0), envs.step(envs.action_space.sample())
agent = {"dynamics": "omnidirectional", "body": {"ball": 0.3}, "input_limit": 1}
csg.Shield({"agent": agent, "lidar": {"range": 5}}).filter([0] * 4, [1, 0], scan=np.full(360, 2.0))
"""
    assert "compiling" not in run(program).stderr


def test_the_compile_command_names_a_scenario_that_is_not_there(cli):
    status, output, errors = cli("compile", "office", "nowhere.yaml")
    assert status == 2 and "nowhere.yaml" in errors and not output
