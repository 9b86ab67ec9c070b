"""Scenarios that are valid, but hardly what was meant."""

import json
import os
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import yaml

import ccg_safe_gym as csg
from ccg_safe_gym.certified.bounds.obstacle import Bounds
from ccg_safe_gym.scenario.build import build_obstacle
from tests.support import FIRST, PLAIN, SCENARIOS, SHIELDED, WALKER, play, scenario

DISC = {"body": {"ball": 0.3}, "start": [0, 2]}
ELL = [[0, 0], [4, 0], [4, 1], [1, 1], [1, 4], [0, 4]]
UNSTABLE = {**WALKER, "model": {"F": [[20, 0], [0, 20]], "E": [[1, 0], [0, 1]]}, "start": [0, 2]}


def saved(tmp_path, keys):
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(keys))
    return tmp_path / "s.yaml"


@pytest.mark.parametrize(
    ("obstacle", "message"),
    [
        (DISC | {"body": {"polytope": ELL}}, r"\[1.0, 1.0\] lies inside.*polygon"),
        (DISC | {"body": {"sum": [{"ball": 0.1}, {"polytope": ELL[::-1]}]}}, "polygon"),
        (DISC | {"body": [1, 2]}, r"single point.*\{box: \[1.0, 2.0\]\}"),
        (DISC | {"sensor": {"noise": [0.1, 0.1]}}, "sensor.noise: is a single point"),
        (DISC | {"behaviour": "pursue"}, "needs a model"),
        (DISC | {"body": {"box": [1, 0.2], "angle": 90}}, "radians"),
        (UNSTABLE, "unstable"),
    ],
)
def test_a_warning_is_given_by_every_way_in(obstacle, message, cli, tmp_path):
    path = saved(tmp_path, scenario(obstacle, max_steps=30))
    with pytest.warns(
        UserWarning, match=rf"s.yaml, line \d+: obstacles\[0\].*{message.removeprefix('sensor.')}"
    ):
        csg.load_scenario(path)
    with pytest.warns(UserWarning, match=message):
        csg.Shield(scenario()).add_obstacle(obstacle)
    for command in (["check", path], ["evaluate", "--scenario", path, "--episodes", 1, "--no-report"]):
        status, _, errors = cli(*command)
        assert status == 0 and errors.count("warning: ") == 1


@pytest.mark.filterwarnings("error")
def test_what_is_meant_gets_none():
    shuffled = [[0, 0], [1, 1], [1, 0], [0, 1], [0.5, 0]]
    csg.load_scenario(scenario(DISC | {"body": {"polytope": shuffled}}, DISC | {"body": {"ball": 0}}))
    assert all(csg.load_scenario(csg.load_scenario(name).to_dict()) for name in SCENARIOS)


def box(half, place):
    return {"body": {"box": half}, "start": place}


PEN = [box([1.2, 0.1], [5, y]) for y in (-1, 1)] + [box([0.1, 1.2], [x, 0]) for x in (4, 6)]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (scenario(box([5, 0.1], [0, 5]), goal=(0, 5)), r"would touch obstacles\[0\]"),
        (scenario(*PEN, goal=(5, 0)), "close every way"),
        (scenario(box([1, 1, 1], [5, 0, 0]), start=(0, 0, 0), goal=(5, 0, 0)), "lies in"),
    ],
)
def test_a_goal_that_cannot_be_reached_is_refused_by_commands_and_a_program_is_warned(
    keys, cause, cli, tmp_path
):
    for command in ("check", "evaluate --scenario", "train --scenario"):
        status, _, errors = cli(*command.split(), saved(tmp_path, keys))
        assert status == 2 and "agent.goal: can never be reached" in errors
    with pytest.warns(UserWarning, match=cause):
        gym.make(PLAIN, scenario=keys)


@pytest.mark.filterwarnings("error")
def test_one_that_can_only_just_is_not():
    gym.make(PLAIN, scenario=scenario(box([5, 0.1], [0, 5]), goal=(0, 4.89)))
    gym.make(PLAIN, scenario=scenario(*PEN[:3], box([0.1, 0.3], [6, 0.02 - 0.6]), goal=(5, 0)))


