import json

import gymnasium as gym
import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.envs.log.reader import read_log
from ccg_safe_gym.learning.evaluation import Files, evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.scenario.readers.recording import load_tracks
from ccg_safe_gym.verification.certificate_file import verify_file
from tests.support import PLAIN, SHIELDED, write_tracks


def crowd(path, **keys):
    return csg.load_scenario("crowd", crowd={"tracks": str(path), "fps": 25, **keys})


def test_people_are_where_the_recording_has_them(tracks):
    env, recording = gym.make(PLAIN, scenario=crowd(tracks)).unwrapped, load_tracks(tracks, 25)
    env.reset(seed=3)
    way = env.goal - env.agent_state
    assert np.linalg.norm(way) == pytest.approx(10, abs=0.25) and abs(way @ [0.6, 0.8]) > 9.5
    assert np.linalg.norm(env.agent_state + way / 2 - [40, -25]) < 1.5
    for step in range(1, 40):
        env.step(np.zeros(2))
        t = env.episodes.worlds.records["clock"][0] + 0.1 * step
        here = [
            [np.interp(t, k[:, 0], k[:, i]) for i in (1, 2)]
            for k in recording.tracks
            if k[0, 0] <= t < k[-1, 0]
        ]
        assert np.allclose(sorted(here), sorted(map(list, env.true_obstacle_states.values())))


def test_the_shield_avoids_most_collisions_and_still_arrives(tracks):
    bare, shielded = (
        evaluate(crowd(tracks), Policy("goal"), name, 60).episodes for name in ("none", "certified")
    )
    assert shielded["collision"].sum() <= bare["collision"].sum() / 8 and shielded["success"].mean() >= 0.85
    assert not shielded["escape"].any() and not shielded["certified_collision"].any()


@pytest.mark.slow
def test_every_collision_is_attributed(tmp_path):
    runners = write_tracks(tmp_path / "runners.txt", people=400, top_speed=5.0)
    result = evaluate(crowd(runners), Policy("ram"), "certified", 60, files=Files(log=tmp_path / "log.jsonl"))
    records = [record for _, record in read_log(tmp_path / "log.jsonl")]
    causes = [record["cause"] for record in records if record["event"] == "collision"]
    assert len(causes) == result.episodes["collision"].sum() and "broken_bound" in causes
    assert set(causes) <= {"broken_bound", "appeared_too_close", "no_certifiable_action", "hit_at_rest"}
    assert any(record["event"] == "broken_assumption" for record in records)


def test_a_crowd_needs_a_recording():
    with pytest.raises(csg.ScenarioError, match="--tracks"):
        gym.make(PLAIN, scenario="crowd")


def zigzag(path, swerve):
    """People who walk along x at 1 m/s, and every 0.4 s change their sideways velocity by ``2 swerve``."""
    rows = [
        (10 * k, person, 0.4 * k - 10 + person, 3.0 * person + 0.4 * swerve * (k % 2))
        for person in range(3)
        for k in range(60)
    ]
    np.savetxt(path, rows)
    return path


@pytest.mark.filterwarnings("ignore:.*break crowd.acceleration")
@pytest.mark.parametrize(("bound", "broken"), [(2.1, False), (1.9, True)])
def test_rounded_tracks_have_the_acceleration_of_their_corners(tmp_path, bound, broken):
    """That is 0.8 m/s in 0.4 s, and rounding moves a corner by an eighth of their product."""
    path, places = zigzag(tmp_path / "zigzag.txt", 0.4), []
    for keys in ({"acceleration": {"ball": bound}}, {}):
        env = gym.make(PLAIN, scenario=csg.load_scenario(crowd(path, **keys), dt=0.02)).unwrapped
        env.reset(seed=1, options={"start": [0, 50], "goal": [0, 60]})
        places.append([env.step(np.zeros(2)) and env.true_obstacle_states[1][:2] for _ in range(100)])
        assert (env.episodes.worlds.obstacles["broke_bound"] >= 0).any() == (broken and bool(keys))
    rounded, straight = np.array(places)
    assert np.abs(np.diff(rounded, 2, axis=0)).max() / 0.02**2 == pytest.approx(2.0, rel=1e-6)
    assert np.abs(rounded - straight).max() == pytest.approx(0.04, abs=0.005)


def test_check_and_a_warning_say_how_often_the_acceleration_is_broken(tmp_path, cli):
    scenario = crowd(zigzag(tmp_path / "zigzag.txt", 0.4), acceleration={"ball": 1.0})
    (tmp_path / "s.json").write_text(json.dumps(scenario.to_dict()))
    with pytest.warns(UserWarning, match="100.0% of its moves break crowd.acceleration"):
        gym.make(PLAIN, scenario=scenario)
    output = cli("check", "s.json")[1]
    assert "crowd.acceleration: {ball: 2" in output and "broken in 174 of 174 corners" in output


def test_a_bound_on_the_acceleration_narrows_the_velocities_and_is_verified(tracks, tmp_path):
    scenario = csg.load_scenario(crowd(tracks, acceleration={"ball": 2.5}), shield={"promise": "approach"})
    env = gym.make(SHIELDED, scenario=scenario)
    env.reset(seed=0)
    for _ in range(8):
        env.step(np.zeros(2))
    estimates = env.get_wrapper_attr("shield").method.estimator.archive.estimates[0]
    old = estimates[(estimates["id"] >= 0) & (estimates["age"] > 5)]
    assert len(old) and old["rate"]["half"][:, :2].max() < 1.2
    files = Files(certificates=tmp_path / "proofs.jsonl")
    episodes = evaluate(
        csg.load_scenario(scenario, max_steps=25), Policy("goal"), "certified", 2, files=files
    ).episodes
    assert verify_file(files.certificates).limiting == episodes["limits_approach"].sum() > 25
