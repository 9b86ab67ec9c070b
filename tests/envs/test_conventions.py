"""What users of Gymnasium and SB3 expect, beside those libraries' own vector envs."""

import copy
import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from stable_baselines3.common.vec_env import DummyVecEnv

import ccg_safe_gym as csg
from ccg_safe_gym.sb3 import SB3VecEnv
from tests.support import PLAIN, SHIELDED, play, scenario

IDS = pytest.mark.parametrize("env_id", [PLAIN, SHIELDED])
FAR = scenario(goal=(900, 0))


@IDS
@pytest.mark.parametrize("limit", [20, 500, -1])
def test_max_episode_steps_replaces_the_scenarios_limit_everywhere(env_id, limit):
    steps, options = 300 if limit < 0 else limit, {"scenario": FAR, "max_episode_steps": limit}
    infos = list(play(gym.make(env_id, **options), "goal"))
    assert len(infos) == infos[-1]["episode_steps"] == steps
    assert infos[-1]["episode_return"] == pytest.approx(0.1 * steps)
    for mode in ("sync", "vector_entry_point"):
        (envs := gym.make_vec(env_id, 2, mode, **options)).reset(seed=0)
        *_, truncated, infos = [envs.step(np.zeros((2, 2))) for _ in range(steps)][-1]
        assert truncated.all() and (infos["episode_steps"] == steps).all()


def test_so_does_a_time_limit_of_ones_own_unless_its_steps_are_longer():
    env = csg.SafetyShield(gym.make(PLAIN, scenario=FAR))
    assert list(play(gym.wrappers.TimeLimit(env, 7), "goal"))[-1]["episode_steps"] == 7
    skipping = gym.wrappers.TimeLimit(gym.wrappers.MaxAndSkipObservation(env, 4), 7)
    assert len(list(play(skipping, "goal"))) == 7 and len(list(play(env, "goal"))) == 300


@pytest.mark.parametrize("name", ["clutter", "real_differential_drive", "maze"])
def test_options_place_one_episode(name):
    env = gym.make(SHIELDED, scenario=name)
    usual, base = env.reset(seed=3)[0], env.unwrapped
    start, goal = base.goal, base.true_agent_state[:2]
    env.reset(seed=3, options={"start": start[:, None], "goal": goal.tolist()})
    assert (base.true_agent_state[:2] == start).all() and (base.goal == goal).all()
    assert env.step(np.zeros(2))[-1]["stops_in_time"] and (env.reset(seed=3)[0] == usual).all()
    env.reset(seed=3, options={"goal": start})
    assert (base.goal == start).all()


def test_bad_options_are_named():
    env = gym.make(PLAIN, scenario="office")
    with pytest.warns(UserWarning, match="ignores the options .'gaol'."):
        env.reset(seed=0, options={"gaol": [0, 0]})
    here, wall = env.unwrapped.true_agent_state[:2], env.unwrapped.walls[0]["points"][0]
    env.reset(seed=0, options={"start": [*here, 1.0]})
    assert env.unwrapped.true_agent_state[2] == 1.0
    for options, cause in (
        ({"goal": [0, 0, 0]}, "must be 2 numbers"),
        ({"goal": [0, np.nan]}, "finite"),
        ({"start": [0, 0, 0, 1, 0]}, "at rest"),
        ({"goal": [99, 0]}, "beyond the area"),
        ({"start": [9, 0]}, "beyond the area"),
        ({"start": wall}, "in a wall"),
    ):
        with pytest.raises(csg.InputError, match=cause):
            env.reset(seed=0, options=options)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros(2))


def test_an_episode_with_options_is_replayed(cli, tmp_path):
    post = {"body": {"ball": 0.3}, "start": [0, 5]}
    env = csg.ViolationLog(gym.make(PLAIN, scenario=scenario(post)), tmp_path / "log")
    env.reset(seed=0, options={"start": [-1, 5], "goal": [3, 5]})
    assert [env.step(np.array([1.0, 0]))[2] for _ in range(3)] == [False, False, True]
    assert "Reproduced the collision" in cli("render", "--log", "log", "--line", 1)[2]


