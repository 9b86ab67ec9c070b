"""Train a Stable-Baselines3 policy into a run folder, and go on after an interruption."""

import signal
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import configure
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from ccg_safe_gym._files import json_bytes, naming
from ccg_safe_gym.certified.attainable import attainable_level, method_for
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.learning.berth import CloseCalls
from ccg_safe_gym.learning.callback import SafetyCallback
from ccg_safe_gym.learning.envs import make_envs
from ccg_safe_gym.learning.guided import GuidedPPO
from ccg_safe_gym.learning.lagrangian import LagrangianPPO
from ccg_safe_gym.learning.mirror import Mirror, can_mirror
from ccg_safe_gym.learning.recipes import Recipe
from ccg_safe_gym.learning.robot_view import view_arguments
from ccg_safe_gym.learning.runs import Run, read_json, reading
from ccg_safe_gym.learning.steering import SteeringPolicy, steering_arguments
from ccg_safe_gym.learning.vec_env import SB3VecEnv
from ccg_safe_gym.method_table import NO_SHIELD, proves
from ccg_safe_gym.outcome import ESCAPE
from ccg_safe_gym.scenario.load import load_scenario
from ccg_safe_gym.scenario.schema import Scenario

Progress = Callable[[int, Counter[str]], None]
"""Called with the steps so far and the callback's totals."""

CLASSES: dict[str, Any] = {"ppo": PPO, "sac": SAC, "td3": TD3, "ppo_lagrangian": LagrangianPPO}
CHECKPOINT_SECONDS = 20.0
_FIRST_TRAINING_SEED = 2**52
"""Training draws its episodes far from the seeds that people evaluate on."""


def _class_of(recipe: Recipe) -> Any:
    return GuidedPPO if recipe.imitation else CLASSES[recipe.algo]


def start_run(folder: str | PathLike[str], scenario: Scenario, recipe: Recipe, shield: str, seed: int) -> Run:
    """Make the run folder, once it is known that the scenario runs and that the recipe builds."""
    if not 0 <= seed < 2**32:
        raise InputError(f"seed must be from 0 to {2**32 - 1}, got {seed}")
    load_scenario(scenario.to_dict())
    env = _make_env(scenario, recipe, shield, None)
    env.reset()
    _make_model(recipe, env, seed)
    if recipe.algo == "ppo_lagrangian" and (reason := _why_no_cost(scenario, recipe, shield)):
        warnings.warn(f"the Lagrangian will see no cost, so it trains as plain PPO: {reason}", stacklevel=2)
    return Run.create(folder, scenario, recipe, shield, seed)


def _why_no_cost(scenario: Scenario, recipe: Recipe, shield: str) -> str | None:
    if recipe.cost == "interventions":
        return "its cost is the interventions, and there is no shield" if shield == NO_SHIELD else None
    if not (scenario.crowd or scenario.has_walls or any(spec.total for spec in scenario.obstacles)):
        return "the scenario has nothing to collide with"
    if proves(shield) and attainable_level(method_for(scenario)) == ESCAPE:
        advice = "set cost: interventions in the recipe, or train with --shield none"
        return f"its cost is the collisions, and the shield prevents them all; {advice}"
    return None


def train(run: Run, progress: Progress | None = None, steps: int | None = None) -> bool:
    """Train from the checkpoint, if there is one, until the run has its steps. False if a signal stopped it.

    ``steps`` replaces the length that the run was started with.
    """
    torch.set_num_threads(1)  # Faster for such small networks, and the result does not depend on the cores.
    with run.exclusively(), naming(run.folder):
        recipe, checkpoint = (
            run.recipe.model_copy(update={"steps": steps or run.recipe.steps}),
            run.checkpoint(),
        )
        env = _make_env(run.scenario(), recipe, run.shield, run.log_path)
        callback = _Checkpointer(run, env, progress, recipe.steps)
        model = _restore(run, checkpoint, env, callback) if checkpoint else _make_model(recipe, env, run.seed)
        if steps:
            run.set_steps(steps)
        if model.num_timesteps >= recipe.steps:
            return True
        if not checkpoint and run.progress():
            reason = "has no folder checkpoints/STEPS to go on from, so it trains from the start"
            warnings.warn(f"{run.folder} {reason}", stacklevel=2)
        run.rewind_progress(model.num_timesteps)
        model.set_random_seed((run.seed + model.num_timesteps) % 2**32)
        env.seed(_FIRST_TRAINING_SEED + run.seed * 2**40 + model.num_timesteps)
        model.set_logger(logger := configure(str(run.folder / "tensorboard"), ["tensorboard"]))
        try:
            with _stopping_on_signals(callback):
                remaining = recipe.steps - model.num_timesteps
                model.learn(remaining, callback, reset_num_timesteps=not checkpoint)
                callback.save()
        finally:
            logger.close()
        return model.num_timesteps >= recipe.steps


