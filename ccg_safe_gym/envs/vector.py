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
from ccg_safe_gym.envs.batch import Batch, Stepped
from ccg_safe_gym.envs.curriculum import CurrentScenario, Curriculum, Scenarios, begin_episode
from ccg_safe_gym.envs.episodes import Episodes
from ccg_safe_gym.envs.gym_fit import PlainSpec
from ccg_safe_gym.envs.infos import add_infos, merge_infos, restricted
from ccg_safe_gym.envs.log.format import eventful, events_of
from ccg_safe_gym.envs.log.writer import LogWriter
from ccg_safe_gym.envs.member import Member
from ccg_safe_gym.envs.memory import check_memory
from ccg_safe_gym.envs.navigate import check_render_mode, resolve_scenario
from ccg_safe_gym.envs.options import options_for_each, places_from, whole_seed
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.method import Method
from ccg_safe_gym.method_table import NO_SHIELD, make_method
from ccg_safe_gym.scenario.load import load_scenario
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
        scenario: That of the first env's episode. Setting it sets that of every env, from its next reset on.
        members: For adapters: each env.
        batches: For each env, the batch that runs its episode. Each scenario has its own.
        resets: How often each env has been reset.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array"], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    scenario = CurrentScenario()

    def __init__(  # noqa: PLR0913 - released keywords of gym.make_vec
        self,
        num_envs: int = 1,
        scenario: Scenarios = "first_order",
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
        self._files, self._max_steps = (tracks, fps, map), max_episode_steps
        self.num_envs, self.render_mode = int(num_envs), check_render_mode(render_mode, ["rgb_array"])
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise InputError(f"autoreset_mode must be one of {modes}, got {autoreset_mode!r}") from None
        self._logs, self._log_interventions = log is not None, log_interventions
        self.curriculum = Curriculum(self._adapt, self._build)
        self.set_stages(stages := self.curriculum.stages(scenario))
        self.batches, self.resets = [stages[0]] * self.num_envs, np.zeros(self.num_envs, dtype=np.int64)
        self._rows = {stages[0]: np.ones(self.num_envs, dtype=bool)}
        episodes, inputs = self.episodes, len(self.episodes.input_limit)
        rate = max(round(1 / episodes.scenario.dt), 1)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode, "render_fps": rate}
        self.single_observation_space = episodes.observation_space
        self.single_action_space = episodes.action_space
        self.observation_space = batch_space(episodes.observation_space, self.num_envs)
        self.action_space = batch_space(episodes.action_space, self.num_envs)
        self._writer = None if log is None else LogWriter(log, self.num_envs, inputs)
        self._streams: dict[int, tuple[np.random.Generator, int]] = {}
        self._ended = np.zeros(self.num_envs, dtype=bool)
        self._box = ActionBox("actions", (self.num_envs, inputs))
        self._unstarted = set(range(self.num_envs))
        self.members = [Member(self, row) for row in range(self.num_envs)]

    def _adapt(self, scenario: Scenario) -> Scenario:
        scenario = resolve_scenario(scenario, *self._files)
        limited = self._max_steps not in (None, -1)  # To Gymnasium, -1 means no limit of its own.
        return load_scenario(scenario, max_steps=self._max_steps) if limited else scenario

    def _build(self, scenario: Scenario) -> Batch:
        check_memory(scenario, shield := self._shield_name(scenario), self.num_envs)
        episodes = Episodes(scenario, self.num_envs)
        return Batch(
            episodes, shield, self._make_shield(scenario), draws=bool(self.render_mode), logs=self._logs
        )

    def _shield_name(self, scenario: Scenario) -> str:
        return NO_SHIELD

    def _make_shield(self, scenario: Scenario) -> Method | None:
        return None

    def set_stages(self, stages: tuple[Batch, ...], row: int | None = None) -> None:
        """Let each episode of one env, or of all, run in one of these from its next reset on."""
        if row is None:
            self._stages = [stages] * self.num_envs
        else:
            self._stages[row] = stages

    @property
    def episodes(self) -> Episodes:
        """Those of the first env's scenario. Unless the envs differ in that, they are the episodes of all."""
        return self.batches[0].episodes

    def rows_by_batch(self) -> dict[Batch, Array]:
        """Each batch that is in use, with the mask of its envs."""
        return self._rows

    def observations(self) -> Array:
        """A copy of each env's latest observation."""
        observations = self.episodes.observations.copy()
        for batch, mask in self._rows.items() if len(self._rows) > 1 else ():
            observations[mask] = batch.episodes.observations[mask]
        return observations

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
        return self.observations(), infos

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
        seeds = [0] * self.num_envs
        for row in mask.nonzero()[0].tolist():
            seed, places = given[row] if given else (None, Places())
            batch, seeds[row] = begin_episode(self._stages[row], seed, self.stream(row)[0])
            if batch is not self.batches[row]:
                self._move(row, batch)
            self._unstarted.add(row)
            batch.restart(row, seeds[row], places)
            self._unstarted.remove(row)
            if self._writer:
                self._writer.begin(row, seeds[row], batch.source)
        self._ended[mask], self.resets = False, self.resets + mask
        add_infos(infos, mask, {"episode_seed": np.array(seeds)})

    def _move(self, row: int, batch: Batch) -> None:
        old, self.batches[row] = self.batches[row], batch
        self._rows.setdefault(batch, np.zeros(self.num_envs, dtype=bool))[row] = True
        self._rows[old][row] = False
        if not self._rows[old].any():
            del self._rows[old]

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
                final[row] = self.batches[row].episodes.observations[row].copy()
            infos = restricted(step_infos, ~ended)
            infos |= {"final_obs": final, "final_info": restricted(step_infos, ended)}
            infos |= {"_final_obs": ended.copy(), "_final_info": ended.copy()}
            self.restart(ended, infos)
        return self.observations(), rewards, terminated, truncated, infos

    def checked(self, actions: Array) -> Array:
        """A copy of the actions, within the unit box."""
        if self._unstarted:
            raise gym.error.ResetNeeded("call reset before step")
        return self._box.clipped(actions)

    def advance(self, active: Array, actions: Array) -> Stepped:
        """Step the ``active`` envs and reset none. Return all that ``step`` does but the observations."""
        proposed, parts = self.checked(actions), []
        for batch, mask in self._rows.items():
            if np.count_nonzero(rows := mask & active):
                parts.append(batch.advance(rows, proposed))
                if self._writer:
                    self._record(batch, rows.nonzero()[0], proposed, parts[-1][3], self._writer)
        if not parts:
            return np.zeros(self.num_envs), active.copy(), active.copy(), {}
        rewards, terminated, truncated, infos = parts[0]
        for part in parts[1:]:
            rewards, terminated, truncated = rewards + part[0], terminated | part[1], truncated | part[2]
            merge_infos(infos, part[3])
        self._ended |= terminated | truncated
        return rewards, terminated, truncated, infos

    def number_episodes(self, first: int) -> None:
        """In the log, number the current episodes across the envs from ``first``."""
        if self._writer:
            self._writer.number_episodes(first)

    def certificate(self, row: int) -> Certificate | None:
        """The proof of one env's last step, if a shield has made one."""
        return self.batches[row].certificate(row)

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Call a method of each env, or read an attribute, as Gymnasium's own vector envs do."""
        found = [getattr(member, name) for member in self.members]
        return tuple(value(*arguments, **keywords) if callable(value) else value for value in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute of each env."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of each env, to one value or to each of a list or a tuple.

        So to let each draw from a list of scenarios, give a list of such lists, or set ``scenario`` itself.
        """
        if name == "scenario" and not isinstance(values, list | tuple):
            self.scenario = values
            return
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            advice = "; to draw from a list, write envs.scenario = [...]" * (name == "scenario")
            raise InputError(f"got {len(values)} values for {self.num_envs} envs{advice}")
        for member, value in zip(self.members, values, strict=True):
            setattr(member, name, value)

    def _record(
        self, batch: Batch, rows: Array, proposed: Array, infos: dict[str, Any], writer: LogWriter
    ) -> None:
        writer.note(rows, proposed[rows], batch.method.outcomes["guarantee"][rows] if batch.method else 0)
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
        return self.batches[row].frame(row) if self.render_mode else None


class ShieldedVectorEnv(NavigateVectorEnv):
    """``NavigateVectorEnv`` with a shield around each env. It also takes the settings of ``SafetyShield``."""

    def __init__(self, num_envs: int = 1, scenario: Scenarios = "first_order", **options: Any) -> None:
        own = NavigateVectorEnv.__init__.__annotations__
        self._settings = {name: options.pop(name) for name in list(options) if name not in own}
        super().__init__(num_envs, scenario, **options)

    def _adapt(self, scenario: Scenario) -> Scenario:
        return super()._adapt(with_settings(scenario, **self._settings))

    def _shield_name(self, scenario: Scenario) -> str:
        return scenario.shield.method

    def _make_shield(self, scenario: Scenario) -> Method:
        return make_method(scenario, self.num_envs)
