"""Count what happens in a batch of episodes that start together."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.batch import Stepped
from ccg_safe_gym.envs.vector import NavigateVectorEnv
from ccg_safe_gym.learning.intrusion import Intrusions
from ccg_safe_gym.scenario.static_map import NO_WALLS
from ccg_safe_gym.sim.world import Worlds

_SCORES = {
    "return": "total_reward",
    "clearance": "least_clearance",
    **{name: name for name in ("steps", "success", "collision")},
}
"""The fields of an episode that its last score holds, with their names there."""

EPISODE = np.dtype(
    [
        *((name, "i8") for name in ("steps", "interventions", "escape", "step", "none", "stops_in_time")),
        *((name, "i8") for name in ("limits_approach", "intrusions")),
        *((name, "f8") for name in ("return", "clearance", "correction", "chatter")),
        *(
            (name, "?")
            for name in (
                "success",
                "collision",
                "began_with_escape",
                "certified_collision",
                "moving_collision",
                "at_fault_collision",
            )
        ),
        ("cause", "O"),
    ]
)


@dataclass
class Trace:
    """One episode, sample by sample: the agent's true state, and each slot's id and true position."""

    seed: int
    goal: Array
    slot_kinds: Array
    states: list[Array] = field(default_factory=list)
    ids: list[Array] = field(default_factory=list)
    positions: list[Array] = field(default_factory=list)
    walls: Array = field(default_factory=lambda: NO_WALLS, kw_only=True)

    def record(self, worlds: Worlds, row: int) -> None:
        """Append the present sample of one world."""
        self.states.append(worlds.states[row].copy())
        self.ids.append(worlds.ids[row].copy())
        self.positions.append(worlds.obstacles["position"][row, :, : worlds.agent.dimension].copy())


class Tally:
    """Starts an episode in each of the first ``count`` envs, with the seeds from ``seed`` on.

    Args:
        traced: How many of them get a trace.
        proving: Whether to keep their certificates.
        options: Those of the reset.

    Attributes:
        active: Which envs are still in their episodes.
    """

    def __init__(
        self,
        envs: NavigateVectorEnv,
        count: int,
        seed: int,
        *,
        traced: int,
        proving: bool,
        options: Any = None,
    ) -> None:
        self._envs, self._worlds, self._proving = envs, envs.episodes.worlds, proving
        self.active, worlds = np.arange(envs.num_envs) < count, self._worlds
        envs.reset(seed=seed, options={**(options or {}), "reset_mask": self.active})
        self._totals, self._before = np.zeros(envs.num_envs, EPISODE), None
        goals = worlds.records["goal"][:, : worlds.agent.dimension].copy()
        self.traces = [
            Trace(seed + k, goals[k], worlds.slot_kinds, walls=worlds.maps.walls[k])
            for k in range(min(count, traced))
        ]
        self.proofs: list[list[dict[str, Any]]] = [[] for _ in range(count)]
        self._intrusions = Intrusions(worlds)
        self._trace()
        self._look_ahead(self.active, self.active)

    def step(self, actions: Array) -> Stepped:
        """Move the active envs on."""
        active, totals, proposed = self.active, self._totals, self._envs.checked(actions)
        _, terminated, truncated, infos = stepped = self._envs.advance(active, proposed)
        self._trace()
        applied, guarantee = infos.get("applied_action", proposed), infos.get("guarantee", "none")
        if self._before is None:
            totals["began_with_escape"] = guarantee == "escape"
        else:
            totals["chatter"] += active * np.linalg.norm(applied - self._before, axis=1)
        for level in ("escape", "step", "none"):
            totals[level] += active & (guarantee == level)
        for claim in ("stops_in_time", "limits_approach"):
            totals[claim] += infos.get(claim, 0)
        totals["interventions"] += infos.get("intervened", 0)
        totals["correction"] += infos.get("correction", 0.0)
        for row in infos["collision"].nonzero()[0]:
            cause = infos["collision_cause"][row] if "collision_cause" in infos else "unshielded"
            totals["cause"][row], totals["certified_collision"][row] = cause, cause == "unexplained"
            totals["moving_collision"][row] = not self._worlds.records[row].hit_at_rest
            totals["at_fault_collision"][row] = infos["at_fault"][row]
        for row in active.nonzero()[0].tolist() if self._proving else ():
            if certificate := self._envs.certificate(row):
                self.proofs[row].append(certificate.to_dict())
        self._before = applied
        self._end(terminated | truncated)
        self._look_ahead(self.active, active)
        return stepped

    def finish(self) -> Array:
        """The totals of each episode. One that is still running counts as a time-out."""
        self._end(self.active)
        while self._intrusions.waiting.any():
            self._look_ahead(self.active, self.active)
        self._totals["intrusions"] = np.minimum(self._intrusions.counts, self._totals["steps"])
        return self._totals[: len(self.proofs)]

    def _end(self, ended: Array) -> None:
        for name, key in _SCORES.items() if ended.any() else ():
            self._totals[name][ended] = self._envs.episodes.scores[key][ended]
        self.active = self.active & ~ended

    def _trace(self) -> None:
        for row in self.active[: len(self.traces)].nonzero()[0].tolist():
            self.traces[row].record(self._worlds, row)

    def _look_ahead(self, running: Array, moved: Array) -> None:
        """Sample the worlds. Those that have ended move on first, while their future is needed."""
        if len(rows := np.flatnonzero(self._intrusions.waiting & ~moved)):
            episodes = self._envs.episodes
            episodes.step(rows, np.zeros((len(running), 1, len(episodes.input_limit))))
        self._intrusions.sample(running)
