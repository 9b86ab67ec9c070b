"""What the rows of an evaluation say of intrusions and of fault."""

import gymnasium as gym
import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.learning.evaluation import evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.learning.summary import summarise
from ccg_safe_gym.report.table import FIGURES
from tests.support import PLAIN, scenario


@pytest.mark.filterwarnings("ignore:the episode has ended")
@pytest.mark.parametrize(
    ("name", "lags"), [("crowd_crossing", [1, 2, 3, 4, 5]), ("clutter", [2, 5, 8, 10, 12])]
)
def test_the_rows_agree_with_a_count_in_single_envs(name, lags):
    world, intrusions, steps, faults = csg.load_scenario(name), 0, 0, 0
    env = gym.make(PLAIN, scenario=world).unwrapped
    for seed in range(30):
        act, (observation, _), ended = csg.scripted_policy("goal", env), env.reset(seed=seed), False
        agents, people = [], []
        while not ended:
            agents.append((env.true_agent_state, set(env.measurements)))
            observation, _, terminated, truncated, info = env.step(act(observation))
            people.append(env.true_obstacle_states)
            ended = terminated or truncated
        for _ in range(lags[-1]):
            env.step(np.zeros(2))
            people.append(env.true_obstacle_states)
        for step, (place, seen) in enumerate(agents):
            future = [people[step + lag - 1].get(number) for lag in lags for number in seen]
            intrusions += any(x is not None and np.linalg.norm(x[:2] - place) < 0.6 for x in future)
        steps, faults = steps + len(agents), faults + info.get("at_fault", 0)
    row = summarise(evaluate(world, Policy("goal"), "none", 30))
    assert (row["steps"], row["intrusion_share"]) == (steps, intrusions / steps) and intrusions > 20
    assert 0 < row["at_fault_collisions"] == faults <= row["collisions"] and row["limits_approach_share"] == 0


def test_what_is_static_is_never_intruded_on():
    world = csg.load_scenario(scenario({"body": {"ball": 0.1}, "start": [0, 0.45]}, goal=(3, 0)))
    row = summarise(evaluate(world, Policy("goal"), "none", 1))
    assert row["least_clearance"] < 0.1 and row["intrusion_share"] == 0


def test_a_stored_row_without_these_keys_is_still_shown():
    assert {FIGURES[name]({}) for name in ("intrusion", "at-fault collisions", "limits approach")} == {"-"}
