"""A shield around ``NavigateEnv``, fed from the simulator's sensor arrays without a copy."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from ccg_safe_gym._arrays import Array, finite_rows
from ccg_safe_gym.envs.actions import ActionBox
from ccg_safe_gym.envs.adapters.base import Adapter
from ccg_safe_gym.envs.causes import Claims, collision_cause
from ccg_safe_gym.envs.navigate import NavigateEnv
from ccg_safe_gym.errors import CCGSafeError
from ccg_safe_gym.method import Preview, Sample
from ccg_safe_gym.shield import Shield
from ccg_safe_gym.verification.certificate import Certificate

_BYPASSED = (
    "the env was stepped or reset without the shield, which voids its proof; put wrappers that "
    "change or repeat actions, or reset by themselves, outside SafetyShield"
)


class OwnAdapter(Adapter):
    """Also checks that the env takes exactly the steps and the actions that the shield has seen."""

    def __init__(self, shield: Shield, base: NavigateEnv) -> None:
        super().__init__(shield)
        self.unit, self.box = base.episodes.input_limit, ActionBox("action", base.episodes.input_limit.shape)
        shield.hand_over(base.episodes.slots_for(self.method))
        self.method.connect(self.unit, plant_cuts=True)
        self._base, self._clock = base, 0
        self._proposals = np.zeros((1, len(self.unit)))
        self._states: Array | None = None

    def begin(self, env: gym.Env, observation: Any) -> None:
        self._clock, self._states = self._base.clock, None
        self._base.episodes.begin(self.method, 0)

    def filter(self, env: gym.Env, action: Any) -> Array:
        base, proposed = self._base, self.box.clipped(action)
        if base.clock != self._clock:
            raise CCGSafeError(_BYPASSED)
        episodes = base.episodes
        np.multiply(proposed, self.unit, self._proposals[0])
        self._states = episodes.worlds.reported.copy()
        if base.render_mode:
            base.overlay.proposal = self._proposals[0].copy()
        episodes.filter(self.method, episodes.rows, self._proposals)
        return proposed

    def preview(self, env: gym.Env, actions: Any) -> Preview:
        if self._base.clock != self._clock:
            raise CCGSafeError(_BYPASSED)
        episodes, worlds, unit = self._base.episodes, self._base.episodes.worlds, self.unit
        proposed = finite_rows(actions, "actions", len(unit)).clip(-1.0, 1.0)
        scans = worlds.scans if self.method.scenario.lidar else None
        sample = Sample(episodes.rows, worlds.reported, self._proposals, worlds.readings, scans)
        episodes.stamp(self.method)
        seen = self.method.preview(sample, proposed * unit)
        applied = np.where(seen.intervened[:, None], (seen.actions / unit).astype(np.float32), proposed)
        return seen._replace(actions=applied, A=seen.A * unit)

    def intervene(self) -> Array:
        """The paper's feedback acts within the interval, and the action then shows its mean."""
        if (schedules := self.method.schedules) is None:
            return (self.method.actions[0] / self.unit).astype(np.float32)
        self._base.schedule_next(schedules)
        return schedules[0].mean(axis=0) / self.unit

    def follow(self, observation: Any, applied: Array) -> None:
        self._clock += 1
        if self._base.clock != self._clock or self._base.last_action.tolist() != applied.tolist():
            raise CCGSafeError(_BYPASSED)

    def certificate(self) -> Certificate | None:
        return None if self._states is None else self.method.certificate(0, self._states[0])

    def cause(self, info: Mapping[str, Any], mismatched: bool) -> str:
        worlds, name = self._base.episodes.worlds, self.shield.scenario.shield.method
        return collision_cause(worlds, 0, name, Claims(*(info[key] for key in Claims._fields)), mismatched)
