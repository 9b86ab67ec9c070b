"""A new scenario at the next reset, a list of scenarios, and a range for count."""

import copy
import pickle
import warnings
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

import ccg_safe_gym as csg
from ccg_safe_gym.envs import episodes
from ccg_safe_gym.envs.log.episode import load_episode
from ccg_safe_gym.envs.log.reader import read_log
from ccg_safe_gym.envs.navigate import NavigateEnv
from ccg_safe_gym.learning.evaluation import Files, evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.report.replay import run_again
from ccg_safe_gym.sb3 import SB3VecEnv
from ccg_safe_gym.verification.certificate_file import verify_file
from tests.support import PLAIN, SHIELDED, WALKER, play, scenario

IDS = pytest.mark.parametrize("env_id", [PLAIN, SHIELDED])
PURSUER = WALKER | {"start": {"box": [1, 2], "center": [2, 0]}, "behaviour": "pursue"}
OLD = csg.load_scenario(scenario(PURSUER, goal=(4, 0), name="old", max_steps=30))
NEW = csg.load_scenario(scenario(PURSUER | {"count": 3}, goal=(9, 0), name="new", max_steps=45))
RANGED = csg.load_scenario(scenario(PURSUER | {"count": {"low": 1, "high": 4}}, goal=(4, 0), max_steps=60))


def clearances(env, seed):
    return [info["clearance"] for info in play(env, "goal", seed)]


@IDS
@pytest.mark.parametrize("way", ["unwrapped", "set_wrapper_attr"])
def test_a_single_env_takes_a_scenario_at_its_next_reset(env_id, way):
    env = gym.make(env_id, scenario=OLD)
    env.reset(seed=0)
    if way == "unwrapped":
        env.unwrapped.scenario = NEW
    else:
        env.set_wrapper_attr("scenario", NEW)
    env.step(np.zeros(2))
    assert env.get_wrapper_attr("scenario") == OLD and env.unwrapped.goal[0] == 4
    assert clearances(env, 3) == clearances(gym.make(env_id, scenario=NEW), 3)
    assert env.get_wrapper_attr("scenario") == NEW


def test_the_shield_keeps_its_settings_and_going_back_builds_nothing(monkeypatch):
    env = csg.SafetyShield(NavigateEnv(OLD), horizon=3)
    act, shields = csg.scripted_policy("goal", env), []
    for k in range(4):
        env.scenario = (NEW, OLD)[k % 2].to_dict()
        env.step(act(env.reset(seed=k)[0]))
        shields.append(env.shield)
        assert env.shield.scenario.shield.horizon == 3 and env.shield.scenario.name == env.scenario.name
        if k == 1:
            monkeypatch.setattr(episodes, "Worlds", None)
    assert shields[0] is shields[2] and shields[1] is shields[3] is not shields[0]


@IDS
@pytest.mark.parametrize("kind", ["vector_entry_point", "sync", "sb3", "dummy"])
def test_each_env_of_a_batch_takes_it_at_its_own_reset(env_id, kind):
    if kind == "dummy":
        envs = DummyVecEnv([lambda: Monitor(gym.make(env_id, scenario=OLD))] * 2)
    elif kind == "sb3":
        envs = SB3VecEnv(gym.make_vec(env_id, 2, scenario=OLD))
    else:
        envs = gym.make_vec(env_id, 2, kind, scenario=OLD)
    envs.reset()
    envs.set_attr("scenario", NEW)
    away = np.array([[0, 1.0], [0, -1.0]], np.float32)
    envs.step(away)
    assert [goal[0] for goal in envs.get_attr("goal")] == [4, 4]
    for _ in range(31):
        envs.step(away)
    assert list(envs.get_attr("scenario")) == [NEW] * 2
    assert [goal[0] for goal in envs.get_attr("goal")] == [9, 9]


@IDS
@pytest.mark.parametrize("policy", ["goal", "plan"])
def test_a_batch_of_several_scenarios_is_as_its_single_envs(env_id, policy):
    listed = [OLD, NEW, RANGED]
    native, sync = (gym.make_vec(env_id, 5, kind, scenario=listed) for kind in ("vector_entry_point", "sync"))
    act, singles = (
        csg.scripted_policy(policy, native),
        [csg.scripted_policy(policy, env) for env in sync.envs],
    )
    observations, names = native.reset(seed=1)[0], set()
    assert np.array_equal(observations, sync.reset(seed=1)[0])
    for _ in range(100):
        actions = act(observations)
        assert np.array_equal(actions, [one(None) for one in singles])
        (observations, *ours, infos), (expected, *theirs, others) = native.step(actions), sync.step(actions)
        assert np.array_equal(observations, expected) and np.allclose(ours, theirs)
        assert infos.keys() == others.keys()
        assert all(
            np.array_equal(infos[key], others[key]) for key in infos if key[0] == "_" or "clear" in key
        )
        names |= {one.name for one in native.get_attr("scenario")}
    assert names == {"old", "new", "custom"}


