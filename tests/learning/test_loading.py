"""Policies that were made elsewhere, and files that are cut short or cannot be written."""

import errno
import fcntl
import os
import re
import shutil
import sys

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import ccg_safe_gym as csg
from ccg_safe_gym._files import append_lines
from ccg_safe_gym.learning.runs import Run
from ccg_safe_gym.sb3 import SB3VecEnv, load_policy
from tests.support import PLAIN, ROOT

pytestmark = pytest.mark.slow
STORED = ROOT / "tests/fixtures/v1/run"


@pytest.mark.parametrize("name", ["A2C", "DDPG", "TRPO", "TQC", "CrossQ", "ARS"])
def test_each_algorithm_acts_as_it_did(name, tmp_path):
    algorithm = getattr(stable_baselines3, name, None) or getattr(sb3_contrib, name)
    small = {"buffer_size": 9} if name in ("DDPG", "TQC", "CrossQ") else {}
    model = algorithm(
        "MlpPolicy", env := gym.make(PLAIN), **small, **{"zero_policy": False} if name == "ARS" else {}
    )
    model.save(tmp_path / "p.zip")
    seen, policy = env.reset(seed=0)[0], load_policy(tmp_path / "p.zip", env)
    assert issubclass(algorithm, type(policy.model))
    assert (policy(seen) == model.predict(seen, deterministic=True)[0]).all()


@pytest.mark.filterwarnings("error:this policy")
@pytest.mark.parametrize("native", [True, False])
def test_a_recurrent_policy_keeps_its_memory_until_its_own_episode_ends(native, tmp_path):
    def make():
        return gym.make(PLAIN, max_episode_steps=4)

    envs = SB3VecEnv(gym.make_vec(PLAIN, 2, max_episode_steps=4)) if native else DummyVecEnv([make, make])
    (model := sb3_contrib.RecurrentPPO("MlpLstmPolicy", envs)).save(tmp_path / "p.zip")
    policy, seen, memory, ended = load_policy(tmp_path / "p.zip", envs), envs.reset(), None, np.ones(2, bool)
    for step in range(10):
        expected, memory = model.predict(seen, memory, ended, deterministic=True)
        assert (policy(seen) == expected).all()
        assert (expected == model.predict(seen, deterministic=True)[0]).all(axis=1).tolist() == ended.tolist()
        seen, _, ended, _ = envs.step(expected)
        if step == 1:
            seen[1], ended[1] = envs.env_method("reset", indices=1)[0][0], True
    blind = load_policy(tmp_path / "p.zip")
    with pytest.warns(UserWarning, match="has a memory"):
        blind(seen), blind(seen)


def test_a_class_of_the_users_is_found_or_named(cli, tmp_path, monkeypatch):
    source = "from stable_baselines3.sac.policies import SACPolicy\nclass Mine(SACPolicy): pass\n"
    (tmp_path / "my_policies.py").write_text(source)
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        stable_baselines3.SAC(__import__("my_policies").Mine, gym.make(PLAIN), buffer_size=9).save("p.zip")
    del sys.modules["my_policies"]
    with pytest.raises(csg.InputError, match=r"my_policies.*PYTHONPATH"):
        load_policy("p.zip")
    monkeypatch.setattr(sys, "path", [*sys.path])
    assert cli("evaluate", "--policy", "p.zip", "--episodes", 1, "--no-report")[0] == 0


def test_a_missing_package_or_an_unfit_policy_is_named(tmp_path, monkeypatch):
    stable_baselines3.DQN("MlpPolicy", "CartPole-v1", buffer_size=9).save(tmp_path / "dqn.zip")
    with pytest.raises(csg.InputError, match="its action space is Discrete"):
        load_policy(tmp_path / "dqn.zip", gym.make(PLAIN))
    sb3_contrib.MaskablePPO("MlpPolicy", "CartPole-v1").save(tmp_path / "masked.zip")
    with pytest.raises(csg.InputError, match="MaskableActorCriticPolicy, is not one of"):
        load_policy(tmp_path / "masked.zip")
    sb3_contrib.TRPO("MlpPolicy", gym.make(PLAIN)).save(tmp_path / "p.zip")
    monkeypatch.setitem(sys.modules, "sb3_contrib", None)
    with pytest.raises(csg.InputError, match="pip install sb3-contrib"):
        load_policy(tmp_path / "p.zip")


