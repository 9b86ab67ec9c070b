import copy
import multiprocessing

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_util import make_vec_env

import ccg_safe_gym as csg
from ccg_safe_gym._compiled import jit
from ccg_safe_gym.envs.vector import NavigateVectorEnv
from ccg_safe_gym.sb3 import SB3VecEnv
from tests.support import PLAIN, SHIELDED


def assert_same(one, other):
    if isinstance(one, dict):
        assert one.keys() == other.keys()
        one, other = list(one.values()), [other[key] for key in one]
    if isinstance(one, list | tuple) or getattr(one, "dtype", None) == np.dtype(object):
        for a, b in zip(one, other, strict=True):
            assert_same(a, b)
    else:
        assert np.array_equal(one, other)


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize(
    ("env_id", "name", "options", "count"),
    [
        (PLAIN, "first_order", {}, 4),
        (SHIELDED, "second_order", {"correction_penalty": 0.5}, 7),
        pytest.param(SHIELDED, "second_order", {"method": "paper"}, 2, marks=pytest.mark.slow),
        (SHIELDED, "unicycle", {}, 2),
        (SHIELDED, "crowd", {"fps": 25}, 3),
    ],
)
def test_the_batch_gives_the_episodes_of_single_envs(env_id, name, options, count, mode, tracks, monkeypatch):
    monkeypatch.setattr(jit, "_ROWS_PER_THREAD", 3)  # So that a batch of seven is split between threads.
    options = {
        **options,
        "scenario": csg.load_scenario(name, max_steps=40),
        **({"tracks": tracks} if name == "crowd" else {}),
    }
    native = gym.make_vec(env_id, count, autoreset_mode=mode, **options)
    singles = gym.make_vec(env_id, count, "sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert isinstance(native, NavigateVectorEnv) and native.observation_space == singles.observation_space
    assert_same(native.reset(seed=7), singles.reset(seed=7))
    policy = csg.scripted_policy("goal", native)
    for _ in range(90):
        actions = policy(None)
        outcome = native.step(actions)
        assert_same(outcome, singles.step(actions))
        if mode == AutoresetMode.DISABLED and (ended := outcome[2] | outcome[3]).any():
            assert_same(*(envs.reset(options={"reset_mask": ended}) for envs in (native, singles)))


def test_the_sb3_adapter_matches_dummy_vec_env():
    scenario = csg.load_scenario("first_order", max_steps=45)
    for env_id in (PLAIN, SHIELDED):
        ours = SB3VecEnv(gym.make_vec(env_id, 3, scenario=scenario))
        theirs = make_vec_env(lambda env_id=env_id: gym.make(env_id, scenario=scenario), 3)
        assert ours.seed(4) == theirs.seed(4) and np.array_equal(ours.reset(), theirs.reset())
        for _ in range(100):
            outcomes = [envs.step(np.tile([1.0, 0.0], (3, 1))) for envs in (ours, theirs)]
            for one, other in zip(outcomes[0][3], outcomes[1][3], strict=True):
                statistics = [info.pop("episode", {"r": 0, "l": 0}) for info in (one, other)]
                assert statistics[0]["l"] == statistics[1]["l"] and statistics[0]["r"] == pytest.approx(
                    statistics[1]["r"], abs=1e-5
                )
            assert_same(*outcomes)
            assert ours.reset_infos == theirs.reset_infos


def test_a_bad_batch_is_refused_and_a_copy_continues():
    envs = gym.make_vec(SHIELDED, 3)
    envs.reset(seed=0)
    twin, actions = copy.deepcopy(envs), np.ones((3, 2))
    for bad in (np.full((3, 2), np.nan), np.ones((2, 2))):
        with pytest.raises(csg.InputError, match="actions"):
            envs.step(bad)
    assert data_equivalence(envs.step(actions)[:4], twin.step(actions)[:4], exact=True)


def threaded_step():
    envs = gym.make_vec(SHIELDED, 128)
    envs.reset(seed=0)
    return envs.step(np.ones((128, 2)))[1].sum()


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_fork_after_threads_still_works():
    expected = threaded_step()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(threaded_step).get(60) == expected
