import numpy as np
import pytest
import yaml

import ccg_safe_gym as csg
from ccg_safe_gym.calibration.report import fit_table
from tests.calibration.bases import DRIVE, FLAWS, OMNI, Base, drive, excess, header
from tests.calibration.drives import ideal, saved, simulated
from tests.sim.real import ROBOTS, flawed
from tests.support import write_tracks

pytestmark = pytest.mark.slow
ROOM = 1.2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])


def fit(spec, rows, folder, declared=None, stamped=True, **keys):
    """The report, and the keys that it suggests."""
    names = header(spec) if stamped else header(spec).removesuffix(",state_time")
    path = saved(folder / "log.csv", rows if stamped else rows[:, :-1], names)
    found = fit_table(csg.load_scenario({"dt": 0.05, "agent": spec | (declared or {}), **keys}), path)
    return "\n".join(found.lines), yaml.safe_load(found.as_yaml())


def base(spec, name, seed=0, **changes):
    return Base(spec, np.random.default_rng(seed), **FLAWS[name] | changes)


@pytest.fixture(scope="module")
def rows():
    return drive(base(DRIVE, "smoother"), 90)


@pytest.mark.parametrize("spec", [DRIVE, OMNI], ids=["drive", "omni"])
@pytest.mark.parametrize("name", FLAWS)
def test_the_envelope_is_tight_and_holds_on_other_drives_and_under_the_shield(name, spec, tmp_path):
    report, keys = fit(spec, drive(base(spec, name)), tmp_path)
    assert (
        "Chosen: response, since the calls are" in report and "tame" not in report and "Warning" not in report
    )
    assert "With the keys below it is broken in 0 of" in report
    response, errors = keys["agent"]["response"], keys["agent"]["state_error"]
    for holds in ((0.1, 2.0), (0.05, 0.4)):
        other = base(spec, name, seed=1)
        assert (excess(other, drive(other, 40, holds=holds), response) < 0.02 * np.array(other.limit)).all()
    noise, flaws = np.array(other.noise), other.flaws
    assert (noise <= errors["velocity"]["box"]).all() and (errors["velocity"]["box"] <= 1.7 * noise).all()
    assert (keys["agent"]["disturbance"] or {"ball": 0})["ball"] < 0.01 and errors["position"]["ball"] < 0.015
    assert 0.12 <= keys["max_dt"] <= 0.14
    delay, braking = response["delay"], response["braking"][0]
    knee, true = min(1, braking * delay), flaws["delays"][1] + flaws["lag"] + 1 / (2 * flaws["rates"][1])
    assert true <= delay + (1 - knee**2) / (2 * braking) + knee * delay <= 1.3 * true + 0.1
    shield = csg.Shield(csg.load_scenario({"dt": 0.05, "agent": spec, "walls": [ROOM]}, **keys))
    assert not shielded_drive(shield, robot := base(spec, name, seed=2), 30)[1]
    assert 0.6 < max(max(abs(place.real), abs(place.imag)) for _, place, *_ in robot.past) < 1.2 - 0.2


def shielded_drive(shield, robot, seconds):
    """Stop and go. Return the rows, and how many had a mismatch."""
    rows, flagged, wanted = [], 0, np.zeros(2)
    while robot.time < seconds:
        if robot.rng.random() < 0.15:
            wanted = np.clip(robot.rng.uniform(-1, 2, 2), -1, 1) * robot.limit * (robot.rng.random() < 0.7)
        stamp, state = robot.report()
        result = shield.filter(csg.Stamped(state, stamp), wanted, time=robot.time)
        rows.append([robot.time, *state, *result.action, stamp])
        flagged += result.model_mismatch
        robot.send(result.action)
    return np.array(rows), flagged


