"""Load a trained policy. An SB3 zip holds pickles, so loading one can run code: trust its source."""

import pickle
import re
import warnings
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike
from stable_baselines3 import TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.episodes import Episodes
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.learning.policies.zips import load_model
from ccg_safe_gym.learning.runs import Run, read_json, reading

Normalise = Callable[[Any], Any]


class TrainedPolicy:
    """``policy(observation) -> action``, for one observation or a batch.

    A recurrent policy keeps its memory from call to call. It clears that of an env which has been reset, if
    it was loaded with envs of this package. For any other, pass ``episode_start`` or call :meth:`reset`.
    """

    def __init__(
        self, model: BaseAlgorithm, normalise: Normalise | None, deterministic: bool, env: Any = None
    ) -> None:
        self.model, self.deterministic = model, deterministic or isinstance(model, TD3)
        self._normalise = normalise
        self._batches, self._told = _batches_in(env), False
        self._memory: tuple[Array, ...] | None = None
        self._resets = np.zeros(0, dtype=np.int64)

    def reset(self) -> None:
        """Clear the memory, for new episodes in all envs."""
        self._memory, self._told = None, True

    def __call__(self, observation: Any, episode_start: ArrayLike | None = None) -> Array:
        observation = self._normalise(observation) if self._normalise else observation
        space, part = self.model.observation_space, observation
        if isinstance(observation, dict):
            space, part = next((space[key], observation[key]) for key in observation)  # type: ignore[index]
        elif isinstance(space, Box) and space.dtype == np.float32:
            observation = np.asarray(observation, np.float32)
        count = np.size(part) // int(np.prod(space.shape or ()))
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
        action, self._memory = self.model.predict(observation, self._memory, starts, self.deterministic)
        self._resets = resets
        return action


def _batches_in(env: Any) -> list[Any]:
    """The envs of this package that an env runs in this process, under any wrappers of Gymnasium or SB3."""
    base = getattr(env, "unwrapped", None)
    if isinstance(getattr(base, "episodes", None), Episodes):
        return [base]
    inner = getattr(base, "envs", [])
    return [batch for one in (inner if isinstance(inner, list) else [inner]) for batch in _batches_in(one)]


def load_policy(path: str | PathLike[str], env: Any = None, *, deterministic: bool = True) -> TrainedPolicy:
    """Load a run folder, a checkpoint folder, or a zip of Stable-Baselines3 or sb3-contrib.

    A ``normalisation.json`` or SB3's ``vecnormalize.pkl`` beside the zip is applied to the observations.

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
    _check_spaces(path, model, env)
    return TrainedPolicy(model, _normaliser(source, model), deterministic, env)


def policy_of(model: Any, env: Any, *, deterministic: bool) -> TrainedPolicy:
    """That of a model in memory, with the normalisation of the env that it trains in."""
    if not isinstance(model, BaseAlgorithm):
        raise InputError(
            f"a policy with predict must be a Stable-Baselines3 model; wrap {model!r:.80} in a function"
        )
    _check_spaces(type(model).__name__, model, env)
    running = model.get_vec_normalize_env()
    return TrainedPolicy(model, running.normalize_obs if running else None, deterministic, env)


def _normaliser(source: Path, model: BaseAlgorithm) -> Normalise | None:
    """What was stored beside a zip."""
    beside = [folder / "normalisation.json" for folder in (source.resolve().parent, source.parent)]
    # SB3 keeps the last raw observation only under VecNormalize.
    raw, seen = (getattr(model, name, None) for name in ("_last_original_obs", "_last_obs"))
    pairs = [(raw[key], seen[key]) for key in raw] if isinstance(raw, dict) and seen else [(raw, seen)]
    normalised = any(
        isinstance(a, np.ndarray) and b is not None and not np.array_equal(a, b) for a, b in pairs
    )
    if (found := next(filter(Path.exists, beside), None)) and (raw is not None or source.name == "model.zip"):
        with reading(found):
            if running := (stored := read_json(found)).get("observations"):
                shape = model.observation_space.shape or ()
                scale = np.sqrt(np.reshape(running["var"], shape) + stored["epsilon"])
                return partial(
                    _standardised, np.reshape(running["mean"], shape), scale, float(stored["clip"])
                )
            if "returns" in stored or not normalised:
                return None
    if (raw is not None or seen is None) and (found := _vecnormalize_beside(source)):
        with reading(found):
            pickled = pickle.loads(found.read_bytes())
            if not isinstance(pickled, VecNormalize) or pickled.observation_space != model.observation_space:
                raise InputError(f"{found}: is not a VecNormalize of the observations of {source.name}")
            return pickled.normalize_obs
    if normalised:
        warnings.warn(
            f"{source}: was trained on normalised observations, but no normalisation.json or "
            "vecnormalize.pkl beside it says how; it acts wrongly on any that are not normalised alike",
            stacklevel=3,
        )
    return None


def _standardised(mean: Array, scale: Array, clip: float, observation: Array) -> Array:
    return np.clip((observation - mean) / scale, -clip, clip)


def _vecnormalize_beside(source: Path) -> Path | None:
    """By the names that SB3's ``CheckpointCallback``, its examples and RL Zoo give it."""
    of_checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", source.stem)
    names = f"{of_checkpoint}.pkl", f"{source.stem}/vecnormalize.pkl", "vecnormalize.pkl", "vec_normalize.pkl"
    below = [*source.parent.glob("*/vecnormalize.pkl")]
    in_zoo = len(below) == 1 and below[0].with_name("config.yml").exists()
    named = (source.parent / name for name in names[of_checkpoint == source.stem :])
    return next(filter(Path.is_file, named), below[0] if in_zoo else None)


def _check_spaces(path: str | PathLike[str], model: BaseAlgorithm, env: Any) -> None:
    for kind in ("action", "observation") if env is not None else ():
        own: Space = getattr(model, f"{kind}_space")
        needed = getattr(env, f"single_{kind}_space", getattr(env, f"{kind}_space"))
        if own != needed:
            raise InputError(
                f"{path}: does not fit the scenario: its {kind} space is {own}, but the scenario's is "
                f"{needed}. The spaces depend on the agent's dynamics, the dimension and "
                "observation.nearest. If it was trained in a wrapper, give that too"
            )
