"""One env of a vector env, for ``call``, ``get_attr`` and ``set_attr``."""

import warnings
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.episodes import Episodes
from ccg_safe_gym.envs.infos import split_infos
from ccg_safe_gym.envs.navigate import AFTER_THE_END
from ccg_safe_gym.envs.view import EpisodeView


class Member(EpisodeView):
    """It has the attributes of a single env, any that are set on it, and else those of the batch."""

    def __init__(self, envs: Any, row: int) -> None:
        self._envs, self.row, self.curriculum = envs, row, envs.curriculum
        self.observation_space, self.action_space = envs.single_observation_space, envs.single_action_space

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._envs, name)

    @property
    def episodes(self) -> Episodes:  # type: ignore[override]
        """Those of its scenario, among which it has its ``row``."""
        return self._envs.batches[self.row].episodes

    def set_stages(self, stages: tuple[Any, ...]) -> None:
        """Let each of its episodes from the next reset on run in one of these."""
        self._envs.set_stages(stages, self.row)

    @property
    def unwrapped(self) -> "Member":
        """Itself."""
        return self

    @property
    def np_random(self) -> np.random.Generator:
        """The stream from which its unseeded episodes come."""
        return self._envs.stream(self.row)[0]

    @np_random.setter
    def np_random(self, random: np.random.Generator) -> None:
        self._envs.set_stream(self.row, random)

    @property
    def np_random_seed(self) -> int:
        """The seed of that."""
        return self._envs.stream(self.row)[1]

    @property
    def certificate(self) -> Any:
        """The proof of its last step, if a shield has made one since its reset."""
        return self._envs.certificate(self.row) if self.episodes.scores["steps"][self.row] else None

    def get_wrapper_attr(self, name: str) -> Any:
        """As for a wrapped env."""
        return getattr(self, name)

    def has_wrapper_attr(self, name: str) -> bool:
        """As for a wrapped env."""
        return hasattr(self, name)

    def set_wrapper_attr(self, name: str, value: Any) -> None:
        """As for a wrapped env."""
        setattr(self, name, value)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        """Reset this env alone."""
        count = self._envs.num_envs
        infos = self._envs.restart_with(np.arange(count) == self.row, [seed] * count, [options] * count)
        return self.episodes.observations[self.row].copy(), split_infos(infos, count)[self.row]

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Step this env alone, and do not reset it."""
        count, row, score = self._envs.num_envs, self.row, self.episodes.scores[self.row]
        if score.settled or score.truncated:
            warnings.warn(AFTER_THE_END, stacklevel=2)
        *flags, infos = self._envs.advance(np.arange(count) == row, np.array([action] * count))
        reward, terminated, truncated = (column[row].item() for column in flags)
        observation = self.episodes.observations[row].copy()
        return observation, reward, terminated, truncated, split_infos(infos, count)[row]

    def render(self) -> Any:
        """Its own frame."""
        return self._envs.frame(self.row)

    def close(self) -> None:
        """It holds nothing of its own."""