def test_it_counts_the_mismatches_that_the_shield_flags(tmp_path):
    errors = {"position": {"ball": 0.01}, "velocity": {"box": [0.02, 0.04]}, "heading": 0.01}
    declared = {"response": {"delay": 0.0, "braking": 5}, "state_error": errors}
    shield = csg.Shield({"dt": 0.05, "max_dt": 0.1, "agent": DRIVE | declared})
    rows, flagged = shielded_drive(shield, base(DRIVE, "smoother"), 30)
    assert flagged > 20
    assert f"declared model is broken in {flagged} of" in fit(DRIVE, rows, tmp_path, declared, max_dt=0.1)[0]


def test_without_stamps_the_bounds_cover_the_age_of_the_states(rows, tmp_path):
    stamped, plain = (fit(DRIVE, rows, tmp_path, stamped=given)[1]["agent"] for given in (True, False))
    assert (
        stamped["state_error"]["position"]["ball"] < 0.015 < plain["state_error"]["position"]["ball"] < 0.04
    )
    assert plain["response"]["delay"] >= stamped["response"]["delay"]


def test_a_pause_or_a_restart_is_no_late_call(rows, tmp_path):
    later = drive(base(DRIVE, "smoother", seed=1), 30)
    later[:, [0, -1]] += 95
    report, keys = fit(DRIVE, np.vstack([rows, later, rows[200:900]]), tmp_path)
    assert (
        "in 3 runs" in report
        and "broken in 0 of" in report
        and keys["max_dt"] <= 0.14
        and keys["agent"]["response"]["delay"] < 0.25
    )
    assert keys["agent"]["state_error"]["position"]["ball"] < 0.015


def test_slip_and_a_wrong_wheel_track_are_found(rows, tmp_path):
    report, keys = fit(DRIVE, rows * [1, 1.05, 1.05, 1, 1, 0.9, 1, 0.9, 1], tmp_path)
    assert "broken in 0 of" in report and (keys := keys["agent"])["state_error"]["heading"] > 0.025
    assert 0.04 <= keys["disturbance"]["ball"] <= 0.07
    assert 0.15 <= keys["state_error"]["velocity"]["box"][1] <= 0.22


def test_declared_bounds_stay_and_a_declared_response_is_replaced(rows, tmp_path):
    errors = {"position": {"ball": 0.04}, "velocity": {"box": [0.03, 0.01]}, "heading": 0.05}
    declared = {"response": {"braking": 9}, "state_error": errors, "disturbance": {"ball": 0.02}}
    keys = fit(DRIVE, rows, tmp_path, declared, max_dt=0.2)[1]
    box = keys["agent"]["state_error"]["velocity"]["box"]
    assert keys["agent"]["state_error"] == errors | {"velocity": {"box": [0.03, box[1]]}} and box[1] > 0.04
    assert keys["max_dt"] == 0.2 and keys["agent"]["disturbance"] == {"ball": 0.02}
    assert keys["agent"]["response"]["braking"][0] < 2


def test_without_stops_the_braking_is_inferred_and_marked(tmp_path):
    report, keys = fit(DRIVE, drive(base(DRIVE, "smoother"), 60, stops=0), tmp_path)
    other = base(DRIVE, "smoother", seed=1)
    assert "too tame to tell response" in report
    assert excess(other, drive(other, 40), keys["agent"]["response"]).max() < 0.02
    report, keys = fit(DRIVE, drive(base(DRIVE, "smoother"), 20, stops=1), tmp_path)
    assert "too tame to tell response" in report and keys is None


@pytest.mark.parametrize(
    ("column", "factor", "flaw"), [(7, -1, "no model"), (5, 1.8, "pass people"), (1, 100, "door")]
)
def test_a_useless_fit_is_warned_of(rows, column, factor, flaw, tmp_path):
    report = fit(DRIVE, rows * np.where(np.arange(9) == column, factor, 1), tmp_path)[0]
    assert "Warning" in report and flaw in report


