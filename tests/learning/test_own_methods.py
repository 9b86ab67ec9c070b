"""A researcher's own filter, policy and wrapper, in `csg.evaluate`, on the command line and in sweeps."""

import csv
import json
import sys

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import ccg_safe_gym as csg
from ccg_safe_gym.baselines import CbfQp
from ccg_safe_gym.envs.log.episode import load_episode
from ccg_safe_gym.envs.log.reader import read_log
from ccg_safe_gym.learning.sweeps.file import load_jobs
from ccg_safe_gym.report.replay import run_again
from ccg_safe_gym.sb3 import load_policy
from tests.support import PLAIN, SHIELDED

MODULE = """\
import gymnasium as gym

class Half:
    def __init__(self, scenario): pass
    def reset(self): pass
    def filter(self, state, action, measurements, scan=None): return action / 2

def towards(observation): return observation["way"]

def split(env):
    space = gym.spaces.Dict(way=gym.spaces.Box(-1, 1, (2,)))
    return gym.wrappers.TransformObservation(env, lambda o: {"way": o[2:4]}, space)
"""


@pytest.fixture
def mine(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MODULE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield __import__("mine")
    del sys.modules["mine"]


class Unchanged:
    def __init__(self, scenario):
        pass

    def reset(self):
        pass

    def filter(self, state, action, measurements, scan=None):
        return action


def figures(row, but=("policy", "shield")):
    return {key: value for key, value in row.items() if key not in but}


def as_dict(env):
    space = gym.spaces.Dict(way=gym.spaces.Box(-1, 1, (2,)), rest=env.observation_space)
    return gym.wrappers.TransformObservation(env, lambda o: {"way": o[2:4], "rest": o}, space)


def test_its_rows_are_those_of_the_command(cli):
    rows = json.loads(cli("evaluate", "--scenario", "clutter", "--episodes", 6, "--json", "--no-report")[1])
    assert csg.evaluate("clutter", "goal", episodes=6) == rows["results"]


@pytest.mark.parametrize("name", ["clutter_second_order", "office", "crowd_crossing"])
def test_own_filters_meet_the_same_episodes_and_sensors_as_ours(name):
    shields = {"bare": "none", "idle": Unchanged, "ours": "certified", "again": csg.Shield}
    bare, idle, ours, again = rows = csg.evaluate(name, "path", shields, episodes=4, seed=3)
    assert [row["shield"] for row in rows] == [*shields] and idle["intervention_rate"] == 0
    assert figures(bare, ("shield", "collision_causes")) == figures(idle, ("shield", "collision_causes"))
    for key in ("successes", "collisions", "escape_share", "stops_in_time_share", "limits_approach_share"):
        assert again[key] == pytest.approx(ours[key], abs=0.02)
    assert (
        again["time_to_goal"] == pytest.approx(ours["time_to_goal"], rel=0.1)
        and again["intervention_rate"] > 0.05
    )


def test_a_false_claim_of_an_own_filter_is_counted_and_its_log_replays(tmp_path):
    class Boastful(Unchanged):
        def filter(self, state, action, measurements, scan=None):
            return csg.ShieldResult(action, guarantee="escape")

    label = "<b>[/red]$\\x$"
    (row,) = csg.evaluate("pursuit", "ram", {label: Boastful}, episodes=3, out=tmp_path / "out")
    assert row["certified_collisions"] == row["escape_collisions"] == 3
    assert "&lt;b&gt;" in (page := (tmp_path / "out/report.html").read_text()) and "<b>" not in page
    log = tmp_path / "out/violations.jsonl"
    assert [run_again(load_episode(log, line), draw=line == 1).recurred for line, _ in read_log(log)] == [
        True
    ] * 3
    with pytest.raises(csg.InputError, match="never overwritten"):
        csg.evaluate("pursuit", out=tmp_path / "out")


@pytest.mark.parametrize("shield", ["none", "certified", CbfQp])
def test_a_function_in_a_wrapper_gets_what_a_plain_loop_gives(shield):
    class Towards:
        resets = 0

        def reset(self):
            self.resets += 1

        def __call__(self, observation):
            return observation["way"]

    policy = Towards()
    (row,) = csg.evaluate("clutter", policy, [shield], episodes=5, seed=7, wrapper=as_dict)
    assert (
        figures(row) == figures(csg.evaluate("clutter", lambda o: o[2:4], shield, 5, 7)[0])
        and policy.resets == 5
    )
    if shield is not CbfQp:
        env, steps, hits = gym.make(PLAIN if shield == "none" else SHIELDED, scenario="clutter"), 0, 0
        for seed in range(7, 12):
            (observation, _), info = env.reset(seed=seed), {}
            while "episode_steps" not in info:
                observation, *_, info = env.step(observation[2:4])
            steps, hits = steps + info["episode_steps"], hits + info["collision"]
        assert (row["steps"], row["collisions"]) == (steps, hits)


def test_wrappers_may_repeat_actions_reset_and_end_episodes():
    def repeat(env):
        return gym.wrappers.Autoreset(gym.wrappers.MaxAndSkipObservation(env, 3))

    plain, repeated = (
        csg.evaluate("first_order", lambda _: [1, 0], "none", 4, wrapper=w)[0] for w in (None, repeat)
    )
    assert figures(plain) == figures(repeated)
    (short,) = csg.evaluate(
        "first_order", "goal", "certified", 4, wrapper=lambda env: gym.wrappers.TimeLimit(env, 5)
    )
    assert (short["steps"], short["timeouts"]) == (20, 4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"shields": {"a": Unchanged(None)}}, "a shield is a name, or the class of a filter"),
        ({"shields": [lambda scenario: 3]}, "must make an object with the methods reset and filter"),
        ({"shields": [lambda s: Unchanged(s), lambda s: CbfQp(s)]}, "two shields would be called"),
        (
            {"shields": [type("Mute", (Unchanged,), {"filter": lambda *_, **__: None})]},
            "Mute returns must have",
        ),
        ({"shields": [lambda state, action, measurements: action]}, r"is made as MyFilter\(scenario\)"),
        ({"shields": [type("Blind", (Unchanged,), {"filter": lambda *_: 0})]}, "is called as filter.*scan"),
        ({"shields": {}}, "shields is empty"),
        ({"shields": ["nowhere:Filter"]}, "nowhere cannot be imported"),
        ({"shields": ["json:Filter"]}, "json has no Filter"),
        ({"policy": 3}, "a policy is a name"),
        ({"policy": lambda _: [1, 2, 3]}, r"action must have shape \(2,\)"),
        ({"wrapper": lambda env: None}, "wrapper must return a Gymnasium wrapper"),
        ({"episodes": 2.5}, "episodes must be"),
    ],
)
def test_bad_input_is_named(keys, message):
    with pytest.raises(csg.InputError, match=message):
        csg.evaluate("first_order", **{"episodes": 2, **keys})


