"""Native vector envs: one batch of arrays, stepped by the same kernels as a single env."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.actions import ActionBox
from ccg_safe_gym.envs.causes import Claims, collision_cause
from ccg_safe_gym.envs.episodes import Episodes
from ccg_safe_gym.envs.fixed_scenario import FixedScenario
from ccg_safe_gym.envs.gym_fit import PlainSpec
from ccg_safe_gym.envs.infos import (
    OUTCOME_KEYS,
    add_infos,
    fault_info,
    restricted,
    shield_info,
    shield_totals,
)
from ccg_safe_gym.envs.log.format import eventful, events_of
from ccg_safe_gym.envs.log.writer import LogWriter
from ccg_safe_gym.envs.member import Member
from ccg_safe_gym.envs.memory import check_memory
from ccg_safe_gym.envs.navigate import check_render_mode, resolve_scenario
from ccg_safe_gym.envs.options import options_for_each, places_from, whole_seed
from ccg_safe_gym.envs.pictures.overlay import Overlay
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.method import Method
from ccg_safe_gym.method_table import NO_SHIELD, make_method
from ccg_safe_gym.scenario.load import ScenarioSource, load_scenario
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.shield import with_settings
from ccg_safe_gym.sim.starts.placement import Places
from ccg_safe_gym.verification.certificate import Certificate


class NavigateVectorEnv(PlainSpec, VectorEnv[Array, Array, Array]):
    """``num_envs`` copies of ``NavigateEnv``. With the same seeds it gives the same episodes as they do.

    Args:
        autoreset_mode: Any of Gymnasium's three; next-step by default.
        max_episode_steps: Replaces the scenario's ``max_steps``.
        log: A file to record violations in, as ``ViolationLog`` does.
        log_interventions: Also record interventions there.

    Attributes:
        scenario: What it simulates. Setting it only warns; make a new env instead.
        episodes, members: For adapters: the batch that this env runs, and each env of it.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array"], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    scenario = FixedScenario()

    def __init__(  # noqa: PLR0913 - released keywords of gym.make_vec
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
        map: str | PathLike[str] | None = None,
    ) -> None:
        if not isinstance(num_envs, int | np.integer) or num_envs < 1:
            raise InputError(f"num_envs must be a whole number of at least 1, got {num_envs!r}")
        world = resolve_scenario(scenario, tracks, fps, map)
        if max_episode_steps not in (None, -1):  # To Gymnasium, -1 means no limit of its own.
            world = load_scenario(world, max_steps=max_episode_steps)
        self.num_envs, self.render_mode = int(num_envs), check_render_mode(render_mode, ["rgb_array"])
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise InputError(f"autoreset_mode must be one of {modes}, got {autoreset_mode!r}") from None
        rate = max(round(1 / world.dt), 1)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode, "render_fps": rate}
        shield = self._shield_name(world)
        check_memory(world, shield, self.num_envs)
        self.episodes = episodes = Episodes(world, self.num_envs)
        self.single_observation_space = episodes.observation_space
        self.single_action_space = episodes.action_space
        self.observation_space = batch_space(episodes.observation_space, self.num_envs)
        self.action_space = batch_space(episodes.action_space, self.num_envs)
        self._method = self._make_shield()
        self._writer: LogWriter | None = None
        if log is not None:
            inputs = len(episodes.input_limit)
            self._writer = LogWriter(
                log, self.scenario, shield, self.num_envs, inputs, history=episodes.input_history()
            )
        self._log_interventions = log_interventions
        self._streams: dict[int, tuple[np.random.Generator, int]] = {}
        self._ended = np.zeros(self.num_envs, dtype=bool)
        self._returns = np.zeros(self.num_envs)
        self._interventions = np.zeros(self.num_envs, dtype=np.int64)
        self._uncertified = np.zeros(self.num_envs, dtype=np.int64)
        self._mismatched = np.zeros(self.num_envs, dtype=bool)
        self._box = ActionBox("actions", (self.num_envs, len(episodes.input_limit)))
        self._unstarted = set(range(self.num_envs))
        self._filtered = episodes.worlds.reported.copy()
        self.members = [Member(self, row) for row in range(self.num_envs)]
        self._overlays = [Overlay(method=self._method) for _ in range(self.num_envs if render_mode else 0)]
        self._renderer: Any = None

    def _shield_name(self, scenario: Scenario) -> str:
        return NO_SHIELD

    def _make_shield(self) -> Method | None:
        return None

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Reset the envs, or those in ``options["reset_mask"]``. One seed ``s`` gives env ``k`` ``s + k``.

        The options ``start``, ``goal`` and ``heading`` each serve all envs, or have a row for each.
        """
        count = self.num_envs
        if seed is None or isinstance(seed, int | np.integer):
            super().reset(seed=whole_seed(seed))
            seeds = [None if seed is None else int(seed) + k for k in range(count)]
        elif len(seeds := list(seed)) != count:
            raise InputError(f"got {len(seeds)} seeds for {count} envs")
        mask = np.array(
            options.get("reset_mask", [True] * count) if isinstance(options, Mapping) else [True] * count
        )
        if mask.shape != (count,) or mask.dtype != bool:
            raise InputError(f"reset_mask must be {count} booleans, got {mask!r:.200}")
        infos = self.restart_with(mask, seeds, options_for_each(options, count))
        return self.episodes.observations.copy(), infos

    def restart_with(
        self, mask: Array, seeds: Sequence[int | None], options: Sequence[Any]
    ) -> dict[str, Any]:
        """Reset the envs in ``mask``, each with its own seed and options, and return the infos."""
        agent, infos, rows = self.episodes.worlds.agent, dict[str, Any](), mask.nonzero()[0].tolist()
        places = {row: places_from(options[row], agent) for row in rows}
        self._streams |= {k: np_random(whole_seed(seeds[k])) for k in rows if seeds[k] is not None}
        self.restart(mask, infos, {row: (whole_seed(seeds[row]), places[row]) for row in rows})
        return infos

    def stream(self, row: int) -> tuple[np.random.Generator, int]:
        """The generator from which one env's unseeded episodes come, and its seed."""
        if row not in self._streams:
            self._streams[row] = np_random()
        return self._streams[row]

    def set_stream(self, row: int, random: np.random.Generator) -> None:
        """Replace that generator. Its seed is then -1, as in Gymnasium."""
        self._streams[row] = random, -1

    def restart(self, mask: Array, infos: dict[str, Any], given: Mapping[int, Any] | None = None) -> None:
        """Reset the envs in ``mask``, with any seed and places by row, and add their seeds to ``infos``."""
        episodes = self.episodes
        for row in mask.nonzero()[0].tolist():
            seed, places = given[row] if given else (None, Places())
            self._unstarted.add(row)
            episodes.reset(row, seed, self.stream(row)[0], places)
            self._unstarted.remove(row)
            if self._method:
                episodes.begin(self._method, row)
            if self._writer:
                self._writer.begin(row, episodes.seeds[row])
            if self._overlays:
                self._overlays[row].restart(episodes.worlds.states[row])
        self._ended[mask] = self._mismatched[mask] = False
        self._returns[mask] = self._interventions[mask] = self._uncertified[mask] = 0
        add_infos(infos, mask, {"episode_seed": np.array(episodes.seeds)})

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Step every env, and reset those that end as the autoreset mode says."""
        waiting = self._ended.copy()
        any_waiting = np.count_nonzero(waiting)
        if any_waiting and self.autoreset_mode == AutoresetMode.DISABLED:
            self.checked(actions)
            raise gym.error.ResetNeeded(f"envs {waiting.nonzero()[0]} have ended; reset them with reset_mask")
        rewards, terminated, truncated, infos = self.advance(~waiting, actions)
        if any_waiting and self.autoreset_mode == AutoresetMode.NEXT_STEP:
            self.restart(waiting, infos)
        elif self.autoreset_mode == AutoresetMode.SAME_STEP and (ended := terminated | truncated).any():
            final, step_infos = np.full(self.num_envs, None), infos
            for row in ended.nonzero()[0]:
                final[row] = self.episodes.observations[row].copy()
            infos = restricted(step_infos, ~ended)
            infos |= {"final_obs": final, "final_info": restricted(step_infos, ended)}
            infos |= {"_final_obs": ended.copy(), "_final_info": ended.copy()}
            self.restart(ended, infos)
        return self.episodes.observations.copy(), rewards, terminated, truncated, infos

    def checked(self, actions: Array) -> Array:
        """A copy of the actions, within the unit box."""
        if self._unstarted:
            raise gym.error.ResetNeeded("call reset before step")
        return self._box.clipped(actions)

    def advance(self, active: Array, actions: Array) -> tuple[Array, Array, Array, dict[str, Any]]:
        """Step the ``active`` envs and reset none. Return all that ``step`` does but the observations."""
        episodes, rows, proposed = self.episodes, active.nonzero()[0], self.checked(actions)
        infos: dict[str, Any] = {}
        if not len(rows):
            return np.zeros(self.num_envs), active.copy(), active.copy(), infos
        columns, scores = self._apply(rows, active, proposed), episodes.scores
        rewards = scores["reward"]
        if self._method:
            rewards = rewards - self.scenario.shield.correction_penalty * columns["correction"]
        rewards = np.where(active, rewards, 0.0)
        collision, success = scores["collision"] & active, scores["success"] & active
        terminated = collision | success
        truncated = scores["truncated"] & active
        cost = collision.astype(float)
        columns |= {"cost": cost, "collision": collision, "is_success": success}
        add_infos(infos, active, columns | {"clearance": scores["clearance"]})
        self._returns += rewards
        if np.count_nonzero(ended := terminated | truncated):
            self._ended |= ended
            totals = {"episode_steps": scores["steps"], "episode_return": self._returns}
            totals |= {"episode_cost": cost, "episode_clearance": scores["least_clearance"]}
            add_infos(infos, ended, totals)
            if collision.any():
                worlds = episodes.worlds.records
                add_infos(infos, collision, fault_info(worlds["hit_at_fault"], worlds["closing_speed"]))
            self._conclude(ended, collision, infos)
        if self._writer:
            self._record(rows, proposed, infos, self._writer)
        for row in rows if self._overlays else ():
            self._overlays[row].trail.append(episodes.worlds.states[row].copy())
            self._overlays[row].proposal = proposed[row] * episodes.input_limit
        return rewards, terminated, truncated, infos

    def number_episodes(self, first: int) -> None:
        """In the log, number the current episodes across the envs from ``first``."""
        if self._writer:
            self._writer.number_episodes(first)

    def certificate(self, row: int) -> Certificate | None:
        """The proof of one env's last step, if a shield has made one."""
        return self._method.certificate(row, self._filtered[row]) if self._method else None

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Call a method of each env, or read an attribute, as Gymnasium's own vector envs do."""
        found = [getattr(member, name) for member in self.members]
        return tuple(value(*arguments, **keywords) if callable(value) else value for value in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute of each env."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of each env, to one value or to each of a list or a tuple."""
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"got {len(values)} values for {self.num_envs} envs")
        for member, value in zip(self.members, values, strict=True):
            setattr(member, name, value)

    def _apply(self, rows: Array, active: Array, proposed: Array) -> dict[str, Any]:
        """Move the worlds, and return the shield's keys of ``info``."""
        self.episodes.step(rows, (proposed * self.episodes.input_limit)[:, None])
        return {}

    def _conclude(self, ended: Array, collision: Array, infos: dict[str, Any]) -> None:
        """Add the shield's part of the totals."""

    def _record(self, rows: Array, proposed: Array, infos: dict[str, Any], writer: LogWriter) -> None:
        writer.note(rows, proposed[rows], self._method.outcomes["guarantee"][rows] if self._method else 0)
        for row in eventful(infos, self._log_interventions).nonzero()[0].tolist():
            info = {
                key: value[row] for key, value in infos.items() if key[0] != "_" and infos["_" + key][row]
            }
            writer.write(row, info, events_of(info, self._log_interventions))

    def render(self) -> Any:
        """One frame for each env."""
        return tuple(map(self.frame, range(self.num_envs))) if self.render_mode else None

    def frame(self, row: int) -> Any:
        """That of one env."""
        if self.render_mode is None:
            return None
        if self._renderer is None:
            from ccg_safe_gym.envs.pictures.rendering import Renderer  # Matplotlib is loaded only to draw.

            self._renderer = Renderer(self.episodes.worlds, window=False)
        return self._renderer.draw(row, self._overlays[row])

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_renderer": None}


