"""The wrapper on envs that are shaped otherwise than ours."""

import json

import gymnasium as gym
import numpy as np
import pytest

import ccg_safe_gym as csg
from tests.envs.test_foreign import SCENARIO, Cart, charge, sense
from tests.support import FIRST, SECOND, WALKER, play


class Pedals(Cart):
    """Four pedals in [0, 1], as a column: left, right, down, up."""

    action_space = gym.spaces.Box(0, 1, (4, 1), np.float32)

    def step(self, action):
        assert action in self.action_space
        self.action_space, own = Cart.action_space, self.action_space
        try:
            return super().step((20 * to_input(action)).astype(np.float32))
        finally:
            self.action_space = own


def to_input(action):
    return 3.0 * (action[[1, 3], 0].astype(float) - action[[0, 2], 0])


def to_action(u):
    return np.maximum([[-u[0]], [u[0]], [-u[1]], [u[1]]], 0) / 3


def pedal(observation):
    return to_action(charge(observation) / 20)


def test_an_action_map_carries_the_shield_to_other_actions():
    assert list(play(Pedals(), lambda o: pedal(o).astype(np.float32)))[-1]["collision"]
    env = csg.SafetyShield(Pedals(), scenario=SCENARIO, sense=sense, action_map=(to_input, to_action))
    verifier = csg.Verifier(env.shield.scenario)
    for info in play(env, pedal):
        assert verifier.check(env.certificate) == "escape" and not info["collision"]
        assert np.allclose(to_input(info["applied_action"]), env.certificate.to_dict()["action"], atol=1e-6)
    assert info["episode_interventions"] > 100


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "action_map"),
        ({"action_map": to_input}, "two functions"),
        ({"action_map": (to_input, lambda u: to_action(u) / 2)}, "undo each other"),
        ({"action_map": (lambda a: to_input(a) / 2, lambda u: to_action(2 * u))}, "undo each other"),
        ({"action_map": (to_input, to_action), "action_scale": 1}, "not both"),
    ],
)
def test_a_wrong_action_map_is_refused(options, cause):
    with pytest.raises(csg.InputError, match=cause):
        csg.SafetyShield(Pedals(), scenario=SCENARIO, sense=sense, **options)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: gym.wrappers.StickyAction(env, 0.5),
        lambda env: gym.wrappers.TimeLimit(gym.wrappers.MaxAndSkipObservation(env, 2), 9),
        lambda env: gym.wrappers.TransformAction(env, np.negative, env.action_space),
        gym.wrappers.Autoreset,
    ],
)
def test_a_wrapper_that_changes_actions_inside_the_shield_is_refused(wrap):
    with pytest.raises(csg.InputError, match="outside SafetyShield"):
        csg.SafetyShield(wrap(Cart()), scenario=SCENARIO, sense=sense, action_scale=1 / 20)


def test_a_fixed_rescaling_inside_the_shield_is_only_warned_of():
    inner = gym.wrappers.RescaleAction(Cart(), np.float32(-1), np.float32(1))
    with pytest.warns(UserWarning, match="RescaleAction"):
        env = csg.SafetyShield(inner, scenario=SCENARIO, sense=sense, action_scale=3)
    assert not list(play(env, lambda observation: charge(observation) / 60))[-1]["collision"]


class Field(gym.Env):
    """Columns, a cost as a sixth value, and a post and a wall that are drawn at each reset."""

    action_space = gym.spaces.Box(-1.5, 1.5, (2, 1), np.float64)
    observation_space = gym.spaces.Box(-np.inf, np.inf, (2, 1), np.float64)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.place, self.post, self.wall = np.zeros((2, 1)), np.c_[[self.np_random.uniform(1, 2), 0]], 1.0
        self.wall, self.steps = self.np_random.uniform(0.5, 1.5), 0
        return self.place.copy(), {}

    def step(self, action):
        assert action in self.action_space
        self.place, self.steps = self.place + 0.1 * action, self.steps + 1
        cost = float(np.linalg.norm(self.place - self.post) <= 0.6 or self.place[1, 0] >= self.wall - 0.3)
        return self.place.copy(), 1.0, cost, False, self.steps == 15, {}


def layout(env, observation):
    field = env.unwrapped
    post = {"body": {"ball": 0.3}, "start": field.post[:, 0]}
    return {"walls": [[[-9, field.wall], [9, field.wall]]], "obstacles": {"post": post}}


