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


def time_limit(env: gym.Env) -> int | None:
    """The least limit of the ``TimeLimit`` wrappers that are resetting ``env`` now.

    ``gym.make`` gives ``max_episode_steps`` only to that wrapper, and no env can see outwards, so the calls
    are searched for it. A limit counts only if each of its steps is one of the env's.
    """
    frame: Any = sys._getframe()  # noqa: SLF001
    limits = []
    while frame := frame.f_back:
        if frame.f_code is gym.wrappers.TimeLimit.reset.__code__:
            inner = wrapper = frame.f_locals["self"]
            while isinstance(inner, gym.Wrapper) and _stepper(inner) in _STEP_FOR_STEP:
                inner = inner.env
            limits += [wrapper._max_episode_steps] * (inner is env)  # noqa: SLF001
    return min(limits, default=None)


def _stepper(wrapper: gym.Wrapper) -> str:
    return next(kind.__name__ for kind in type(wrapper).__mro__ if "step" in vars(kind))
