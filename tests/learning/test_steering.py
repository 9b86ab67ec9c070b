"""The policy that only steers, the penalty for close calls, and the crowd policy that they make."""

import numpy as np
import pytest
import torch

import ccg_safe_gym as csg
from ccg_safe_gym.learning.recipes import Berth, Recipe
from ccg_safe_gym.sb3 import load_policy
from tests.learning.models import model_for
from tests.support import FIRST, ROOT, WALKER, scenario

SHIPPED = ROOT / "agents/policies/crowd_crossing"


def standing_at(*places):
    return [WALKER | {"start": list(place), "input": {"ball": 0}, "sensor": {}} for place in places]


def steered(change, weights):
    """The mean action in a world that has been turned or mirrored, in the frame of the first."""
    people = standing_at(*(np.array([[1.5, -1], [2.5, 1.5]]) @ change).tolist())
    model, env = model_for(scenario(*people, start=(0, 0), goal=([6, 1] @ change).tolist()), "crowd_crossing")
    model.policy.action_net.weight.data[0] = torch.as_tensor(weights)
    observation = torch.as_tensor(env.reset())
    return model.policy(observation, deterministic=True)[0].detach().numpy()[0] @ change.T


@pytest.mark.parametrize("change", [[[-0.6, 0.8], [-0.8, -0.6]], [[0.6, 0.8], [0.8, -0.6]]])
def test_the_action_turns_and_is_mirrored_with_the_world(change):
    weights, way = np.random.default_rng(0).normal(size=48), np.array([6, 1]) / np.hypot(6, 1)
    action = steered(np.eye(2), weights)
    assert steered(np.array(change), weights) == pytest.approx(action, abs=0.02)
    assert action @ way == pytest.approx(1.3) and abs(action @ [-way[1], way[0]]) > 0.1
    assert steered(np.eye(2), 0 * weights) == pytest.approx(1.3 * way)


def test_it_does_not_overshoot_a_small_goal():
    model, env = model_for(
        scenario(agent=FIRST | {"goal_radius": 0.01}, start=(0, 0), goal=(0.4, 0)), "crowd_crossing"
    )
    observation = env.reset()
    for _ in range(3):
        observation, _, _, (info,) = env.step(model.predict(observation, deterministic=True)[0])
    assert info["is_success"]


def test_training_moves_the_pushes_and_not_the_noise():
    model, _ = model_for("crowd_crossing", "crowd_crossing")
    model.learn(256)
    assert model.policy.action_net.weight.any() and model.policy.log_std.tolist() == pytest.approx(
        [-0.7, -0.7]
    )


def test_a_close_call_costs_the_learner_the_square_of_its_depth_up_to_the_last_step():
    world = scenario(*standing_at((2, 0)), start=(0, 0), goal=(6, 0))
    _, env = model_for(world, "crowd_crossing")
    env.reset()
    ended, charges, earned = False, [], 0.0
    while not ended:
        _, _, (ended,), (info,) = env.step(np.array([[0.5, 0.0]]))
        charges.append(60 * np.clip(1 - info["clearance"] / 0.3, 0, 1) ** 2)
        earned += env.get_original_reward()[0]
    assert info["collision"] and charges[0] == 0 and sum(charge > 0 for charge in charges) > 2
    assert info["episode"]["r"] - earned == pytest.approx(sum(charges), rel=0.01)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"robot_view": 1}, "cannot have robot_view"),
        ({"normalise_observations": True}, "steering turns"),
        ({"algo": "sac"}, "for algo: ppo"),
    ],
)
def test_steering_is_refused_beside_what_it_does_not_fit(keys, cause):
    with pytest.raises(ValueError, match=cause):
        Recipe(**{"algo": "ppo", "steps": 1, "envs": 1, "steering": True} | keys)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"arguments": {"use_sde": True}}, "use_sde"),
        ({"berth": Berth(gap=6, penalty=1)}, "observation.range"),
    ],
)
def test_what_it_cannot_train_with_is_refused_beforehand(keys, cause):
    with pytest.raises(csg.InputError, match=cause):
        model_for("crowd_crossing", "crowd_crossing", **keys)


def test_the_shipped_policy_steers_away_from_someone_in_its_way():
    for side in (-1, 1):
        _, env = model_for(
            scenario(*standing_at((2, 0.7 * side)), start=(0, 0), goal=(8, 0)), "crowd_crossing"
        )
        assert load_policy(SHIPPED)(env.reset())[0, 1] * side < -0.05


@pytest.mark.slow
def test_the_shipped_policy_arrives_and_is_never_at_fault():
    (row,) = csg.evaluate("crowd_crossing", str(SHIPPED), {"ours": "certified"}, 60)
    assert row["successes"] >= 55 and not row["at_fault_collisions"]
