"""The shield as a Gymnasium wrapper."""

from os import PathLike
from typing import Any

import gymnasium as gym
from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.foreign_link import ForeignLink, Sense
from ccg_safe_gym.envs.infos import shield_info, shield_totals
from ccg_safe_gym.envs.link import Link
from ccg_safe_gym.envs.navigate import NavigateEnv
from ccg_safe_gym.envs.own_link import OwnLink
from ccg_safe_gym.errors import InputError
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
            any scan, as ``Shield.filter`` takes them. It is called once before each step.
        action_scale: For another env: the physical input that an action of 1 stands for. It may be left
            out when the action box equals the input limits.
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
        **settings: Any,
    ) -> None:
        foreign = {"scenario": scenario, "sense": sense, "action_scale": action_scale}
        gym.utils.RecordConstructorArgs.__init__(
            self, method=method, _disable_deepcopy=True, **foreign, **settings
        )
        gym.Wrapper.__init__(self, env)
        self._link: Link
        if sense is not None and scenario is not None:
            self.shield = Shield(scenario, method, **settings)
            self._link = ForeignLink(self.shield, env.action_space, sense, action_scale)
        elif isinstance(env.unwrapped, NavigateEnv) and all(value is None for value in foreign.values()):
            _check_direct_actions(env)
            self.shield = Shield(env.unwrapped.scenario, method, **settings)
            self._link = OwnLink(self.shield, env.action_space, env.unwrapped)
        else:
            raise InputError(
                "SafetyShield takes CCGSafe/Navigate-v0 alone, or another env with both scenario and sense"
            )
        self._penalty = self.shield.scenario.shield.correction_penalty
        self._started = self._mismatched = False
        self._interventions = self._uncertified = 0
        self._return = 0.0

    @property
    def certificate(self) -> Certificate | None:
        """The proof of the last step; None before the first, and under the paper's method."""
        return self._link.certificate()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the env and the shield."""
        observation, info = self.env.reset(seed=seed, options=options)
        self._interventions = self._uncertified = 0
        self._return, self._started, self._mismatched = 0.0, True, False
        self._link.begin(observation)
        return observation, info

    def step(self, action: Array) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Filter the action, step the env, and add what the shield did to ``info``."""
        if not self._started:
            raise gym.error.ResetNeeded("call reset before step")
        link = self._link
        proposed = link.filter(self.env, action)
        applied = proposed.copy()
        own = shield_info(link.method.outcome(0), proposed, applied)
        if own["intervened"]:
            applied[:] = link.intervene()
        observation, reward, terminated, truncated, inner = self.env.step(applied.copy())
        link.follow(observation, applied)
        reward, info = float(reward) - self._penalty * own["correction"], {**inner, **own}
        self._return += reward
        self._interventions += own["intervened"]
        self._uncertified += not own["certified"]
        self._mismatched |= own["model_mismatch"]
        if terminated or truncated:
            info |= {"episode_return": self._return, **shield_totals(self._interventions, self._uncertified)}
            link.explain(info, self._mismatched)
        return observation, reward, terminated, truncated, info


def _check_direct_actions(env: gym.Env) -> None:
    while isinstance(env, gym.Wrapper):
        if isinstance(env, gym.ActionWrapper | SafetyShield):
            raise InputError(
                f"{type(env).__name__} would change actions after the shield has checked them; "
                "put it outside SafetyShield, and use one shield only"
            )
        env = env.env


def make_shielded(
    scenario: ScenarioSource = "first_order",
    render_mode: str | None = None,
    tracks: str | PathLike[str] | None = None,
    fps: float | None = None,
    map: str | PathLike[str] | None = None,
    **settings: Any,
) -> SafetyShield:
    """``NavigateEnv`` inside ``SafetyShield``, to which ``settings`` go."""
    return SafetyShield(NavigateEnv(scenario, render_mode, tracks, fps, map), **settings)


make_shielded.metadata = NavigateEnv.metadata  # type: ignore[attr-defined]