@pytest.mark.parametrize(("shift", "cause"), [(0.5, "after time"), (-1e3, "before time")])
def test_stamps_on_another_clock_are_refused(rows, shift, cause, tmp_path):
    with pytest.raises(csg.InputError, match=f"state_time is .* {cause}"):
        fit(DRIVE, rows + shift * (np.arange(9) == 8), tmp_path)


@pytest.mark.parametrize("name", ["lag", "harder braking", "wheel limit"])
def test_on_an_even_grid_the_response_is_chosen_where_it_is_tighter(name, tmp_path):
    report, keys = fit(
        DRIVE, drive(base(DRIVE, name, jitter=0, age=0), 40), tmp_path, {"response": {"braking": 1}}
    )
    assert "Chosen: response, since it is the tighter" in report and "max_dt" not in keys


def test_an_exact_robot_loses_a_declared_response(cli, tmp_path):
    spec = flawed(ROBOTS["omni"])
    saved(tmp_path / "log.csv", simulated(spec, 350))
    (tmp_path / "a.yaml").write_text(yaml.safe_dump({"agent": ideal(spec) | {"response": {"braking": 1}}}))
    status, output, _ = cli("check", "a.yaml", "--drive", "log.csv", "--write", "b.yaml")
    assert (
        status == 0
        and "Chosen: an exact model" in output
        and "response" not in yaml.safe_load((tmp_path / "b.yaml").read_text())["agent"]
    )
    assert csg.load_scenario(tmp_path / "b.yaml").agent.delay == pytest.approx(spec["delay"], abs=0.01)


@pytest.mark.parametrize(("name", "suffix"), [("1e3", "yaml"), ("Büro: 2 # a", "yaml"), ("007", "json")])
def test_the_written_scenario_is_whole_and_finds_its_files(rows, name, suffix, cli, tmp_path):
    for folder in ("in", "out/deep"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "in/room.pgm").write_bytes(b"P5 40 40 255\n" + bytes([254]) * 1600)
    (tmp_path / "in/room.yaml").write_text(
        "{image: room.pgm, resolution: 0.5, origin: [-10, -10, 0], "
        "negate: 0, occupied_thresh: 0.65, free_thresh: 0.2}"
    )
    write_tracks(tmp_path / "in/people.txt")
    exact = {"acceleration_limit": [2, 3], "delay": 0.1, "integration": "euler"}
    keys = {
        "dt": 0.05,
        "agent": DRIVE | exact,
        "map": "room.yaml",
        "crowd": {"tracks": "people.txt", "fps": 25},
    }
    (tmp_path / "in/robot.yaml").write_text(f'name: "{name}"\n' + yaml.safe_dump(keys), "utf-8")
    saved(tmp_path / "log.csv", rows[:800], header(DRIVE))
    path = tmp_path / f"out/deep/fitted.{suffix}"
    status, output, errors = cli("check", "in/robot.yaml", "--drive", "log.csv", "--write", str(path))
    assert status == 0, errors
    expected = csg.load_scenario(tmp_path / "in/robot.yaml", **yaml.safe_load(output))
    assert csg.load_scenario(path) == expected and expected.name == name and expected.agent.response
    assert not exact.keys() & yaml.safe_load(path.read_bytes())["agent"].keys()


def test_write_never_replaces_a_file_and_leaves_none_without_a_fit(rows, cli, tmp_path):
    (tmp_path / "robot.yaml").write_text(text := yaml.safe_dump({"dt": 0.05, "agent": DRIVE}))
    saved(tmp_path / "log.csv", rows[:15], header(DRIVE))
    for target, cause in (
        ("robot.yaml", "exists already"),
        ("a/b.yaml", "no folder"),
        ("b.yaml", "nothing was fitted"),
    ):
        status, _, errors = cli("check", "robot.yaml", "--drive", "log.csv", "--write", target)
        assert status == 2 and cause in errors
    assert "needs --drive" in cli("check", "robot.yaml", "--write", "b.yaml")[2]
    assert (tmp_path / "robot.yaml").read_text() == text and not (tmp_path / "b.yaml").exists()
