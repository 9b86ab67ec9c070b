"""The scenarios that an env has been given. What it builds for one is kept, so that going back is quick."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, Generic, TypeVar

import numpy as np

from ccg_safe_gym.envs.observation import ObservationLayout
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.build import SCENARIO_STREAM
from ccg_safe_gym.scenario.load import ScenarioSource, builtin_scenarios, load_scenario
from ccg_safe_gym.scenario.schema import Scenario

Stage = TypeVar("Stage")
Scenarios = ScenarioSource | Sequence[ScenarioSource]
"""One, or a list from which each episode draws one."""

_KEPT = 32
"""Beside those that are in use, what was built for this many scenarios is kept."""

_builtins, _builtin = lru_cache(builtin_scenarios), lru_cache(load_scenario)


def _loaded(source: ScenarioSource) -> Scenario:
    return _builtin(source) if isinstance(source, str) and source in _builtins() else load_scenario(source)


class Curriculum(Generic[Stage]):
    """Turns scenarios into stages, which is what an env runs one with.

    Args:
        adapt: Gives a scenario the env's own arguments, such as its shield's settings.
        build: Makes the stage for the result.
    """

    def __init__(self, adapt: Callable[[Scenario], Scenario], build: Callable[[Scenario], Stage]) -> None:
        self._adapt, self._build = adapt, build
        self._seen: list[tuple[Scenario, Scenario, Stage]] = []  # As given and as adapted; the latest last.
        self._first: tuple[str, tuple[int, int]] | None = None

    def stages(self, sources: Scenarios) -> tuple[Stage, ...]:
        """Those for a scenario or a list. Each must have the spaces of the first that it ever got."""
        several = isinstance(sources, list | tuple)
        if several and not sources:
            raise InputError("scenario is an empty list; give at least one")
        listed: Any = sources if several else [sources]
        stages = tuple(self._stage(_loaded(source)) for source in listed)
        del self._seen[: -_KEPT - len(stages)]
        return stages

    def knows(self, stage: Stage) -> bool:
        """Whether a stage is still kept."""
        return any(stage is kept for *_, kept in self._seen)

    def _stage(self, given: Scenario) -> Stage:
        for k in reversed(range(len(self._seen))):
            if any(given is known or given == known for known in self._seen[k][:2]):
                self._seen.append(self._seen.pop(k))
                return self._seen[-1][2]
        scenario = self._adapt(given)
        self._check_spaces(scenario)
        self._seen.append((given, scenario, stage := self._build(scenario)))
        return stage

    def _check_spaces(self, scenario: Scenario) -> None:
        layout = ObservationLayout.of(build_agent(scenario), scenario)
        sizes = layout.space().shape[0], layout.inputs
        name, needed = self._first = self._first or (scenario.name, sizes)
        if sizes != needed:
            raise InputError(
                f"the scenarios of one env need equal spaces, but {scenario.name!r} has observations and "
                f"actions of sizes {sizes}, and {name!r} of {needed}. The spaces depend on the agent's "
                "dynamics and delay, the dimension, observation.nearest, the lidar's beams, and the sensors "
                "that have a clock of their own"
            )


def begin_episode(
    stages: Sequence[Stage], seed: int | None, random: np.random.Generator
) -> tuple[Stage, int]:
    """The stage of an episode and its seed, which ``random`` picks unless it is given. The seed decides."""
    seed = int(random.integers(2**53)) if seed is None else seed
    pick = np.random.default_rng([seed, SCENARIO_STREAM]).integers(len(stages)) if len(stages) > 1 else 0
    return stages[int(pick)], seed


class CurrentScenario:
    """An attribute that reads the scenario of its owner's episode, and sets that of the next ones.

    Until the owner has episodes it is a plain attribute, which the constructor of a subclass may use.
    """

    def __get__(self, owner: Any, kind: type | None = None) -> Scenario:
        state = {} if owner is None else vars(owner)
        if "curriculum" in state:
            return owner.episodes.scenario
        if "scenario" in state:
            return state["scenario"]
        raise AttributeError("scenario")

    def __set__(self, owner: Any, value: Any) -> None:
        if "curriculum" in vars(owner):
            owner.set_stages(owner.curriculum.stages(value))
        else:
            vars(owner)["scenario"] = value
