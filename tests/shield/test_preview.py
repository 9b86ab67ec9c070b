"""A preview says what the filter would do, and leaves no trace."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from qpsolvers import solve_qp

import ccg_safe_gym as csg
from tests.support import PLAIN, SHIELDED, WALKER, scenario

NAMES = ["clutter_second_order", "real_differential_drive", "office", "crowd_crossing"]


@pytest.mark.parametrize("name", NAMES)
def test_it_is_what_a_copy_would_do_and_changes_nothing(name):
    env, rng = gym.make(PLAIN, scenario=name).unwrapped, np.random.default_rng(0)
    shield, twin = csg.Shield(name), csg.Shield(name)
    act, limit, changed = csg.scripted_policy("ram", env), env.episodes.input_limit, []
    env.reset(seed=2)
    shield.reset(walls=env.walls), twin.reset(walls=env.walls)
    for step in range(100):
        state, sensed = env.agent_state, (env.measurements, env.scan)
        proposals = np.vstack([act(None), rng.uniform(-1, 1, (2, 2))]) * limit
        seen = shield.preview(state, proposals, *sensed)
        shield.preview(state + 0.5, proposals, {})
        if step % 20 == 19:
            results = [copy.deepcopy(shield).filter(state, proposal, *sensed) for proposal in proposals]
            assert np.array_equal(seen.actions, [result.action for result in results])
            assert seen.intervened.tolist() == [result.intervened for result in results]
        ours, theirs = (one.filter(state, proposals[0], *sensed) for one in (shield, twin))
        assert np.array_equal(ours.action, seen.actions[0]) and np.array_equal(ours.action, theirs.action)
        assert ours.certificate.to_dict() == theirs.certificate.to_dict()
        changed += seen.intervened.tolist()
        if env.step(ours.action / limit)[2]:
            break
    assert any(changed) and not all(changed)


def test_without_a_detour_the_actions_are_the_projections_on_its_rows():
    shield = csg.Shield(scenario(WALKER | {"count": 2}), detour=0)
    proposals, people = np.random.default_rng(0).uniform(-1.5, 1.5, (40, 2)), {0: [0.9, 0.3], 1: [0.7, -0.6]}
    seen = shield.preview([0, 0], proposals, people)
    assert seen.A.shape == (6, 2) and np.array_equal(
        seen.intervened, (proposals @ seen.A.T > seen.b).any(axis=1)
    )
    nearest = [solve_qp(np.eye(2), -u, seen.A, seen.b, solver="daqp") for u in proposals]
    assert 5 < seen.intervened.sum() < 35 and seen.actions == pytest.approx(np.array(nearest), abs=1e-5)


@pytest.mark.parametrize("name", NAMES)
def test_the_wrapper_previews_in_the_units_of_its_actions(name):
    env, twin = (gym.make(SHIELDED, scenario=name) for _ in range(2))
    preview, act = env.get_wrapper_attr("preview"), csg.scripted_policy("goal", env)
    env.reset(seed=1), twin.reset(seed=1)
    for _ in range(40):
        action = act(None)
        seen = preview([-action, action, 3 * action])
        info, expected = env.step(action)[4], twin.step(action)[4]
        assert np.array_equal(info["applied_action"], expected["applied_action"])
        assert (
            np.array_equal(seen.actions[1], info["applied_action"])
            and seen.intervened[1] == info["intervened"]
        )
        assert (np.abs(seen.b[:4] / np.abs(seen.A[:4]).sum(axis=1)) <= 1 + 1e-9).all()
        preview([action])
        assert env.get_wrapper_attr("certificate").to_dict() == twin.get_wrapper_attr("certificate").to_dict()


def test_another_env_is_sensed_once_for_each_step():
    class Still(gym.Env):
        action_space, observation_space = gym.spaces.Box(-150, 150, (2,)), gym.spaces.Discrete(1)

        def reset(self, *, seed=None, options=None):
            return 0, {}

        def step(self, action):
            return 0, 0.0, False, False, {}

    calls = []
    sense = lambda *_: calls.append(1) or ([0, 0], {0: [0.8, 0.0]})  # noqa: E731
    env = csg.SafetyShield(Still(), scenario=scenario(WALKER), sense=sense, action_scale=0.01, detour=0)
    env.reset()
    seen = env.preview([[150, 0], [-150, 0]])
    assert seen.intervened.tolist() == [True, False] and (
        seen.A @ seen.actions[0] - seen.b
    ).max() == pytest.approx(0, abs=1e-4)
    assert np.array_equal(env.step([150, 0])[4]["applied_action"], seen.actions[0]) and len(calls) == 1


def test_what_it_cannot_do_is_said():
    shield = csg.Shield(scenario(WALKER))
    for actions in ([[1, 2, 3]], [[np.nan, 0]], np.zeros((0, 2)), [[1], [1, 2]]):
        with pytest.raises(csg.InputError, match="actions must"):
            shield.preview([0, 0], actions)
    with pytest.raises(csg.InputError, match="preview needs the certified method"):
        csg.Shield(scenario(WALKER), "paper").preview([0, 0], [[0, 0]])
    with pytest.raises(gym.error.ResetNeeded):
        gym.make(SHIELDED).get_wrapper_attr("preview")([[0, 0]])
