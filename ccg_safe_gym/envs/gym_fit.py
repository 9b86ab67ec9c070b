"""What it takes to behave as ``gym.make`` and an ``EnvSpec`` expect."""

import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from enum import Enum
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from ccg_safe_gym.scenario.fields import PYTHON_OBJECT
from ccg_safe_gym.scenario.schema import Scenario

_STEP_FOR_STEP = {"Wrapper", "ObservationWrapper", "RewardWrapper", "ActionWrapper", "TimeLimit", "Monitor"}
_STEP_FOR_STEP |= {"OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "NormalizeReward"}
_STEP_FOR_STEP |= {"FrameStackObservation", "RecordVideo", "SafetyShield", "ViolationLog"}
"""The classes whose ``step`` is known to make exactly one of the env inside."""
_LIBRARIES = ("gymnasium.", "stable_baselines3.", "sb3_contrib.", "rl_zoo3.", "minari.", "ccg_safe_gym.")


def plain(value: Any) -> Any:
    """An argument that means the same and that JSON can hold, unless it has an object of the user's."""
    if isinstance(value, Scenario):
        data = value.to_dict()
        return value if PYTHON_OBJECT in repr(data) else data
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Enum):
        return value.value
    return os.fspath(value) if isinstance(value, os.PathLike) else value


class PlainSpec:
    """A base for envs, which keeps the arguments in their ``spec`` plain so that ``to_json`` works."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """How the env was made."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and replace(spec, kwargs=plain(spec.kwargs))


def resetting_wrappers(env: gym.Env) -> list[gym.Wrapper]:
    """The wrappers around ``env`` that are resetting it now.

    No env can see outwards, so the calls are searched.
    """
    frame: Any = sys._getframe()  # noqa: SLF001
    found = []
    while frame := frame.f_back:
        wrapper = frame.f_locals.get("self") if frame.f_code.co_name == "reset" else None
        if isinstance(wrapper, gym.Wrapper) and wrapper.unwrapped is env:
            found.append(wrapper)
    return found


def time_limit(env: gym.Env, wrappers: list[gym.Wrapper]) -> int | None:
    """The least limit of the ``TimeLimit`` wrappers, which alone get ``gym.make``'s ``max_episode_steps``.

    A limit counts only if each of its steps is one of the env's.
    """
    limits = []
    for wrapper in wrappers:
        if isinstance(wrapper, gym.wrappers.TimeLimit):
            inner: gym.Env = wrapper
            while isinstance(inner, gym.Wrapper) and _stepper(inner) in _STEP_FOR_STEP:
                inner = inner.env
            limits += [wrapper._max_episode_steps] * (inner is env)  # noqa: SLF001
    return min(limits, default=None)


def stray_scenarios(wrappers: list[gym.Wrapper]) -> list[Any]:
    """Take away any ``scenario`` that was set on a library's wrapper, where it would hide the env's own.

    ``DummyVecEnv.set_attr`` writes to the outermost wrapper. One of the user's may mean something else by the
    name.
    """
    strays = []
    for wrapper in wrappers:
        if "scenario" in vars(wrapper) and type(wrapper).__module__.startswith(_LIBRARIES):
            strays.append(vars(wrapper).pop("scenario"))
    return strays


def wants_steady_info(wrappers: list[gym.Wrapper]) -> bool:
    """Whether Minari records the infos, which then need the same keys at the reset and at every step."""
    collectors = (w for w in wrappers if any(kind.__name__ == "DataCollector" for kind in type(w).__mro__))
    return any(getattr(collector, "_record_infos", False) for collector in collectors)


def _stepper(wrapper: gym.Wrapper) -> str:
    return next(kind.__name__ for kind in type(wrapper).__mro__ if "step" in vars(kind))
