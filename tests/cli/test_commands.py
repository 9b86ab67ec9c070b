import csv
import html
import io
import json
import re
import shlex
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import binomtest

import ccg_safe_gym as csg
from ccg_safe_gym.learning import evaluation
from ccg_safe_gym.learning.summary import interval
from tests.support import SHIELDED, play


def test_evaluate_reports_what_single_envs_see(cli, monkeypatch):
    monkeypatch.setattr(evaluation, "_BATCH", 2)
    status, output, _ = cli("evaluate", "--scenario", "second_order", "--episodes", 5, "--seed", 11, "--json")
    bare, row = json.loads(output)["results"]
    episodes = [
        list(play(gym.make(SHIELDED, scenario="second_order"), "goal", seed)) for seed in range(11, 16)
    ]
    steps = [info for episode in episodes for info in episode]
    changes = [
        np.linalg.norm(np.diff([info["applied_action"] for info in e], axis=0), axis=1) for e in episodes
    ]
    assert status == 0 and (row["steps"], row["successes"], row["uncertified_steps"]) == (len(steps), 5, 0)
    assert row["intervention_rate"] == pytest.approx(np.mean([info["intervened"] for info in steps]))
    assert row["mean_correction"] == pytest.approx(
        np.mean([info["correction"] for info in steps if info["intervened"]])
    )
    assert row["least_clearance"] == min(info["clearance"] for info in steps)
    assert row["time_to_goal"] == pytest.approx(0.1 * len(steps) / 5)
    assert row["chatter"] == pytest.approx(np.concatenate(changes).mean())
    assert (
        bare["collisions"] > 0 == bare["certified_collisions"] and bare["uncertified_steps"] == bare["steps"]
    )


def test_intervals():
    assert interval(7, 50) == pytest.approx(binomtest(7, 50).proportion_ci())
    assert interval(0, 200) == pytest.approx(binomtest(0, 200, alternative="less").proportion_ci())


def test_users_text_stays_text_and_the_report_replays_its_violations(cli, tmp_path):
    name = "=<script>alert(1)</script>[/bold]$x^$"
    (tmp_path / "odd.json").write_text(json.dumps(csg.load_scenario("paper_2", name=name).to_dict()))
    folder = tmp_path / "it's $(here)"
    status, output, _ = cli("evaluate", "--scenario", "odd.json", "--episodes", 2, "--out", folder)
    assert status == 0 and name in output
    page = (folder / "report.html").read_text()
    assert (
        "<script>" not in page and html.escape(name) in page and not re.search(r'(src|href)="(?!data:)', page)
    )
    assert next(csv.DictReader(io.StringIO((folder / "results.csv").read_text())))["scenario"] == "'" + name
    command = shlex.split(html.unescape(re.search("<code>(.*?)</code>", page)[1]))
    status, _, errors = cli(*command[1:])
    assert status == 0 and "Reproduced the collision" in errors and next(Path("runs").glob("*.gif"))


def test_the_demo_ends_by_naming_the_report(cli):
    status, output, errors = cli("demo", "--steps", 4000, "--episodes", 1)
    assert status == 0 and output.count("collisions") == 1, errors
    assert all(re.search(rf"{policy} +none.*\n *{policy} +certified", output) for policy in ("PPO", "goal"))
    page = Path(errors.splitlines()[-1].removeprefix("Report: ")).read_text()
    assert "Learning curves" in page and "on crowd_crossing" in page and "data:image/gif" in page
    assert re.search(r"all (\d+) steps hold, and \1 of them prove", page)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("evaluate --scenario nowhere", "no such file or built-in"),
        ("evaluate --shield sheild", "the names are none, paper, certified"),
        ("evaluate --policy gaol", "goal, random, ram"),
        ("evaluate --policy junk", "not a Stable-Baselines3 zip"),
        ("evaluate --policy .", "not a whole run folder"),
        ("evaluate --episodes 0", "--episodes"),
        ("evaluate --lookahead nan", "finite"),
        ("evaluate --scenario crowd", "needs a recording"),
        ("evaluate --tracks junk", "need a scenario with a crowd"),
        ("evaluate --certificates junk", "never overwritten"),
        ("evaluate --out junk/below", "junk"),
        ("train --algo dqn", "ppo, sac, td3"),
        ("train --shield sheild", "the names are"),
        ("train --recipe junk", "junk, line 1"),
        ("train --resume", "needs --out"),
        ("render --log junk --line 1", "no record on line 1"),
        ("render --log junk", "come together"),
        ("verify junk", "is not JSON"),
        ("verify nothing", "cannot read"),
        ("check junk", "junk, line 1"),
        ("check .", "cannot be read"),
        ("sweep junk", "junk, line 1"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(cli, tmp_path, arguments, cause):
    (tmp_path / "junk").write_text("junk\n")
    status, output, errors = cli(*arguments.split())
    assert status == 2 and cause in errors and not output
    assert [path.name for path in tmp_path.iterdir()] == ["junk"] and (
        tmp_path / "junk"
    ).read_text() == "junk\n"
