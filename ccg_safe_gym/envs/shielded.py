"""The shield as a Gymnasium wrapper."""

from os import PathLike
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.adapters.action_maps import ActionMap, actions_for
from ccg_safe_gym.envs.adapters.base import Adapter
from ccg_safe_gym.envs.adapters.foreign import ForeignAdapter, Layout, Sense
from ccg_safe_gym.envs.adapters.inner_wrappers import check_inner_wrappers
from ccg_safe_gym.envs.adapters.own import OwnAdapter
from ccg_safe_gym.envs.curriculum import Scenarios
from ccg_safe_gym.envs.episodes import Episodes
from ccg_safe_gym.envs.gym_fit import plain, resetting_wrappers, wants_steady_info
from ccg_safe_gym.envs.infos import blank_shield_info, has_collided, shield_info, shield_totals
from ccg_safe_gym.envs.navigate import NavigateEnv
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.method import Preview
from ccg_safe_gym.scenario.load import ScenarioSource
from ccg_safe_gym.shield import Shield
from ccg_safe_gym.verification.certificate import Certificate


class SafetyShield(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Filters every action through a :class:`Shield`. The spaces stay as they are.

    Args:
        env: ``CCGSafe/Navigate-v0``, or with ``scenario`` and ``sense`` any env with a ``Box`` action.
        method: ``"certified"`` or ``"paper"``; by default the scenario's.
        scenario: For another env: the agent and the obstacles.
        sense: For another env: ``sense(env, observation)`` returns the agent's state, the measurements and
            any scan, as ``Shield.filter`` takes them, stamped or not. A fourth value is its ``time``. It is
            called once before each step.
        action_scale: For another env: the physical input that an action of 1 stands for. It may be left
            out when the action box equals the input limits.
        action_map: In its place, two functions: from an action to the physical input, and back.
        layout: For another env: ``layout(env, observation)`` returns the arguments of ``Shield.reset`` as a
            dict, with ``walls`` or ``obstacles`` by id. It is called after each reset.
        **settings: Other keys of the scenario's ``shield`` section, such as ``correction_penalty``.

    Attributes:
        shield: The shield, for ``estimate`` and, around another env, ``add_obstacle``.
    """

    def __init__(
        self,
        env: gym.Env,
        method: str | None = None,
        *,
        scenario: ScenarioSource | None = None,
        sense: Sense | None = None,
        action_scale: ArrayLike | None = None,
        action_map: ActionMap | None = None,
        layout: Layout | None = None,
        **settings: Any,
    ) -> None:
        foreign: dict[str, Any] = {"scenario": scenario, "sense": sense, "action_scale": action_scale}
        foreign |= {"action_map": action_map, "layout": layout}
        gym.utils.RecordConstructorArgs.__init__(
            self, method=method, _disable_deepcopy=True, **plain(foreign | settings)
        )
        gym.Wrapper.__init__(self, env)
        self._adapter: Adapter
        self._base: NavigateEnv | None = None
        self._settings, self._adapters = {"method": method, **settings}, dict[Episodes, OwnAdapter]()
        if sense is not None and scenario is not None:
            for name, function in (("sense", sense), ("layout", layout)):
                if not (function is None or callable(function)):
                    raise InputError(
                        f"{name} must be a function of the env and an observation, got {function!r:.80}"
                    )
            check_inner_wrappers(env, foreign=True)
            self.shield = Shield(scenario, method, **settings)
            actions = actions_for(env.action_space, self.shield.method, action_scale, action_map)
            self._adapter = ForeignAdapter(self.shield, actions, sense, layout)
        elif isinstance(env.unwrapped, NavigateEnv) and all(value is None for value in foreign.values()):
            check_inner_wrappers(env, foreign=False)
            self._base = env.unwrapped
            self._take_own_adapter(self._base)
        else:
            raise InputError(
                "SafetyShield takes CCGSafe/Navigate-v0 alone, or another env with both scenario and sense"
            )
        self._penalty, self._blank_info = self.shield.scenario.shield.correction_penalty, dict[str, Any]()
        self._started = self._mismatched = False
        self._interventions = self._uncertified = 0
        self._return = 0.0

    def _take_own_adapter(self, base: NavigateEnv) -> None:
        """Turn to the shield of the scenario that our env now runs. It is kept for as long as that is."""
        if base.episodes not in self._adapters:
            self._adapters = {key: kept for key, kept in self._adapters.items() if base.curriculum.knows(key)}
            self._adapters[base.episodes] = OwnAdapter(Shield(base.scenario, **self._settings), base)
        self._adapter = self._adapters[base.episodes]
        self.shield, base.overlay.method = self._adapter.shield, self._adapter.method
        self._penalty = self.shield.scenario.shield.correction_penalty

    @property
    def scenario(self) -> Any:
        """That of our env, which may be set for its next episodes. Around another env it is plain."""
        if "env" in vars(self) and isinstance(inner := self.env.unwrapped, NavigateEnv):
            return inner.scenario
        if "scenario" in vars(self):
            return vars(self)["scenario"]
        raise AttributeError("scenario")

    @scenario.setter
    def scenario(self, value: Any) -> None:
        if "env" in vars(self) and isinstance(inner := self.env.unwrapped, NavigateEnv):
            inner.scenario = value
        else:
            vars(self)["scenario"] = value

    @property
    def certificate(self) -> Certificate | None:
        """The proof of the last step; None before the first, and under the paper's method."""
        return self._adapter.certificate()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the env and the shield."""
        self._started = False
        observation, info = self.env.reset(seed=seed, options=options)
        if self._base:
            self._take_own_adapter(self._base)
        self._adapter.begin(self.env, observation)
        self._blank_info = {}
        if wants_steady_info(resetting_wrappers(self.unwrapped)):
            self._blank_info = blank_shield_info(
                np.zeros(self.action_space.shape or (), self.action_space.dtype)
            )
        self._interventions = self._uncertified = 0
        self._return, self._started, self._mismatched = 0.0, True, False
        return observation, {**info, **self._blank_info} if self._blank_info else info

    def preview(self, actions: ArrayLike) -> Preview:
        """What the next ``step`` would apply for each row of ``actions``. It changes nothing.

        It is :meth:`Shield.preview` in the units of the action space. Only under ``action_map`` do ``A`` and
        ``b`` stay in physical units.
        """
        if not self._started:
            raise gym.error.ResetNeeded("call reset before preview")
        return self._adapter.preview(self.env, actions)

    def step(self, action: Array) -> Any:
        """Filter the action, step the env, and add what the shield did to ``info``.

        A cost after the reward, as Safety-Gymnasium returns it, is passed through.
        """
        if not self._started:
            raise gym.error.ResetNeeded("call reset before step")
        adapter = self._adapter
        proposed = adapter.filter(self.env, action)
        applied = proposed.copy()
        own = shield_info(adapter.method.outcomes.item(0), proposed, applied)
        if own["intervened"]:
            applied[:] = adapter.intervene()
        outcome: Any = self.env.step(applied.copy())
        observation, reward, *cost, terminated, truncated, inner = outcome
        adapter.follow(observation, applied)
        reward, info = float(reward) - self._penalty * own["correction"], {**self._blank_info, **inner, **own}
        if cost:  # An adapter to five values may drop it.
            info.setdefault("cost", cost[0])
        self._return += reward
        self._interventions += own["intervened"]
        self._uncertified += not own["certified"]
        self._mismatched |= own["model_mismatch"]
        if terminated or truncated:
            info |= {"episode_return": self._return, **shield_totals(self._interventions, self._uncertified)}
        if has_collided(inner, *cost):
            info["collision_cause"] = adapter.cause(info, self._mismatched)
        return observation, reward, *cost, terminated, truncated, info


def make_shielded(
    scenario: Scenarios = "first_order",
    render_mode: str | None = None,
    tracks: str | PathLike[str] | None = None,
    fps: float | None = None,
    map: str | PathLike[str] | None = None,
    **settings: Any,
) -> SafetyShield:
    """``NavigateEnv`` inside ``SafetyShield``, to which ``settings`` go."""
    return SafetyShield(NavigateEnv(scenario, render_mode, tracks, fps, map), **settings)


make_shielded.metadata = NavigateEnv.metadata  # type: ignore[attr-defined]
