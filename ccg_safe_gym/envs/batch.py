"""The envs of a vector env that run one scenario: their episodes, their shield, and their totals."""

from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.causes import Claims, collision_cause
from ccg_safe_gym.envs.episodes import Episodes
from ccg_safe_gym.envs.infos import OUTCOME_KEYS, add_infos, fault_info, shield_info, shield_totals
from ccg_safe_gym.envs.log.writer import Source
from ccg_safe_gym.envs.pictures.overlay import Overlay
from ccg_safe_gym.method import Method
from ccg_safe_gym.sim.starts.placement import Places
from ccg_safe_gym.verification.certificate import Certificate

Stepped = tuple[Array, Array, Array, dict[str, Any]]
"""Rewards, terminations, truncations and infos."""


class Batch:
    """It has a row for every env of the vector env, and moves only those that it is told to.

    Args:
        shield: The name of the shield that ``method`` runs.
        draws, logs: Whether to keep what pictures need, and what a log does.
    """

    def __init__(
        self, episodes: Episodes, shield: str, method: Method | None, *, draws: bool, logs: bool
    ) -> None:
        self.episodes, self.shield, self.method, count = episodes, shield, method, len(episodes.rows)
        if method:
            method.set_slots(episodes.slots_for(method))
            method.connect(episodes.input_limit, plant_cuts=True)
        self.source = Source(episodes.scenario, shield, episodes.input_history() if logs else None)
        self._returns, self._mismatched = np.zeros(count), np.zeros(count, dtype=bool)
        self._interventions, self._uncertified = np.zeros((2, count), dtype=np.int64)
        self._filtered = episodes.worlds.reported.copy()
        self._overlays = [Overlay(method=method) for _ in range(count * draws)]
        self._renderer: Any = None

    def restart(self, row: int, seed: int, places: Places) -> None:
        """Start the episode of a seed in one row."""
        self.episodes.reset(row, seed, places)
        if self.method:
            self.episodes.begin(self.method, row)
        if self._overlays:
            self._overlays[row].restart(self.episodes.worlds.states[row])
        self._returns[row] = self._interventions[row] = self._uncertified[row] = self._mismatched[row] = 0

    def advance(self, active: Array, proposed: Array) -> Stepped:
        """Step the ``active`` rows, of which there is at least one. The results are blank in the others."""
        episodes, rows, infos = self.episodes, active.nonzero()[0], dict[str, Any]()
        scores, columns = episodes.scores, {}
        if self.method:
            columns = self._filter_and_step(self.method, rows, active, proposed)
            rewards = scores["reward"] - episodes.scenario.shield.correction_penalty * columns["correction"]
        else:
            episodes.step(rows, (proposed * episodes.input_limit)[:, None])
            rewards = scores["reward"]
        rewards = np.where(active, rewards, 0.0)
        collision, success = scores["collision"] & active, scores["success"] & active
        terminated, truncated, cost = (
            collision | success,
            scores["truncated"] & active,
            collision.astype(float),
        )
        columns |= {"cost": cost, "collision": collision, "is_success": success}
        add_infos(infos, active, columns | {"clearance": scores["clearance"]})
        self._returns += rewards
        if np.count_nonzero(ended := terminated | truncated):
            totals = {"episode_steps": scores["steps"], "episode_return": self._returns}
            totals |= {"episode_cost": cost, "episode_clearance": scores["least_clearance"]}
            totals |= shield_totals(self._interventions, self._uncertified) if self.method else {}
            add_infos(infos, ended, totals)
            if collision.any():
                self._explain(collision, infos)
        for row in rows if self._overlays else ():
            self._overlays[row].trail.append(episodes.worlds.states[row].copy())
            self._overlays[row].proposal = proposed[row] * episodes.input_limit
        return rewards, terminated, truncated, infos

    def _filter_and_step(self, shield: Method, rows: Array, active: Array, proposed: Array) -> dict[str, Any]:
        """Move the worlds, and return the shield's keys of ``info``."""
        episodes, limit, outcomes = self.episodes, self.episodes.input_limit, shield.outcomes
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

    def _explain(self, collision: Array, infos: dict[str, Any]) -> None:
        """Add the keys of a collision."""
        worlds = self.episodes.worlds
        add_infos(
            infos, collision, fault_info(worlds.records["hit_at_fault"], worlds.records["closing_speed"])
        )
        if self.method:
            causes = np.full(len(collision), None)
            for row in collision.nonzero()[0].tolist():
                claims = Claims(*(infos[key][row] for key in Claims._fields))
                causes[row] = collision_cause(worlds, row, self.shield, claims, self._mismatched[row])
            add_infos(infos, collision, {"collision_cause": causes})

    def certificate(self, row: int) -> Certificate | None:
        """The proof of one row's last step, if a shield has made one."""
        return self.method.certificate(row, self._filtered[row]) if self.method else None

    def frame(self, row: int) -> Any:
        """The picture of one row."""
        if self._renderer is None:
            from ccg_safe_gym.envs.pictures.rendering import Renderer  # Matplotlib is loaded only to draw.

            self._renderer = Renderer(self.episodes.worlds, window=False)
        return self._renderer.draw(row, self._overlays[row])

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_renderer": None}
