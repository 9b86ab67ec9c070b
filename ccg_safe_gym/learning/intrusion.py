"""How often the agent stands where something that it can see is about to be, by the true future."""

from collections import deque

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.sets.measures import radius_bound
from ccg_safe_gym.sim.world import Worlds

_LOOKS, _SPACING, _MOST_SAMPLES = 5, 0.25, 25
"""The future is this many positions, this many seconds apart: at least one sample, and at most that many."""
_ROOM = 0.3
"""A position intrudes if it is nearer the agent's than the agent's radius and this many scales."""


class Intrusions:
    """Counts the steps that begin with an intrusion, in a batch of episodes that have started together.

    Attributes:
        counts: For each episode.
    """

    def __init__(self, worlds: Worlds) -> None:
        dt, agent, kinds = worlds.scenario.dt, worlds.agent, worlds.kinds
        self._worlds, self._movers = worlds, np.flatnonzero(~kinds["static"][worlds.slot_kinds])
        self._ranges = kinds["sensor_range"][worlds.slot_kinds[self._movers]]
        self._near = radius_bound(agent.body) + _ROOM * agent.scale(dt)
        spacing = min(max(_SPACING / dt, 1.0), _MOST_SAMPLES)
        self._lags = [round(look * spacing) for look in range(1, _LOOKS + 1)]
        # For each recent sample, newest first: the agent's position, whom it saw, and if that is undecided.
        self._past: deque[tuple[Array, Array, Array]] = deque(maxlen=self._lags[-1])
        self._due = np.zeros(len(worlds.states), dtype=np.int64)
        self.counts = np.zeros(len(worlds.states), dtype=np.int64)

    @property
    def waiting(self) -> Array:
        """Which worlds must move on, even after their episode, to show a future that is needed."""
        return self._due > 0

    def sample(self, running: Array) -> None:
        """Take in the worlds as they are now. The ``running`` episodes are about to take a step."""
        if not len(self._movers):
            return
        worlds, n = self._worlds, self._worlds.agent.dimension
        ids, places = worlds.ids[:, self._movers], worlds.obstacles["position"][:, self._movers, :n]
        for lag in self._lags:
            if lag <= len(self._past):
                agent, visible, undecided = self._past[lag - 1]
                near = _squared_distances(agent, places) < self._near**2
                found = undecided & (near & (visible == ids) & (ids != ABSENT)).any(axis=1)
                self.counts += found
                undecided &= ~found
        agent = worlds.states[:, :n].copy()
        visible = np.where(_squared_distances(agent, places) <= self._ranges**2, ids, ABSENT)
        self._past.appendleft((agent, visible, running.copy()))
        self._due = np.where(running, self._lags[-1], self._due - 1)


def _squared_distances(agent: Array, places: Array) -> Array:
    offsets = places - agent[:, None]
    return np.einsum("ijk,ijk->ij", offsets, offsets)
