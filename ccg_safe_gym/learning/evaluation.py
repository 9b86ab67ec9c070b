"""Run a policy on a range of seeds, under one shield."""

from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.memory import most_envs
from ccg_safe_gym.envs.vector import NavigateVectorEnv
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.learning.envs import make_envs
from ccg_safe_gym.learning.intrusion import Intrusions
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.scenario.load import load_scenario
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.scenario.static_map import NO_WALLS
from ccg_safe_gym.sim.world import Worlds
from ccg_safe_gym.verification.certificate_file import CertificateWriter

_BATCH = 250
_BATCH_WITH_CERTIFICATES = 16
_TRACED = 3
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


@dataclass
class Evaluation:
    """``episodes[k]`` had the seed ``seed + k``; the first few also have traces."""

    scenario: Scenario
    policy: Policy
    shield: str
    seed: int
    episodes: Array
    traces: list[Trace]

    @property
    def causes(self) -> dict[str, int]:
        """How many collisions had each cause."""
        return dict(Counter(self.episodes["cause"][self.episodes["collision"]]))


class Files(NamedTuple):
    """What an evaluation writes.

    Attributes:
        log: A violation log to append to.
        log_interventions: Also record interventions there.
        certificates: A new file for the certified shield's proofs.
    """

    log: str | PathLike[str] | None = None
    log_interventions: bool = False
    certificates: str | PathLike[str] | None = None


def evaluate(
    scenario: Scenario,
    policy: Policy,
    shield: str,
    episodes: int,
    seed: int = 0,
    *,
    files: Files | None = None,
    progress: Callable[[int], None] | None = None,
) -> Evaluation:
    """Run the episodes of the seeds from ``seed`` on. Returns leave out the correction penalty.

    ``progress`` is called with the number of episodes that have just ended.
    """
    if episodes < 1 or seed < 0:
        raise InputError(f"episodes must be at least 1 and seed at least 0, got {episodes} and {seed}")
    log, log_interventions, certificates = files or Files()
    scenario = load_scenario(scenario, shield={"correction_penalty": 0.0})
    size = min(episodes, _BATCH_WITH_CERTIFICATES if certificates else _BATCH, most_envs(scenario, shield))
    envs = make_envs(scenario, shield, size, log=log, log_interventions=log_interventions)
    act = policy.bind(envs, seed)
    result = Evaluation(scenario, policy, shield, seed, np.zeros(episodes, EPISODE), [])
    with CertificateWriter(certificates, envs.scenario) if certificates else nullcontext() as writer:
        for first in range(0, episodes, size):
            _run_batch(envs, act, result, first, writer, progress)
    return result


def _run_batch(
    envs: NavigateVectorEnv,
    act: Callable[[Array], Array],
    result: Evaluation,
    first: int,
    writer: CertificateWriter | None,
    progress: Callable[[int], None] | None,
) -> None:
    """Run one episode in each env, or in as many as there are episodes left."""
    worlds, scores, n = envs.episodes.worlds, envs.episodes.scores, envs.episodes.layout.dimension
    count = min(envs.num_envs, len(result.episodes) - first)
    active, seed = np.arange(envs.num_envs) < count, result.seed + first
    envs.reset(seed=seed, options={"reset_mask": active})
    envs.number_episodes(first)
    totals, before = np.zeros(envs.num_envs, EPISODE), None
    goals = worlds.records["goal"][:, :n].copy()
    traces = [
        Trace(seed + k, goals[k], worlds.slot_kinds, walls=worlds.maps.walls[k])
        for k in range(0 if first else min(count, _TRACED))
    ]
    proofs: list[list[dict[str, Any]]] = [[] for _ in range(count)]

    def trace(stepped: Array) -> None:
        for row in stepped[: len(traces)].nonzero()[0].tolist():
            traces[row].record(worlds, row)

    trace(active)
    intrusions, idle = Intrusions(worlds), np.zeros((envs.num_envs, 1, len(envs.episodes.input_limit)))

    def look_ahead(running: Array, moved: Array) -> None:
        """Sample the worlds. Those that have ended move on first, while their future is needed."""
        if len(rows := np.flatnonzero(intrusions.waiting & ~moved)):
            envs.episodes.step(rows, idle)
        intrusions.sample(running)

    look_ahead(active, active)
    while active.any():
        proposed = envs.checked(act(envs.episodes.observations))
        _, terminated, truncated, infos = envs.advance(active, proposed)
        trace(active)
        applied, guarantee = infos.get("applied_action", proposed), infos.get("guarantee", "none")
        if before is None:
            totals["began_with_escape"] = guarantee == "escape"
        else:
            totals["chatter"] += active * np.linalg.norm(applied - before, axis=1)
        for level in ("escape", "step", "none"):
            totals[level] += active & (guarantee == level)
        for claim in ("stops_in_time", "limits_approach"):
            totals[claim] += infos.get(claim, 0)
        totals["interventions"] += infos.get("intervened", 0)
        totals["correction"] += infos.get("correction", 0.0)
        for row in infos["collision"].nonzero()[0]:
            cause = infos["collision_cause"][row] if "collision_cause" in infos else "unshielded"
            totals["cause"][row], totals["certified_collision"][row] = cause, cause == "unexplained"
            totals["moving_collision"][row] = not worlds.records[row].hit_at_rest
            totals["at_fault_collision"][row] = infos["at_fault"][row]
        for row in active.nonzero()[0].tolist() if writer else ():
            if certificate := envs.certificate(row):
                proofs[row].append(certificate.to_dict())
        before, ended = applied, terminated | truncated
        for name, key in _SCORES.items() if ended.any() else ():
            totals[name][ended] = scores[key][ended]
        look_ahead(active & ~ended, active)
        active = active & ~ended
        if progress:
            progress(int(ended.sum()))
    while intrusions.waiting.any():
        look_ahead(active, active)
    totals["intrusions"] = intrusions.counts
    result.episodes[first : first + count] = totals[:count]
    result.traces += traces
    for row, episode in enumerate(proofs if writer else ()):
        assert writer is not None
        writer.add_episode(seed + row, episode)