@IDS
def test_a_step_after_the_end_warns_and_pays_no_second_bonus(env_id):
    env = gym.make(env_id, scenario=scenario(goal=(-2, 0)))
    assert list(play(env, "goal"))[-1]["is_success"]
    with pytest.warns(UserWarning, match="call reset"):
        assert env.step(np.zeros(2))[1] == pytest.approx(-0.05)
    assert list(play(env, "goal"))[-1]["episode_return"] > 10


@IDS
def test_a_vector_env_is_as_gymnasiums(env_id):
    pair = ours, theirs = [gym.make_vec(env_id, 3, mode) for mode in ("vector_entry_point", "sync")]
    first, infos = ours.reset()
    assert (ours.reset(seed=infos["episode_seed"])[0] == first).all()
    assert (gym.make(env_id).reset(seed=infos["episode_seed"][1])[0] == first[1]).all()
    for envs in pair:
        envs.reset(seed=5, options={"goal": [9, 9]})
        envs.set_attr("label", ["a", "b", "c"])
        envs.step(np.ones((3, 2)))
    for name in ("goal", "agent_state", "label", "observation_space", "scenario", "np_random_seed"):
        np.testing.assert_equal(copy.deepcopy(ours).get_attr(name), theirs.get_attr(name))
    np.testing.assert_equal(ours.call("reset", seed=2), theirs.call("reset", seed=2))
    for envs in pair:
        envs.set_attr("np_random", [np.random.default_rng(k) for k in range(3)])
    np.testing.assert_equal(ours.reset(options={"start": [None] * 3})[0], theirs.reset()[0])
    ours.reset(options={"start": [[-9, 0], [-9, 1], [-9, 2]]})
    assert [state[1] for state in ours.get_attr("agent_state")] == [0, 1, 2]
    with pytest.raises(AttributeError):
        ours.get_attr("nothing")


@IDS
def test_an_sb3_env_is_as_sb3s(env_id):
    pair = ours, theirs = SB3VecEnv(gym.make_vec(env_id, 3)), DummyVecEnv([lambda: gym.make(env_id)] * 3)
    found = []
    for envs in pair:
        envs.seed(4)
        envs.set_options([{"goal": [9, 9]}, {}, {"start": [-9, 1]}])
        found.append([envs.reset(), envs.get_attr("goal"), envs.get_attr("measurements", [2, 0])])
        found[-1] += [envs.env_method("step", np.ones(2), indices=1)[0][:4], envs.env_method("reset", seed=1)]
        envs.set_attr("label", 7, indices=[1])
        found[-1] += [envs.get_attr("label", 1), envs.has_attr("label"), envs.reset()]
    np.testing.assert_equal(*found)
    assert ours.get_attr("action_space") == theirs.get_attr("action_space") and (found[0][1][0] == 9).all()


@IDS
def test_a_spec_goes_through_json(env_id, tmp_path):
    for source in (csg.load_scenario("office"), scenario(goal=np.ones(2, np.float32))):
        env = csg.ViolationLog(gym.make(env_id, scenario=source), tmp_path / "log")
        again = gym.make(EnvSpec.from_json(env.spec.to_json()))
        assert again.unwrapped.scenario == env.unwrapped.scenario and isinstance(again, csg.ViolationLog)
    mode = gym.vector.AutoresetMode.SAME_STEP
    envs = gym.make_vec(
        env_id, 2, scenario=csg.load_scenario("maze"), log=tmp_path / "log", autoreset_mode=mode
    )
    assert json.loads(envs.spec.to_json())["kwargs"]["log"] == str(tmp_path / "log")
    assert gym.make_vec(EnvSpec.from_json(envs.spec.to_json())).scenario == envs.scenario
