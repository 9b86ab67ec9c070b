"""The arrays of the certified method, which of them each step gets, and how they grow."""

from typing import Any, NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.bundles import Bundle
from ccg_safe_gym._compiled.records import Records, allocate, copied, grown, read_only
from ccg_safe_gym.certified.check.step import Checker
from ccg_safe_gym.certified.estimate.fronts import Front
from ccg_safe_gym.certified.estimate.records import Archive, Estimate
from ccg_safe_gym.certified.known import (
    CUTS,
    Agent,
    Brief,
    Knowledge,
    Offer,
    Offers,
    Prediction,
    Scratch,
    Views,
)
from ccg_safe_gym.certified.robots.interface import Queued, Robot, Segment
from ccg_safe_gym.method import Method


class Arrays(NamedTuple):
    """All but the estimator's and the planner's own."""

    known: Knowledge
    brief: Brief
    offers: Offers
    checker: Checker

    @classmethod
    def of(cls, method: Method, robots: Records[Robot], free_space: Array) -> "Arrays":
        """Those of a method's agents, as yet with no obstacle slots. Zero inputs are on their way."""
        count, robot = len(method.actions), robots[0]
        durations = [*method.agent.imperfections.queue_durations(method.scenario.dt), 0.0]
        room = robot.plan_room + (len(durations) - 1) * robot.interval_room
        queues: Any = allocate(Queued, count, len(durations))
        queues["start"], queues["duration"] = np.cumsum([0.0, *durations[:-1]]), durations
        fronts: Any = np.zeros((count, 0, room), Front.dtype)
        checker = Checker(
            method.static_map.index()[None].copy(),
            np.tile(free_space, (count, 1, 1)),
            np.zeros((count, 0, room, robot.dimension)),
            allocate(Scratch, count),
            allocate(Segment, count, robot.interval_room),
            method.actions,
            method.outcomes,
        )
        agents, tubes = allocate(Agent, count), allocate(Segment, count, room)
        return cls(
            Knowledge(robots, agents, allocate(Prediction, count), tubes, queues),
            Brief(copied(agents), allocate(Estimate, count, 0), copied(tubes)),
            Offers(allocate(Offer, count), fronts, np.zeros((count, CUTS, 2, 0, 0))),
            checker,
        )

    def fitted_to(self, archive: Archive) -> "Arrays":
        """These with room for the estimator's slots and windows."""
        count, slots, _, window, outputs = archive.multipliers.shape
        room, dimension = self.checker.normals.shape[2:]
        fronts = grown(self.offers.fronts, (count, slots, room))
        multipliers = grown(self.offers.multipliers, (count, CUTS, 2, window, outputs))
        return self._replace(
            brief=self.brief._replace(estimates=grown(self.brief.estimates, (count, slots))),
            offers=self.offers._replace(fronts=fronts, multipliers=multipliers),
            checker=self.checker._replace(
                normals=grown(self.checker.normals, (count, slots, room, dimension))
            ),
        )

    def dealt(self, archive: Archive) -> tuple[Bundle, Views, Bundle]:
        """The arrays of the first step, what the planner is shown beside its brief, and those of the last."""
        sets, histories = read_only(archive.sets), read_only(archive.histories)
        maps, spaces = read_only(self.checker.static_maps), read_only(self.checker.free_spaces)
        trusted = tuple(archive._replace(sets=sets)), tuple(self.known)
        checker = self.checker._replace(static_maps=maps, free_spaces=spaces)
        views = Views(copied(self.known.robots), copied(archive.kinds), sets, maps, spaces, histories)
        return (
            Bundle([*trusted, tuple(self.brief)]),
            views,
            Bundle([*trusted, tuple(self.offers), tuple(checker)]),
        )
