"""The examples on ir-sim and mpe2, judged by each simulator's own collision flag."""

import json
import runpy
import sys
from collections import Counter

import numpy as np
import pytest
import yaml

from agents import irsim_drive, irsim_fleet, mpe2_tag, mujoco_drive
from benchmarks.simulators import count, irsim_trial, mpe2_trial
from tests.calibration.drives import commands, fitted, ideal, saved
from tests.support import ROOT

pytestmark = pytest.mark.slow
FAULTS = ("certified", "moving", "false_mismatches")


def run_example(name, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    runpy.run_path(str(ROOT / "agents" / name), run_name="__main__")


def test_the_irsim_example_arrives_tracked_and_by_lidar(monkeypatch, capsys):
    run_example("irsim_drive.py", monkeypatch)
    assert (
        capsys.readouterr().out.count("'is_success': True, 'collision': False, 'limits_approach': True") == 2
    )


def test_the_mpe2_example_trains_and_logs(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    run_example("mpe2_tag.py", monkeypatch, "1024")
    records = [json.loads(line) for line in (tmp_path / "tag.jsonl").read_text().splitlines()]
    causes = [record["cause"] for record in records if record["event"] == "collision"]
    assert capsys.readouterr().out.startswith(f"{len(causes)} of ") and "unexplained" not in causes
    assert "steps" in (tmp_path / "tag.csv").read_text()


@pytest.mark.parametrize(("drive", "sensing"), [("diff", "tracked"), ("omni", "tracked"), ("diff", "lidar")])
def test_a_ramming_robot_touches_nothing_in_motion_in_irsim(drive, sensing):
    assert count(irsim_trial(drive, sensing, False), "ram", range(2))["moving"] == 2
    counts = count(irsim_trial(drive, sensing, True), "ram", range(2))
    assert not any(counts[fault] for fault in FAULTS) and counts["stops"] == counts["steps"]


def test_nor_in_mpe2():
    assert count(mpe2_trial(False), "ram", range(10))["moving"] >= 8
    counts = count(mpe2_trial(True), "ram", range(10))
    assert not any(counts[fault] for fault in FAULTS) and counts["escapes"] > 0


@pytest.mark.parametrize("task", ["circle", "door"])
def test_no_two_of_a_fleet_collide(task):
    assert irsim_fleet.run(task, 1, shielded=False)["collided"]
    counts = irsim_fleet.run(task, 1, steps=200)
    assert counts["collided"] == counts["unproved"] == 0 and (task == "door" or counts["arrived"] == 8)


def test_a_shield_set_from_a_log_of_irsim_holds_there(tmp_path):
    (tmp_path / "empty.yaml").write_text(irsim_drive.ROOM.read_text().split("  sensors")[0])
    sim, rows = irsim_drive.IrSim(tmp_path / "empty.yaml").sim, []
    for k, command in enumerate(commands(np.random.default_rng(0), 350) * [1, 2]):
        rows.append([0.1 * k, *sim.robot.state[:, 0], *sim.robot.velocity[:, 0], *command])
        sim.step(np.c_[command])
    guess = ideal(irsim_drive.ROBOT)
    _, keys = fitted(guess, saved(tmp_path / "log.csv", rows))
    assert keys["acceleration_limit"] == [2, 4] and keys["integration"] == "semi_implicit_euler"
    assert count(irsim_trial("diff", "tracked", True, guess), "goal", range(1))["false_mismatches"]
    counts = count(irsim_trial("diff", "tracked", True, guess | keys), "ram", range(2))
    assert not any(counts[fault] for fault in FAULTS) and counts["stops"] == counts["steps"]


def test_and_one_from_a_log_of_mpe2(tmp_path):
    env, rows = mpe2_tag.Tag(steps=400), []
    env.reset(seed=0)
    for k, other in enumerate(env.others):
        other.state.p_pos = np.array([100.0 + k, 0.0])
    for k, force in enumerate(2.2 * commands(np.random.default_rng(0), 350)):
        rows.append([0.1 * k, *mpe2_tag.sense(env, None)[0], *force])
        env.step(mpe2_tag.to_action(force))
    _, keys = fitted(guess := ideal(mpe2_tag.PREY), saved(tmp_path / "log.csv", rows))
    assert (keys["drag"], keys["integration"], keys["delay"]) == (2.5, "euler", 0)
    counts = count(mpe2_trial(True, guess | keys), "ram", range(10))
    assert not any(counts[fault] for fault in FAULTS) and counts["stops"] > 0.9 * counts["steps"]


def test_what_is_nearer_than_the_lidar_of_irsim_measures_is_not_driven_into(tmp_path):
    world = yaml.safe_load(irsim_drive.ROOM.read_text())
    world["robot"]["sensors"][0]["range_min"] = 1.5
    world["robot"]["state"], world["obstacle"] = [11, 5, 0], world["obstacle"][:1]
    (tmp_path / "room.yaml").write_text(yaml.safe_dump(world))
    env = irsim_drive.shielded(irsim_drive.IrSim(tmp_path / "room.yaml"), lidar=True)
    env.reset(seed=0)
    assert not any(env.step(np.array([[1.0], [0.0]]))[-1]["collision"] for _ in range(40))


def test_the_mujoco_robot_is_fitted_and_shielded_with_no_bound_set_by_hand(tmp_path):
    fitted = mujoco_drive.fit(tmp_path, seconds=90)
    assert sum(mujoco_drive.run(None, seed)["driven into"] for seed in range(3))
    assert mujoco_drive.run(None, 0, silent="scan")["walls"]
    tracked, scanned = (mujoco_drive.make_shield(fitted, tracker) for tracker in (True, False))
    for shield in (tracked, scanned):
        counts = sum((mujoco_drive.run(shield, seed) for seed in (3, 4)), Counter())
        assert not (counts["walls"] or counts["driven into"] or counts["mismatches"])
        assert counts["claims"] >= 0.97 * counts["steps"] and counts["goals"] == 2
    for sensor in ("odometry", "scan", "tracker"):
        counts = mujoco_drive.run(tracked, 0, silent=sensor)
        assert not (counts["walls"] or counts["driven into"])
        assert bool(counts["mismatches"]) == (sensor == "odometry")
