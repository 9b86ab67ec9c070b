"""PPO that also learns from the shield's corrections, so that it comes to need fewer."""

from typing import Any

import numpy as np
import torch

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.learning.noting import NotingPPO


class GuidedPPO(NotingPPO):
    """Adds a loss that draws the policy's mean towards the applied action, where the shield changed it.

    Args:
        imitation: The weight of that loss, which is a squared distance in the units of the action space.
    """

    def __init__(self, policy: Any, env: Any, imitation: float = 0.0, **arguments: Any) -> None:
        self.imitation = imitation
        super().__init__(policy, env, **arguments)

    def _update_info_buffer(self, infos: list[dict[str, Any]], dones: Array | None = None) -> None:
        """SB3 calls this after every step."""
        super()._update_info_buffer(infos, dones)
        rows = np.flatnonzero([info.get("intervened", False) for info in infos])
        if len(rows) and isinstance(self._last_obs, np.ndarray):
            self._steps.append(
                (self._last_obs[rows], np.array([infos[row]["applied_action"] for row in rows]))
            )

    def train(self) -> None:
        """Each of PPO's gradient steps also gets the gradient of an equal share of the corrections."""
        if not self._steps:
            return super().train()
        observations, applied = (
            torch.as_tensor(np.concatenate(part), dtype=torch.float32, device=self.device)
            for part in zip(*self._steps, strict=True)
        )
        share = len(applied) / (self.n_steps * self.n_envs)

        def add_gradient(*_: Any) -> None:
            batch = torch.randint(len(applied), (max(round(share * self.batch_size), 1),))
            mean = self.policy.get_distribution(observations[batch]).mode()
            # A mean beyond the limits acts as one at them, so it is not drawn in from there.
            target = torch.where(
                (applied[batch].abs() > 0.999) & (mean * applied[batch] > 1), mean, applied[batch]
            )
            (self.imitation * share * (mean - target.detach()).square().sum(dim=1).mean()).backward()

        with self.policy.optimizer.register_step_pre_hook(add_gradient):
            super().train()
