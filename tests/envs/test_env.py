import copy
import functools
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common import env_checker, vec_env
from stable_baselines3.common.monitor import Monitor

import ccg_safe_gym as csg
from ccg_safe_gym.envs.log.reader import read_log
from tests.support import PLAIN, SCENARIOS, SECOND, SHIELDED, WALKER, make, play, scenario

VARIANTS = {"plain": (PLAIN, {}), "certified": (SHIELDED, {}), "paper": (SHIELDED, {"method": "paper"})}


@pytest.fixture(params=VARIANTS)
def env(request):
    env_id, options = VARIANTS[request.param]
    return gym.make(env_id, scenario="second_order", **options)


@pytest.mark.parametrize("env_id", [PLAIN, SHIELDED])
@pytest.mark.parametrize("name", SCENARIOS)
def test_both_checkers_pass_without_warnings(env_id, name, tracks):
    env = make(env_id, name, tracks)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*different from the unwrapped version")
        check_env(env, skip_render_check=True)
        env_checker.check_env(env)


def test_the_render_checks_pass():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*non-interactive")
        check_env(gym.make(PLAIN, render_mode="rgb_array").unwrapped)


def test_the_spaces_ignore_the_shield_and_the_number_of_obstacles():
    envs = [
        gym.make(i, scenario=s) for i in (PLAIN, SHIELDED) for s in ("first_order", "clutter", scenario())
    ]
    assert all(
        e.observation_space == envs[0].observation_space and e.action_space == envs[0].action_space
        for e in envs
    )


def test_the_observation_shows_the_nearest_obstacles():
    wall = {"body": {"box": [10, 0.1]}, "start": [6, 1]}
    mover = {**WALKER, "input": [0, -0.5], "sensor": {}, "start": [-3, -2]}
    env = gym.make(PLAIN, scenario=scenario(mover, wall, agent=SECOND, goal=(1, 3)))
    env.reset(seed=0)
    for _ in range(20):
        observation = env.step(np.zeros(2))[0]
    assert observation[:6] == pytest.approx([0.4, 0.3, 0.8, 0.6, 0, 0])
    assert observation[6:14] == pytest.approx([1, 0.6 / 5, 1, 1 / 9, 0, 0, 1, 0.02], abs=2e-3)
    assert observation[14:22] == pytest.approx([1, 2.4 / 5, 0, -0.6, 0, -0.2, 0.06, 0.06], abs=2e-3)
    assert not observation[22:].any()


def test_the_observation_is_made_of_noisy_measurements():
    env = gym.make(PLAIN, scenario=scenario({**WALKER, "start": [0, 0]}))
    observation, _ = env.reset(seed=0)
    assert 5 * observation[6:8] == pytest.approx(env.unwrapped.measurements[0] - [-3, 0], abs=1e-5)
    assert np.linalg.norm(env.unwrapped.measurements[0]) > 1e-3


@pytest.mark.parametrize("method", ["certified", "paper"])
def test_a_seed_gives_the_same_episode_with_and_without_the_shield(method):
    bare, shielded = (
        gym.make(PLAIN, scenario="clutter_second_order"),
        gym.make(SHIELDED, scenario="clutter_second_order", method=method),
    )
    for seed in (5, None, None):
        assert data_equivalence(bare.reset(seed=seed), shielded.reset(seed=seed), exact=True)
        untouched = True
        for _ in range(35):
            one, other = bare.step([1, 0.1]), shielded.step([1, 0.1])
            untouched &= not other[4]["intervened"]
            assert not untouched or data_equivalence(one[:4], other[:4], exact=True)
            assert data_equivalence(bare.unwrapped.measurements, shielded.unwrapped.measurements, exact=True)


def test_the_episode_seed_starts_the_episode_again(env):
    env.reset(seed=0)
    observation, info = env.reset()
    assert np.array_equal(env.reset(seed=info["episode_seed"])[0], observation)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_continues_identically(env, clone, tmp_path):
    env = csg.ViolationLog(env, tmp_path / "log.jsonl")
    env.reset(seed=2)
    for _ in range(15):
        env.step([1, 0])
    twin = clone(env)
    for _ in range(25):
        assert data_equivalence(env.step([1, 0.1]), twin.step([1, 0.1]), exact=True)
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


def test_the_action_is_untouched_and_nothing_returned_is_reused(env):
    returned, action = [env.reset(seed=0)], np.array([3.0, 0.1])
    action.flags.writeable = False
    snapshots = copy.deepcopy(returned)
    for _ in range(30):
        returned.append(env.step(action))
        snapshots.append(copy.deepcopy(returned[-1]))
    assert data_equivalence(returned, snapshots, exact=True)


