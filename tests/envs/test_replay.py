"""A logged episode replays after the shield has changed, and an old record is still drawn."""

import itertools
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

import ccg_safe_gym as csg
from ccg_safe_gym.certified.method import CertifiedMethod
from ccg_safe_gym.envs.log.episode import load_episode
from ccg_safe_gym.envs.log.reader import read_log
from ccg_safe_gym.envs.pictures import drawing
from ccg_safe_gym.envs.pictures.rendering import Renderer
from ccg_safe_gym.paper.method import PaperMethod
from ccg_safe_gym.report.replay import run_again
from tests.support import PLAIN, ROOT, SECOND, SHIELDED, WALKER, make, play, scenario, write_tracks

FIXTURES = ROOT / "tests/fixtures"
OF_A_COLLISION = {"at_rest", "at_fault", "closing_speed"}
CLAIMS = {"guarantees", "stops_in_time", "limits_approach"}
NEW_KEYS = {"draw", "inputs", "state", "obstacle_sum"} | CLAIMS | OF_A_COLLISION
HUNTER = {
    **WALKER,
    "input": {"ball": 2.5},
    "start": {"box": [0.5, 0.5], "center": [4.5, 0]},
    "behaviour": "pursue",
}
AMBUSH = scenario(HUNTER, agent={**SECOND, "velocity_limit": 1.0}, start=(0, 0), dt=0.2, max_steps=40)


def records_of(path):
    return [record for _, record in read_log(path)]


def write(path, records):
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    return path


def as_version_1(record):
    return {key: value for key, value in record.items() if key not in NEW_KEYS} | {"version": 1}


def again(path, line):
    return run_again(load_episode(path, line), draw=False)


def accept_every(monkeypatch, nth):
    """Make the screening of starts accept only each nth draw."""
    calls = itertools.count(1)
    monkeypatch.setattr(CertifiedMethod, "probe", lambda *_: 0 if next(calls) % nth else 2)


def always_choose(monkeypatch, action):
    """Make both methods replace every proposal with this input."""
    for method in (CertifiedMethod, PaperMethod):

        def filter_(self, *arguments, original=method.filter, **keywords):
            original(self, *arguments, **keywords)
            self.actions[:], self.outcomes["intervened"] = action, True
            if self.schedules is not None:
                self.schedules[:] = action

        monkeypatch.setattr(method, "filter", filter_)


def run_single(path, method, source=AMBUSH):
    """Log an episode, and return the agent's true states by seed."""
    env = csg.ViolationLog(gym.make(SHIELDED, scenario=source, method=method), path, interventions=True)
    env.reset(seed=5)
    states, ended = [env.unwrapped.agent_state], False
    while not ended:
        ended = any(env.step(np.array([0.9, 0.1], np.float32))[2:4])
        states.append(env.unwrapped.agent_state)
    return {5: states}


def run_vector(path, method):
    """The same for two envs that restart by themselves, with states as the policy's offset to the goal."""
    near = {**AMBUSH, "observation": {"range": 50.0}}
    envs = gym.make_vec(SHIELDED, 2, scenario=near, method=method, log=path, log_interventions=True)
    observations, infos = envs.reset(seed=5)
    states, seeds = {}, np.zeros(2, dtype=np.int64)
    for _ in range(25):
        if "episode_seed" in infos:
            seeds = np.where(infos["_episode_seed"], infos["episode_seed"], seeds)
        for seed, observation in zip(seeds.tolist(), observations, strict=True):
            states.setdefault(seed, []).append([30, 0] - 100.0 * observation[:2])
        observations, *_, infos = envs.step(np.tile([0.9, 0.1], (2, 1)))
    assert len(states) > 2
    return states


@pytest.mark.parametrize("run", [run_single, run_vector])
@pytest.mark.parametrize("method", ["certified", "paper"])
def test_a_replay_keeps_the_true_trajectory_when_the_shield_changes(method, run, tmp_path, monkeypatch):
    accept_every(monkeypatch, 3)
    truth = run(tmp_path / "log", method)
    accept_every(monkeypatch, 1)
    always_choose(monkeypatch, [0.0, -3.0])
    changed = run(tmp_path / "changed", method)
    assert not np.allclose(truth[5][2], changed[5][2], atol=1e-3)
    assert [records_of(tmp_path / name)[0]["draw"] for name in ("log", "changed")] == [2, 0]

    records = dict(read_log(tmp_path / "log"))
    lengths = {len(given) for record in records.values() for given in record["inputs"] if given}
    assert lengths == {1 if method == "certified" else 10}
    hits = [
        n for n, r in records.items() if r["event"] == "collision" and len(truth[r["seed"]]) > r["step"] + 1
    ]
    assert len(hits) > (run is run_vector)
    for line in hits:
        result, expected = again(tmp_path / "log", line), np.array(truth[records[line]["seed"]])
        assert result.recurred and result.message.startswith("Reproduced the collision")
        tolerance = 0.0 if run is run_single else 1e-5
        assert np.abs(np.array(result.states)[:, : expected.shape[1]] - expected).max() <= tolerance