class ShieldedVectorEnv(NavigateVectorEnv):
    """``NavigateVectorEnv`` with a shield around each env. It also takes the settings of ``SafetyShield``."""

    def __init__(self, num_envs: int = 1, scenario: ScenarioSource = "first_order", **options: Any) -> None:
        own = NavigateVectorEnv.__init__.__annotations__
        settings = {name: options.pop(name) for name in list(options) if name not in own}
        super().__init__(num_envs, with_settings(scenario, **settings), **options)

    def _shield_name(self, scenario: Scenario) -> str:
        return scenario.shield.method

    def _make_shield(self) -> Method:
        self._shield = make_method(self.scenario, self.num_envs)
        self._shield.set_slots(self.episodes.slots_for(self._shield))
        self._shield.connect(self.episodes.input_limit, plant_cuts=True)
        return self._shield

    def _apply(self, rows: Array, active: Array, proposed: Array) -> dict[str, Any]:
        episodes, shield = self.episodes, self._shield
        limit, outcomes = episodes.input_limit, shield.outcomes
        inputs = proposed * limit
        np.copyto(self._filtered, episodes.worlds.reported, where=active[:, None])
        episodes.filter(shield, rows, inputs)
        intervened = outcomes["intervened"] & active
        if shield.schedules is None:
            applied = np.where(intervened[:, None], (shield.actions / limit).astype(np.float32), proposed)
            episodes.step(rows, (applied * limit)[:, None])
        else:
            applied = np.where(intervened[:, None], shield.schedules.mean(axis=1) / limit, proposed)
            applied = applied.astype(proposed.dtype)
            for group, held in ((intervened, shield.schedules), (active & ~intervened, inputs[:, None])):
                if group.any():
                    episodes.step(group.nonzero()[0], held)
        columns = shield_info([outcomes[key] for key in OUTCOME_KEYS], proposed, applied)
        self._interventions += intervened
        self._uncertified += active & ~columns["certified"]
        self._mismatched |= active & columns["model_mismatch"]
        return columns

    def _conclude(self, ended: Array, collision: Array, infos: dict[str, Any]) -> None:
        add_infos(infos, ended, shield_totals(self._interventions, self._uncertified))
        if collision.any():
            causes, method = np.full(self.num_envs, None), self.scenario.shield.method
            for row in collision.nonzero()[0].tolist():
                claims = Claims(*(infos[key][row] for key in Claims._fields))
                causes[row] = collision_cause(
                    self.episodes.worlds, row, method, claims, self._mismatched[row]
                )
            add_infos(infos, collision, {"collision_cause": causes})
