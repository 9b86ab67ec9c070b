import gymnasium as gym
import numpy as np
import pytest
import yaml

import ccg_safe_gym as csg
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.readers.drives import load_drive
from tests.calibration.drives import commands, fitted, ideal, judged, saved, simulated
from tests.indoors.judge import robot, room
from tests.sim.real import DRIVE, ROBOTS, flawed
from tests.support import FIRST, SECOND, play, scenario

pytestmark = pytest.mark.slow
HEADER = "time,x,y,heading,v,omega,cmd_v,cmd_omega"


def radius(keys, name):
    return ((keys["state_error"] or {}).get(name) or {"ball": 0.0})["ball"]


@pytest.mark.parametrize("name", ["first", "second", "omni", "drive", "unicycle"])
def test_it_recovers_a_plant_that_is_not_ours_with_hostile_errors(name, tmp_path):
    spec = {key: value for key, value in robot(name, real=True).items() if key != "velocity_limit"}
    report, keys = fitted(ideal(spec), saved(tmp_path / "log.csv", judged(spec, 600)))
    assert "With the keys below it is broken in 0 of" in report and "evidence and not proof" in report
    assert keys["delay"] == pytest.approx(0.15, abs=0.006) and "tame" not in report
    assert keys.get("acceleration_limit", 0) == pytest.approx(
        spec.get("acceleration_limit", 0) * np.ones(2), rel=0.03
    )
    for key in spec["state_error"].keys() - {"heading"}:
        assert 1 <= radius(keys, key) / spec["state_error"][key]["ball"] <= 2.5
    if "disturbance" in spec:
        assert 0.8 <= keys["disturbance"]["ball"] / spec["disturbance"]["ball"] <= 3


@pytest.mark.parametrize("integration", ["exact", "euler", "semi_implicit_euler"])
def test_it_tells_the_drag_and_the_way_of_integration(integration, tmp_path):
    spec = {**SECOND, "velocity_limit": None, "drag": 1.7, "delay": 0.2, "integration": integration}
    _, keys = fitted(ideal(spec), saved(tmp_path / "log.csv", simulated(spec, 400)))
    assert keys == {
        "integration": integration,
        "delay": 0.2,
        "drag": 1.7,
        "disturbance": None,
        "state_error": None,
    }


def test_a_disturbance_is_not_taken_for_noise_and_a_true_model_is_never_broken(tmp_path):
    spec = {**FIRST, "disturbance": {"ball": 0.2}}
    report, keys = fitted(spec, saved(tmp_path / "log.csv", simulated(spec)))
    assert "The declared model is broken in 0 of 999" in report
    assert keys["state_error"] is None and 0.2 <= keys["disturbance"]["ball"] <= 0.26


def test_the_output_can_be_pasted_and_then_holds_on_another_drive(cli, tmp_path):
    spec = flawed(ROBOTS["omni"])
    saved(tmp_path / "log.csv", simulated(spec), "t,x,y,vx,vy,vx_cmd,vy_cmd")
    (tmp_path / "robot.yaml").write_text(yaml.safe_dump({"agent": ideal(spec)}))
    status, output, _ = cli("check", "robot.yaml", "--drive", "log.csv")
    assert status == 0 and "# The declared model is broken in 999 of 999" in output
    keys = scenario(agent=spec, start=(0, 0), goal=(2.4, 2.4), walls=[room()], max_steps=400)
    env = gym.make("CCGSafe/Navigate-v0", scenario=keys)
    mine = {"agent": ideal(spec) | yaml.safe_load(output)["agent"], "walls": [room()]}
    env = csg.SafetyShield(
        env, scenario=mine, sense=lambda e, _: (e.unwrapped.agent_state, {}), action_scale=1.5
    )
    for info in play(env, "random"):
        assert info["stops_in_time"] and not info["model_mismatch"] and not info["collision"]


@pytest.mark.parametrize(
    ("share", "count", "untold"),
    [
        (0.0, 350, ["delay", "acceleration_limit", "the error bounds"]),
        (0.05, 350, ["acceleration_limit"]),
        (1, 25, ["more"]),
    ],
)
def test_it_says_when_a_log_is_too_tame(share, count, untold, tmp_path):
    spec = flawed(ROBOTS["omni"])
    report, keys = fitted(spec, saved(tmp_path / "log.csv", simulated(spec, count, share=share)))
    assert all(f"too tame to tell {key}" in report for key in untold)
    assert keys is None if count < 30 else keys["acceleration_limit"] == spec["acceleration_limit"]


@pytest.fixture(scope="module")
def rows():
    return simulated(DRIVE, 30)


def read(path):
    return load_drive(path, build_agent(csg.load_scenario({"agent": DRIVE})), 0.1)


