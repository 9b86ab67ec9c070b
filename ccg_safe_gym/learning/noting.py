"""A base for PPO that learns from more of a step than SB3's buffer holds."""

from typing import Any

from stable_baselines3 import PPO


class NotingPPO(PPO):
    """A subclass appends what it needs of each step to ``_steps``, which each rollout empties."""

    _steps: list[Any]

    def _excluded_save_params(self) -> list[str]:
        return [*super()._excluded_save_params(), "_steps"]

    def collect_rollouts(self, *arguments: Any, **keywords: Any) -> bool:
        self._steps = []
        return super().collect_rollouts(*arguments, **keywords)
