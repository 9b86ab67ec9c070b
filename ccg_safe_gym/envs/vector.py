"""Native vector envs: one batch of arrays, stepped by the same kernels as a single env."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.causes import collision_cause
from ccg_safe_gym.envs.episodes import Episodes
from ccg_safe_gym.envs.journal import Journal, events_of
from ccg_safe_gym.envs.navigate import check_render_mode, clipped, resolve_scenario
from ccg_safe_gym.envs.overlay import Overlay
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.method import Method
from ccg_safe_gym.outcome import GUARANTEES
from ccg_safe_gym.scenario.load import ScenarioSource, load_scenario
from ccg_safe_gym.shield import make_method, with_settings

_GUARANTEES = np.array(GUARANTEES, dtype=object)
_SHIELD_FLAGS = ("infeasible", "solver_failed", "empty_estimate")


class NavigateVectorEnv(VectorEnv[Array, Array, Array]):
    """``num_envs`` copies of ``NavigateEnv``. With the same seeds it gives the same episodes as they do.

    Args:
        autoreset_mode: Any of Gymnasium's three; next-step by default.
        max_episode_steps: Replaces the scenario's ``max_steps``.
        log: A file to record violations in, as ``ViolationLog`` does.
        log_interventions: Also record interventions there.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array"], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioSource = "first_order",
        render_mode: str | None = None,
        tracks: str | PathLike[str] | None = None,
        fps: float | None = None,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        log: str | PathLike[str] | None = None,
        log_interventions: bool = False,
    ) -> None:
        if not isinstance(num_envs, int | np.integer) or num_envs < 1:
            raise InputError(f"num_envs must be a whole number of at least 1, got {num_envs!r}")
        self.scenario = resolve_scenario(scenario, tracks, fps)
        if max_episode_steps is not None:
            self.scenario = load_scenario(self.scenario, max_steps=max_episode_steps)
        self.num_envs, self.render_mode = int(num_envs), check_render_mode(render_mode, ["rgb_array"])
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise InputError(f"autoreset_mode must be one of {modes}, got {autoreset_mode!r}") from None
        rate = max(round(1 / self.scenario.dt), 1)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode, "render_fps": rate}
        self._episodes = episodes = Episodes(self.scenario, self.num_envs)
        self.single_observation_space = episodes.observation_space
        self.single_action_space = episodes.action_space
        self.observation_space = batch_space(episodes.observation_space, self.num_envs)
        self.action_space = batch_space(episodes.action_space, self.num_envs)
        self._method = self._make_shield()
        shield = self.scenario.shield.method if self._method else "none"
        self._journal: Journal | None = None
        if log is not None:
            inputs = len(episodes.input_limit)
            self._journal = Journal(log, self.scenario, shield, self.num_envs, inputs, tape=episodes.tape())
        self._log_interventions = log_interventions
        self._randoms: list[np.random.Generator | None] = [None] * self.num_envs
        self._ended = np.zeros(self.num_envs, dtype=bool)
        self._totals = np.zeros((3, self.num_envs))  # Return, interventions and uncertified steps.
        self._overlays = [Overlay(method=self._method) for _ in range(self.num_envs if render_mode else 0)]
        self._renderer: Any = None

    def _make_shield(self) -> Method | None:
        return None

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Reset the envs, or those in ``options["reset_mask"]``. One seed ``s`` gives env ``k`` ``s + k``."""
        count = self.num_envs
        if seed is None or isinstance(seed, int | np.integer):
            super().reset(seed=None if seed is None else int(seed))
            seeds = [None if seed is None else int(seed) + k for k in range(count)]
        elif len(seeds := list(seed)) != count:
            raise InputError(f"got {len(seeds)} seeds for {count} envs")
        mask = np.array((options or {}).get("reset_mask", np.ones(count, dtype=bool)))
        if mask.shape != (count,) or mask.dtype != bool:
            raise InputError(f"reset_mask must be {count} booleans, got {mask!r:.200}")
        infos: dict[str, Any] = {}
        self._restart(mask, infos, seeds)
        return self._episodes.observations.copy(), infos

    def _restart(self, mask: Array, infos: dict[str, Any], seeds: Sequence[int | None] | None = None) -> None:
        episodes = self._episodes
        for row in mask.nonzero()[0].tolist():
            seed, random = seeds[row] if seeds else None, self._randoms[row]
            if seed is not None or random is None:
                self._randoms[row] = random = gym.utils.seeding.np_random(seed)[0]
            episodes.reset(row, seed, random)
            if self._method:
                self._method.reset(row)
            if self._journal:
                self._journal.begin(row, episodes.seeds[row])
            if self._overlays:
                self._overlays[row].restart(episodes.worlds.states[row])
        self._ended[mask], self._totals[:, mask] = False, 0.0
        _add(infos, mask, episode_seed=np.array(episodes.seeds))

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Step every env, and reset those that end as the autoreset mode says."""
        proposed = self._checked(actions)
        waiting = self._ended.copy()
        if self.autoreset_mode == AutoresetMode.DISABLED and waiting.any():
            raise gym.error.ResetNeeded(f"envs {waiting.nonzero()[0]} have ended; reset them with reset_mask")
        rewards, terminated, truncated, infos = self._advance(~waiting, proposed)
        ended = terminated | truncated
        if self.autoreset_mode == AutoresetMode.NEXT_STEP and waiting.any():
            self._restart(waiting, infos)
        elif self.autoreset_mode == AutoresetMode.SAME_STEP and ended.any():
            final, step_infos = np.full(self.num_envs, None), infos
            for row in ended.nonzero()[0]:
                final[row] = self._episodes.observations[row].copy()
            infos = _restricted(step_infos, ~ended)
            infos |= {"final_obs": final, "final_info": _restricted(step_infos, ended)}
            infos |= {"_final_obs": ended.copy(), "_final_info": ended.copy()}
            self._restart(ended, infos)
        return self._episodes.observations.copy(), rewards, terminated, truncated, infos

    def _checked(self, actions: Array) -> Array:
        """A copy of the actions, within the unit box."""
        if None in self._randoms:
            raise gym.error.ResetNeeded("call reset before step")
        return clipped(actions, "actions", (self.num_envs, len(self._episodes.input_limit)))

    def _advance(self, active: Array, proposed: Array) -> tuple[Array, Array, Array, dict[str, Any]]:
        """Step the ``active`` envs with actions in the unit box, and reset none."""
        episodes, rows = self._episodes, active.nonzero()[0]
        infos: dict[str, Any] = {}
        if not len(rows):
            return np.zeros(self.num_envs), active.copy(), active.copy(), infos
        penalties = self._apply(active, proposed, infos)
        scores = episodes.scores
        rewards = np.where(active, scores["reward"] - penalties, 0.0)
        collision, success, truncated = (
            scores[key] & active for key in ("collision", "success", "truncated")
        )
        terminated, cost = collision | success, collision.astype(float)
        _add(infos, active, cost=cost, collision=collision, is_success=success, clearance=scores["clearance"])
        self._totals[0] += rewards
        if (ended := terminated | truncated).any():
            self._ended |= ended
            _add(infos, ended, episode_steps=scores["steps"], episode_return=self._totals[0])
            _add(infos, ended, episode_cost=cost, episode_clearance=scores["least_clearance"])
            self._conclude(ended, collision, infos)
        if self._journal:
            self._record(rows, proposed, infos, self._journal)
        for row in rows if self._overlays else ():
            self._overlays[row].trail.append(episodes.worlds.states[row].copy())
            self._overlays[row].proposal = proposed[row] * episodes.input_limit
        return rewards, terminated, truncated, infos

    def _apply(self, active: Array, proposed: Array, infos: dict[str, Any]) -> Array | float:
        """Move the worlds, and return what the shield takes off the rewards."""
        self._episodes.step(active.nonzero()[0], (proposed * self._episodes.input_limit)[:, None])
        return 0.0

    def _conclude(self, ended: Array, collision: Array, infos: dict[str, Any]) -> None:
        """Add the shield's part of the totals."""

    def _record(self, rows: Array, proposed: Array, infos: dict[str, Any], journal: Journal) -> None:
        journal.note(rows, proposed[rows], self._method.outcomes["guarantee"][rows] if self._method else 0)
        eventful = infos["collision"].copy()
        if self._method:
            eventful |= infos["barrier"] < 0
            for key in (*_SHIELD_FLAGS, "intervened") if self._log_interventions else _SHIELD_FLAGS:
                eventful |= infos[key]
        for row in eventful.nonzero()[0]:
            info = {
                key: value[row] for key, value in infos.items() if key[0] != "_" and infos["_" + key][row]
            }
            journal.write(row, info, events_of(info, self._log_interventions))

    def render(self) -> Any:
        """One frame for each env."""
        if self.render_mode is None:
            return None
        if self._renderer is None:
            from ccg_safe_gym.envs.rendering import Renderer  # Matplotlib is loaded only to draw.

            self._renderer = Renderer(self._episodes.worlds, window=False)
        return tuple(self._renderer.draw(row, overlay) for row, overlay in enumerate(self._overlays))

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_renderer": None}


