import gymnasium as gym
import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.envs.log.reader import read_log
from ccg_safe_gym.learning.evaluation import Files, evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.scenario.readers.recording import load_tracks
from tests.support import PLAIN, write_tracks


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
