"""Late, slow and silent sensors, and lidars as they are sold, against the truth at each stamp."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.linalg import expm

import ccg_safe_gym as csg
from ccg_safe_gym.envs.stamping import Stamper
from ccg_safe_gym.scenario.beams import scans_in
from tests.sim.real import started
from tests.sim.stack import BASE, UNEVEN, Run, commands
from tests.support import PLAIN, SECOND, scenario

ROOM = [[[-6, -4], [6, -4], [6, 4], [-6, 4], [-6, -4]]]
PASSER = {
    "body": {"ball": 0.3},
    "model": "velocity",
    "input": {"ball": 1.0},
    "sensor": {},
    "start": [0.0, -2.0],
    "start_velocity": [0.3, 0.8],
    "behaviour": "constant",
}


def stamps_of(run):
    stamps, beams = Stamper(run.worlds).read()
    return stamps[0], beams[0]


def true_ranges(spec, poses, disc):
    """To the walls of the room and to the passer, for a pose and a place of the passer at each beam."""
    angles = poses[:, 2] + spec.fan[0] + spec.fan[1] * np.arange(spec.beams)
    sensor = poses[:, :2] @ [1, 1j] + complex(*spec.mount) * np.exp(1j * poses[:, 2])
    ray = np.exp(1j * angles)
    wall = np.minimum(
        (np.copysign(6, ray.real) - sensor.real) / ray.real,
        (np.copysign(4, ray.imag) - sensor.imag) / ray.imag,
    )
    to = (disc @ [1, 1j] - sensor) / ray
    meets = (np.abs(to.imag) < 0.3) & (to.real > 0)
    ranges = np.minimum(wall, np.where(meets, to.real - np.sqrt(np.abs(0.09 - to.imag**2)), np.inf))
    return np.where(ranges < spec.range, ranges, np.inf), meets


@pytest.mark.parametrize("keys", [{"agent": BASE, **UNEVEN}, {"agent": SECOND}])
def test_each_beam_is_taken_from_the_pose_of_its_moment(keys):
    front = {"beams": 90, "angle_min": 2.3, "angle_max": -2.3, "range": 6, "mount": [0.2, 0.05]}
    lidars = [{**front, "period": 0.17, "sweep": 0.15, "latency": 0.21}, {"beams": 45, "range": 4}]
    lidars.append({"beams": 71, "range": 7, "period": 0.013, "latency": 0.02})
    run, hits, ages = Run(PASSER, walls=ROOM, lidar=lidars, goal=(5, 0), **keys), 0, []
    while run.calls[-1] < 5:
        run.step([0.9, 2.0] if "max_dt" in keys else [np.cos(run.calls[-1] * 3), -0.05])
        scans = scans_in(run.worlds.scans[0], stamps_of(run)[1])
        ages.append([run.calls[-1] - scan.time for scan in scans])
        for scan, spec in zip(scans, run.worlds.scenario.lidars, strict=True):
            times = scan.time + scan.time_increment * np.arange(spec.beams)
            poses = run.state_at(times)[:, :3] * [1, 1, "max_dt" in keys]
            expected, meets = true_ranges(spec, poses, np.outer(times, [0.3, 0.8]) - [0, 2])
            assert scan.ranges == pytest.approx(expected, abs=0.01)
            assert np.median(np.abs(scan.ranges[expected < 9] - expected[expected < 9])) < 5e-4
            hits += meets.sum() * (scan.time_increment > 0)
    least, most = np.min(ages[12:], axis=0), np.max(ages[12:], axis=0)
    assert hits > 50 and (least >= [0.36, 0, 0.02]).all() and (most <= [0.53, 0, 0.033]).all()
    assert most[0] - least[0] > 0.1


@pytest.mark.parametrize("calls", [UNEVEN, {"dt": 0.1}])
def test_a_slow_tracker_shows_the_truth_of_its_stamp(calls):
    F = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [-2, 0, -0.1, 0], [0, -3, 0, 0]])
    swing = {
        "body": {"ball": 0.2},
        "model": {"F": F.tolist(), "E": np.eye(2, 4).tolist()},
        "input": [0, 0, 0, 0],
        "sensor": {"measures": "state"},
        "start": [1.0, 2.0, 0.5, 0.0],
    }
    passer, tracker = {**PASSER, "sensor": {"range": 3.7}}, {"period": 0.23, "latency": 0.3}
    run, times, seen = Run(swing, passer, agent=BASE, tracker=tracker, **calls), [], set()
    while run.calls[-1] < 6:
        run.step([0.0, 1.0])
        times.append(time := stamps_of(run)[0].tracks)
        (swung, passed), place = run.worlds.measurements[0], [0, -2] + time * np.array([0.3, 0.8])
        assert swung == pytest.approx(expm(F * time) @ swing["start"], abs=1e-9)
        seen.add(near := np.linalg.norm(place - [-3, 0]) <= 3.7)
        assert run.worlds.seen[0, 1] == near
        assert not time or 0.3 <= run.calls[-1] - time <= 0.53
        assert not near or passed[:2] == pytest.approx(place, abs=1e-9)
    assert np.diff(np.unique(times)[1:]) == pytest.approx(0.23) and seen == {True, False}


def test_the_state_is_that_of_its_stamp_within_its_error():
    agent = {**BASE, "state_error": {"position": {"ball": 0.01}}, "distribution": "boundary"}
    run = Run(agent=agent, odometry={"period": 0.02, "latency": 0.07}, **UNEVEN)
    for command in commands(np.random.default_rng(0), 200, [1.0, 2.0]):
        run.step(command)
        error = run.worlds.reported[0] - run.state_at(time := stamps_of(run)[0].state)
        assert np.hypot(*error[:2]) == pytest.approx(0.01, abs=2e-4) and np.abs(error[3:]).max() < 1e-9
        assert not time or 0.07 <= run.calls[-1] - time <= 0.09


def test_each_sensor_falls_silent_for_spells_and_keeps_its_last_sample():
    clock = {"period": 0.01, "outage": {"every": 2.0, "duration": 0.6}}
    lidar, passer = (
        {"beams": 20, "range": 8, "error": 0.01, **clock},
        {**PASSER, "sensor": {"noise": {"ball": 0.1}}},
    )
    keys = {"odometry": clock, "tracker": clock, "lidar": lidar, "walls": ROOM, "goal": (5, 0)}
    run, stamps, shown = Run(passer, agent=BASE, dt=0.05, **keys), [], []
    for _ in range(3000):
        run.step([0.0, 1.0])
        worlds, (times, beams) = run.worlds, stamps_of(run)
        stamps.append([times.state, times.tracks, beams[0].time])
        shown.append([worlds.reported[0, 2], worlds.measurements[0, 0, 0], worlds.scans[0].clip(0, 9).sum()])
    silent = np.diff(stamps, axis=0) == 0
    assert (silent == (np.diff(shown, axis=0) == 0))[10:].all() and (silent[:, 0] != silent[:, 1]).any()
    assert silent.mean(axis=0) == pytest.approx(0.6 / 2.6, abs=0.05)
    assert np.median(np.diff(stamps, axis=0)[1:][silent[:-1] & ~silent[1:]]) == pytest.approx(0.65, abs=0.011)


def test_recorded_people_come_and_go_when_the_tracker_shows_it(tracks):
    agent = {**BASE, "body": {"ball": 0.01}}
    crowd = {"tracks": str(tracks), "fps": 25, "noise": [0, 0]}
    keys = {"agent": agent, "crowd": crowd, "max_steps": 400, "tracker": {"latency": 0.4}, **UNEVEN}
    env, truth, lags = gym.make(PLAIN, scenario=keys).unwrapped, {}, 0
    env.reset(seed=0)
    for _ in range(400):
        truth[env.time] = env.true_obstacle_states
        stamped = env.stamped_measurements
        before = max(time for time in truth if time <= stamped.time)
        assert stamped.value.keys() == truth[before].keys()
        assert all(np.linalg.norm(y - truth[before][k]) <= 2.3 * 0.12 for k, y in stamped.value.items())
        lags += stamped.value.keys() != env.true_obstacle_states.keys()
        env.episodes.worlds.advance(env.episodes.rows, np.zeros((1, 1, 2)))
    assert lags > 20


@pytest.mark.parametrize("blank", ["unknown", "free"])
def test_a_cheap_lidar_measures_nothing_near_or_far(blank):
    lidar, post = {"beams": 360, "range": 5}, {"body": {"ball": 0.1}, "at": [[-2.4, 0.0]]}
    keys = {"walls": ROOM, "goal": (5, 0)}
    ideal = started(post, lidar=lidar, **keys).scans[0]
    cheap = started(post, lidar={**lidar, "range_min": 0.7, "blank": blank}, **keys).scans[0]
    near, far = ideal < 0.7, np.isinf(ideal)
    assert near.sum() > 10 and far.sum() > 10
    expected = np.where(near | far, 0.0, ideal) if blank == "free" else np.where(near, np.nan, ideal)
    np.testing.assert_array_equal(cheap, expected)


def test_a_hole_is_one_run_of_up_to_its_width():
    run, widths = Run(agent=BASE, walls=ROOM, goal=(5, 0), lidar={"range": 20, "hole": np.radians(10)}), set()
    for _ in range(300):
        run.step([0, 0])
        invalid = np.flatnonzero(np.isnan(run.worlds.scans[0]))
        assert (np.diff(invalid) == 1).all()
        widths.add(len(invalid))
    assert widths == set(range(11))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"odometry": {"latency": 0.1}}, "odometry: needs agent.response or max_dt"),
        ({"tracker": {"period": 500}}, "tracker.period: must be within a factor of 1000 of dt"),
        ({"tracker": {"latency": 200}}, "tracker.latency: is over the limit"),
        ({"tracker": {"outage": {"every": 3}}}, "tracker.outage.duration"),
        (
            {"lidar": [{"range": 5}, {"range": 5, "period": 0.1, "sweep": 0.2}]},
            r"lidar\[1\].sweep: must be at",
        ),
    ],
)
def test_clocks_that_cannot_be_simulated_are_refused(keys, message):
    with pytest.raises(csg.ScenarioError, match=message):
        csg.load_scenario(scenario(**keys))