@pytest.mark.parametrize("bad", [[np.nan, 0], [np.inf, 0], [0], [[0, 0]], "left", None])
def test_a_bad_action_is_refused_and_leaves_the_env_usable(env, bad):
    env.reset(seed=0)
    env.step([1, 0])
    twin = copy.deepcopy(env)
    with pytest.raises(csg.InputError, match="action"):
        env.step(bad)
    assert data_equivalence(env.step([1, 0]), twin.step([1, 0]), exact=True)


def test_an_action_out_of_range_is_clipped(env):
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    assert data_equivalence(env.step([1e308, -7]), twin.step([1, -1]), exact=True)


def test_a_collision_on_the_last_step_terminates():
    world = scenario({"body": {"ball": 0.5}, "start": [-2, 0]}, max_steps=2)
    for action, ending in (([1, 0], (True, False)), ([0, 1], (False, True))):
        env = gym.make(PLAIN, scenario=world)
        env.reset(seed=0)
        steps = [env.step(action) for _ in range(2)]
        assert steps[0][2:4] == (False, False) and steps[1][2:4] == ending
        assert steps[1][4]["episode_return"] == pytest.approx(steps[0][1] + steps[1][1])
        assert steps[1][4]["episode_cost"] == steps[1][4]["cost"] == ending[0]


def test_reported_actions_lie_in_the_action_space():
    for method in ("certified", "paper"):
        env = gym.make(SHIELDED, scenario="pursuit", method=method)
        for info in play(env, "goal"):
            assert info["proposed_action"] in env.action_space and info["applied_action"] in env.action_space


def test_the_correction_penalty_is_taken_off_the_reward():
    free, charged = (list(play(gym.make(SHIELDED, correction_penalty=p), "goal")) for p in (0, 2))
    corrections = [np.linalg.norm(info["applied_action"] - info["proposed_action"]) for info in free]
    assert [info["correction"] for info in free] == pytest.approx(corrections, abs=1e-6) and max(
        corrections
    ) > 0
    assert charged[-1]["episode_return"] == pytest.approx(
        free[-1]["episode_return"] - 2 * sum(corrections), abs=1e-4
    )


def test_wrappers_work_on_either_side_of_the_shield():
    def decorated(env):
        return gym.wrappers.FrameStackObservation(gym.wrappers.NormalizeObservation(Monitor(env)), 2)

    def bare():
        return gym.make(PLAIN, scenario="pursuit")

    episodes = [
        list(play(e, "goal"))
        for e in (csg.SafetyShield(decorated(bare())), decorated(csg.SafetyShield(bare())))
    ]
    assert [i["clearance"] for i in episodes[0]] == [i["clearance"] for i in episodes[1]]
    assert all(episode[-1]["is_success"] and "episode" in episode[-1] for episode in episodes)


def test_wrappers_that_would_void_the_proof_are_refused():
    with pytest.raises(csg.InputError, match="outside SafetyShield"):
        csg.SafetyShield(gym.wrappers.ClipAction(gym.make(PLAIN)))

    class Doubled(gym.Wrapper):
        def step(self, action):
            return self.env.step(2 * action)

    for inner in (gym.wrappers.MaxAndSkipObservation(gym.make(PLAIN), 2), Doubled(gym.make(PLAIN))):
        env = csg.SafetyShield(inner)
        env.reset(seed=0)
        with pytest.raises(csg.CCGSafeError, match="without the shield"):
            env.step([0.1, 0])


def test_a_spec_recreates_the_whole_stack(tmp_path):
    for env in (
        csg.ViolationLog(csg.SafetyShield(gym.make(PLAIN), "paper", horizon=2), tmp_path / "log"),
        gym.make(SHIELDED, lookahead=1.0),
    ):
        again = gym.make(env.spec)
        assert (
            str(again) == str(env)
            and again.get_wrapper_attr("shield").scenario == env.get_wrapper_attr("shield").scenario
        )


def logged(path):
    return csg.ViolationLog(
        gym.make("ccg_safe_gym:" + SHIELDED, scenario="pursuit"), path, interventions=True
    )


@pytest.mark.slow
def test_spawned_workers_share_a_log_under_vec_normalize(tmp_path):
    envs = vec_env.VecNormalize(
        vec_env.SubprocVecEnv([functools.partial(logged, tmp_path / "log")] * 2, "spawn")
    )
    envs.seed(0)
    envs.reset()
    interventions = sum(info["intervened"] for _ in range(150) for info in envs.step(np.zeros((2, 2)))[3])
    envs.close()
    records = [record for _, record in read_log(tmp_path / "log")]
    assert len(records) == len((tmp_path / "log").read_text().splitlines())
    assert sum(record["event"] == "intervention" for record in records) == interventions > 0
    assert {record["seed"] for record in records} == {0, 1}
