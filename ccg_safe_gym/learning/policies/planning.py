"""The ``plan`` policy: the shield's own sampler, with a goal and without the proof."""

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.records import store
from ccg_safe_gym.certified.method import CertifiedMethod
from ccg_safe_gym.certified.plan.step import PILOTING
from ccg_safe_gym.certified.plan.weights import PILOT
from ccg_safe_gym.envs.episodes import Episodes
from ccg_safe_gym.learning.policies.path_following import PathFinder
from ccg_safe_gym.scenario.schema import Scenario

_SIGHT, _BEYOND = 3.0, 1.0
"""The shortest path is followed as far as the top speed covers in the first of these seconds. Where it bends
out of sight, the aim lies the second further on, so that the agent does not stop there."""
_WELL_WITHIN = 0.8
"""A sample has arrived within this share of the goal's radius."""


class PlanningPolicy:
    """It has estimates of its own, from the measurements and the scans that a shield would get.

    Args:
        shielded: The scenario of a shield that will hold it to a promise, which it then plans for.
    """

    def __init__(self, episodes: Episodes, shielded: Scenario | None) -> None:
        self._episodes, self._method = (
            episodes,
            CertifiedMethod(shielded or episodes.scenario, len(episodes.rows)),
        )
        self._method.set_slots(episodes.slots_for(self._method))
        store(self._method.planner.tuning.weights, PILOT)
        self._method.planner.tuning.floor &= shielded is not None
        self._finder = PathFinder(episodes) if PathFinder.is_needed(episodes) else None
        self._resets, self._steps = np.zeros((2, len(episodes.rows)), np.int64)

    def __call__(self) -> Array:
        """The inputs for the current state. An episode that has not moved on gets the same again."""
        episodes, method, worlds = self._episodes, self._method, self._episodes.worlds
        steps, begun = episodes.scores["steps"], episodes.resets != self._resets
        rows = np.flatnonzero(begun | (steps != self._steps))
        for row in np.flatnonzero(begun).tolist():
            episodes.begin(method, row)
        self._resets[:], self._steps[:] = episodes.resets, steps
        if len(rows):
            sent, moved = worlds.simulation.sent, rows[steps[rows] > 0]
            method.replace_last(moved, sent[moved, (steps[moved] - 1) % sent.shape[1], : len(method.unit)])
            self._aim()
            episodes.stamp(method)
            if method.scenario.lidar:
                method.look(rows, worlds.reported, worlds.scans)
            method.filter(rows, worlds.reported, np.zeros_like(method.actions), worlds.readings, PILOTING)
        return method.actions.copy()

    def _aim(self) -> None:
        """Aim at the goal, or along the shortest path while that is out of sight."""
        worlds, planner = self._episodes.worlds, self._method.planner
        n, courses, top = worlds.agent.dimension, planner.memory.courses, planner.tuning.cruise[0]
        courses["aim"][:, :n] = worlds.records["goal"][:, :n]
        courses["arrival"][:] = _WELL_WITHIN * self._episodes.scenario.agent.goal_radius
        if self._finder:
            places = worlds.reported[:, :n]
            way, sight, _ = self._finder.bearings(places, np.full(len(places), np.inf), _SIGHT * top)
            aims = places + way * (1 + _BEYOND * top / (np.linalg.norm(way, axis=1, keepdims=True) + 1e-300))
            courses["aim"][sight < np.inf, :n] = aims[sight < np.inf]
            courses["arrival"][sight < np.inf] = 1e-300