def costs(env, episodes):
    total = 0.0
    for seed in range(episodes):
        env.reset(seed=seed)
        for _ in range(15):
            _, _, cost, _, truncated, _ = env.step(np.c_[[1.5, 0.0]] if seed % 2 else np.c_[[0.0, 1.5]])
            total += cost
        assert truncated
    return total


def test_six_values_columns_and_a_new_layout_at_each_reset(tmp_path, monkeypatch):
    monkeypatch.setattr("ccg_safe_gym.catalogue.SPARE_KINDS", 2)
    total = costs(csg.ViolationLog(Field(), tmp_path / "bare"), 4)
    assert total == len((tmp_path / "bare").read_text().splitlines()) > 0
    env = csg.SafetyShield(Field(), scenario={"agent": FIRST}, sense=lambda _, o: (o, {}), layout=layout)
    assert costs(csg.ViolationLog(env, tmp_path / "log", interventions=True), 12) == 0
    assert "intervention" in {
        json.loads(line)["event"] for line in (tmp_path / "log").read_text().splitlines()
    }
    assert len(env.shield.method.specs) <= 4  # The posts of earlier episodes do not pile up.


def test_a_collision_that_the_shield_could_not_know_of_is_logged_with_a_cause(tmp_path):
    env = csg.SafetyShield(Field(), scenario={"agent": FIRST}, sense=lambda _, o: (o, {}))
    costs(csg.ViolationLog(env, tmp_path / "log"), 1)
    assert json.loads((tmp_path / "log").read_text().splitlines()[0])["cause"] == "unexplained"


@pytest.mark.slow
def test_the_callback_counts_costs_and_returns_of_another_env():
    from stable_baselines3 import PPO

    from ccg_safe_gym.sb3 import SafetyCallback

    class Five(Field):
        action_space, observation_space = gym.spaces.Box(-1, 1, (2,)), gym.spaces.Box(-9, 9, (2,), np.float64)

        def reset(self, **options):
            return super().reset(**options)[0][:, 0], {}

        def step(self, action):
            self.steps += 1
            return self.place[:, 0], 1.0, False, self.steps == 16, {"cost": float(self.steps in (3, 4))}

    PPO("MlpPolicy", Five(), n_steps=64, n_epochs=1).learn(64, callback := SafetyCallback())
    assert [callback.totals[key] for key in ("episodes", "collisions", "return")] == [4, 4, 64]


def test_obstacles_go_by_the_callers_ids():
    shield = csg.Shield({"agent": SECOND, "obstacles": [WALKER]})
    verifier = csg.Verifier(shield.scenario)
    assert [shield.add_obstacle(WALKER, id=name) for name in ("forklift_7", 3, -1, None)] == [
        "forklift_7",
        3,
        -1,
        4,
    ]
    places = {0: [5, 0], "forklift_7": np.c_[[0.0, 5]], np.int64(3): [-5, 0], -1: [0, -5], 4: [5, 5]}
    assert verifier.check(shield.filter(np.zeros((4, 1)), np.zeros((2, 1)), places).certificate) == "escape"
    assert all(shield.estimate(name).contains(np.ravel(place)) for name, place in places.items())
    shield.remove_obstacle("forklift_7")
    shield.add_obstacle(WALKER, id="forklift_7")  # It starts afresh, so it may be anywhere.
    result = shield.filter(np.zeros(4), [0, 0], {"forklift_7": [9, 9]})
    assert not result.empty_estimate and verifier.check(result.certificate) == "escape"
    for name, cause in (
        (0, "already"),
        ("forklift_7", "already"),
        (1.5, "str or an int"),
        (True, "str or an int"),
    ):
        with pytest.raises(csg.InputError, match=cause):
            shield.add_obstacle(WALKER, id=name)
    shield.reset()
    with pytest.raises(csg.InputError, match=r"no obstacle has the id 'forklift_7'; the ids are \[0\]"):
        shield.filter(np.zeros(4), [0, 0], {"forklift_7": [9, 9]})


def test_a_mover_under_the_id_of_a_fixed_obstacle_is_not_passed_over():
    shield = csg.Shield({"agent": FIRST, "obstacles": [{"body": {"ball": 0.2}, "at": [[9, 9]]}]})
    assert shield.filter([0, 0], [1, 0], {0: [9.1, 9]}).certified
    with pytest.raises(csg.InputError, match="is fixed at"):
        shield.filter([0.1, 0], [1, 0], {0: [1, 0]})