@pytest.mark.parametrize("method", ["certified", "paper"])
def test_both_kinds_of_env_log_the_same_inputs(method, tmp_path):
    run_single(tmp_path / "single", method)
    envs = gym.make_vec(
        SHIELDED, 1, scenario=AMBUSH, method=method, log=tmp_path / "v", log_interventions=True
    )
    envs.reset(seed=5)
    while not np.any(envs.step(np.array([[0.9, 0.1]], np.float32))[2:4]):
        pass
    single, batch = ([r | {"episode_id": 0} for r in records_of(tmp_path / name)] for name in ("single", "v"))
    assert single == batch and single[0].keys() >= NEW_KEYS - OF_A_COLLISION


def test_a_long_episode_of_a_unicycle_replays(tmp_path):
    env = gym.make(SHIELDED, scenario=csg.load_scenario("unicycle", max_steps=150))
    env = csg.ViolationLog(env, tmp_path / "log", interventions=True)
    states = [env.unwrapped.agent_state for _ in play(env, "ram")]
    line, record = list(read_log(tmp_path / "log"))[-1]
    result = again(tmp_path / "log", line)
    assert record["step"] > 64 and result.recurred
    assert np.array_equal(result.states[1:], states[: record["step"] + 1])


def test_version_2_keeps_every_key_of_version_1(tmp_path):
    (old,) = records_of(FIXTURES / "v1/violations.jsonl")
    actions = iter(old["actions"])
    env = csg.ViolationLog(gym.make(PLAIN, scenario=old["setup"]), tmp_path / "log")
    list(play(env, lambda _: next(actions), old["seed"]))
    (new,) = records_of(tmp_path / "log")
    assert new["version"] == 2 and new["inputs"] == [None] * len(old["actions"])
    assert csg.load_scenario(new["setup"]) == csg.load_scenario(old["setup"])
    assert as_version_1(new) | {key: old[key] for key in ("episode_id", "setup")} == old


def test_the_stored_version_2_log_replays_with_no_shield_at_all(monkeypatch):
    for method in (CertifiedMethod, PaperMethod):
        monkeypatch.setattr(method, "__init__", lambda *_: pytest.fail("a shield was built"))
    records = dict(read_log(FIXTURES / "v2/violations.jsonl"))
    kinds = {(record["shield"], record["event"]) for record in records.values()}
    assert {("certified", "intervention"), ("paper", "collision")} <= kinds
    assert any(record.get("draw") for record in records.values())
    for line, record in records.items():
        result = again(FIXTURES / "v2/violations.jsonl", line)
        assert result.recurred and result.states[-1] == pytest.approx(record["state"], abs=1e-8)


def test_the_picture_has_the_logged_claims_and_no_escape(monkeypatch):
    titles, draw = [], Renderer.draw

    def spy(self, *arguments):
        frame = draw(self, *arguments)
        titles.append(self._title.get_text())
        return frame

    monkeypatch.setattr(Renderer, "draw", spy)
    episode = load_episode(FIXTURES / "v2/violations.jsonl", 1)
    episode.course.guarantees[-1] = "escape"  # No shield could claim this against a faster pursuer.
    frame = run_again(episode).frames[-1][:-60] / 255
    assert titles[-1].startswith("certified shield, as logged") and "logged guarantee: escape" in titles[-1]
    for colour in (drawing.ESTIMATE, drawing.PROPOSED, drawing.AGENT, drawing.ESCAPE):
        assert ((np.abs(frame - to_rgb(colour)).max(axis=2) < 0.08).sum() > 3) == (colour != drawing.ESCAPE)


def gif_size(path):
    with Image.open(path) as gif:
        return gif.n_frames, gif.height


def test_a_mixed_log_draws_an_old_record_that_no_longer_recurs(cli, tmp_path, monkeypatch):
    old, new = (
        records_of(FIXTURES / name) for name in ("v1/violations_certified.jsonl", "v2/violations.jsonl")
    )
    write(tmp_path / "log", old + new)
    always_choose(monkeypatch, [2.0, 0.0])
    status, _, errors = cli("render", "--log", "log", "--line", len(old), "--out", "old.gif")
    assert status == 0 and "Did not reproduce the collision at step 8" in errors
    assert "instead the agent collides at step" in errors and "shield chooses otherwise" in errors
    assert gif_size("old.gif")[0] > 1 and gif_size("old.gif")[1] > 480
    status, _, errors = cli("render", "--log", "log", "--line", len(old + new), "--out", "new.gif")
    assert status == 0 and "Reproduced the collision" in errors
    assert gif_size("new.gif") == (new[-1]["step"] + 2, 480)


