"""What ``SafetyShield`` needs of the env inside it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import gymnasium as gym

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.method import Preview
from ccg_safe_gym.shield import Shield
from ccg_safe_gym.verification.certificate import Certificate


class Adapter(ABC):
    """Feeds a shield from one env, and turns the shield's inputs into that env's actions."""

    def __init__(self, shield: Shield) -> None:
        self.shield, self.method = shield, shield.method

    @abstractmethod
    def begin(self, env: gym.Env, observation: Any) -> None:
        """Start an episode, after the env's reset."""

    @abstractmethod
    def filter(self, env: gym.Env, action: Any) -> Array:
        """Run the shield on an action, and return that action as the env would take it."""

    @abstractmethod
    def preview(self, env: gym.Env, actions: Any) -> Preview:
        """What :meth:`filter` would make of each of these actions now, in their units."""

    @abstractmethod
    def intervene(self) -> Array:
        """The action that replaces the proposed one."""

    @abstractmethod
    def follow(self, observation: Any, applied: Array) -> None:
        """Take note that the env has made a step."""

    @abstractmethod
    def certificate(self) -> Certificate | None:
        """The proof of the last step of this episode."""

    @abstractmethod
    def cause(self, info: Mapping[str, Any], mismatched: bool) -> str:
        """Why this step collided, given whether the episode has had a ``model_mismatch``."""
