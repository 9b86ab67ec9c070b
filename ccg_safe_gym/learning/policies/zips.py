"""Open an SB3 zip with the algorithm that made it. It holds pickles, so that can run code."""

import base64
import json
import pickle
import zipfile
from importlib import import_module
from pathlib import Path
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm

from ccg_safe_gym.errors import InputError
from ccg_safe_gym.learning.runs import reading

_BY_POLICY = {
    "RecurrentActorCriticPolicy": "sb3_contrib.RecurrentPPO",
    "TQCPolicy": "sb3_contrib.TQC",
    "CrossQPolicy": "sb3_contrib.CrossQ",
    "ARSPolicy": "sb3_contrib.ARS",
    "DQNPolicy": "stable_baselines3.DQN",
    "SACPolicy": "stable_baselines3.SAC",
    "TD3Policy": "stable_baselines3.TD3",
    "ActorCriticPolicy": "stable_baselines3.PPO",
}
_BY_ARGUMENT = {"cg_max_steps": "sb3_contrib.TRPO", "clip_range": "stable_baselines3.PPO"}
"""Those that share PPO's policy. With neither argument it is A2C."""

# Schedules are pickled functions, which do not carry across versions; acting needs none of them.
_UNUSED = {"learning_rate": 0.0, "lr_schedule": None, "clip_range": 0.0, "buffer_size": 1, "seed": None}


def load_model(path: Path) -> BaseAlgorithm:
    """The model in a zip, for acting."""
    if not path.exists():
        raise InputError(
            f"{path}: no such file" + f"; there is {path.name}.zip" * Path(f"{path}.zip").exists()
        )
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        data["policy_class"][":serialized:"]
    except Exception as error:  # A damaged zip can raise anything.
        raise InputError(f"{path}: is not a Stable-Baselines3 zip, or is cut short ({error})") from None
    with reading(path):
        policy, _ = (_unpickled(data.get(key), path) for key in ("policy_class", "policy_kwargs"))
        name = next(
            (_BY_POLICY[base.__name__] for base in policy.__mro__ if base.__name__ in _BY_POLICY), None
        )
        if name is None:
            raise InputError(
                f"{path}: its policy, {policy.__name__}, is not one of "
                f"Stable-Baselines3 or sb3-contrib, nor a subclass of one: {', '.join(_BY_POLICY)}"
            )
        if name == _BY_POLICY["ActorCriticPolicy"]:
            name = next((_BY_ARGUMENT[key] for key in _BY_ARGUMENT if key in data), "stable_baselines3.A2C")
        package, _, algorithm = name.partition(".")
        try:
            return getattr(import_module(package), algorithm).load(path, device="cpu", custom_objects=_UNUSED)
        except ModuleNotFoundError as error:
            raise _lacking(path, error) from None


def _unpickled(entry: Any, path: Path) -> Any:
    """SB3 would only warn of a class that it cannot find, and fail later."""
    if not isinstance(entry, dict) or ":serialized:" not in entry:
        return entry
    try:
        return pickle.loads(base64.b64decode(entry[":serialized:"]))
    except (ImportError, AttributeError) as error:
        raise _lacking(path, error) from None


def _lacking(path: Path, error: Exception) -> InputError:
    if "sb3_contrib" in str(error):
        return InputError(f"{path}: was trained with sb3-contrib; install that with: pip install sb3-contrib")
    return InputError(
        f"{path}: needs code that cannot be imported ({error}); put its module in the working folder or on "
        "PYTHONPATH"
    )