class ShieldedVectorEnv(NavigateVectorEnv):
    """``NavigateVectorEnv`` with a shield around each env. It also takes the settings of ``SafetyShield``."""

    def __init__(self, num_envs: int = 1, scenario: ScenarioSource = "first_order", **options: Any) -> None:
        own = NavigateVectorEnv.__init__.__annotations__
        settings = {name: options.pop(name) for name in list(options) if name not in own}
        super().__init__(num_envs, with_settings(scenario, **settings), **options)

    def _make_shield(self) -> Method:
        self._shield = make_method(self.scenario, self.num_envs)
        self._shield.set_slots(self._episodes.worlds.slot_kinds)
        self._shield.connect(self._episodes.input_limit, plant_cuts=True)
        return self._shield

    def _apply(self, active: Array, proposed: Array, infos: dict[str, Any]) -> Array:
        episodes, shield, rows = self._episodes, self._shield, active.nonzero()[0]
        worlds, limit, outcomes = episodes.worlds, episodes.input_limit, shield.outcomes
        inputs = proposed * limit
        shield.filter(rows, worlds.states, inputs, worlds.readings)
        intervened, level = outcomes["intervened"] & active, outcomes["guarantee"]
        if shield.schedules is None:
            applied = np.where(intervened[:, None], (shield.actions / limit).astype(np.float32), proposed)
            episodes.step(rows, (applied * limit)[:, None])
        else:
            applied = np.where(intervened[:, None], shield.schedules.mean(axis=1) / limit, proposed)
            applied = applied.astype(proposed.dtype)
            for group, held in ((intervened, shield.schedules), (active & ~intervened, inputs[:, None])):
                if group.any():
                    episodes.step(group.nonzero()[0], held)
        _add(
            infos,
            active,
            **{key: outcomes[key] for key in ("intervened", "correction", "barrier", *_SHIELD_FLAGS)},
        )
        _add(infos, active, proposed_action=proposed, applied_action=applied)
        _add(infos, active, certified=level > 0, guarantee=_GUARANTEES[level])
        self._totals[1] += intervened
        self._totals[2] += active & (level == 0)
        return self.scenario.shield.correction_penalty * outcomes["correction"]

    def _conclude(self, ended: Array, collision: Array, infos: dict[str, Any]) -> None:
        counts = self._totals[1:].astype(np.int64)
        _add(infos, ended, episode_interventions=counts[0], episode_uncertified_steps=counts[1])
        if collision.any():
            causes, method = np.full(self.num_envs, None), self.scenario.shield.method
            for row in collision.nonzero()[0].tolist():
                causes[row] = collision_cause(self._episodes.worlds, row, method, infos["certified"][row])
            _add(infos, collision, collision_cause=causes)


