"""Show a learner some of its envs in a mirror."""

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn, VecEnvWrapper

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.learning.vec_env import SB3VecEnv
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import DifferentialDrive, Omnidirectional
from ccg_safe_gym.sets.ccg import CCG


def can_mirror(agent: AgentModel) -> bool:
    """Whether the agent's mirror image has the same dynamics, limits, errors and turning footprint."""
    if not (agent.is_integrator or type(agent.dynamics) in (DifferentialDrive, Omnidirectional)):
        return False
    flaws, (lower, upper, _), axis = agent.imperfections, agent.inputs, int(agent.has_heading)
    return bool(
        lower[axis] == -upper[axis]
        and _is_symmetric(flaws.disturbance, 0)
        and _is_symmetric(flaws.position_error, 0)
        and _is_symmetric(flaws.velocity_error, axis)
        and (not agent.has_heading or _is_symmetric(agent.body, 1))
    )


def _is_symmetric(shape: CCG | None, axis: int) -> bool:
    if shape is None:
        return True
    directions = np.random.default_rng(0).normal(size=(32, shape.dimension))
    flipped = directions * _flip(shape.dimension, axis)
    return np.allclose([*map(shape.support, directions)], [*map(shape.support, flipped)], atol=1e-7)


def _flip(size: int, axis: int) -> Array:
    return np.where(np.arange(size) == axis, -1.0, 1.0)


class Mirror(VecEnvWrapper):
    """Reflects the first axis of the observations and actions of a share of the envs. See :func:`can_mirror`.

    Where every episode runs the same way, a policy learns to head that way wherever the goal is, and
    never comes back once it has overshot. The worlds themselves, and so the log, are not reflected.
    """

    def __init__(self, envs: SB3VecEnv, share: float) -> None:
        super().__init__(envs)
        layout, turns = envs.envs.episodes.layout, envs.envs.episodes.worlds.agent.has_heading
        n, chosen = layout.dimension, np.diff(np.floor(share * np.arange(self.num_envs + 1)))[:, None] > 0
        # In the mirror a robot with a heading keeps its speed, and turns the other way.
        vector, action = _flip(n, 0), _flip(n, int(turns))
        own = [vector, action] if turns else [vector] * (layout.own // n)
        obstacle = [np.ones(2), vector, vector, np.ones(n)]
        own += [*[action] * layout.queue, np.ones(layout.ages)]
        signs = np.concatenate([vector, vector, *own, *obstacle * layout.nearest])
        self._action_signs: Array = np.where(chosen, action, 1).astype(np.float32)
        self._observation_signs: Array = np.where(chosen, signs, 1).astype(np.float32)

    def reset(self) -> Array:
        return self._observation_signs * self.venv.reset()

    def step_async(self, actions: Array) -> None:
        self.venv.step_async(self._action_signs * actions)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        for row in ended.nonzero()[0]:
            infos[row]["terminal_observation"] *= self._observation_signs[row]
        for info, signs in zip(infos, self._action_signs, strict=True):
            if info.get("intervened"):
                info["applied_action"] = signs * info["applied_action"]
        return self._observation_signs * observations, rewards, ended, infos