def _make_env(scenario: Scenario, recipe: Recipe, shield: str, log: Path | None) -> VecNormalize:
    envs = SB3VecEnv(make_envs(scenario, shield, recipe.envs, log=log))
    shown: VecEnv = (
        Mirror(envs, recipe.mirrored)
        if recipe.mirrored and can_mirror(envs.envs.episodes.worlds.agent) and not envs.envs.scenario.lidar
        else envs
    )
    if recipe.berth:
        shown = CloseCalls(shown, envs.envs.episodes, recipe.berth)
    gamma = recipe.arguments.get("gamma", 0.99)
    return VecNormalize(
        shown, norm_obs=recipe.normalise_observations, norm_reward=recipe.normalise_rewards, gamma=gamma
    )


def _make_model(recipe: Recipe, env: VecNormalize, seed: int) -> BaseAlgorithm:
    arguments: dict[str, Any] = deepcopy(recipe.arguments)
    view = None
    if recipe.steering or recipe.robot_view:
        episodes = env.unwrapped.envs.episodes  # type: ignore[attr-defined]
        view = steering_arguments(episodes) if recipe.steering else view_arguments(episodes, recipe)
    try:
        if view:
            arguments["policy_kwargs"] = arguments.get("policy_kwargs", {}) | view
        if recipe.cost == "interventions":
            arguments["cost_key"] = "intervened"
        if recipe.imitation:
            arguments["imitation"] = recipe.imitation
        if recipe.anneal:
            arguments["learning_rate"] = LinearSchedule(float(arguments.get("learning_rate", 3e-4)), 0.0, 1.0)
        if recipe.action_noise:
            zeros = np.zeros(env.action_space.shape or ())
            arguments["action_noise"] = NormalActionNoise(zeros, zeros + recipe.action_noise)
        policy = SteeringPolicy if recipe.steering else "MlpPolicy"
        return _class_of(recipe)(policy, env, seed=seed, device="cpu", **arguments)
    except (TypeError, ValueError, AssertionError) as error:
        raise InputError(f"the recipe's arguments do not fit {recipe.algo.upper()}: {error}") from None


def _statistics(env: VecNormalize) -> dict[str, Any]:
    return {"returns": env.ret_rms} | ({"observations": env.obs_rms} if env.norm_obs else {})


def _restore(run: Run, checkpoint: Path, env: VecNormalize, callback: SafetyCallback) -> BaseAlgorithm:
    with reading(path := checkpoint / "model.zip"):
        model = _class_of(run.recipe).load(path, env, device="cpu")
    if isinstance(model, OffPolicyAlgorithm):
        if not (path := checkpoint / "replay_buffer.pkl").exists():
            raise InputError(f"{checkpoint}: has no replay_buffer.pkl, so the run cannot go on")
        with reading(path):
            model.load_replay_buffer(path)
    with reading(path := checkpoint / "normalisation.json"):
        stored = read_json(path)
        for name, running in _statistics(env).items():
            running.mean, running.var = (
                np.array(stored[name][key], dtype=float).reshape(running.mean.shape)
                for key in ("mean", "var")
            )
            running.count = float(stored[name]["count"])
    with reading(path := checkpoint / "counters.json"):
        callback.totals.update({key: value + 0 for key, value in read_json(path).items()})
    return model


class _Checkpointer(SafetyCallback):
    """Also saves now and then, reports progress, and stops when asked to."""

    def __init__(self, run: Run, env: VecNormalize, progress: Progress | None, steps: int) -> None:
        super().__init__(run.progress_path, every=min(4000, max(steps // 20, 1)))
        self.stopping = False
        self._run, self._env, self._progress = run, env, progress
        self._due = 0.0

    def _on_step(self) -> bool:
        return super()._on_step() and not self.stopping

    def _on_rollout_start(self) -> None:
        if self._progress:
            self._progress(self.num_timesteps, self.totals)
        if self.num_timesteps and time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        """Write a checkpoint, between two updates."""
        steps, newest = self.model.num_timesteps, self._run.checkpoint()
        if newest is None or int(newest.name) < steps:
            self.flush()
            with self._run.new_checkpoint(steps) as folder:
                self.model.save(folder / "model.zip")
                if isinstance(self.model, OffPolicyAlgorithm):
                    self.model.save_replay_buffer(folder / "replay_buffer.pkl")
                statistics: dict[str, Any] = {
                    name: {"mean": running.mean.tolist(), "var": running.var.tolist(), "count": running.count}
                    for name, running in _statistics(self._env).items()
                }
                statistics |= {"clip": self._env.clip_obs, "epsilon": self._env.epsilon}
                (folder / "normalisation.json").write_bytes(json_bytes(statistics))
                (folder / "counters.json").write_bytes(json_bytes(self.totals))
        self._due = time.monotonic() + CHECKPOINT_SECONDS
        if self._progress:
            self._progress(steps, self.totals)


@contextmanager
def _stopping_on_signals(callback: _Checkpointer) -> Iterator[None]:
    """Turn Ctrl-C and SIGTERM into a stop at the next step, so that no update is cut in half."""

    def stop(*_: object) -> None:
        callback.stopping = True

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
