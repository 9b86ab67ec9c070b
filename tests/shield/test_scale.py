"""The same world behaves alike from a tabletop to an orbit."""

import gymnasium as gym
import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.learning.evaluation import Files, evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.verification.certificate_file import verify_file
from tests.support import FIRST, SECOND, SHIELDED, play, scenario

UNITLESS = ("version", "dt", "max_steps", "count", "dropout", "shield", "reward", "nearest")


def scaled(value, unit):
    if isinstance(value, dict):
        return {key: item if key in UNITLESS else scaled(item, unit) for key, item in value.items()}
    if isinstance(value, list):
        return [scaled(item, unit) for item in value]
    return value * unit if type(value) in (int, float) else value


@pytest.mark.parametrize("unit", [1e-3, 1e6])
@pytest.mark.parametrize("name", ["first_order", "pursuit_second_order"])
def test_a_scaled_scenario_is_as_safe_and_as_quick(name, unit, tmp_path):
    data = csg.load_scenario(name).to_dict()
    plain, other = (
        evaluate(csg.load_scenario(scaled(data, k)), Policy("goal"), "certified", 30).episodes
        for k in (1, unit)
    )
    assert other["success"].all() and (other["escape"] == other["steps"]).all()
    assert other["steps"].mean() == pytest.approx(plain["steps"].mean(), rel=0.1)
    evaluate(
        csg.load_scenario(scaled(data, unit)),
        Policy("goal"),
        "certified",
        1,
        files=Files(certificates=tmp_path / "f"),
    )
    assert set(verify_file(tmp_path / "f").counts) == {"escape"}


@pytest.mark.parametrize("unit", [1e-3, 0.05, 1e3, 1e6])
@pytest.mark.parametrize("agent", [FIRST, SECOND])
def test_a_narrow_gap_is_passed_at_any_scale(agent, unit):
    posts = [{"body": {"ball": 2}, "start": [0, side * 2.35]} for side in (-1, 1)]
    world = scaled(
        csg.load_scenario(scenario(*posts, agent=agent, start=(-4, 0.2), goal=(4, 0))).to_dict(), unit
    )
    *_, last = play(gym.make(SHIELDED, scenario=world), "goal")
    assert last["is_success"] and 0 < last["episode_clearance"] < 0.05 * unit


@pytest.mark.parametrize("dynamics", ["single_integrator", "double_integrator"])
@pytest.mark.parametrize("dt", [60, 3600])
def test_float32_actions_keep_the_escape_at_a_long_period(dynamics, dt):
    agent, top = {"dynamics": dynamics, "body": {"ball": 0.3}, "input_limit": 3}, 3
    if dynamics == "double_integrator":
        agent["velocity_limit"] = top = 10 * dt
    sliver = {
        "body": {"ball": 1},
        "model": "velocity",
        "input": {"ellipsoid": [[7 * top, 0.1], [7 * top, -0.1]]},
        "sensor": {"dropout": 0.999999},
        "start": {"box": [dt, dt], "center": [4 * dt * top, -4 * dt * top]},
    }
    env, followed = gym.make(SHIELDED, scenario=scenario(sliver, agent=agent, dt=dt, max_steps=30)), 0
    for seed in range(10):
        for info in play(env, "random", seed):
            assert info["guarantee"] == "escape" and not info["collision"]
        followed += env.get_wrapper_attr("certificate").to_dict()["following"]
    assert followed > 5


def test_the_scale_is_one_metre_for_ordinary_robots():
    from ccg_safe_gym.scenario.agent import build_agent

    for agent in (FIRST, SECOND, {**FIRST, "body": {"ball": 0}}, {**SECOND, "body": {"box": [0.5, 0.4]}}):
        assert build_agent(csg.load_scenario(scenario(agent=agent))).scale(0.1) == np.float64(1)
