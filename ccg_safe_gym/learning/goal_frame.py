"""A policy for a robot without a heading that sees and acts as if the goal lay straight ahead.

Saved policies name ``GoalFramePolicy``, so it keeps its name, its module and its arithmetic.
"""

from typing import Any

import torch
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy


class GoalFramePolicy(ActorCriticPolicy):
    """Turns its mean action back into the world's frame. Its ``RobotView`` has turned the observation."""

    def extract_features(self, obs: Any, features_extractor: Any = None) -> Any:
        self._ahead = torch.complex(obs[:, 2], obs[:, 3]).to(torch.complex64)
        return super().extract_features(obs, features_extractor)

    def get_distribution(self, obs: Any) -> Distribution:
        return self._get_action_dist_from_latent(self.mlp_extractor.forward_actor(self.extract_features(obs)))

    def _get_action_dist_from_latent(self, latent_pi: torch.Tensor) -> Distribution:
        mean = torch.view_as_real(torch.view_as_complex(self.action_net(latent_pi)) * self._ahead)
        return self.action_dist.proba_distribution(mean, self.log_std)