@pytest.mark.parametrize("method", ["certified", "paper"])
def test_a_version_1_record_recurs_until_the_start_is_another(method, tmp_path, monkeypatch):
    truth = run_single(tmp_path / "new", method)[5]
    records = [as_version_1(record) for record in records_of(tmp_path / "new")]
    result = again(write(tmp_path / "old", records), len(records))
    assert result.message == f"Reproduced the collision at step {len(truth) - 2} of seed 5."
    assert np.array_equal(result.states, truth)
    accept_every(monkeypatch, records_of(tmp_path / "new")[0]["draw"] + 2)
    result = again(tmp_path / "old", len(records))
    assert "picks another start" in result.message and not np.array_equal(result.states, truth)


def test_a_changed_recording_is_named_and_a_moved_one_is_found(tmp_path):
    tracks, moved = write_tracks(tmp_path / "people.txt"), tmp_path / "moved"
    *_, last = play(csg.ViolationLog(make(PLAIN, "crowd", tracks), moved / "log"), "ram")
    tracks.rename(moved / tracks.name)
    assert last["collision"] and again(moved / "log", 1).recurred
    write_tracks(moved / tracks.name, seed=1)
    result = again(moved / "log", 1)
    assert not result.recurred and "world differs" in result.message and "recording" in result.message


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda r: r.update(draw=r["draw"] + 1), "obstacles' positions"),
        (lambda r: r.update(inputs=[[[0.0, 1.0]]] * len(r["inputs"])), "the agent's state"),
        (lambda r: r.update(event="collision"), "nothing is hit"),
        (lambda r: r["setup"]["obstacles"][0].update(body={"ball": 0.35}), "the clearance"),
    ],
)
def test_an_edited_log_is_drawn_and_reported(cli, tmp_path, change, words):
    record = records_of(FIXTURES / "v2/violations.jsonl")[0]
    change(record)
    status, _, errors = cli(
        "render", "--log", write(tmp_path / "log", [record]), "--line", 1, "--out", "a.gif"
    )
    assert status == 2 and "the world differs" in errors and words in errors and gif_size("a.gif")[1] > 480


@pytest.mark.parametrize(
    ("key", "values", "words"),
    [
        ("version", [3, 99.5], "upgrade"),
        ("version", [0, "2", None, [2]], "a version from 1 to 2"),
        ("episode_id", [None, []], "not a record"),
        ("event", ["crash"], "event must be one of"),
        ("shield", ["best", None, []], "shield must be one of"),
        ("seed", [None, -1, 1.5, "0"], "seed must be a whole number"),
        ("step", [None, -1, "0"], "step must be a whole number"),
        ("step", [7], "are missing"),
        ("draw", [None, -1, 10**9, True], "draw must be a whole number"),
        ("actions", [None, 3, [[1]], [["a", 0]], [[float("nan"), 0]], [[10**400, 0]], [None]], "actions"),
        ("inputs", [None, [], [[]], [[1, 0]], [[[float("inf"), 0]]], [[[0, 0]] * 1001], ["a"]], "inputs"),
        ("guarantees", [None, "", "x", ["s"]], "guarantees must have"),
        ("state", [None, [0], {}], "state"),
        ("clearance", [None, "far"], "clearance"),
        ("setup", [None, "first_order", {}, {"crowd": 3}], "setup"),
    ],
)
def test_a_damaged_record_is_refused_by_name(cli, tmp_path, key, values, words):
    record = records_of(FIXTURES / "v2/violations.jsonl")[0]
    for value in values:
        status, _, errors = cli(
            "render", "--log", write(tmp_path / "log", [record | {key: value}]), "--line", 1
        )
        assert status == 2 and "line 1" in errors and words in errors.replace(str(tmp_path), "")
    assert not Path("runs").exists()


def test_an_episode_whose_actions_were_repeated_unseen_is_refused(tmp_path):
    env = gym.wrappers.MaxAndSkipObservation(gym.make(PLAIN, scenario=AMBUSH), 2)
    list(play(csg.ViolationLog(env, tmp_path / "log"), lambda _: [1.0, 0.0]))
    with pytest.raises(csg.InputError, match="repeated an action"):
        load_episode(tmp_path / "log", 1)
