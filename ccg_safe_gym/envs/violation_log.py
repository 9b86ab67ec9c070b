"""A wrapper that logs violations."""

from os import PathLike
from typing import Any

import gymnasium as gym
import numpy as np

from ccg_safe_gym.envs.gym_fit import plain
from ccg_safe_gym.envs.infos import has_collided
from ccg_safe_gym.envs.log.format import events_of
from ccg_safe_gym.envs.log.writer import LogWriter, Source
from ccg_safe_gym.envs.navigate import NavigateEnv
from ccg_safe_gym.method_table import NO_SHIELD
from ccg_safe_gym.outcome import GUARANTEES


class ViolationLog(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Logs collisions, negative barriers, infeasible QPs, solver failures, broken bounds and mismatches.

    Put it outside :class:`SafetyShield`. Several processes may share the file, and a kill loses at most
    the record being written. ``docs/environment.md`` gives the format.

    Args:
        path: The JSON Lines file.
        interventions: Also record every step on which the shield changed the action.
    """

    def __init__(self, env: gym.Env, path: str | PathLike[str], interventions: bool = False) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, path=plain(path), interventions=plain(interventions))
        gym.Wrapper.__init__(self, env)
        self._interventions = interventions
        self._base = env.unwrapped if isinstance(env.unwrapped, NavigateEnv) else None
        if self._base:
            self._base.logs = True
        self._writer = LogWriter(path, 1, int(np.prod(env.action_space.shape or ())))
        self._source = Source(None, NO_SHIELD, None)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the env, and start a new episode in the log."""
        observation, info = self.env.reset(seed=seed, options=options)
        scenario, shield = self._base.scenario if self._base else None, NO_SHIELD
        if self.env.has_wrapper_attr("shield"):
            scenario = self.env.get_wrapper_attr("shield").scenario
            shield = scenario.shield.method
        history = self._base.episodes.input_history() if self._base else None
        if scenario is not self._source.scenario or history is not self._source.history:
            self._source = Source(scenario, shield, history)
        self._writer.begin(0, info.get("episode_seed", seed), self._source)
        return observation, info

    def step(self, action: Any) -> Any:
        """Step the env, and record what went wrong."""
        outcome: Any = self.env.step(action)
        info = outcome[-1]
        if "collision" not in info:
            info = {**info, "collision": has_collided(info, *outcome[2:-3])}
        # What the shield or the env received, which an action wrapper in between may have changed.
        received = info.get("proposed_action", self._base.last_action if self._base else action)
        level = GUARANTEES.index(info["guarantee"]) if info.get("guarantee") in GUARANTEES else 0
        self._writer.note(0, np.ravel(received), level)
        if events := events_of(info, self._interventions):
            self._writer.write(0, info, events)
        return outcome
