"""An env reports the scenario that it simulates, whatever is assigned."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.vec_env import DummyVecEnv

import ccg_safe_gym as csg
from ccg_safe_gym.envs.navigate import NavigateEnv
from ccg_safe_gym.sb3 import SB3VecEnv
from tests.support import PLAIN, SHIELDED, scenario

IDS = pytest.mark.parametrize("env_id", [PLAIN, SHIELDED])
OLD, NEW = (csg.load_scenario(scenario(goal=(x, 0))) for x in (4, 9))


def warned():
    return pytest.warns(UserWarning, match="setting scenario has no effect.*Make a new env")


@IDS
@pytest.mark.parametrize("way", ["unwrapped", "set_wrapper_attr"])
def test_a_single_env_keeps_its_scenario(env_id, way):
    env = gym.make(env_id, scenario=OLD)
    with warned():
        if way == "unwrapped":
            env.unwrapped.scenario = NEW
        else:
            env.set_wrapper_attr("scenario", NEW)
    env.reset(seed=0)
    assert env.get_wrapper_attr("scenario") == env.unwrapped.scenario == OLD and env.unwrapped.goal[0] == 4


def test_the_shield_wrapper_keeps_its_scenario():
    env = csg.SafetyShield(NavigateEnv(OLD))
    with warned():
        env.scenario = "maze"
    assert env.scenario == env.get_wrapper_attr("scenario") == OLD


@IDS
@pytest.mark.parametrize("kind", ["vector_entry_point", "sync", "sb3", "dummy"])
def test_a_batch_keeps_its_scenario(env_id, kind):
    if kind == "dummy":
        envs = DummyVecEnv([lambda: gym.make(env_id, scenario=OLD)] * 2)
    elif kind == "sb3":
        envs = SB3VecEnv(gym.make_vec(env_id, 2, scenario=OLD))
    else:
        envs = gym.make_vec(env_id, 2, kind, scenario=OLD)
    with warned():
        envs.set_attr("scenario", NEW)
        envs.reset()
    assert list(envs.get_attr("scenario")) == [OLD] * 2
    assert [goal[0] for goal in envs.get_attr("goal")] == [4, 4]


def test_a_batch_is_scored_by_its_own_scenario():
    envs = gym.make_vec(SHIELDED, 2, scenario=OLD)
    envs.reset(seed=0)
    with warned():
        envs.scenario = "maze"
    assert envs.scenario == OLD and envs.step(np.zeros((2, 2)))[1] == pytest.approx([-0.05] * 2)


def test_what_does_not_mislead_gets_no_warning():
    class Early(NavigateEnv):
        def __init__(self):
            self.scenario = OLD
            super().__init__(self.scenario)

    class Labelled(gym.Wrapper):
        pass

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env = Labelled(Early())
        env.scenario, env.unwrapped.scenario = "easy", OLD
        env.reset(seed=0)
        assert env.scenario == "easy" and env.unwrapped.scenario == OLD
        NavigateEnv.__init__(env.unwrapped, NEW)
        assert env.unwrapped.scenario == NEW


def test_another_envs_scenario_passes_through_the_shield():
    inner = gym.make("Pendulum-v1").unwrapped
    inner.scenario, inner.action_space = "theirs", gym.spaces.Box(-1.5, 1.5, (2,))
    env = csg.SafetyShield(inner, scenario=OLD, sense=lambda *_: (np.zeros(2), {}))
    env.set_wrapper_attr("scenario", "changed")
    assert inner.scenario == env.get_wrapper_attr("scenario") == "changed"


def test_a_shield_keeps_its_scenario_too():
    shield = csg.Shield("first_order")
    own = shield.scenario
    with pytest.warns(UserWarning, match="setting scenario has no effect"):
        shield.scenario = csg.load_scenario("second_order")
    assert shield.scenario is own
