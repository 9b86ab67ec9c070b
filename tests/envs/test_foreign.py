import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

import ccg_safe_gym as csg
from tests.support import SECOND, WALKER, play


class Cart(gym.Env):
    """A cart pushed by a force in newtons, and a dog that runs at it. It shares no code with the package."""

    action_space = gym.spaces.Box(-60, 60, (2,), np.float32)
    observation_space = gym.spaces.Box(-np.inf, np.inf, (6,), np.float64)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.state, self.dog, self.steps = np.zeros(4), np.array([3.0, 0.5]), 0
        return self.observe(), {}

    def observe(self):
        return np.append(self.state, self.dog + self.np_random.uniform(-0.07, 0.07, 2))

    def step(self, action):
        assert action in self.action_space
        bitten, force = False, action.astype(float)
        for _ in range(20):
            self.state += 0.005 * np.append(self.state[2:] + 0.0025 * force / 20, force / 20)
            chase = self.state[:2] - self.dog
            self.dog = self.dog + 0.005 * 0.5 * chase / np.linalg.norm(chase)
            bitten |= np.linalg.norm(self.state[:2] - self.dog) <= 0.6
        self.steps += 1
        return self.observe(), 0.0, bitten, self.steps == 200, {"collision": bitten}


SCENARIO = {"agent": SECOND, "obstacles": [WALKER]}


def sense(env, observation):
    return observation[:4], {0: observation[4:]}


def charge(observation):
    return np.clip(200 * (observation[4:] - observation[:2]), -60, 60).astype(np.float32)


def test_the_shield_protects_an_env_that_is_not_ours(tmp_path):
    assert list(play(Cart(), charge))[-1]["collision"]
    env = csg.SafetyShield(Cart(), scenario=SCENARIO, sense=sense, action_scale=1 / 20)
    verifier = csg.Verifier(env.shield.scenario)
    for info in play(csg.ViolationLog(env, tmp_path / "log", interventions=True), charge):
        assert verifier.check(env.certificate) == info["guarantee"] == "escape" and not info["collision"]
        assert np.abs(env.unwrapped.state[2:]).max() <= 1.5 + 1e-9
    assert info["episode_interventions"] > 100 and (tmp_path / "log").stat().st_size


def test_a_saturated_action_is_no_intervention():
    cart = Cart()
    cart.action_space = gym.spaces.Box(-0.1, 0.1, (2,), np.float32)
    env = csg.SafetyShield(
        cart,
        scenario={**SCENARIO, "agent": {**SECOND, "input_limit": 0.1}},
        sense=lambda e, o: (o[:4], {0: o[4:] + 100}),
    )
    env.reset(seed=0)[0].fill(np.nan)
    assert not env.step(cart.action_space.low)[4]["intervened"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "both scenario and sense"),
        ({"scenario": SCENARIO, "sense": sense}, "action_scale"),
        ({"scenario": SCENARIO, "sense": sense, "action_scale": 0.01}, "does not reach"),
    ],
)
def test_an_ambiguous_hookup_is_refused(options, cause):
    with pytest.raises(csg.InputError, match=cause):
        csg.SafetyShield(Cart(), **options)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_reading_its_own_measurements(clone):
    env = csg.SafetyShield(Cart(), scenario=SCENARIO, sense=sense, action_scale=1 / 20)
    env.reset(seed=0)
    push = np.array([60, 10], np.float32)
    env.step(push)
    twin = clone(env)
    for _ in range(20):
        assert env.step(push)[4]["barrier"] == twin.step(push)[4]["barrier"]