def test_an_obstacle_that_can_never_be_located_is_refused(cli, tmp_path):
    with pytest.raises(csg.ScenarioError, match="never be located"):
        csg.load_scenario(scenario({"body": {"box": [5, 0.1], "center": [0, 5]}}))
    assert "never be located" in cli("check", saved(tmp_path, scenario({"body": {"ball": 1}})))[2]
    assert csg.Shield(scenario({"body": {"ball": 1}})).filter([0, 0], [0, 0], {0: [5, 5]}).certified


@pytest.mark.parametrize(
    ("key", "hint"),
    [
        ("bal", "ball"),
        ("blal", "ball"),
        ("radius", "ball"),
        ("centre", "center"),
        ("union", None),
        ("size", None),
    ],
)
def test_a_hint_is_only_for_a_near_miss(key, hint):
    with pytest.raises(csg.ScenarioError) as raised:
        csg.load_scenario(scenario(DISC | {"body": {key: 1}}))
    assert f"did you mean {hint!r}" in str(raised.value) if hint else "did you" not in str(raised.value)


def test_any_valid_json_is_read_and_a_guessed_code_page_is_named(tmp_path):
    name, path = 'Café \U0001f916 "a\\b" /\x7f', tmp_path / "s.json"
    for escaped in (True, False):
        text = json.dumps(scenario(name=name), ensure_ascii=escaped, separators=(",", "\n:"))
        path.write_text(text, "utf-8")
        assert csg.load_scenario(path).name == name
    path.write_text(json.dumps(scenario(name="Склад"), ensure_ascii=False), "cp1251")
    with pytest.warns(UserWarning, match="Windows-1252.*UTF-8"):
        csg.load_scenario(path)


@pytest.mark.slow
def test_a_name_with_an_accent_survives_an_ascii_locale(tmp_path):
    (tmp_path / "café.yaml").write_text(yaml.safe_dump(scenario(max_steps=3)))
    ascii_only = {**os.environ, "LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    for command in ("check", "evaluate --episodes 1 --scenario"):
        line = [sys.executable, "-m", "ccg_safe_gym", *command.split(), "café.yaml"]
        result = subprocess.run(line, env=ascii_only, cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0 and "caf\\xe9" in result.stdout, result.stderr


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("F", [[[20, 0], [0, 20]], [[400, 90], [-90, 400]]])
def test_an_unstable_obstacle_is_held_and_its_episode_ends(F):
    env = gym.make(
        SHIELDED, scenario=scenario(UNSTABLE | {"model": {**UNSTABLE["model"], "F": F}}, goal=(300, 0))
    )
    last = list(play(env, "goal"))[-1]
    assert last["episode_steps"] == 300 and np.isfinite(env.unwrapped.true_obstacle_states[0]).all()


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_drawn_obstacles_of_mixed_sizes_never_overlap(dimension):
    radii, counts = [3.0, 0.05, 2.0, 0.2], [1, 20, 1, 280]
    field = {"box": [{1: 150, 2: 7, 3: 4}[dimension]] * dimension}
    kinds = [{"count": n, "body": {"ball": r}, "start": field} for r, n in zip(radii, counts, strict=True)]
    env = gym.make(PLAIN, scenario=scenario(*kinds, start=[-200] * dimension, goal=[200] * dimension))
    env.reset(seed=0)
    places, sizes = np.array([*env.unwrapped.true_obstacle_states.values()]), np.repeat(radii, counts)
    gaps = np.linalg.norm(places[:, None] - places, axis=2) - sizes - sizes[:, None]
    assert 0 < gaps[np.triu_indices(len(places), 1)].min() < 0.05


@pytest.mark.parametrize("sensor", [{}, {"latency": 0.25, "noise": {"ball": 0.1}}])
@pytest.mark.parametrize(
    "keys", [{}, {"model": "acceleration", "velocity": {"ball": 1}, "start_velocity": {"ball": 0.2}}]
)
def test_entries_that_differ_only_in_their_start_get_the_bounds_that_each_would_alone(sensor, keys):
    entries = [WALKER | keys | {"sensor": sensor, "start": [k, 3 - 2 * k]} for k in range(3)]
    method = csg.Shield(scenario(*entries, agent=FIRST)).method
    for spec, bounds in zip(method.specs, method.estimator.bounds, strict=True):
        alone = Bounds(build_obstacle(spec, 2), method.cover(), 0.1, 5, 1.0)
        assert bounds.body is method.estimator.bounds[0].body
        assert np.allclose(bounds.first_box, alone.first_box, rtol=0, atol=1e-12)