@pytest.mark.parametrize(
    "header",
    [
        "",
        HEADER,
        "Drive of 3 May\n\nT;X;Y;Theta;Speed;Yaw rate;v_cmd;w_cmd",
        "# stamp pos_x pos_y yaw linear_x angular_z cmd_vel.linear.x cmd_vel.angular.z",
        "t [s]\tstate[0]\tstate[1]\tstate[2]\tstate[3]\tstate[4]\tu0\tu1",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_it_reads_logs_as_people_save_them(rows, header, encoding, tmp_path):
    delimiter = next((mark for mark in ";\t, " if mark in header), ",")
    text = saved(tmp_path / "log", rows[::-1], delimiter=delimiter).read_text()
    text = text.replace(".", ",") if delimiter == ";" else text
    (tmp_path / "log").write_text(f"{header}\n{text}", encoding, newline="\r\n")
    log = read(tmp_path / "log")
    assert np.allclose(np.hstack([log.states, log.commands]), rows[:, 1:], atol=1e-6)
    assert log.period == pytest.approx(0.1) and log.ages[-1] == 29


def test_units_other_columns_and_breaks_are_understood(rows, tmp_path):
    header = "battery,cmd_omega,cmd_v (cm/s),omega,v_mps,yaw_deg,y (mm),x_cm,time_ms"
    table = np.column_stack([rows * [1e3, 100, 1e3, 180 / np.pi, 1, 1, 100, 1], np.ones(30)])[:, ::-1]
    log = read(saved(tmp_path / "log", np.vstack([table[:10], table[15:], table]), header))
    assert np.allclose(np.hstack([log.states, log.commands])[-30:], rows[:, 1:], atol=1e-6)
    assert np.flatnonzero(log.ages == 0).tolist() == [0, 10, 25]
    stamped = rows * [1e9, *[1] * 7] + [1.7e18, *[0] * 7]
    assert read(saved(tmp_path / "log", stamped, HEADER)).period == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("header", "spoil", "cause"),
    [
        (HEADER.replace("cmd_omega", "steer"), np.copy, "no column for cmd_omega"),
        (HEADER.replace("heading", "x"), np.copy, "more than one column for x"),
        (HEADER.replace(",x", ",x (yd)"), np.copy, "'yd'"),
        ("zeit,ost,nord,kurs,fahrt,drehung,gas,lenkung", np.copy, "no known header"),
        ("", lambda rows: rows[:, :7], "has 7 numbers"),
        (HEADER, lambda rows: rows * [1, np.nan, *[1] * 6], "line 2: x has no value"),
        (HEADER, lambda rows: rows * [1, 1, 1, 180 / np.pi, 1, 1, 1, 1], "degrees"),
        (HEADER, lambda rows: rows * [1e3, *[1] * 7], r"time \(ms\)"),
        (HEADER, lambda rows: rows * [0, *[1] * 7], "even steps"),
        (HEADER, lambda rows: rows[:0], "0 samples"),
    ],
)
def test_a_doubtful_log_is_refused_with_its_cause(rows, header, spoil, cause, tmp_path):
    with pytest.raises(csg.InputError, match=cause):
        fitted(DRIVE, saved(tmp_path / "log", spoil(rows), header))


def test_a_declared_bound_is_never_lowered(tmp_path):
    """A slowly wandering error of the pose leaves no trace in a log."""
    declared = {"state_error": {"position": {"box": [0.05, 0.02]}}, "disturbance": {"ball": 0.1}}
    _, keys = fitted(FIRST | declared, saved(tmp_path / "log", simulated(FIRST, 350)))
    assert {key: keys[key] for key in declared} == declared


def test_it_counts_as_many_breaches_as_the_shield_flags(tmp_path):
    errors = {"position": {"ball": 0.03}, "velocity": {"ball": 0.05}}
    spec = {**SECOND, "velocity_limit": None, "state_error": errors}
    shield, state, rows, flagged = csg.Shield({"agent": spec}), np.zeros(4), [], 0
    for k in range(100):
        result = shield.filter(state, np.sin([k, 2 * k]))
        rows.append([0.1 * k, *state, *result.action])
        flagged, pushed = flagged + result.model_mismatch, result.action + np.array([0.5, 0])
        state = state + 0.1 * np.append(state[2:] + 0.05 * pushed, pushed)
    assert (
        flagged > 20
        and f"model is broken in {flagged} of 99" in fitted(spec, saved(tmp_path / "log", rows))[0]
    )


def test_a_faster_log_is_thinned_to_dt_and_gives_no_euler_steps_of_its_own_period(tmp_path):
    spec, state, rows = {**SECOND, "velocity_limit": None}, np.zeros(4), []
    for k, command in enumerate(np.repeat(3 * commands(np.random.default_rng(0), 350), 2, axis=0)):
        rows.append([0.05 * k, *state, *command])
        state = state + 0.05 * np.append(state[2:], command)
    report, keys = fitted(spec, saved(tmp_path / "log", rows[1:]))
    assert "349 samples, 0.1 s apart" in report and (keys["state_error"] or keys["disturbance"])


@pytest.mark.parametrize("column", [1, 7])
def test_a_wrong_unit_or_sign_is_not_taken_for_a_robot(column, tmp_path):
    rows = simulated(DRIVE, 200)
    assert "Warning" not in fitted(DRIVE, saved(tmp_path / "log", rows))[0]
    rows[:, column] *= 100 if column == 1 else -1
    assert "no model of this kind of robot fits" in fitted(DRIVE, saved(tmp_path / "log", rows))[0]


def test_the_usual_heading_wins_and_others_are_reported(rows, tmp_path):
    header = HEADER.replace("heading", "yaw") + ",vx,target_x"
    log = read(saved(tmp_path / "log", np.hstack([rows, rows[:, :2]]), header))
    assert np.allclose(log.states, rows[:, 1:6], atol=1e-6) and log.headings == "'yaw' is heading"
