"""The observation as the robot would draw it: in its own frame, with what is near made large.

A network would otherwise have to learn each situation again at every heading. Saved policies name
``RobotView``, so it keeps its name, its module and its arithmetic.
"""

from typing import Any

import torch
from gymnasium.spaces import Box
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from ccg_safe_gym.envs.episodes import Episodes
from ccg_safe_gym.envs.observation import GOAL_RANGE
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.learning.recipes import Recipe

OBSTACLE_ENTRIES, _SHOWN = 8, 9
"""The entries of one obstacle in a planar observation, and its features."""


def view_arguments(episodes: Episodes, recipe: Recipe) -> dict[str, Any]:
    """The keys of ``policy_kwargs`` that give a policy this view of these episodes."""
    layout, agent, scenario = episodes.layout, episodes.worlds.agent, episodes.scenario
    if layout.dimension != 2:
        raise InputError(
            f"the recipe's robot_view needs the plane, but the agent has {layout.dimension} dimensions"
        )
    if recipe.scan_only and not layout.beams:
        raise InputError("the recipe's scan_only needs a lidar, but the scenario has none")
    scale = agent.scale(scenario.dt)
    arguments = {
        "turns": agent.has_heading,
        "first_obstacle": layout.first_obstacle,
        "nearest": layout.nearest,
        "sectors": min(recipe.robot_view or 0, layout.beams),
        "length": scenario.observation.range / scale,
        "speed": scenario.observation.speed / scale,
        "reach": max((lidar.range for lidar in scenario.lidars), default=0.0) / scale,
        "scan_only": recipe.scan_only,
    }
    return {"features_extractor_class": RobotView, "features_extractor_kwargs": arguments}


class RobotView(BaseFeaturesExtractor):
    """Has no weights. A scan becomes the nearest return in each of ``sectors``; an invalid beam shows none.

    Args:
        turns: Whether the observation has a heading.
        first_obstacle, nearest: As in the observation's layout.
        length, speed, reach: What 1 stands for in an offset, a velocity and a range, in the agent's scales.
        scan_only: Leave the obstacles out.
    """

    def __init__(  # noqa: PLR0913 - SB3 passes them by name
        self,
        space: Box,
        *,
        turns: bool,
        first_obstacle: int,
        nearest: int,
        sectors: int,
        length: float,
        speed: float,
        reach: float,
        scan_only: bool = False,
    ) -> None:
        self._own = slice(6 if turns else 4, first_obstacle)
        self._first_beam, nearest = first_obstacle + nearest * OBSTACLE_ENTRIES, 0 if scan_only else nearest
        self._obstacles = slice(first_obstacle, first_obstacle + nearest * OBSTACLE_ENTRIES)
        super().__init__(space, 3 + first_obstacle - self._own.start + nearest * _SHOWN + sectors)
        self._turns, self._sectors, self._units = turns, sectors, (length, speed, reach)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        """Vectors of the plane are complex numbers here."""
        (length, _, reach), count = self._units, len(observations)
        back = (
            as_complex(observations, 4).conj()
            if self._turns
            else torch.ones(count, device=observations.device)
        )
        left = GOAL_RANGE * length * as_complex(observations, 0).abs()
        way = torch.view_as_real(as_complex(observations, 2) * back)
        parts = [way, torch.tanh(left / 4)[:, None], 2 * observations[:, self._own]]
        if self._obstacles.stop > self._obstacles.start:
            parts += self._nearest(
                observations[:, self._obstacles].unflatten(1, (-1, OBSTACLE_ENTRIES)), back
            )
        if self._sectors:
            scan = observations[:, None, self._first_beam :]
            ranges = -torch.nn.functional.adaptive_max_pool1d(
                -torch.where(scan < 0, 1.0, scan), self._sectors
            )
            parts.append(3 * torch.exp(-1.5 * reach * ranges[:, 0]) - 0.5)
        return torch.cat(parts, dim=1)

    def _nearest(self, seen: torch.Tensor, back: torch.Tensor) -> list[torch.Tensor]:
        length, speed, _ = self._units
        offset, velocity = (
            length * as_complex(seen, 2) * back[:, None],
            speed * as_complex(seen, 4) * back[:, None],
        )
        bearing, gap = offset / (offset.abs() + 1e-6), length * seen[..., 1].clamp(min=0.0)
        near = seen[..., 0] * torch.exp(-gap / 2)
        vectors = torch.stack([bearing, velocity, velocity * bearing.conj()], dim=2) * (2 * near[..., None])
        sizes = torch.stack(
            [2 * near, 2 * near**4, near * torch.tanh(length * as_complex(seen, 6).abs())], dim=2
        )
        return [sizes.flatten(1), torch.view_as_real(vectors).flatten(1)]


def as_complex(entries: torch.Tensor, first: int) -> torch.Tensor:
    """Two entries along the last axis, as one number."""
    return torch.complex(entries[..., first], entries[..., first + 1])
