"""Rest, a wrong model and the nearest action mean what the manual says."""

import copy
import warnings

import numpy as np
import pytest

import ccg_safe_gym as csg
from tests.indoors.judge import ROBOTS, Robot, checked, reckless, robot, room
from tests.support import FIRST, SECOND, WALKER

SHAKY = SECOND | {
    "delay": 0.3,
    "disturbance": {"ball": 0.3},
    "state_error": {"position": {"ball": 0.02}, "velocity": {"ball": 0.02}},
}


def test_queued_inputs_are_at_rest_only_below_the_declared_speed():
    cart = WALKER | {"input": {"box": [0.01, 0.01], "center": [0, 3]}, "sensor": {"noise": {"ball": 0.001}}}
    shield = csg.Shield({"agent": SHAKY | {"rest_speed": 0.05}, "obstacles": [cart]})
    result = checked(shield)([0, 0, 0.2, 0], [0, 0], {0: [-0.5, -0.5]})  # It crosses within the delay.
    assert not result.stops_in_time


@pytest.mark.parametrize(
    ("agent", "words"),
    [
        (SHAKY, r"slower than 0\.353 m/s as at rest, since the declared errors"),
        (FIRST | {"input_limit": 0.05}, r"slower than 0\.1 m/s as at rest, beside a top speed of 0\.0707"),
        (FIRST | {"rest_speed": 3}, r"slower than 3 m/s as at rest, beside a top speed of 2\.12"),
    ],
)
def test_a_rest_speed_that_is_no_rest_is_warned_of(agent, words):
    with pytest.warns(UserWarning, match=words):
        csg.Shield({"agent": agent})


@pytest.mark.parametrize("agent", [FIRST, SECOND, SHAKY | {"rest_speed": 0.357}, robot("drive", real=True)])
def test_one_that_is_low_or_accepted_is_not(agent):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        csg.Shield({"agent": agent})


@pytest.mark.parametrize("name", ROBOTS)
def test_a_robot_that_contradicts_its_model_brakes_whoever_is_near(name):
    spec, rng = ROBOTS[name], np.random.default_rng(0)
    shield = csg.Shield({"agent": spec, "obstacles": [WALKER | {"input": {"ball": 1.5}}]})
    filtered, plant = checked(shield), Robot(spec, rng)
    for step in range(8):
        state = plant.report()
        state[1] += 0.1 * (step == 7)
        result = filtered(state, [1, 0], {0: [1.9 - 0.12 * step, 0.1]})
        list(plant.step(result.action))
    assert result.model_mismatch and not (result.certified or result.stops_in_time)
    if name == "second":
        assert np.abs(state[2:] + 0.1 * result.action).max() <= max(np.abs(state[2:]).max() - 0.29, 1e-6)
        assert (result.action * state[2:] <= 0).all()
    else:
        assert not result.action.any()


AGENTS = [robot(name, real) for name in ROBOTS for real in (False, True)]
AGENTS += [ROBOTS["first"] | {"input_limit": {"ball": 1.5}}]


@pytest.mark.filterwarnings("ignore:stops_in_time counts")
@pytest.mark.parametrize("walls", [[], [room(3.0)]], ids=["open", "room"])
@pytest.mark.parametrize("spec", AGENTS, ids=lambda spec: spec["dynamics"])
def test_without_a_detour_an_applied_action_comes_back_unchanged(spec, walls):
    rng, changed = np.random.default_rng(1), 0
    shield = csg.Shield({"agent": spec, "walls": walls, "obstacles": [WALKER | {"count": 3}]}, detour=0)
    limit = spec["input_limit"]["ball"] if isinstance(spec["input_limit"], dict) else spec["input_limit"]
    plant, policy, people = Robot(spec, rng), reckless(rng, limit), np.array([[2.2, 0.1], [1, 2], [0, -2.2]])
    for _ in range(45):
        state, twin = plant.report(), copy.deepcopy(shield)
        seen = dict(enumerate(people + rng.uniform(-0.07, 0.07, (3, 2))))
        result = shield.filter(state, next(policy), seen)
        if result.intervened and (result.certified or result.stops_in_time):
            again, changed = twin.filter(state, result.action, seen), changed + 1
            assert again.action.tolist() == result.action.tolist() and not again.intervened
        list(plant.step(result.action))
        towards = plant.pose[:2] - people
        people = people + 0.04 * towards / np.linalg.norm(towards, axis=1, keepdims=True)
    assert changed >= 5
