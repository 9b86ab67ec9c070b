"""The loss towards the shield's actions, and driving by the scan alone."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3.common.vec_env import DummyVecEnv

import ccg_safe_gym as csg
from ccg_safe_gym.learning.guided import GuidedPPO
from ccg_safe_gym.learning.mirror import Mirror
from ccg_safe_gym.sb3 import SB3VecEnv, load_policy
from tests.learning.models import model_for
from tests.support import ROOT, SHIELDED, scenario

STOREROOM = ROOT / "benchmarks/storeroom.yaml"


class Fence(gym.Env):
    """The reward is the applied action, which a shield keeps below the observation. Leaning is free."""

    observation_space = action_space = gym.spaces.Box(-1, 1, (1,), np.float32)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.fence = self.np_random.choice([-0.5, 0.3], 1).astype(np.float32)
        return self.fence, {}

    def step(self, action):
        applied = np.minimum(action, self.fence)
        info = {"intervened": bool(applied != action), "applied_action": applied}
        return self.fence, float(applied[0]), True, False, info


@pytest.mark.parametrize("imitation", [0, 3])
def test_only_the_loss_keeps_a_policy_from_leaning(imitation):
    torch.set_num_threads(1)
    settings = {"n_steps": 32, "batch_size": 128, "n_epochs": 4, "learning_rate": 0.005, "seed": 0}
    model = GuidedPPO("MlpPolicy", DummyVecEnv([Fence] * 8), imitation, **settings).learn(256 * 25)
    fences = np.array([[-0.5], [0.3]], np.float32)
    beyond = model.predict(fences, deterministic=True)[0] - fences
    assert (np.abs(beyond) < 0.25).all() if imitation else (beyond > 0.3).all()


def test_in_the_mirror_the_applied_action_is_the_learners_too():
    wall = {"body": {"box": [0.2, 3]}, "start": [-2.45, 0]}
    envs = Mirror(SB3VecEnv(gym.make_vec(SHIELDED, 1, scenario=scenario(wall, shield={"detour": 0}))), 1.0)
    envs.reset()
    (info,) = envs.step(np.array([[-1.0, 0.0]]))[3]
    assert info["intervened"] and -0.5 < info["applied_action"][0] < 0


def test_a_policy_of_the_scan_alone_is_blind_to_the_map():
    model, env = model_for(STOREROOM, "lidar")
    observation, layout = env.reset(), env.unwrapped.envs.episodes.layout
    other_wall, other_scan = observation.copy(), observation.copy()
    other_wall[:, layout.first_obstacle : -layout.beams], other_scan[:, -5] = 0.01, 0.01
    plain, *others = (
        model.predict(each, deterministic=True)[0] for each in (observation, other_wall, other_scan)
    )
    assert [np.array_equal(plain, other) for other in others] == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("world", "recipe"), [("first_order", "ppo_guided"), ("crowd_crossing", "crowd_crossing")]
)
def test_the_recipes_train_go_on_and_load(world, recipe, cli):
    assert cli("train", "--scenario", world, "--recipe", recipe, "--steps", 100, "--out", "run")[0] == 0
    first = load_policy("run").model.num_timesteps
    assert cli("train", "--resume", "--out", "run", "--steps", first + 1)[0] == 0
    assert load_policy("run").model.num_timesteps == 2 * first


@pytest.mark.parametrize(
    ("world", "recipe", "cause"),
    [
        ("office", "crowd_crossing", "single_integrator in the plane"),
        ("first_order", "lidar", "needs a lidar"),
    ],
)
def test_a_view_that_does_not_fit_the_robot_is_refused(world, recipe, cause):
    with pytest.raises(csg.InputError, match=cause):
        model_for(world, recipe)