def _add(infos: dict[str, Any], mask: Array, **values: Array) -> None:
    """Add keys in Gymnasium's way: a fresh array, blank where its mask ``_key`` is false."""
    blank = None if mask.all() else ~mask
    for key, value in values.items():
        infos[key], infos["_" + key] = value.copy(), mask.copy()
        if blank is not None:
            infos[key][blank] = None if value.dtype == object else 0


def _restricted(infos: dict[str, Any], mask: Array) -> dict[str, Any]:
    kept: dict[str, Any] = {}
    for key, value in infos.items():
        if key[0] != "_" and (present := infos["_" + key] & mask).any():
            _add(kept, present, **{key: value})
    return kept


def split_infos(infos: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """One plain dict for each env."""
    keys = [key for key in infos if key[0] != "_"]
    columns = {key: infos[key].tolist() if infos[key].ndim == 1 else list(infos[key]) for key in keys}
    everywhere = [key for key in keys if infos["_" + key].all()]
    dicts = (
        [{} for _ in range(count)]
        if not everywhere
        else [
            dict(zip(everywhere, values, strict=True))
            for values in zip(*map(columns.get, everywhere), strict=True)
        ]
    )
    for key in keys:
        for row in () if key in everywhere else infos["_" + key].nonzero()[0]:
            dicts[row][key] = columns[key][row]
    return dicts
