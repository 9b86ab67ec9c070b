"""Show a learner some of its envs in a mirror."""

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn, VecEnvWrapper

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.learning.vec_env import SB3VecEnv


class Mirror(VecEnvWrapper):
    """Reflects the first axis of the observations and actions of a share of an integrator's envs.

    Where every episode runs the same way, a policy learns to head that way wherever the goal is, and
    never comes back once it has overshot. The worlds themselves, and so the log, are not reflected.
    """

    def __init__(self, envs: SB3VecEnv, share: float) -> None:
        super().__init__(envs)
        layout = envs.envs.episodes.layout
        n, chosen = layout.dimension, np.diff(np.floor(share * np.arange(self.num_envs + 1))) > 0
        self._action_signs = vector = np.ones((self.num_envs, n), np.float32)
        vector[chosen, 0] = -1
        obstacle = [np.ones((self.num_envs, 2), np.float32), vector, vector, np.abs(vector)]
        self._observation_signs = np.hstack(
            [vector] * (layout.first_obstacle // n) + obstacle * layout.nearest
        )

    def reset(self) -> Array:
        return self._observation_signs * self.venv.reset()

    def step_async(self, actions: Array) -> None:
        self.venv.step_async(self._action_signs * actions)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        for row in ended.nonzero()[0]:
            infos[row]["terminal_observation"] *= self._observation_signs[row]
        return self._observation_signs * observations, rewards, ended, infos
