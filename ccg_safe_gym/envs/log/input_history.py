"""What a batch of worlds was given, which is enough to move them the same way without a shield."""

from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.sim.world import Worlds

_DECIMALS = 9


def landmarks(worlds: Worlds, row: int) -> dict[str, list[float]]:
    """Where one world is: the agent's true state, and the sum of the positions of the obstacles present."""
    positions = worlds.obstacles["position"][row, worlds.ids[row] != ABSENT, : worlds.agent.dimension]
    return {
        "state": worlds.states[row].round(_DECIMALS).tolist(),
        "obstacle_sum": positions.sum(axis=0).round(_DECIMALS).tolist(),
    }


class InputHistory:
    """The start of each world's current episode, and the inputs that have reached its plant since."""

    def __init__(self, worlds: Worlds) -> None:
        count = len(worlds.states)
        self._worlds = worlds
        self._starts: list[tuple[int, int] | None] = [None] * count
        self._held = np.zeros((count, 64, 1, len(worlds.agent.input_limit)))
        self._schedules: list[dict[int, Array]] = [{} for _ in range(count)]

    def begin(self, row: int, seed: int, draw: int) -> None:
        """Start an episode from this draw of ``seed``, counted from 0."""
        self._starts[row] = seed, draw
        self._schedules[row].clear()

    def note(self, rows: Array, inputs: Array) -> None:
        """Remember the inputs with which ``rows`` are about to advance."""
        if inputs.shape[1] > 1:
            for row in rows.tolist():
                self._schedules[row][int(self._worlds.records["step"][row])] = inputs[row].copy()
            return
        index = rows.item() if len(rows) == 1 else rows  # A plain index is several times quicker.
        steps = self._worlds.records["step"][index]
        try:
            self._held[index, steps] = inputs[index]
        except IndexError:  # Rare, and cheaper than a check at every step.
            self._held = np.pad(self._held, ((0, 0), (0, steps.max()), (0, 0), (0, 0)))
            self._held[index, steps] = inputs[index]

    def hit_at_rest(self, row: int) -> bool:
        """Whether in the last step only something that moves has touched the agent, while it was at rest."""
        return bool(self._worlds.records["hit_at_rest"][row])

    def excerpt(self, row: int, seed: int | None, first: int, actions: Array) -> dict[str, Any]:
        """The keys of a record that covers ``actions``, the proposals from step ``first`` to now.

        There are none if the world is not that far into the episode of ``seed``, as when a wrapper has
        repeated an action or reset the env unseen.
        """
        start, worlds = self._starts[row], self._worlds
        if start is None or start[0] != seed or worlds.records["step"][row] != first + len(actions):
            return {}
        inputs: list[Any] = []
        for step, proposal in enumerate((actions * worlds.agent.input_limit).tolist(), first):
            schedule = self._schedules[row].get(step)
            sent = (self._held[row, step] if schedule is None else schedule).tolist()
            inputs.append(None if sent == [proposal] else sent)
        opening = {"draw": start[1]} | ({"options": given} if (given := worlds.places[row].given()) else {})
        steered = {"behaviours": worlds.behaviours.chosen[row][first:]} if worlds.behaviours else {}
        return {"inputs": inputs, **steered, **landmarks(worlds, row), **({} if first else opening)}
