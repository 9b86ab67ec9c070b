"""Obstacles whose input a function of the user's chooses. The kernels hold it to the declared bounds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array, finite_vector
from ccg_safe_gym._plugins import name_of
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.scenario.build import BEHAVIOUR_STREAM
from ccg_safe_gym.scenario.schema import ObstacleSpec
from ccg_safe_gym.sim.state import Simulation


@dataclass(frozen=True, slots=True)
class Situation:
    """What a behaviour sees of the true world at one sample. It returns the input for the next interval.

    Attributes:
        id: Of the obstacle that is to choose.
        step, time: The steps and the seconds since the reset.
        position, state: Its own.
        agent: The agent's state, which starts with its position.
        others: The state of each other obstacle by id, but for those that are part of the static map.
        random: A generator for all behaviours, which the episode's seed determines.
        memory: For this obstacle to keep things in. Each episode starts with an empty one.
    """

    id: int
    step: int
    time: float
    position: Array
    state: Array
    agent: Array
    others: dict[int, Array]
    random: np.random.Generator
    memory: dict[Any, Any]


class OwnBehaviours:
    """Those of a batch of worlds.

    Attributes:
        chosen: For each world and each step of its episode, the input that was chosen for each id.
    """

    def __init__(self, specs: list[ObstacleSpec], slot_kinds: Array, count: int) -> None:
        kinds = enumerate(slot_kinds.tolist())
        self._slots: dict[int, Callable[[Situation], Any]] = {
            slot: behaviour
            for slot, kind in kinds
            if specs[kind].model != "static" and callable(behaviour := specs[kind].behaviour)
        }
        self._randoms: dict[int, np.random.Generator] = {}
        self._memories: dict[int, dict[int, dict[Any, Any]]] = {}
        self.chosen: list[list[dict[int, list[float]]]] = [[] for _ in range(count)]

    def seed(self, row: int, seed: int) -> None:
        """Start an episode in one world."""
        self._randoms[row], self.chosen[row] = np.random.default_rng([seed, BEHAVIOUR_STREAM]), []
        self._memories[row] = {slot: {} for slot in self._slots}

    def steer(self, simulation: Simulation, row: int) -> None:
        """Write the inputs for one world's next interval. All choose from the same sample."""
        rules, kinds, obstacles = simulation.rules[0], simulation.kinds, simulation.obstacles[row]
        ids, step, chosen = simulation.ids[row].tolist(), int(simulation.worlds["step"][row]), {}
        sizes, n = kinds["states"][obstacles["kind"]].tolist(), int(rules.dimension)
        states = {k: x[:size].copy() for k, x, size in zip(ids, obstacles["state"], sizes, strict=True)}
        states.pop(ABSENT, None)
        for slot, behaviour in self._slots.items():
            if (number := ids[slot]) == ABSENT:
                continue
            situation = Situation(
                number,
                step,
                float(simulation.worlds["time"][row]),
                obstacles["position"][slot, :n].copy(),
                states[number].copy(),
                simulation.states[row].copy(),
                {k: state.copy() for k, state in states.items() if k != number},
                self._randoms[row],
                self._memories[row][slot],
            )
            size = int(kinds["inputs"][obstacles["kind"][slot]])
            name, returned = f"what the behaviour {name_of(behaviour)} returns", behaviour(situation)
            if returned is None:
                raise InputError(f"{name} must have shape ({size},), but it returned None")
            wanted = finite_vector(returned, name, size)
            obstacles["input"][slot, :size], chosen[number] = wanted, wanted.tolist()
        self.chosen[row].append(chosen)
