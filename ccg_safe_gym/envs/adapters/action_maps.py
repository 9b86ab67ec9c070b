"""Between the actions of another env and the physical inputs of the shield's agent."""

from collections.abc import Callable

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import Array, finite_array, finite_vector
from ccg_safe_gym.envs.actions import ActionBox
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.method import Method
from ccg_safe_gym.models.agent import AgentModel

ActionMap = tuple[Callable[[Array], ArrayLike], Callable[[Array], ArrayLike]]
"""From an action of the env to the physical input, and back."""

_ROUND_TRIP = 4e-7, 4e-6
"""The share of its limit by which an input may change on its way through a float32 action. The second is for
an agent that one interval moves by no more than its scale, whose margins leave room for it."""


class ScaledActions:
    """Each entry of an action is a multiple of one input.

    Attributes:
        unit: The shield rounds an input to a float32 multiple of this.
    """

    def __init__(self, space: gym.spaces.Box, agent: AgentModel, scale: ArrayLike | None) -> None:
        limit, (lower, upper, _) = agent.input_limit, agent.inputs
        if space.shape not in (limit.shape, (len(limit), 1), (1, len(limit))):
            raise InputError(
                f"the scenario's agent needs a float Box action of shape {limit.shape}, got {space}; give "
                "action_map for any other"
            )
        low, high = space.low.ravel(), space.high.ravel()
        named = limit.tolist() if (lower == -upper).all() else {"low": lower.tolist(), "high": upper.tolist()}
        if scale is None and not any(
            np.allclose((low, high), box) for box in ((lower, upper), (-limit, limit))
        ):
            raise InputError(
                f"the action box {space} differs from input_limit {named}; give action_scale, the "
                "physical input that an action of 1 stands for"
            )
        given = 1.0 if scale is None else scale
        unit = finite_vector(
            np.full(limit.shape, given) if np.ndim(given) == 0 else given, "action_scale", len(limit)
        )
        reach, needed = np.array([-low, high]), np.array([-lower, upper])
        if not (unit > 0).all() or (reach * unit < needed * (1 - 1e-6)).any():
            raise InputError(
                f"the action box {space} times {unit.tolist()} does not reach input_limit {named}"
            )
        ends = _box_end(low, -lower / unit), _box_end(high, upper / unit)
        self.unit, self._space = unit, space
        self.box = ActionBox("action", space.shape, *(end.reshape(space.shape) for end in ends))

    def to_input(self, action: Array) -> Array:
        """The physical input."""
        return action.ravel() * self.unit

    def to_action(self, physical: Array) -> Array:
        """The env's action."""
        return (physical / self.unit).astype(np.float32).reshape(self._space.shape)


class MappedActions:
    """The user's two functions, which must undo each other on every input that the shield can choose."""

    def __init__(self, space: gym.spaces.Box, method: Method, functions: ActionMap) -> None:
        if not (
            isinstance(functions, tuple | list) and len(functions) == 2 and all(map(callable, functions))
        ):
            raise InputError("action_map is two functions: from an action to the physical input, and back")
        agent = method.agent
        stride = np.linalg.norm(agent.input_limit) * method.scenario.dt**agent.dynamics.order
        self._tolerance = _ROUND_TRIP[bool(stride <= method.scale)] * agent.input_limit
        self.unit, self._space, (self._forth, self._back) = agent.input_limit, space, functions
        self.box = ActionBox("action", space.shape, space.low.astype(float), space.high.astype(float))
        lower, upper, _ = agent.inputs
        for physical in (0 * lower, *np.diag(lower), *np.diag(upper), lower, upper, lower / 3, upper / 7):
            self.to_action(agent.inputs.cut(physical))

    def to_input(self, action: Array) -> Array:
        """The physical input."""
        return finite_vector(self._forth(action.copy()), "the input that action_map gives", len(self.unit))

    def to_action(self, physical: Array) -> Array:
        """The env's action, once it is seen to stand for this input."""
        given = finite_array(
            self._back(physical.copy()), "the action that action_map gives", self._space.shape
        )
        action = self.box.clipped(given).astype(self._space.dtype)
        if (np.abs((found := self.to_input(action)) - physical) > self._tolerance).any():
            raise InputError(
                f"action_map turns the input {physical.tolist()} into the action {given.tolist()}, which "
                f"within {self._space} stands for {found.tolist()}; its two functions must undo each other "
                "up to input_limit"
            )
        return action


def actions_for(
    space: gym.Space, method: Method, scale: ArrayLike | None, functions: ActionMap | None
) -> ScaledActions | MappedActions:
    """The way that the arguments ask for."""
    if not isinstance(space, gym.spaces.Box) or space.dtype not in ("f4", "f8"):
        raise InputError(f"the shield needs a float Box action, since it may choose any input; got {space}")
    if functions is None:
        return ScaledActions(space, method.agent, scale)
    if scale is not None:
        raise InputError("give action_scale or action_map, not both")
    return MappedActions(space, method, functions)


def _box_end(end: Array, limit: Array) -> Array:
    """A float32 box can overshoot the limit by its rounding, which should not count as an intervention."""
    overshoots = (np.abs(end) > limit) & (np.abs(end) < (1 + 1e-6) * limit)
    return np.where(overshoots, np.nextafter(end, np.zeros_like(end)), end).astype(float)
