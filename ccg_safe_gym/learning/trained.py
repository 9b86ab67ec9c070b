"""Load a trained policy. An SB3 zip holds pickles, so loading one can run code: trust its source."""

import json
import zipfile
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.learning.runs import Run

CLASSES: dict[str, Any] = {"ppo": PPO, "sac": SAC, "td3": TD3}
_POLICY_MODULES = {"common": "ppo", "sac": "sac", "td3": "td3"}


class TrainedPolicy:
    """``policy(observation) -> action``, for one observation or a batch."""

    def __init__(self, model: BaseAlgorithm, statistics: dict[str, Any], deterministic: bool) -> None:
        self.model, self.deterministic = model, deterministic or isinstance(model, TD3)
        self._mean, self._scale, self._clip = np.zeros(()), np.ones(()), np.inf
        if running := statistics.get("observations"):
            self._mean, self._clip = np.array(running["mean"]), statistics["clip"]
            self._scale = np.sqrt(np.array(running["var"]) + statistics["epsilon"])

    def __call__(self, observation: Array) -> Array:
        normalised = np.clip((observation - self._mean) / self._scale, -self._clip, self._clip)
        return self.model.predict(normalised.astype(np.float32), deterministic=self.deterministic)[0]


def load_policy(path: str | PathLike[str], env: Any = None, *, deterministic: bool = True) -> TrainedPolicy:
    """Load a run folder, with its normalisation, or an SB3 zip of PPO, SAC or TD3.

    Args:
        env: If given, a policy that does not fit its spaces is refused.
        deterministic: Take the most likely action, not a sample.
    """
    source = Path(path)
    statistics: dict[str, Any] = {}
    if source.is_dir():
        if (checkpoint := Run(source).checkpoint()) is None:
            raise InputError(f"{path}: has no checkpoint yet; go on with `ccg-gym train --resume`")
        source = checkpoint / "model.zip"
    if (
        source.resolve().parent.parent.name == "checkpoints"
        and (source.parent / "normalisation.json").exists()
    ):
        statistics = Run(source.resolve().parents[2]).read_json(source.parent / "normalisation.json")
    try:
        with zipfile.ZipFile(source) as archive:
            module = json.loads(archive.read("data"))["policy_class"]["__module__"]
        algorithm = CLASSES[_POLICY_MODULES[module.split(".")[1]]]
        # Schedules are pickled functions, which do not carry across versions; acting needs none of them.
        unused = {
            "learning_rate": 0.0,
            "lr_schedule": None,
            "clip_range": 0.0,
            "buffer_size": 1,
            "seed": None,
        }
        model = algorithm.load(source, device="cpu", custom_objects=unused)
    except (OSError, KeyError, IndexError, ValueError, RuntimeError, zipfile.BadZipFile) as error:
        raise InputError(f"{source}: is not a Stable-Baselines3 zip of PPO, SAC or TD3 ({error})") from None
    if env is not None:
        for kind in ("action", "observation"):
            needed = getattr(env, f"single_{kind}_space", None) or getattr(env, f"{kind}_space")
            _check_space(path, kind, getattr(model, f"{kind}_space"), needed)
    return TrainedPolicy(model, statistics, deterministic)


def _check_space(path: str | PathLike[str], kind: str, own: Box, needed: Box) -> None:
    if own != needed:
        raise InputError(
            f"{path}: does not fit the scenario: its {kind} space is {own}, but the scenario's is {needed}. "
            "The spaces depend on the agent's dynamics, the dimension and observation.nearest"
        )
