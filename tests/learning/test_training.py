import csv
import json
import signal
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO, SAC
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import ccg_safe_gym as csg
from ccg_safe_gym.learning.mirror import Mirror
from ccg_safe_gym.learning.runs import Run
from ccg_safe_gym.sb3 import SafetyCallback, SB3VecEnv, load_policy
from tests.support import PLAIN, ROOT, SECOND, SHIELDED, WALKER, scenario

SMALL_SAC = """
algo: sac
steps: 1000000
envs: 4
arguments: {buffer_size: 100000, batch_size: 16, policy_kwargs: {net_arch: [8]}}
"""


@pytest.mark.parametrize(("algo", "steps"), [("ppo", 4000), ("sac", 2400), ("td3", 2400)])
@pytest.mark.slow
def test_a_run_is_self_contained_and_never_overwritten(cli, tmp_path, algo, steps):
    command = (
        "train",
        "--scenario",
        "second_order",
        "--algo",
        algo,
        "--steps",
        steps,
        "--seed",
        3,
        "--out",
        "a",
    )
    assert cli(*command)[0] == 0
    before = (tmp_path / "a/run.json").read_bytes()
    status, _, errors = cli(*command)
    assert status == 2 and "never overwritten" in errors and (tmp_path / "a/run.json").read_bytes() == before
    run = Run((tmp_path / "a").rename(tmp_path / "moved"))
    assert run.seed == 3 and "torch" in run.description["packages"] and run.progress()[-1]["steps"] == steps
    for policy in (run.folder, run.checkpoint() / "model.zip"):
        status, output, _ = cli(
            "evaluate",
            "--scenario",
            "second_order",
            "--policy",
            policy,
            "--episodes",
            2,
            "--json",
            "--no-report",
        )
        assert status == 0 and json.loads(output)["results"][1]["collisions"] == 0
    status, _, errors = cli("evaluate", "--scenario", "drone_3d", "--policy", "moved")
    assert status == 2 and "does not fit the scenario: its action space" in errors
    status, _, errors = cli("train", "--resume", "--out", "moved", "--scenario", "first_order")
    assert status == 2 and "differs in" in errors
    assert cli("train", "--resume", "--out", "moved", "--steps", steps + 1)[0] == 0
    assert int(run.checkpoint().name) > steps


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_a_stopped_run_goes_on_with_its_buffer_and_counters(cli, tmp_path, stop):
    (tmp_path / "small.yaml").write_text(SMALL_SAC)
    program = "import ccg_safe_gym.learning.training as t, ccg_safe_gym.cli.main as m;"
    program += "t.CHECKPOINT_SECONDS = 0.2; m.main()"
    arguments = ["train", "--recipe", "small.yaml", "--shield", "none", "--out", "a"]
    with subprocess.Popen(
        [sys.executable, "-c", program, *arguments], stderr=subprocess.PIPE, text=True
    ) as process:
        deadline = time.monotonic() + 120
        while not any(p.name.isdigit() and int(p.name) > 400 for p in tmp_path.glob("a/checkpoints/*")):
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
        assert "another process" in cli("train", "--resume", "--out", "a")[2]
        process.send_signal(stop)
        errors = process.communicate(timeout=60)[1]
    assert stop == signal.SIGKILL or (process.returncode == 130 and "--resume" in errors)
    run = Run(tmp_path / "a")
    saved = int(run.checkpoint().name)
    assert cli("train", "--resume", "--out", "a", "--steps", saved + 200)[0] == 0
    model = SAC.load(run.checkpoint() / "model.zip")
    model.load_replay_buffer(run.checkpoint() / "replay_buffer.pkl")
    assert (
        model.num_timesteps
        == saved + 200
        == json.loads((run.checkpoint() / "counters.json").read_text())["steps"]
    )
    assert saved + 196 <= 4 * model.replay_buffer.pos <= saved + 200
    steps = [row["steps"] for row in run.progress()]
    assert steps == sorted(set(steps)) and len(list(run.checkpoint().parent.iterdir())) == 1


def test_a_mirrored_env_looks_like_the_reflected_world():
    def world(sign):
        mover = {
            **WALKER,
            "body": {"box": [0.3, 0.5]},
            "input": [0.2 * sign, 0.1],
            "sensor": {},
            "start": [sign, 2],
        }
        return scenario(mover, agent=SECOND, start=(-3 * sign, 0), goal=(4 * sign, 1), max_steps=5)

    mirrored = Mirror(SB3VecEnv(gym.make_vec(PLAIN, 2, scenario=world(1))), 0.5)
    plain = [SB3VecEnv(gym.make_vec(PLAIN, 1, scenario=world(sign))) for sign in (1, -1)]
    assert np.allclose(mirrored.reset(), np.vstack([envs.reset() for envs in plain]))
    for _ in range(5):
        seen, expected = (
            mirrored.step(np.array([[1, 0.5]] * 2)),
            [e.step(np.array([[1, 0.5]])) for e in plain],
        )
        assert np.allclose(seen[0], np.vstack([outcome[0] for outcome in expected]))
    assert np.allclose(seen[3][1]["terminal_observation"], expected[1][3][0]["terminal_observation"])


@pytest.mark.slow
def test_the_callback_works_in_a_users_script(tmp_path, cli):
    env = csg.SafetyShield(gym.make(PLAIN, scenario="pursuit"))
    model = PPO("MlpPolicy", env, n_steps=256, n_epochs=1, seed=0, tensorboard_log=str(tmp_path))
    model.learn(512, callback := SafetyCallback(tmp_path / "safety.csv", every=128))
    rows = list(csv.DictReader((tmp_path / "safety.csv").open()))
    assert [row["steps"] for row in rows] == ["128", "256", "384", "512"] and rows[-1][
        "escape_share"
    ] == "1.0"
    events = EventAccumulator(str(tmp_path / "PPO_1")).Reload()
    assert events.Scalars("safety/interventions")[-1].value == callback.totals["interventions"] > 0
    assert events.Scalars("safety/collisions")[-1].value == 0
    model.save(tmp_path / "own.zip")
    observation = env.reset(seed=0)[0]
    assert np.array_equal(
        load_policy(tmp_path / "own.zip", env)(observation), model.predict(observation, deterministic=True)[0]
    )
    rows = json.loads(
        cli("evaluate", "--policy", "own.zip", "--stochastic", "--episodes", 1, "--json", "--no-report")[1]
    )
    assert not rows["results"][0]["deterministic"]


@pytest.mark.parametrize("name", ["first_order", "second_order"])
def test_the_shipped_policies_reach_the_goal(cli, name):
    output = cli(
        "evaluate",
        "--policy",
        ROOT / "agents/policies" / name,
        "--shield",
        "certified",
        "--json",
        "--no-report",
    )[1]
    row = json.loads(output)["results"][0]
    assert row["scenario"] == name and row["success_rate"] >= 0.95 and row["collisions"] == 0
    assert (
        gym.make(SHIELDED, scenario=name).action_space
        == load_policy(ROOT / "agents/policies" / name).model.action_space
    )


@pytest.mark.slow
def test_the_plain_script_runs(tmp_path):
    result = subprocess.run(
        [sys.executable, ROOT / "agents/plain_sb3.py", "4000"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    assert "0 collisions" in result.stdout
