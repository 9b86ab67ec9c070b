"""Charge a learner for close calls, which under the shield are many times more frequent than collisions."""

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvStepReturn, VecEnvWrapper

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.episodes import Episodes
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.learning.recipes import Berth


class CloseCalls(VecEnvWrapper):
    """Goes by the gap that is observed after each step. The returns that are logged stay the env's own."""

    def __init__(self, envs: VecEnv, episodes: Episodes, berth: Berth) -> None:
        super().__init__(envs)
        self._nearest, self._penalty = episodes.layout.first_obstacle, berth.penalty
        self._gap = berth.gap / episodes.scenario.observation.range
        if self._gap > 1.0:
            raise InputError("the recipe's berth.gap is more than observation.range, the most that is shown")

    def reset(self) -> Array:
        return np.asarray(self.venv.reset())

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        after = np.array(observations)
        for row in ended.nonzero()[0]:
            after[row] = infos[row]["terminal_observation"]
        shown, gap = after[:, self._nearest], after[:, self._nearest + 1]
        depth = shown * np.clip(1.0 - gap / self._gap, 0.0, 1.0)
        return observations, rewards - self._penalty * depth**2, ended, infos