def test_one_env_of_a_batch_can_have_its_own():
    envs = SB3VecEnv(gym.make_vec(SHIELDED, 3, scenario=OLD))
    envs.set_attr("scenario", [NEW], indices=[1])
    envs.reset()
    assert [one.name for one in envs.get_attr("scenario")] == ["old", "new", "old"]


@IDS
def test_the_seed_of_an_episode_names_its_scenario_also_in_a_copy(env_id):
    env = gym.make(env_id, scenario=[OLD, NEW])
    env.reset(seed=0)
    drawn = [(env.reset()[1]["episode_seed"], env.unwrapped.scenario.name) for _ in range(60)]
    assert 15 < Counter(name for _, name in drawn)["old"] < 45
    for other in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        for seed, name in drawn[:8]:
            other.reset(seed=seed)
            other.step(np.zeros(2))
            assert other.unwrapped.scenario.name == name


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_spaces_must_be_equal_and_a_refusal_changes_nothing(make):
    with pytest.raises(csg.InputError, match=r"equal spaces, but 'second_order'.*'first_order'"):
        make(PLAIN, scenario=["first_order", "second_order"])
    env = make(PLAIN, scenario="first_order").unwrapped
    for wrong, message in (("office", "equal spaces"), ([], "empty"), ("nowhere", "no such file")):
        with pytest.raises(csg.InputError, match=message):
            env.scenario = wrong
    env.reset(seed=0)
    assert env.scenario.name == "first_order"


@pytest.mark.parametrize("batched", [False, True])
def test_logs_replay_whichever_scenario_and_count_an_episode_had(tmp_path, batched):
    path, listed = tmp_path / "log.jsonl", [OLD, NEW, RANGED]
    if batched:
        env = gym.make_vec(PLAIN, 4, scenario=listed, log=path)
        act, _ = csg.scripted_policy("ram", env), env.reset(seed=0)
        for _ in range(120):
            env.step(act(None))
    else:
        env = csg.ViolationLog(gym.make(PLAIN, scenario=listed), path)
        assert all([*play(env, "ram", seed)] for seed in range(14))
    records = dict(read_log(path))
    assert {record["scenario"] for record in records.values()} == {"old", "new", "custom"}
    assert all(run_again(load_episode(path, line), draw=False).recurred for line in records)


@pytest.mark.parametrize("behaviour", ["pursue", "orca"])
def test_a_count_is_drawn_uniformly_and_only_those_exist(behaviour):
    entry = PURSUER | {"count": {"low": 0, "high": 3}, "behaviour": behaviour}
    env, counts = gym.make(PLAIN, scenario=scenario(entry, PURSUER)).unwrapped, Counter()
    for seed in range(400):
        env.reset(seed=seed)
        observation = env.step(np.zeros(2))[0]
        count = len(env.true_obstacle_states) - 1
        assert [*env.measurements] == [*range(count), 3] and observation[4::8].sum() == count + 1
        counts[count] += 1
    assert sorted(counts) == [0, 1, 2, 3] and min(counts.values()) > 70


def test_a_range_is_shielded_and_verified(tmp_path):
    files = Files(certificates=tmp_path / "proofs.jsonl")
    result = evaluate(RANGED, Policy("ram"), "certified", 6, files=files).episodes
    assert not result["collision"].any() and verify_file(files.certificates).counts["escape"] == 360


def test_a_shield_of_its_own_has_those_of_a_range_once_they_are_measured():
    env, shield = gym.make(PLAIN, scenario=RANGED).unwrapped, csg.Shield(RANGED)
    for seed in range(4):
        verifier = csg.Verifier(RANGED)
        env.reset(seed=seed), shield.reset()
        for _ in range(25):
            result = shield.filter(env.agent_state, [1.5, 0], env.measurements)
            assert verifier.check(result.certificate) == "escape"
            assert [entry["id"] for entry in result.certificate.to_dict()["obstacles"]] == [*env.measurements]
            assert not env.step(result.action / 1.5)[4]["collision"]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (PURSUER | {"count": {"low": 3, "high": 2}}, "low is 3, which is above high"),
        (PURSUER | {"count": {"low": 1}}, "high.*missing"),
        ({"body": {"ball": 1}, "at": [[5, 5]], "count": {"low": 0, "high": 1}}, "does not go with at"),
    ],
)
def test_a_bad_range_is_named(entry, message):
    with pytest.raises(csg.ScenarioError, match=message):
        csg.load_scenario(scenario(entry))


def test_a_subclass_and_a_users_wrapper_keep_their_own_attribute():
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
