"""An evaluation's episodes one by one, as the plain env that a user's wrapper and policy expect."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.actions import ActionBox
from ccg_safe_gym.envs.infos import split_infos
from ccg_safe_gym.envs.vector import NavigateVectorEnv
from ccg_safe_gym.envs.view import EpisodeView
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.learning.tally import Tally
from ccg_safe_gym.scenario.schema import Scenario


class EpisodeEnv(EpisodeView, gym.Env[Array, Array]):
    """The evaluation says which episode is next, so no wrapper can change that, or start it again once over.

    Attributes:
        env: The vector env of one that it steps, with any shield.
    """

    def __init__(self, envs: NavigateVectorEnv, begin: Callable[[Any], Tally]) -> None:
        self.env, self.episodes = envs, envs.episodes
        self.observation_space, self.action_space = envs.single_observation_space, envs.single_action_space
        self._box = ActionBox("action", self.episodes.input_limit.shape)
        self._begin, self._tally = begin, begin(None)
        self._last: Any = None

    @property
    def resets(self) -> Array:
        """How often it has been reset, as a batch of one."""
        return self.env.resets

    @property
    def scenario(self) -> Scenario:  # type: ignore[override]
        """That of the evaluation, which cannot be set."""
        return self.episodes.scenario

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        if self._tally.active[0] or self._last is None:
            self._tally, self._last = self._begin(options), None
        super().reset(seed=self.episodes.seeds[0])
        return self.episodes.observations[0].copy(), {"episode_seed": self.episodes.seeds[0]}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        if self._tally.active[0]:
            rewards, terminated, truncated, infos = self._tally.step(self._box.clipped(action)[None])
            flags = bool(terminated[0]), bool(truncated[0])
            self._last = (
                self.episodes.observations[0].copy(),
                float(rewards[0]),
                *flags,
                split_infos(infos, 1)[0],
            )
        return self._last

    def play(self, outer: gym.Env, act: Any, begin: Callable[[Any], Tally], seed: int) -> Tally:
        """Run the episode that ``begin`` starts, through the wrappers up to ``outer``."""
        self._begin, self._last = begin, None
        observation, _ = outer.reset(seed=seed)
        if callable(forget := getattr(act, "reset", None)):
            forget()
        ended = False
        while self._tally.active[0] and not ended:
            observation, *_, terminated, truncated, _ = outer.step(act(observation))
            ended = terminated or truncated
        return self._tally


def wrapped(env: gym.Env, wrapper: Callable[[gym.Env], Any] | None) -> gym.Env:
    """The env as a policy is to see it."""
    outer = wrapper(env) if wrapper else env
    if not (isinstance(outer, gym.Env) and outer.unwrapped is env.unwrapped):
        raise InputError(
            f"wrapper must return a Gymnasium wrapper around the env that it is given, got {outer!r:.80}"
        )
    return outer
