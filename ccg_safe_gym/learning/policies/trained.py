"""Load a trained policy. An SB3 zip holds pickles, so loading one can run code: trust its source."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike
from stable_baselines3 import TD3
from stable_baselines3.common.base_class import BaseAlgorithm

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.episodes import Episodes
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.learning.policies.zips import load_model
from ccg_safe_gym.learning.runs import Run, read_json, reading


class TrainedPolicy:
    """``policy(observation) -> action``, for one observation or a batch.

    A recurrent policy keeps its memory from call to call. It clears that of an env which has been reset, if
    it was loaded with envs of this package. For any other, pass ``episode_start`` or call :meth:`reset`.
    """

    def __init__(
        self, model: BaseAlgorithm, statistics: dict[str, Any], deterministic: bool, env: Any = None
    ) -> None:
        self.model, self.deterministic = model, deterministic or isinstance(model, TD3)
        self._mean, self._scale, self._clip = np.zeros(()), np.ones(()), np.inf
        if running := statistics.get("observations"):
            shape = model.observation_space.shape or ()
            self._mean, self._clip = np.reshape(running["mean"], shape), float(statistics["clip"])
            self._scale = np.sqrt(np.reshape(running["var"], shape) + statistics["epsilon"])
        self._batches, self._told = _batches_in(env), False
        self._memory: tuple[Array, ...] | None = None
        self._resets = np.zeros(0, dtype=np.int64)

    def reset(self) -> None:
        """Clear the memory, for new episodes in all envs."""
        self._memory, self._told = None, True

    def __call__(self, observation: Array, episode_start: ArrayLike | None = None) -> Array:
        normalised = np.clip((observation - self._mean) / self._scale, -self._clip, self._clip)
        count = normalised.size // int(np.prod(self.model.observation_space.shape or ()))
        resets = np.concatenate([self._resets[:0], *(batch.resets for batch in self._batches)])
        if self._memory is not None and self._memory[0].shape[1] != count:
            self._memory = None
        if episode_start is None and len(resets) == len(self._resets) == count:
            episode_start = resets != self._resets
        elif episode_start is None and self._memory is not None and not self._told:
            self._told = True
            warnings.warn(
                "this policy has a memory, but cannot see when an episode starts; give load_policy the env, "
                "pass episode_start, or call policy.reset()",
                stacklevel=2,
            )
        starts = np.broadcast_to(False if episode_start is None else episode_start, count).astype(bool)
        action, self._memory = self.model.predict(
            normalised.astype(np.float32), self._memory, starts, self.deterministic
        )
        self._resets = resets
        return action


def _batches_in(env: Any) -> list[Episodes]:
    """Those that an env runs in this process, under any wrappers of Gymnasium or SB3."""
    base = getattr(env, "unwrapped", None)
    if isinstance(episodes := getattr(base, "episodes", None), Episodes):
        return [episodes]
    inner = getattr(base, "envs", [])
    return [batch for one in (inner if isinstance(inner, list) else [inner]) for batch in _batches_in(one)]


def load_policy(path: str | PathLike[str], env: Any = None, *, deterministic: bool = True) -> TrainedPolicy:
    """Load a run folder, a checkpoint folder, or a zip of Stable-Baselines3 or sb3-contrib.

    A ``normalisation.json`` beside the zip is applied to the observations.

    Args:
        env: If given, a policy that does not fit its spaces is refused.
        deterministic: Take the most likely action, not a sample.
    """
    source = Path(path)
    if source.is_dir():
        is_checkpoint = (source / "model.zip").exists() and not (source / "run.json").exists()
        if (checkpoint := source if is_checkpoint else Run(source).checkpoint()) is None:
            raise InputError(f"{path}: has no checkpoint yet; go on with `ccg-gym train --resume`")
        source = checkpoint / "model.zip"
    model = load_model(source)
    for kind in ("action", "observation") if env is not None else ():
        needed = getattr(env, f"single_{kind}_space", None) or getattr(env, f"{kind}_space")
        _check_space(path, kind, getattr(model, f"{kind}_space"), needed)
    beside = [folder / "normalisation.json" for folder in (source.resolve().parent, source.parent)]
    # SB3 keeps the last raw observation only under VecNormalize.
    raw, seen = (getattr(model, name, None) for name in ("_last_original_obs", "_last_obs"))
    normalised = isinstance(raw, np.ndarray) and seen is not None and not np.array_equal(raw, seen)
    if (found := next(filter(Path.exists, beside), None)) and (raw is not None or source.name == "model.zip"):
        with reading(found):
            if (stored := read_json(found)).keys() & {"observations", "returns"} or not normalised:
                return TrainedPolicy(model, stored, deterministic, env)
    if normalised:
        warnings.warn(
            f"{source}: was trained on normalised observations, but no normalisation.json beside it says "
            "how; it acts wrongly on any that are not normalised the same way",
            stacklevel=2,
        )
    return TrainedPolicy(model, {}, deterministic, env)


def _check_space(path: str | PathLike[str], kind: str, own: Box, needed: Box) -> None:
    if own != needed:
        raise InputError(
            f"{path}: does not fit the scenario: its {kind} space is {own}, but the scenario's is {needed}. "
            "The spaces depend on the agent's dynamics, the dimension and observation.nearest"
        )
