"""A behaviour that is a function."""

import gymnasium as gym
import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.envs.log.episode import load_episode
from ccg_safe_gym.envs.log.reader import read_log
from ccg_safe_gym.learning.evaluation import Files, evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.report.replay import run_again
from ccg_safe_gym.verification.certificate_file import verify_file
from tests.support import PLAIN, ROOT, WALKER, scenario

PERSON = WALKER | {"start": {"box": [1, 2], "center": [2, 0]}, "count": 2}
MASS = {"model": "acceleration", "input": {"box": [1.0, 0.5]}, "velocity": {"ball": 0.5}}


def hunt(seen):
    return 100 * (seen.agent[:2] - seen.position) + 50 * seen.random.normal(size=2)


def test_it_sees_the_true_world_and_its_input_is_applied():
    calls = []

    def stroll(seen):
        seen.memory["calls"] = seen.memory.get("calls", 0) + 1
        calls.append(seen)
        return [0.1 * seen.id, 0.2]

    env = gym.make(PLAIN, scenario=scenario(PERSON | {"behaviour": stroll})).unwrapped
    for seed in (0, 1):
        env.reset(seed=seed)
        for step in range(3):
            before, agent = env.true_obstacle_states, env.true_agent_state
            env.step(np.ones(2))
            for seen in calls[-2:]:
                assert (seen.step, seen.time, seen.memory["calls"]) == (step, 0.1 * step, step + 1)
                assert np.array_equal(seen.agent, agent) and np.array_equal(seen.position, before[seen.id])
                assert [*seen.others] == [1 - seen.id]
                assert np.array_equal(seen.others[1 - seen.id], before[1 - seen.id])
                assert env.true_obstacle_states[seen.id] - seen.state == pytest.approx([0.01 * seen.id, 0.02])


@pytest.mark.parametrize("model", [{}, MASS], ids=["velocity", "acceleration"])
def test_it_is_held_to_its_bounds_and_off_the_walls(model):
    keys = scenario(PERSON | model | {"behaviour": hunt}, walls=[[[0, -9], [0, 9]]], goal=(-9, 0))
    env = gym.make(PLAIN, scenario=keys).unwrapped
    env.reset(seed=0)
    states = np.array([env.step(np.zeros(2)) and [*env.true_obstacle_states.values()] for _ in range(100)])
    speeds = np.linalg.norm(np.diff(states[..., :2], axis=0), axis=-1) / 0.1
    assert 0.45 < speeds.max() <= 0.5 + 1e-9 and 0.3 <= states[..., 0].min() < 0.5
    assert (
        np.abs(np.diff(states[..., 2:], axis=0)) <= 0.1 * np.array([1.0, 0.5])[: 2 * bool(model)] + 1e-9
    ).all()


def test_its_episodes_are_shielded_verified_and_replayed(tmp_path):
    world = csg.load_scenario(scenario(PERSON | {"behaviour": hunt}, max_steps=80))
    files = Files(tmp_path / "log.jsonl", certificates=tmp_path / "proofs.jsonl")
    bare = evaluate(world, Policy("ram"), "none", 3, files=Files(files.log)).episodes
    shielded = evaluate(world, Policy("ram"), "certified", 3, files=files).episodes
    assert bare["collision"].all() and not shielded["collision"].any()
    assert verify_file(files.certificates).counts["escape"] == 240
    lines = [line for line, record in read_log(files.log) if record["event"] == "collision"]
    assert len(lines) == 3 and all(run_again(load_episode(files.log, k), draw=False).recurred for k in lines)


@pytest.mark.parametrize("answer", [None, [1, 2, 3], [np.nan, 0]])
def test_a_bad_answer_names_the_behaviour(answer):
    env = gym.make(PLAIN, scenario=scenario(PERSON | {"behaviour": lambda seen: answer})).unwrapped
    env.reset(seed=0)
    with pytest.raises(csg.InputError, match=r"what the behaviour .*lambda returns must") as error:
        env.step(np.zeros(2))
    assert ("it returned None" in str(error.value)) == (answer is None)


def test_a_policy_that_returns_nothing_is_told_so():
    with pytest.raises(csg.InputError, match="the policy returned None"):
        csg.evaluate(scenario(), lambda observation: None, ["none"], episodes=1)


def test_a_stored_log_with_behaviours_replays():
    episode = load_episode(ROOT / "tests/fixtures/v2/violations_behaviours.jsonl", 1)
    assert (
        len(episode.record["behaviours"]) == len(episode.actions) and run_again(episode, draw=False).recurred
    )


def test_a_file_never_imports_one():
    with pytest.raises(csg.ScenarioError, match="behaviour"):
        csg.load_scenario(scenario(PERSON | {"behaviour": "os:getcwd"}))
    with pytest.raises(csg.ScenarioError, match="Python object"):
        csg.load_scenario(csg.load_scenario(scenario(PERSON | {"behaviour": hunt})).to_dict())
