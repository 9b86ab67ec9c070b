"""From a bag to a fitted scenario, and from both to a report."""

import json
import sys

import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.calibration.bag import fit_bag
from ccg_safe_gym.ros.bags.bag import Names, read_bag
from ccg_safe_gym.ros.replay import replay
from tests.ros.bags import AGENT, MOUNT, SCAN, STOP_AND_GO, TURN, TWIST, drive, record
from tests.stack.rig import Robot, box, lagging

pytestmark = pytest.mark.slow
EVERYDAY = [(0.3 + 0.25 * np.sin(k / 8), 0.6 + 0.5 * np.sin(k / 5)) for k in range(300)]


def fitted(cli, tmp_path, events, storage="mcap", **keys):
    (tmp_path / "robot.yaml").write_text(json.dumps({"agent": AGENT} | keys))
    path = record(tmp_path / "drive", events, storage)
    status, output, errors = cli("check", "robot.yaml", "--drive", path, "--write", "fitted.yaml")
    assert status == 0 and "reading" in errors, errors
    return csg.load_scenario(tmp_path / "fitted.yaml"), " ".join(output.replace("#", "").split()), path


def stopping_way(scenario):
    response = scenario.agent.response
    knee = min(0.6, response.braking[0] * response.delay)
    return 0.6 * response.delay + (0.6**2 - knee**2) / (2 * response.braking[0]) + knee * response.delay


@pytest.mark.parametrize(
    ("commands", "roll"), [(STOP_AND_GO, 0), (EVERYDAY, np.pi)], ids=["abrupt", "everyday"]
)
def test_a_bag_gives_a_robot_that_holds_on_it(commands, roll, cli, tmp_path):
    scenario, report, path = fitted(cli, tmp_path, drive(commands, roll=roll), "bag" if roll else "db3")
    lidar, sense = scenario.lidar, -1 if roll else 1
    assert complex(*lidar.mount) == pytest.approx(MOUNT) and (lidar.beams, lidar.range, lidar.range_min) == (
        360,
        8,
        0.1,
    )
    assert np.exp(1j * lidar.fan[0]) == pytest.approx(np.exp(1j * (TURN - np.pi)), abs=1e-4)
    assert lidar.fan[1] == pytest.approx(sense * np.radians(1), rel=1e-4) and lidar.blank == "unknown"
    assert ("too tame to tell response" in report) == bool(roll) and not lidar.obstacle_speed
    robot = Robot(AGENT, lagging())
    robot.hold((0.6, 0), 2)
    robot.hold((0, 0), 3)
    true_way = robot.state()[0] - robot.state(2)[0]
    assert true_way <= stopping_way(scenario) <= (3.5 if roll else 1.6) * true_way
    status, output, errors = cli("replay", "fitted.yaml", path, "--json")
    summary = json.loads(output)
    assert status == 0 and summary["samples"] == pytest.approx(len(commands), abs=2), errors
    assert summary["moving_samples"] > 0.7 * len(commands)
    assert (summary["claimed_share"], summary["stopped_share"], summary["reasons"]) == (1, 0, {})


def test_a_recorded_crash_is_stopped_first_and_loses_its_claim_then(cli, tmp_path):
    """Were the shield to take its own stop for sent, the robot's going on would be a mismatch."""
    scenario, *_ = fitted(cli, tmp_path, drive(STOP_AND_GO), name="<b>mine</b>")
    path = record(tmp_path / "crash", drive([(0.6, 0)] * 50, box(right=3.05)))
    samples, points, _ = replay(scenario, read_bag(path, Names()))
    lost = next(k for k, sample in enumerate(samples) if not sample.claim and sample.is_moving)
    changed = next(k for k, sample in enumerate(samples) if sample.verdict != "passed" and sample.is_moving)
    assert 35 < changed < lost and samples[-1].verdict == "stopped"
    assert "beam" in samples[changed].reason and "beam" in samples[-1].reason
    assert samples[lost].gap == pytest.approx(2.85 - samples[lost].state[0], abs=0.04)
    assert np.abs([points.real + 2, points.real - 3.05, abs(points.imag) - 2]).min(axis=0).max() < 0.05
    status, output, _ = cli("replay", "fitted.yaml", path, "--out", "a/report.html")
    page = (tmp_path / "a/report.html").read_text()
    assert status == 0 and "no claim: no plan is proved clear of a return" in output
    assert (
        page.count("<img") == 2
        and "<td>stopped</td>" in page
        and "&lt;b&gt;mine" in page
        and "<b>" not in page
    )
    assert "exists already" in cli("replay", "fitted.yaml", path, "--out", "a/report.html")[2]