@pytest.mark.parametrize(
    ("zip_name", "pickle_name"),
    [
        ("a.zip", "vecnormalize.pkl"),
        ("m_64_steps.zip", "m_vecnormalize_64_steps.pkl"),
        ("a.zip", "a/vecnormalize.pkl"),
    ],
)
def test_a_dict_policy_is_loaded_with_its_vecnormalize(tmp_path, zip_name, pickle_name):
    envs = VecNormalize(DummyVecEnv([lambda: as_dict(gym.make(PLAIN))]))
    model = PPO("MultiInputPolicy", envs, n_steps=64, batch_size=64, n_epochs=1, seed=0).learn(64)
    (tmp_path / "a").mkdir()
    model.save(tmp_path / zip_name), envs.save(tmp_path / pickle_name)
    observation, _ = (env := as_dict(gym.make(PLAIN))).reset(seed=0)
    expected, raw = (
        model.predict(o, deterministic=True)[0] for o in (envs.normalize_obs(observation), observation)
    )
    assert (
        np.array_equal(load_policy(tmp_path / zip_name, env)(observation), expected)
        and (raw != expected).all()
    )
    short = csg.load_scenario("first_order", max_steps=10)
    stored, live = (
        csg.evaluate(short, p, "none", 2, wrapper=as_dict)[0] for p in (tmp_path / zip_name, model)
    )
    assert figures(stored) == figures(live)
    with pytest.raises(csg.InputError, match="trained in a wrapper"):
        csg.evaluate(short, tmp_path / zip_name)


