"""Run a policy on a range of seeds, under one shield."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.memory import most_envs
from ccg_safe_gym.envs.vector import NavigateVectorEnv
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.learning.envs import ShieldSource, make_envs, shield_name
from ccg_safe_gym.learning.episode_env import EpisodeEnv, wrapped
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.learning.tally import EPISODE, Tally, Trace
from ccg_safe_gym.method_table import SHIELDS
from ccg_safe_gym.scenario.load import load_scenario
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.verification.certificate_file import CertificateWriter

_BATCH = 250
_SMALL_BATCH = 16
"""Where certificates are kept, or each env has a filter of the user's."""
_TRACED = 3


@dataclass
class Evaluation:
    """``episodes[k]`` had the seed ``seed + k``, and the first few have traces. ``label`` is the shield's."""

    scenario: Scenario
    policy: Policy
    shield: str
    seed: int
    episodes: Array
    traces: list[Trace]
    label: str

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
    shield: ShieldSource,
    episodes: int,
    seed: int = 0,
    *,
    files: Files | None = None,
    progress: Callable[[int], None] | None = None,
) -> Evaluation:
    """Run the episodes of the seeds from ``seed`` on. Returns leave out the correction penalty.

    ``progress`` is called with the number of episodes that have just ended.
    """
    _check_range(episodes, seed)
    (log, log_interventions, certificates), name = files or Files(), shield_name(shield)
    scenario = load_scenario(scenario, shield={"correction_penalty": 0.0})
    size = _SMALL_BATCH if certificates or name not in SHIELDS else _BATCH
    size = min(episodes, size, most_envs(scenario, name)) if policy.is_batched else 1
    envs = make_envs(scenario, shield, size, log=log, log_interventions=log_interventions)
    result = Evaluation(scenario, policy, name, int(seed), np.zeros(episodes, EPISODE), [], name)

    def begin(first: int, options: Any = None) -> Tally:
        count, traced = min(size, episodes - first), max(_TRACED - first, 0)
        tally = Tally(envs, count, seed + first, traced=traced, proving=bool(certificates), options=options)
        envs.number_episodes(first)
        return tally

    run, firsts = _in_batches if policy.is_batched else _one_by_one, range(0, episodes, size)
    with CertificateWriter(certificates, envs.scenario) if certificates else nullcontext() as writer:
        for first, tally in zip(firsts, run(envs, policy, begin, firsts, seed, progress), strict=True):
            result.episodes[first : first + size] = tally.finish()
            result.traces += tally.traces
            for row, proofs in enumerate(tally.proofs if writer else ()):
                assert writer is not None
                writer.add_episode(seed + first + row, proofs)
    return result


def try_out(scenario: Scenario, policy: Policy, shield: ShieldSource, episodes: int, seed: int) -> None:
    """Raise what :func:`evaluate` would before its first step."""
    _check_range(episodes, seed)
    envs = make_envs(scenario, shield, 1)
    env = EpisodeEnv(envs, lambda options: Tally(envs, 1, seed, traced=0, proving=False, options=options))
    policy.bind(wrapped(env, policy.wrapper), seed)


def _check_range(episodes: int, seed: int) -> None:
    if (
        not all(isinstance(number, int | np.integer) for number in (episodes, seed))
        or episodes < 1
        or seed < 0
    ):
        raise InputError(
            f"episodes must be at least 1 and seed at least 0, both whole, got {episodes!r} and {seed!r}"
        )


def _in_batches(
    envs: NavigateVectorEnv,
    policy: Policy,
    begin: Callable[..., Tally],
    firsts: range,
    seed: int,
    progress: Any,
) -> Iterator[Tally]:
    act = policy.bind(envs, seed)
    for first in firsts:
        tally = begin(first)
        while tally.active.any():
            _, terminated, truncated, _ = tally.step(act(envs.episodes.observations))
            if progress:
                progress(int((terminated | truncated).sum()))
        yield tally


def _one_by_one(
    envs: NavigateVectorEnv,
    policy: Policy,
    begin: Callable[..., Tally],
    firsts: range,
    seed: int,
    progress: Any,
) -> Iterator[Tally]:
    env = EpisodeEnv(envs, partial(begin, 0))
    outer = wrapped(env, policy.wrapper)
    act = policy.bind(outer, seed)
    for first in firsts:
        yield env.play(outer, act, partial(begin, first), seed + first)
        if progress:
            progress(1)
