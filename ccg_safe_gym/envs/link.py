"""What ``SafetyShield`` needs of the env inside it."""

from abc import ABC, abstractmethod
from typing import Any

import gymnasium as gym
import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.actions import ActionBox
from ccg_safe_gym.shield import Shield
from ccg_safe_gym.verification.certificate import Certificate


class Link(ABC):
    """Feeds a shield from one env, and turns the shield's inputs into that env's actions.

    Attributes:
        unit: The physical input that an action of 1 stands for.
    """

    def __init__(self, shield: Shield, space: gym.Space, unit: Array) -> None:
        assert isinstance(space, gym.spaces.Box)
        self.shield, self.method, self.unit = shield, shield.method, unit
        lower, upper, _ = self.method.agent.inputs
        ends = _box_end(space.low, -lower / unit), _box_end(space.high, upper / unit)
        self.box = ActionBox("action", unit.shape, *ends)

    @abstractmethod
    def begin(self, observation: Any) -> None:
        """Start an episode, after the env's reset."""

    @abstractmethod
    def filter(self, env: gym.Env, action: Any) -> Array:
        """Run the shield on an action, and return that action as the env would take it."""

    @abstractmethod
    def follow(self, observation: Any, applied: Array) -> None:
        """Take note that the env has made a step."""

    @abstractmethod
    def certificate(self) -> Certificate | None:
        """The proof of the last step of this episode."""

    def intervene(self) -> Array:
        """The action that replaces the proposed one."""
        return (self.method.actions[0] / self.unit).astype(np.float32)

    def explain(self, info: dict[str, Any], mismatched: bool) -> None:
        """Add to an episode's last ``info`` why it ended, given whether it had a ``model_mismatch``."""
        return


def _box_end(end: Array, limit: Array) -> Array:
    """A float32 box can overshoot the limit by its rounding, which should not count as an intervention."""
    overshoots = (np.abs(end) > limit) & (np.abs(end) < (1 + 1e-6) * limit)
    return np.where(overshoots, np.nextafter(end, np.zeros_like(end)), end).astype(float)
