"""A shield around another env, fed by the user's ``sense``."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Any

import gymnasium as gym
import numpy as np

from ccg_safe_gym._arrays import Array, finite_array, finite_rows
from ccg_safe_gym.envs.adapters.action_maps import MappedActions, ScaledActions
from ccg_safe_gym.envs.adapters.base import Adapter
from ccg_safe_gym.envs.causes import foreign_cause
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.method import Preview
from ccg_safe_gym.shield import Shield
from ccg_safe_gym.verification.certificate import Certificate

Sense = Callable[[gym.Env, Any], tuple[Any, ...]]
"""Returns the state, the measurements and, with a lidar, the scan. A fourth value is the time."""

Layout = Callable[[gym.Env, Any], Mapping[str, Any]]
"""Returns an episode's ``walls``, and its ``obstacles`` by id."""


class ForeignAdapter(Adapter):
    """Calls the shield as a robot would. It keeps a copy of the observation, which the caller may change."""

    def __init__(
        self, shield: Shield, actions: ScaledActions | MappedActions, sense: Sense, layout: Layout | None
    ) -> None:
        super().__init__(shield)
        self.method.connect(actions.unit, plant_cuts=False)
        self._actions, self._sense, self._layout = actions, sense, layout
        self._observation: Any = None
        self._sensed: Any = None
        self._certificate: Certificate | None = None
        self._broken = False

    def begin(self, env: gym.Env, observation: Any) -> None:
        self._observation, self._certificate, self._broken = deepcopy(observation), None, False
        self._sensed = None
        layout = self._layout(env, self._observation) if self._layout else {}
        if not isinstance(layout, Mapping) or not layout.keys() <= {"walls", "obstacles"}:
            raise InputError(f"layout must return a dict with walls, obstacles or both, got {layout!r:.200}")
        self.shield.reset(**layout)

    def _sample(self, env: gym.Env) -> Any:
        """What ``sense`` gives: the state, and the further arguments of ``filter`` by name.

        It is asked once for each step, since it may be noisy.
        """
        if self._sensed is None:
            sensed = self._sense(env, self._observation)
            if not isinstance(sensed, tuple | list) or len(sensed) not in (2, 3, 4):
                raise InputError(
                    "sense must return the state, the measurements and any scan, which a time may follow; "
                    f"got {sensed!r:.200}"
                )
            self._sensed = sensed[0], dict(zip(("measurements", "scan", "time"), sensed[1:], strict=False))
        return self._sensed

    def _admitted(self, env: gym.Env, action: Any) -> Array:
        return self._actions.box.clipped(action).astype(env.action_space.dtype)

    def preview(self, env: gym.Env, actions: Any) -> Preview:
        shape, maps = env.action_space.shape or (), self._actions
        rows = (
            finite_rows(actions, "actions", shape[0])
            if len(shape) == 1
            else finite_array(actions, "actions", (None, *shape))
        )
        applied, (state, sensed) = np.array([self._admitted(env, row) for row in rows]), self._sample(env)
        seen = self.shield.preview(state, [*map(maps.to_input, applied)], **sensed)
        for k in seen.intervened.nonzero()[0]:
            applied[k] = maps.to_action(seen.actions[k])
        return seen._replace(
            actions=applied, A=seen.A * maps.unit if isinstance(maps, ScaledActions) else seen.A
        )

    def filter(self, env: gym.Env, action: Any) -> Array:
        proposed = self._admitted(env, action)
        (state, sensed), self._sensed = self._sample(env), None
        result = self.shield.filter(state, self._actions.to_input(proposed), **sensed)
        self._certificate, self._broken = result.certificate, self._broken or result.empty_estimate
        return proposed

    def intervene(self) -> Array:
        return self._actions.to_action(self.method.actions[0])

    def follow(self, observation: Any, applied: Array) -> None:
        self._observation = deepcopy(observation)

    def certificate(self) -> Certificate | None:
        return self._certificate

    def cause(self, info: Mapping[str, Any], mismatched: bool) -> str:
        return foreign_cause(self.shield.scenario.shield.method, info["certified"], mismatched, self._broken)
