"""PPO with a Lagrange multiplier on ``info["cost"]``, after Ray, Achiam and Amodei, 2019.

Saved policies name the classes here, so they keep their names and their module.
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import create_mlp
from stable_baselines3.common.utils import obs_as_tensor

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.learning.noting import NotingPPO


class CostCriticPolicy(ActorCriticPolicy):
    """Has a second critic, for the cost to come, of the same shape as the first."""

    def _build_mlp_extractor(self) -> None:
        super()._build_mlp_extractor()
        widths = self.net_arch.get("vf", []) if isinstance(self.net_arch, dict) else self.net_arch
        self.cost_net = torch.nn.Sequential(*create_mlp(self.features_dim, 1, widths, self.activation_fn))

    def cost_features(self, observations: Array) -> torch.Tensor:
        """What the cost's critic takes. It does not train the extractor."""
        with torch.no_grad():
            tensor = obs_as_tensor(observations, self.device)
            return super(ActorCriticPolicy, self).extract_features(tensor, self.vf_features_extractor)


def advantages(costs: Array, values: Array, ends: Array, gamma: float, smoothing: float) -> Array:
    """Generalised advantages, by step and env. ``values`` has one more step; ``ends`` marks last steps."""
    result, running = np.zeros_like(costs), np.zeros(costs.shape[1])
    for k in reversed(range(len(costs))):
        onward = gamma * ~ends[k]
        result[k] = running = costs[k] + onward * (values[k + 1] + smoothing * running) - values[k]
    return result


class LagrangianPPO(NotingPPO):
    """Maximises the return while the mean cost of an episode stays below ``cost_limit``.

    The policy follows the reward's advantage less ``multiplier`` times the cost's.

    Args:
        multiplier: Its first value.
        multiplier_rate: After each rollout it rises by this times the cost in excess, or falls, down to 0.
        cost_key: The key of ``info`` that is the cost of a step. Where it is missing, that is zero.
    """

    policy_aliases = {"MlpPolicy": CostCriticPolicy}  # noqa: RUF012
    policy: CostCriticPolicy

    def __init__(
        self,
        policy: Any,
        env: Any,
        cost_limit: float = 0.01,
        multiplier: float = 0.0,
        multiplier_rate: float = 0.5,
        cost_key: str = "cost",
        **arguments: Any,
    ) -> None:
        if not min(cost_limit, multiplier, multiplier_rate) >= 0:
            raise ValueError("cost_limit, multiplier and multiplier_rate must be at least 0")
        self.cost_limit, self.multiplier, self.multiplier_rate = cost_limit, multiplier, multiplier_rate
        self.cost_key = cost_key
        super().__init__(policy, env, **arguments)

    def _update_info_buffer(self, infos: list[dict[str, Any]], dones: Array | None = None) -> None:
        """SB3 calls this after every step. An episode that times out is credited with the cost to come."""
        super()._update_info_buffer(infos, dones)
        costs, beyond = (
            np.array([float(info.get(self.cost_key, 0.0)) for info in infos]),
            np.zeros(len(infos)),
        )
        for row, info in enumerate(infos):
            if info.get("TimeLimit.truncated") and "terminal_observation" in info:
                beyond[row] = self._cost_values(info["terminal_observation"][None])[0]
        self._steps.append((costs, beyond, np.array(dones, dtype=bool)))

    def _cost_values(self, observations: Any) -> Array:
        with torch.no_grad():
            return self.policy.cost_net(self.policy.cost_features(observations)).cpu().numpy()[:, 0]

    def train(self) -> None:
        """Move the multiplier, update the policy on the mixed advantage, and fit the cost's critic."""
        buffer, (costs, beyond, ends) = self.rollout_buffer, map(np.array, zip(*self._steps, strict=True))
        if ends.any():
            excess = costs.sum() / ends.sum() - self.cost_limit
            self.multiplier = max(self.multiplier + self.multiplier_rate * float(excess), 0.0)
        observations = buffer.observations.reshape(costs.size, *buffer.observations.shape[2:])
        values = np.vstack(
            [self._cost_values(observations).reshape(costs.shape), self._cost_values(self._last_obs)]
        )
        dangers = advantages(costs + self.gamma * beyond, values, ends, self.gamma, self.gae_lambda)
        buffer.advantages[:] = (buffer.advantages - self.multiplier * dangers) / (1 + self.multiplier)
        super().train()
        self._fit_cost_critic(self.policy.cost_features(observations), (dangers + values[:-1]).ravel())
        self.logger.record("train/multiplier", self.multiplier)

    def _fit_cost_critic(self, features: torch.Tensor, returns: Array) -> None:
        net, optimiser = self.policy.cost_net, self.policy.optimizer
        targets = torch.as_tensor(returns, dtype=torch.float32, device=self.device)
        for _ in range(self.n_epochs):
            for batch in torch.randperm(len(targets)).split(self.batch_size):
                optimiser.zero_grad()
                torch.nn.functional.mse_loss(net(features[batch])[:, 0], targets[batch]).backward()
                torch.nn.utils.clip_grad_norm_(net.parameters(), self.max_grad_norm)
                optimiser.step()
