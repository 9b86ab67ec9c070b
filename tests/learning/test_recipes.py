"""The Lagrangian and the robot's view."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3.common.vec_env import DummyVecEnv

import ccg_safe_gym as csg
from ccg_safe_gym.learning.lagrangian import LagrangianPPO, advantages
from ccg_safe_gym.learning.recipes import RECIPES, load_recipe
from ccg_safe_gym.learning.robot_view import RobotView, view_arguments
from ccg_safe_gym.learning.sweeps.file import load_jobs
from ccg_safe_gym.sb3 import load_policy
from tests.support import PLAIN, ROOT


class Temptation(gym.Env):
    """One step, whose reward rises with the action. A positive action has a cost."""

    observation_space = action_space = gym.spaces.Box(-1, 1, (1,), np.float32)

    def reset(self, *, seed=None, options=None):
        return np.zeros(1, np.float32), {}

    def step(self, action):
        return np.zeros(1, np.float32), float(action[0]), True, False, {"cost": float(action[0] > 0)}


@pytest.mark.parametrize(("limit", "binds"), [(0.1, True), (1.0, False)])
def test_the_multiplier_holds_the_cost_only_where_the_limit_binds(limit, binds):
    torch.set_num_threads(1)
    settings = {"n_steps": 32, "batch_size": 256, "n_epochs": 4, "learning_rate": 0.01, "seed": 0}
    model = LagrangianPPO("MlpPolicy", DummyVecEnv([Temptation] * 8), limit, multiplier_rate=1.0, **settings)
    actions, _ = model.learn(256 * 25).predict(np.zeros((2000, 1), np.float32))
    share, critic = np.mean(actions > 0), model._cost_values(np.zeros((1, 1), np.float32))[0]
    assert (share < 0.3 and model.multiplier > 0) if binds else (share > 0.9 and model.multiplier == 0)
    assert critic == pytest.approx(share, abs=0.25)


def test_advantages_are_the_discounted_sums_of_their_errors():
    rng = np.random.default_rng(0)
    costs, values, ends = rng.random((9, 3)), rng.random((10, 3)), rng.random((9, 3)) < 0.25
    errors, found = costs + 0.9 * values[1:] * ~ends - values[:-1], advantages(costs, values, ends, 0.9, 0.8)
    for k, env in np.ndindex(costs.shape):
        last = next((j for j in range(k, 9) if ends[j, env]), 8)
        assert found[k, env] == pytest.approx(
            sum(0.72 ** (j - k) * errors[j, env] for j in range(k, last + 1))
        )


def view_of(angle):
    """The features of one world, turned as a whole."""
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    agent = {
        "dynamics": "differential_drive",
        "body": {"box": [0.2, 0.15]},
        "input_limit": [1, 2],
        "delay": 0.1,
    }
    agent |= {
        "acceleration_limit": 3,
        "start": [0, 0],
        "heading": 0.3 + angle,
        "goal": ([4, 1] @ turn).tolist(),
    }
    walker = {"body": {"ball": 0.3}, "model": "acceleration", "input": {"ball": 0}, "velocity": {"ball": 1}}
    walker |= {"start": ([1.5, -1] @ turn).tolist(), "start_velocity": ([0.1, 0.5] @ turn).tolist()}
    walker["sensor"] = {"measures": "state"}
    env = gym.make(
        PLAIN, scenario={"agent": agent, "obstacles": [walker], "lidar": {"beams": 50, "range": 4}}
    )
    env.reset(seed=0)
    observation = [env.step(np.array([0.5, 0.3]))[0] for _ in range(4)][-1]
    keys = view_arguments(
        env.unwrapped.episodes, load_recipe("office").model_copy(update={"robot_view": 12})
    )["features_extractor_kwargs"]
    view = RobotView(env.observation_space, **keys)
    features = view(torch.as_tensor(observation[None]))[0].numpy()
    assert len(features) == view.features_dim
    return observation, features


def test_the_view_is_the_same_however_the_world_is_turned():
    (one, first), (other, second) = view_of(0.0), view_of(2.0)
    assert np.abs(one - other).max() > 0.5 and first == pytest.approx(second, abs=0.02)
    assert np.ptp(first[-12:]) > 0.1, "the walker is in the scan"


@pytest.mark.slow
def test_the_office_recipes_train_go_on_and_load(cli):
    command = (
        "train",
        "--scenario",
        "office",
        "--recipe",
        "office_lagrangian",
        "--shield",
        "none",
        "--out",
        "run",
    )
    assert cli(*command, "--steps", 100)[0] == 0
    first = load_policy("run").model.multiplier
    assert cli("train", "--resume", "--out", "run", "--steps", 5000)[0] == 0
    assert (
        load_policy("run").model.multiplier
        > first
        > load_recipe("office_lagrangian").arguments.get("multiplier", 0)
    )
    assert "needs the plane" in cli("train", "--scenario", "drone_3d", "--recipe", "office")[2]


@pytest.mark.slow
def test_the_shipped_office_policy_arrives_and_touches_nothing_while_it_moves():
    from ccg_safe_gym.learning.evaluation import evaluate
    from ccg_safe_gym.learning.policies.policy import Policy

    policy = Policy(str(ROOT / "agents/policies/office"))
    episodes = evaluate(csg.load_scenario("office"), policy, "certified", 30).episodes
    assert episodes["success"].mean() > 0.75 and not episodes["moving_collision"].any()


def test_every_recipe_that_ships_has_a_name_and_the_study_pairs_them():
    assert {path.stem for path in (ROOT / "agents/recipes").iterdir()} == set(RECIPES)
    pairs = {(job.algo, job.shield) for job in load_jobs("study")}
    assert pairs == {("office", "certified"), ("office", "none"), ("office_lagrangian", "none")}


def test_a_view_refuses_normalised_observations(tmp_path):
    (path := tmp_path / "recipe.yaml").write_text(
        "{algo: ppo, steps: 1, envs: 1, robot_view: 8, normalise_observations: true}"
    )
    with pytest.raises(csg.InputError, match="normalise_observations"):
        load_recipe("ppo", path)
