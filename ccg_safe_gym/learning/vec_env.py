"""The native vector env as a Stable-Baselines3 ``VecEnv``."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.infos import split_infos
from ccg_safe_gym.envs.vector import NavigateVectorEnv
from ccg_safe_gym.errors import InputError


class SB3VecEnv(VecEnv):
    """Adapts what ``gym.make_vec`` returns for either CCGSafe id, whatever its autoreset mode.

    An env that ends is reset at once. Its info then has ``terminal_observation``, and ``episode`` as
    ``Monitor`` would write it. Attributes, methods and options are each env's own, as in ``DummyVecEnv``.
    """

    def __init__(self, envs: gym.vector.VectorEnv) -> None:
        if not isinstance(envs, NavigateVectorEnv):
            raise InputError(f"SB3VecEnv takes an unwrapped gym.make_vec of a CCGSafe id, got {envs}")
        self.envs = envs
        self._started = time.time()
        self._actions = np.zeros(0)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = {**self.metadata, "render_fps": envs.metadata["render_fps"]}

    def reset(self) -> Array:
        infos = self.envs.restart_with(np.ones(self.num_envs, dtype=bool), self._seeds, self._options)
        self.reset_infos = split_infos(infos, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        return self.envs.observations()

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        envs = self.envs
        everyone = np.ones(self.num_envs, dtype=bool)
        rewards, terminated, truncated, batch = envs.advance(everyone, self._actions)
        infos, ended = split_infos(batch, self.num_envs), terminated | truncated
        for info, timed_out in zip(infos, truncated.tolist(), strict=True):
            info["TimeLimit.truncated"] = timed_out
        observations, rows = envs.observations(), ended.nonzero()[0]
        for row in rows:
            info, elapsed = infos[row], round(time.time() - self._started, 6)
            info["terminal_observation"] = observations[row].copy()
            info["episode"] = {"r": info["episode_return"], "l": info["episode_steps"], "t": elapsed}
        if len(rows):
            envs.restart(ended, batch)
            observations = envs.observations()
            for row in rows:
                self.reset_infos[row] = {"episode_seed": int(batch["episode_seed"][row])}
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[Array | None]:
        return self.envs.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs.members[k], attr_name) for k in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if attr_name == "scenario" and indices is None:  # It is then loaded only once.
            self.envs.scenario = value
            return
        for k in self._get_indices(indices):
            setattr(self.envs.members[k], attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]