def test_someone_who_walks_about_is_declared(cli, tmp_path):
    events = drive(
        [(0.15, 0.5)] * 30 + [(0, 0)] * 10 + [(0.15, 0.5)] * 60,
        walker=lambda t: 0.3j + 1.3 * np.exp(0.7j * t),
    )
    scenario, report, path = fitted(cli, tmp_path, events)
    assert (scenario.lidar.obstacle_speed, scenario.shield.promise) == (
        1.5,
        "approach",
    ) and "a guess" in report
    assert json.loads(cli("replay", "fitted.yaml", path, "--json")[1])["claimed_share"] > 0.95


def test_a_drive_that_never_slows_gets_a_guess_and_says_so(cli, tmp_path):
    scenario, report, _ = fitted(cli, tmp_path, drive([(0.3, 0.6)] * 60))
    assert scenario.agent.response.braking == [0.3, 0.75] and "Do not drive by that" in report
    assert "never came down" in (tmp_path / "fitted.yaml").read_text()


def test_neither_a_clock_that_trails_nor_a_pause_nor_an_unused_axis_bends_the_fit(tmp_path):
    events, fits = drive([(v, 0) for v, _ in STOP_AND_GO]), []
    trailing = [(t + 0.15, *rest) for t, *rest in events]
    paused = [event for event in events if not 10 < event[0] < 11.5]
    for k, each in enumerate((events, trailing, paused)):
        (folder := tmp_path / str(k)).mkdir()
        declared = csg.load_scenario({"agent": AGENT | {"response": {"braking": [9, 2.8]}}})
        fits.append(
            csg.load_scenario(
                declared, **fit_bag(declared, read_bag(record(folder / "a", each), Names())).keys
            )
        )
    assert stopping_way(fits[1]) >= stopping_way(fits[0]) and fits[2].max_dt == fits[0].max_dt == 0.2
    assert fits[0].agent.response.braking[1] == 2.8


def test_commands_that_come_only_when_they_change_get_a_note(cli, tmp_path):
    scenario, *_ = fitted(cli, tmp_path, events := drive(STOP_AND_GO))
    sparse = [event for event in events if event[2] != TWIST or round(event[0] * 10) % 12 == 0]
    replayed = replay(scenario, read_bag(record(tmp_path / "keys", sparse), Names()))
    assert "command_timeout" in replayed.notes[-1] and replayed.summary()["claimed_share"] == 1


def with_ranges(events, change):
    return [(*e[:3], e[3] | {"ranges": change(e[3]["ranges"].copy())}) if e[2] == SCAN else e for e in events]


def test_without_odometry_or_transforms_the_lidar_alone_is_filled_in(cli, tmp_path):
    events = [event for event in drive(EVERYDAY[:60]) if event[1] in ("/scan", "/cmd_vel")]
    scenario, report, path = fitted(cli, tmp_path, with_ranges(events, lambda r: r * (r < 4.5)))
    assert scenario.lidar.blank == "free" and scenario.agent.response is None
    assert "holds no odometry" in report and "no /tf_static" in report
    status, _, errors = cli("replay", "fitted.yaml", path)
    assert status == 2 and "holds no odometry" in errors


def test_the_robots_own_posts_and_masked_beams_are_not_taken_for_free_space(cli, tmp_path):
    def cover(ranges):
        ranges[270:274], ranges[200:240] = 0.12, np.nan
        return ranges

    scenario, report, _ = fitted(
        cli, tmp_path, with_ranges(drive(EVERYDAY[:60]), cover), lidar={"range": 5, "error": 0.05}
    )
    lidar = scenario.lidar
    assert (lidar.range_min, lidar.blank, lidar.range, lidar.error) == (
        0.13,
        "unknown",
        5,
        0.05,
    ) and "masked" in report


def test_without_the_extra_it_says_what_to_install(cli, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "rosbags", None)
    for command in (("replay", "real_stack", tmp_path), ("check", "real_stack", "--drive", tmp_path)):
        status, _, errors = cli(*command)
        assert status == 2 and "ccg-safe-gym[bags]" in errors