def test_a_copied_checkpoint_keeps_its_normalisation(cli, tmp_path):
    envs = VecNormalize(SB3VecEnv(gym.make_vec(PLAIN, 2)))
    stable_baselines3.PPO("MlpPolicy", envs, n_steps=32).learn(64).save(tmp_path / "bare.zip")
    with pytest.warns(UserWarning, match="normalised observations"):
        bare = load_policy(tmp_path / "bare.zip")
    copied = shutil.copytree(Run(STORED).checkpoint(), tmp_path / "copied")
    shutil.copy(tmp_path / "bare.zip", copied / "model.zip")
    mean = np.linspace(-1, 1, envs.observation_space.shape[0])
    running = f'{{"mean": {mean.tolist()}, "var": {(0 * mean + 4).tolist()}}}'
    (copied / "normalisation.json").write_text(f'{{"observations": {running}, "clip": 10, "epsilon": 0}}')
    for path in (copied, copied / "model.zip"):
        assert load_policy(path)(0 * mean) == pytest.approx(bare(-mean / 2))
    assert cli("evaluate", "--policy", copied, "--episodes", 1, "--no-report")[0] == 0
    (copied / "normalisation.json").write_text("{}")
    with pytest.warns(UserWarning, match="normalised observations"):
        load_policy(copied)
    with pytest.raises(csg.InputError, match=r"no such file; there is bare\.zip"):
        load_policy(tmp_path / "bare")


def test_a_checkpoint_under_a_name_of_ones_own_stays(cli, tmp_path):
    run = Run(shutil.copytree(STORED, tmp_path / "run"))
    best = run.checkpoint().rename(run.folder / "checkpoints/best")
    run.progress_path.write_bytes(b"\xef\xbb\xbf" + run.progress_path.read_bytes())
    status, _, errors = cli("train", "--resume", "--out", "run", "--steps", 10)
    assert status == 0 and "from the start" in errors and run.checkpoint() and (best / "model.zip").exists()


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("progress.csv", lambda text: b"\xff" + text),
        ("progress.csv", lambda text: text + bytes(200_000) + b"\n"),
        ("run.json", lambda text: re.sub(rb'"seed": (\d+)', rb'"seed": "\1"', text)),
    ],
)
def test_other_damage_is_named_too(name, damage, cli, tmp_path):
    path = shutil.copytree(STORED, tmp_path / "run") / name
    path.write_bytes(damage(path.read_bytes()))
    status, _, errors = cli("train", "--resume", "--out", "run", "--steps", 9999)
    assert status == 2 and f"{name}: is damaged" in errors


@pytest.mark.parametrize("name", ["model.zip", "normalisation.json", "counters.json"])
def test_resuming_from_a_cut_file_names_it_and_changes_nothing(name, cli, tmp_path):
    run = Run(shutil.copytree(STORED, tmp_path / "run"))
    os.truncate(path := run.checkpoint() / name, path.stat().st_size // 2)
    status, _, errors = cli("train", "--resume", "--out", "run", "--steps", 9999)
    assert status == 2 and name in errors and Run(run.folder).recipe == run.recipe and path.exists()


@pytest.mark.parametrize(
    ("command", "fails_at", "name"),
    [
        ("evaluate --episodes 1 --out out", 3, "report.html"),
        ("render --shield none --out out/a.gif", 1, "a.gif"),
        ("train --steps 1 --out out", 2, "run.json"),
    ],
)
def test_a_full_disk_is_named_and_leaves_no_half_file(command, fails_at, name, cli, tmp_path, monkeypatch):
    calls = iter(range(1, 99))

    def fsync(_):
        if next(calls) == fails_at:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    status, _, errors = cli(*command.split())
    assert status == 2 and f"{name}: No space left" in errors and not list(tmp_path.rglob(f"{name}*"))


def test_a_log_gets_whole_lines_or_none(tmp_path):
    resource, path = pytest.importorskip("resource"), tmp_path / "log"
    append_lines(path, b"first\n")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10, before[1]))
    try:
        with pytest.raises(OSError, match="log"):
            append_lines(path, b"too long a line\n")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert path.read_text() == "first\n"


def test_the_lock_holds_where_only_a_file_open_for_writing_can_have_one(tmp_path, monkeypatch):
    def as_on_nfs(file, flags, flock=fcntl.flock):
        if fcntl.fcntl(file, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, "Bad file descriptor")
        flock(file, flags)

    monkeypatch.setattr("portalocker.portalocker.LOCKER", as_on_nfs)
    run = Run(shutil.copytree(STORED, tmp_path / "run"))
    with run.exclusively(), pytest.raises(csg.InputError, match="another process"), run.exclusively():
        pass
    with run.exclusively():
        assert run.checkpoint()
