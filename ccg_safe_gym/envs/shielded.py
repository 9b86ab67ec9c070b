"""The shield as a Gymnasium wrapper."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from os import PathLike
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from ccg_safe_gym._arrays import Array, finite_array
from ccg_safe_gym.envs.causes import collision_cause
from ccg_safe_gym.envs.navigate import NavigateEnv, clipped
from ccg_safe_gym.errors import CCGSafeError, InputError
from ccg_safe_gym.outcome import GUARANTEES
from ccg_safe_gym.scenario.load import ScenarioSource
from ccg_safe_gym.shield import Shield
from ccg_safe_gym.verification.certificate import Certificate

Sense = Callable[[gym.Env, Any], tuple[ArrayLike, Mapping[int, ArrayLike]]]


class SafetyShield(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Filters every action through a :class:`Shield`. The spaces stay as they are.

    Args:
        env: ``CCGSafe/Navigate-v0``, or with ``scenario`` and ``sense`` any env with a ``Box`` action.
        method: ``"certified"`` or ``"paper"``; by default the scenario's.
        scenario: For another env: the agent and the obstacles.
        sense: For another env: ``sense(env, observation)`` returns the agent's state and the measurements,
            as ``Shield.filter`` takes them. It is called once before each step.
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
        self._sense, self._base = sense, None
        if sense is not None and scenario is not None:
            self.shield = Shield(scenario, method, **settings)
            self._unit = _action_unit(env.action_space, self.shield._method.agent.input_limit, action_scale)
        elif isinstance(env.unwrapped, NavigateEnv) and all(value is None for value in foreign.values()):
            _check_direct_actions(env)
            self._base = base = env.unwrapped
            self.shield, self._unit = Shield(base.scenario, method, **settings), base._episodes.input_limit
            self.shield._method.set_slots(base._episodes.worlds.slot_kinds)
            self.shield._owned, base._overlay.method = True, self.shield._method
        else:
            raise InputError(
                "SafetyShield takes CCGSafe/Navigate-v0 alone, or another env with both scenario and sense"
            )
        self.shield._method.connect(self._unit, plant_cuts=sense is None)
        assert isinstance(env.action_space, gym.spaces.Box)
        limit, space = self.shield._method.agent.input_limit / self._unit, env.action_space
        self._low, self._high = _box_end(space.low, limit), _box_end(space.high, limit)
        self._penalty = self.shield.scenario.shield.correction_penalty
        self._observation: Any = None
        self._state: Array | None = None
        self._certificate: Certificate | None = None
        self._clock: int | None = None
        self._interventions = self._uncertified = 0
        self._return = 0.0

    @property
    def certificate(self) -> Certificate | None:
        """The proof of the last step; None before the first, and under the paper's method."""
        return self._certificate if self._state is None else self.shield._method.certificate(0, self._state)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the env and the shield."""
        observation, info = self.env.reset(seed=seed, options=options)
        self._interventions = self._uncertified = 0
        self._return, self._state, self._certificate = 0.0, None, None
        if self._base is None:
            self._clock, self._observation = 0, deepcopy(observation)
            self.shield.reset()
        else:
            self._clock = self._base._clock
            self.shield._method.reset(0)
        return observation, info

    def step(self, action: Array) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Filter the action, step the env, and add what the shield did to ``info``."""
        if self._clock is None:
            raise gym.error.ResetNeeded("call reset before step")
        proposed = clipped(action, "action", self._unit.shape, self._low, self._high)
        method, base = self.shield._method, self._base
        if base is None:
            proposed = proposed.astype(self.action_space.dtype)
            self._filter_sensed(proposed * self._unit)
        else:
            self._filter_simulated(base, proposed * self._unit)
        level, barrier, correction, intervened, infeasible, failed, empty = method.outcome(0)
        applied = proposed.copy()
        if intervened and base is not None and method.schedules is not None:
            base._schedule, applied[:] = method.schedules, method.schedules[0].mean(axis=0) / self._unit
        elif intervened:
            applied[:] = (method.actions[0] / self._unit).astype(np.float32)

        observation, reward, terminated, truncated, inner = self.env.step(applied.copy())
        self._clock += 1
        if base is None:
            self._observation = deepcopy(observation)  # The caller may change its own.
        else:
            self._check_in_step(base, base._action.tolist() == applied.tolist())
        reward = float(reward) - self._penalty * correction
        self._return += reward
        self._interventions += intervened
        self._uncertified += not level
        info = {
            **inner,
            "intervened": intervened,
            "correction": correction,
            "proposed_action": proposed,
            "applied_action": applied,
            "barrier": barrier,
            "certified": level > 0,
            "guarantee": GUARANTEES[level],
            "infeasible": infeasible,
            "solver_failed": failed,
            "empty_estimate": empty,
        }
        if terminated or truncated:
            info["episode_return"], info["episode_interventions"] = self._return, self._interventions
            info["episode_uncertified_steps"] = self._uncertified
            if base is not None and inner.get("collision"):
                worlds, name = base._episodes.worlds, self.shield.scenario.shield.method
                info["collision_cause"] = collision_cause(worlds, 0, name, level > 0)
        return observation, reward, terminated, truncated, info

    def _check_in_step(self, base: NavigateEnv, same_action: bool = True) -> None:
        if base._clock != self._clock or not same_action:
            raise CCGSafeError(
                "the env was stepped or reset without the shield, which voids its proof; put wrappers that "
                "change or repeat actions, or reset by themselves, outside SafetyShield"
            )

    def _filter_sensed(self, proposal: Array) -> None:
        assert self._sense is not None
        state, measurements = self._sense(self.env, self._observation)
        self._certificate = self.shield.filter(state, proposal, measurements).certificate

    def _filter_simulated(self, base: NavigateEnv, proposal: Array) -> None:
        """The same filter, fed from the simulator's sensor arrays without a copy."""
        self._check_in_step(base)
        worlds = base._episodes.worlds
        self._state, base._overlay.proposal = worlds.states[0].copy(), proposal
        self.shield._method.filter(base._episodes.rows, worlds.states, proposal[None], worlds.readings)