def test_the_command_takes_module_and_name(cli, mine, monkeypatch):
    names = "--policy", "mine:towards", "--wrapper", "mine:split", "--episodes", 3
    rows = json.loads(cli("evaluate", *names, "--shield", "mine:Half,none", "--json")[1])["results"]
    assert rows == csg.evaluate("first_order", mine.towards, [mine.Half, "none"], 3, wrapper=mine.split)
    monkeypatch.setenv("COLUMNS", "80")
    table = cli("evaluate", *names, "--shield", "mine:Half,none,certified,ccg_safe_gym.baselines:Orca")[1]
    assert max(map(len, table.splitlines())) <= 80 and "…" not in table and table.count("time to goal") == 2
    status, _, errors = cli("evaluate", "--shield", "mine.py:Half")
    assert status == 2 and "leave .py out" in errors


@pytest.mark.slow
def test_a_sweep_runs_them_and_draws_figures(cli, mine, tmp_path, monkeypatch):
    recipe = {"algo": "ppo_lagrangian", "cost": "interventions", "steps": 1024, "envs": 4}
    (tmp_path / "lag.json").write_text(json.dumps(recipe | {"arguments": {"n_steps": 64, "cost_limit": 0.0}}))
    (tmp_path / "short.json").write_text(json.dumps(csg.load_scenario("pursuit", max_steps=30).to_dict()))
    grid = {
        "scenario": ["short.json"],
        "algo": ["lag.json", "mine:towards"],
        "shield": ["mine:Half"],
        "seed": [0, 1],
    }
    plan = {"shields": ["none", "mine:Half"], "episodes": 2, "wrapper": "mine:split"}
    (tmp_path / "s.json").write_text(json.dumps({"grid": grid, "evaluate": plan}))
    monkeypatch.setenv("COLUMNS", "80")
    status, table, errors = cli("sweep", "s.json", "--out", "out", "--workers", 1)
    assert status == 0 and "mine:towards on pursuit" in table, errors
    assert max(map(len, table.splitlines())) <= 80 and "…" not in table
    figures = tmp_path / "out/figures"
    assert "Lagrange multiplier" in (figures / "pursuit-learning.svg").read_text()
    assert (figures / "pursuit-cost.pdf").read_bytes().startswith(b"%PDF")
    last = [
        row
        for row in csv.DictReader((figures / "pursuit-learning.csv").open())
        if row["curve"] == "multiplier"
    ][-1]
    ends = [
        float([*csv.DictReader(path.open())][-1]["multiplier"])
        for path in tmp_path.glob("out/jobs/*/progress.csv")
    ]
    assert [float(last[key]) for key in ("low", "mean", "high")] == pytest.approx(
        [min(ends), np.mean(ends), max(ends)]
    )
    assert len(ends) == 2 and min(ends) > 1
    before = {job.name for job in load_jobs("s.json")}
    (tmp_path / "mine.py").write_text(MODULE.replace("/ 2", "/ 3"))
    assert before.isdisjoint(job.name for job in load_jobs("s.json"))


@pytest.mark.parametrize(
    ("cost", "shield", "name", "reason"),
    [
        ("collisions", "certified", "first_order", "prevents them all"),
        ("interventions", "none", "first_order", "there is no shield"),
        ("collisions", "certified", "fast_crowd", None),
        ("interventions", "certified", "first_order", None),
    ],
)
def test_a_lagrangian_that_will_see_no_cost_is_warned(tmp_path, recwarn, cost, shield, name, reason):
    from ccg_safe_gym.learning.recipes import Recipe
    from ccg_safe_gym.learning.training import start_run

    start_run(
        tmp_path / "run",
        csg.load_scenario(name),
        Recipe(algo="ppo_lagrangian", steps=1, envs=1, cost=cost),
        shield,
        0,
    )
    said = [str(warning.message) for warning in recwarn if "no cost" in str(warning.message)]
    assert len(said) == bool(reason) and all(reason in text for text in said)
