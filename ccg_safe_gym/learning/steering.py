"""A policy that only steers: it goes at top speed, and each obstacle adds a push to one side of its way.

Under the shield collisions are too rare to train a whole network on, and this has 48 weights. Saved policies
name both classes, so they keep their names, their module and their arithmetic.
"""

from typing import Any

import torch
from gymnasium.spaces import Box
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule

from ccg_safe_gym.envs.episodes import Episodes
from ccg_safe_gym.envs.observation import GOAL_RANGE
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.learning.robot_view import OBSTACLE_ENTRIES, as_complex

_RINGS, _RING_WEIGHTS = (0.4, 1.0, 2.0, 4.0), (2.0, 1.0, 0.6, 0.4)
"""An obstacle counts in a ring while its gap is within about this many of the agent's scales."""
_PUSHES, _OTHERS = 3 * 4 * len(_RINGS), 4 * 4 * len(_RINGS) + 5
_AHEAD = 1.3
"""In shares of the top speed. It is more than all, so that the noise of training seldom slows the robot."""


def steering_arguments(episodes: Episodes) -> dict[str, Any]:
    """The keys of ``policy_kwargs`` that a :class:`SteeringPolicy` needs for these episodes."""
    layout, agent, scenario = episodes.layout, episodes.worlds.agent, episodes.scenario
    if not (layout.dimension == 2 and agent.is_integrator and agent.dynamics.order == 1):
        raise InputError("the recipe's steering is for a single_integrator in the plane")
    scale, first = agent.scale(scenario.dt), layout.first_obstacle
    arguments = {
        "obstacles": (first, first + layout.nearest * OBSTACLE_ENTRIES),
        "length": scenario.observation.range / scale,
        "speed": scenario.observation.speed / scale,
        "stride": float(agent.input_limit.max()) * scenario.dt / scale,
    }
    return {"features_extractor_class": CrowdView, "features_extractor_kwargs": arguments}


class CrowdView(BaseFeaturesExtractor):
    """Sums over the obstacles, as if the goal lay straight ahead. It has no weights.

    First come the pushes, which a mirror would turn round. Then come what only the critic reads, and last
    the direction to the goal, which shrinks where a whole step would overshoot.

    Args:
        obstacles: Where their entries begin and end in an observation.
        length, speed: What 1 stands for in an offset and in a velocity, in the agent's scales.
        stride: How far a step at top speed goes, likewise.
    """

    def __init__(
        self, space: Box, *, obstacles: tuple[int, int], length: float, speed: float, stride: float
    ) -> None:
        super().__init__(space, _PUSHES + _OTHERS)
        self._obstacles, self._length, self._speed, self._stride = slice(*obstacles), length, speed, stride

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        """Vectors of the plane are complex numbers here."""
        seen = observations[:, self._obstacles].unflatten(1, (-1, OBSTACLE_ENTRIES))
        back, gap = as_complex(observations, 2).conj()[:, None], self._length * seen[..., 1:2].clamp(min=0.0)
        bearing, velocity = torch.sgn(as_complex(seen, 2)) * back, self._speed * as_complex(seen, 4) * back
        vectors = torch.stack([bearing, velocity, velocity * bearing.conj()], dim=2)
        along = torch.cat([seen[..., :1], vectors.real], dim=2)
        rings = gap.new_tensor(_RING_WEIGHTS) * torch.exp(-((gap / gap.new_tensor(_RINGS)) ** 2))
        weighted = (rings[..., None] * along[..., None, :]).flatten(2).transpose(1, 2)
        left = GOAL_RANGE * self._length * as_complex(observations, 0).abs()[:, None]
        far = torch.tanh(left / 3)  # Near the goal there is nothing left to steer round.
        pushes, others = (weighted @ vectors.imag).flatten(1), (weighted @ along).flatten(1)
        way = observations[:, 2:4] * (left / (_AHEAD * self._stride)).clamp(max=1.0)
        return torch.cat([far * pushes, others, far, left / 8, gap[:, 0].clamp(max=2), way], dim=1)


class SteeringPolicy(ActorCriticPolicy):
    """The actor weighs the pushes of a :class:`CrowdView`. It starts as ``goal``, and its noise is fixed.

    ``net_arch`` gives only the hidden layers of the critic.
    """

    def _build(self, lr_schedule: Schedule) -> None:
        if self.use_sde:
            raise ValueError("steering cannot have use_sde")
        critic = self.net_arch.get("vf", []) if isinstance(self.net_arch, dict) else self.net_arch
        self.net_arch = {"pi": [], "vf": critic}
        super()._build(lr_schedule)
        self.action_net = torch.nn.Linear(_PUSHES, 1, bias=False)
        torch.nn.init.zeros_(self.action_net.weight)
        self.log_std.requires_grad_(False)
        self.optimizer = self.optimizer_class(self.parameters(), **self.optimizer.defaults)

    def _get_action_dist_from_latent(self, latent_pi: torch.Tensor) -> Distribution:
        action = (_AHEAD + 1j * self.action_net(latent_pi[:, :_PUSHES])[:, 0]) * as_complex(latent_pi, -2)
        return self.action_dist.proba_distribution(torch.view_as_real(action), self.log_std)
