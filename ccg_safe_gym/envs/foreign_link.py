"""A shield around another env, fed by the user's ``sense``."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import Array, finite_array
from ccg_safe_gym.envs.link import Link
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.shield import Shield
from ccg_safe_gym.verification.certificate import Certificate

Sense = Callable[[gym.Env, Any], tuple[Any, ...]]
"""Returns the state, the measurements and, with a lidar, the scan."""


class ForeignLink(Link):
    """Calls the shield as a robot would. It keeps a copy of the observation, which the caller may change."""

    def __init__(self, shield: Shield, space: gym.Space, sense: Sense, scale: ArrayLike | None) -> None:
        super().__init__(shield, space, _action_unit(space, shield.method.agent, scale))
        self.method.connect(self.unit, plant_cuts=False)
        self._sense, self._dtype = sense, space.dtype
        self._observation: Any = None
        self._certificate: Certificate | None = None

    def begin(self, observation: Any) -> None:
        self._observation, self._certificate = deepcopy(observation), None
        self.shield.reset()

    def filter(self, env: gym.Env, action: Any) -> Array:
        proposed = self.box.clipped(action).astype(self._dtype)
        state, *sensed = self._sense(env, self._observation)
        self._certificate = self.shield.filter(state, proposed * self.unit, *sensed).certificate
        return proposed

    def follow(self, observation: Any, applied: Array) -> None:
        self._observation = deepcopy(observation)

    def certificate(self) -> Certificate | None:
        return self._certificate


def _action_unit(space: gym.Space, agent: AgentModel, scale: ArrayLike | None) -> Array:
    """The physical input for an action of 1 in another env, once its box is known to reach the limits."""
    limit, (lower, upper, _) = agent.input_limit, agent.inputs
    if not isinstance(space, gym.spaces.Box) or space.shape != limit.shape or space.dtype not in ("f4", "f8"):
        raise InputError(f"the scenario's agent needs a float Box action of shape {limit.shape}, got {space}")
    named = limit.tolist() if (lower == -upper).all() else {"low": lower.tolist(), "high": upper.tolist()}
    boxes = (lower, upper), (-limit, limit)
    if scale is None and not any(np.allclose((space.low, space.high), box) for box in boxes):
        raise InputError(
            f"the action box {space} differs from input_limit {named}; give action_scale, the "
            "physical input that an action of 1 stands for"
        )
    given = 1.0 if scale is None else scale
    unit = finite_array(
        np.full(limit.shape, given) if np.ndim(given) == 0 else given, "action_scale", limit.shape
    )
    reach, needed = np.array([-space.low, space.high]), np.array([-lower, upper])
    if not (unit > 0).all() or (reach * unit < needed * (1 - 1e-6)).any():
        raise InputError(f"the action box {space} times {unit.tolist()} does not reach input_limit {named}")
    return unit