def _box_end(end: Array, limit: Array) -> Array:
    """A float32 box can overshoot the limit by its rounding, which should not count as an intervention."""
    overshoots = (np.abs(end) > limit) & (np.abs(end) < (1 + 1e-6) * limit)
    return np.where(overshoots, np.nextafter(end, np.zeros_like(end)), end).astype(float)


def _check_direct_actions(env: gym.Env) -> None:
    while isinstance(env, gym.Wrapper):
        if isinstance(env, gym.ActionWrapper | SafetyShield):
            raise InputError(
                f"{type(env).__name__} would change actions after the shield has checked them; "
                "put it outside SafetyShield, and use one shield only"
            )
        env = env.env


def _action_unit(space: gym.Space, limit: Array, scale: ArrayLike | None) -> Array:
    """The physical input for an action of 1 in another env, once its box is known to reach the limits."""
    if not isinstance(space, gym.spaces.Box) or space.shape != limit.shape or space.dtype not in ("f4", "f8"):
        raise InputError(f"the scenario's agent needs a float Box action of shape {limit.shape}, got {space}")
    if scale is None and not (np.allclose(space.high, limit) and np.allclose(space.low, -limit)):
        raise InputError(
            f"the action box {space} differs from input_limit {limit.tolist()}; give action_scale, the "
            "physical input that an action of 1 stands for"
        )
    given = 1.0 if scale is None else scale
    unit = finite_array(
        np.full(limit.shape, given) if np.ndim(given) == 0 else given, "action_scale", limit.shape
    )
    if not (unit > 0).all() or (np.minimum(space.high, -space.low) * unit < limit * (1 - 1e-6)).any():
        raise InputError(
            f"the action box {space} times {unit.tolist()} does not reach input_limit {limit.tolist()}"
        )
    return unit


def make_shielded(
    scenario: ScenarioSource = "first_order",
    render_mode: str | None = None,
    tracks: str | PathLike[str] | None = None,
    fps: float | None = None,
    **settings: Any,
) -> SafetyShield:
    """``NavigateEnv`` inside ``SafetyShield``, to which ``settings`` go."""
    return SafetyShield(NavigateEnv(scenario, render_mode, tracks, fps), **settings)


make_shielded.metadata = NavigateEnv.metadata  # type: ignore[attr-defined]
