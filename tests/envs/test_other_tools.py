"""What other libraries expect of an env."""

import gymnasium as gym
import minari
import numpy as np
import pytest

import ccg_safe_gym as csg
from agents import masking, point_maze
from tests.support import PLAIN, SCENARIOS, SHIELDED, play


@pytest.mark.parametrize("name", SCENARIOS)
def test_each_built_in_scenario_has_its_ids(name):
    for suffix, general in (("-v0", PLAIN), ("Shielded-v0", SHIELDED)):
        spec = gym.spec(f"CCGSafe/{''.join(map(str.capitalize, name.split('_')))}{suffix}")
        assert spec.kwargs == {"scenario": name} and spec.entry_point == gym.spec(general).entry_point


def test_such_an_id_needs_no_arguments():
    env, envs = gym.make("CCGSafe/CrowdCrossingShielded-v0"), gym.make_vec("CCGSafe/SecondOrder-v0", 2)
    assert next(play(env, "goal"))["limits_approach"] and envs.scenario.name == "second_order"


@pytest.mark.filterwarnings("ignore:`.*` is set to None")
@pytest.mark.parametrize("env_id", [PLAIN, SHIELDED])
def test_minari_records_the_cost_and_the_applied_action(env_id, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    scenario = csg.load_scenario("first_order", max_steps=40)
    env = minari.DataCollector(gym.make(env_id, scenario=scenario), record_infos=True)
    assert all([*play(env, "ram", seed)] for seed in (0, 1))
    episode = env.create_dataset("ccg/ram-v0", algorithm_name="ram")[1]
    expected = [*play(gym.make(env_id, scenario=scenario), "ram", 1)]
    for key in ("cost", "applied_action")[: 1 + (env_id == SHIELDED)]:
        assert np.array_equal(episode.infos[key][1:], [info[key] for info in expected])
    assert episode.infos["cost"].sum() == (env_id == PLAIN) and "episode_steps" not in expected[0]


def test_the_straight_way_can_be_shown_among_walls():
    for route in (True, False):
        env = gym.make(PLAIN, scenario=csg.load_scenario("maze", observation={"route": route})).unwrapped
        observation, way = env.reset(seed=1)[0], env.goal - env.agent_state[:2]
        assert np.allclose(observation[2:4], way / np.linalg.norm(way), atol=1e-6) != route


def test_a_masked_policy_is_hardly_corrected():
    (_, _, unmasked), (goals, collisions, masked) = (masking.run(4, masked=flag) for flag in (False, True))
    assert masked < unmasked / 4 and (goals, collisions) == (4, 0)


def test_the_ball_of_point_maze_touches_no_wall():
    bare, env = gym.make("PointMaze_Medium-v3"), point_maze.shielded(gym.make("PointMaze_Medium-v3"))
    assert point_maze.count_touches(bare, 3)[0] > 50 and point_maze.count_touches(env, 3) == (0, 900, 900)
