"""The certified method. It owns what is known, and runs the three steps: estimate, plan, check."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled import aside
from ccg_safe_gym._compiled.bundles import Bundle
from ccg_safe_gym._compiled.jit import compiled_for, run_rows
from ccg_safe_gym._compiled.records import bytes_of, copied
from ccg_safe_gym.certified.arrays import Arrays
from ccg_safe_gym.certified.bounds.allowance import cover_for
from ccg_safe_gym.certified.bounds.lidar import lidars_of, scanned_outline
from ccg_safe_gym.certified.bounds.resting import Rest
from ccg_safe_gym.certified.bounds.rim import Rim, unproved_samples
from ccg_safe_gym.certified.check.step import check
from ccg_safe_gym.certified.estimate.border import blank_free_space
from ccg_safe_gym.certified.estimate.scans import Scanners
from ccg_safe_gym.certified.estimate.step import estimate
from ccg_safe_gym.certified.feed import Feed
from ccg_safe_gym.certified.plan.planner import Planner
from ccg_safe_gym.certified.plan.step import FILTERING, PROBING
from ccg_safe_gym.certified.preview import Bookmark, try_each
from ccg_safe_gym.certified.robots.interface import Robot
from ccg_safe_gym.certified.robots.own_dynamics import OwnDynamics
from ccg_safe_gym.certified.robots.seam import describe
from ccg_safe_gym.certified.snapshot import Snapshot, Source
from ccg_safe_gym.method import Method, Preview, Sample
from ccg_safe_gym.models.readings import Readings
from ccg_safe_gym.outcome import ESCAPE, STEP
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.scenario.static_map import NO_WALLS
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.pieces import BORDER, BORDER_CORNERS, HEADER, Pieces, index_of, with_row
from ccg_safe_gym.verification.certificate import Certificate

_FIRST = np.zeros(1, np.int64)
_AT_ONCE = 16
"""The records of this many agents stay in a core's cache from one step to the next."""
_NO_CALL = (None,)
"""Else a single agent's last arguments, and its first step bound to them, which is quick to call again."""


class CertifiedMethod(Method):
    """Proves each held, bounded action safe, and keeps an escape in hand. See ``docs/guarantee.md``.

    Attributes:
        known: What is known of the agents.
        planner: It is handed only copies, and views that it cannot write.
        rest, rim, lidar: What the proof takes for rest, for the unseen and for the first lidar.
    """

    def __init__(self, scenario: Scenario, count: int) -> None:
        super().__init__(scenario, count)
        scenario, agent, dt = self.scenario, self.agent, scenario.dt
        self.lidars = lidars_of(scenario, agent)
        lidar = self.lidar = self.lidars[0] if self.lidars else None
        promise = scenario.shield.promise
        free_space = blank_free_space(lidar) if lidar else index_of(Pieces.joined([]))
        if lidar and not lidar.proves("stop") and lidar.proves(promise):
            free_space = np.stack([free_space, free_space])
        self._arrays = Arrays.of(self, describe(agent, dt, promise), free_space)
        self.known, self.rest = self._arrays.known, Rest.of(agent, dt, promise)
        self._feed = Feed(self.lidars, self.beams)
        # What has left a lidar's view is placed far better by dead reckoning than by two reported poses.
        self._needs_time = bool(agent.response or any(each.reckons for each in self.lidars))
        if self.robot.footprint_radius:
            self.robot.footprint = self.estimator.add_set(agent.body)
        ledgers = self.known.agents["ledger"]
        ledgers["closed_world"], ledgers["first_proof"] = scenario.crowd is None, unproved_samples(self.specs)
        ledgers["restless"] = self.rest.speed < self.rest.least
        self._note_sight(slice(None), NO_WALLS)
        self._at_start = [bytes_of(records)[0].copy() for records in (self.known.agents, self.known.queues)]
        self._own_dynamics = OwnDynamics(agent, dt) if self.robot.in_python else None
        self.planner = Planner(scenario, agent, self.lidar, count)
        self._foreseen = self._unseen = Rim.of([bounds.model for bounds in self.estimator.bounds], agent, dt)
        self._rims: dict[int, Rim] = {}
        for kind in range(len(self.estimator.bounds)):
            self._admit(kind)
        self.set_slots(self.slot_kinds)

    @property
    def robot(self) -> Robot:
        """The agent's constants."""
        return self.known.robots[0]

    @property
    def scanners(self) -> Scanners:
        """The arrays of the lidars."""
        return self._feed.scanners

    def cover(self) -> CCG:
        return cover_for(self.agent)

    def connect(self, unit: Array, *, plant_cuts: bool) -> None:
        super().connect(unit, plant_cuts=plant_cuts)
        self.robot.plant_cuts = plant_cuts
        put(self.robot.unit, unit)
        self._take_back()

    def _admit(self, kind: int) -> None:
        bounds = self.estimator.bounds[kind]
        self._rims[kind] = Rim.of([bounds.model], self.agent, self.scenario.dt)
        self.estimator.archive.kinds["expected"][kind] = self._foreseen.expects(self._rims[kind])
        self.planner.learn(kind, bounds)
        self._take_back()

    def keep_unseen(self, kind: int) -> None:
        self._unseen = self._unseen.joined(self._rims[kind])
        self.planner.keep_unseen(kind)

    def drop_unseen(self) -> None:
        self._unseen = self._foreseen
        self.planner.drop_unseen()

    def set_slots(self, slot_kinds: Array, in_use: Array | None = None) -> None:
        super().set_slots(slot_kinds, in_use)
        self._arrays = self._arrays.fitted_to(self.estimator.archive)
        self._note_surroundings()

    def _note_surroundings(self) -> None:
        """Write the rim of the kinds in use, and the body's outline once there are pieces to clear."""
        robot, self.rim = self.robot, self._unseen.joined(*map(self._rims.__getitem__, self.in_use))
        robot.static_rim, robot.moving_rim, robot.rim_speed, robot.rim_lag = self.rim[:4]
        robot.rim_least_lag, robot.rim_misses = self.rim[4:]
        has_pieces = len(self._arrays.checker.static_maps[0]) > HEADER
        planar = bool(self.scenario.has_static_map or self.lidar or has_pieces)
        robot.has_surroundings = planar or self.rim != Rim()
        if planar and not robot.corner_count:
            corners, robot.corner_radius = scanned_outline(self.agent, self.scenario.lidars)
            robot.corner_count, robot.reach = len(corners), np.hypot(*corners.T).max() + robot.corner_radius
            robot.overhang = max(robot.reach - robot.footprint_radius, 0.0) * any(
                lidar.range_min for lidar in self.lidars
            )
            put(robot.corners, corners)
        elsewhere = self.scenario.has_static_map or has_pieces or self.in_use or self.rim != Rim()
        robot.uses_pose = bool(elsewhere or not robot.is_bounded)
        self.planner.tune(copied(self.known.robots), self.rim, [*self.in_use])
        self._take_back()

    def _note_sight(self, rows: int | slice, walls: Array) -> None:
        """Tell the proof whether something may be where the shield cannot know of it."""
        lidar, scenario = self.lidar, self.scenario
        blind = (
            not lidar.proves(scenario.shield.promise) if lidar else bool(scenario.layout and not len(walls))
        )
        self.known.agents["ledger"]["unsighted"][rows] = blind

    def furnish(self, row: int, walls: Array, removed: tuple[int, ...] = ()) -> None:
        if walls is not self.walls[row] or removed != self.removed[row]:
            super().furnish(row, walls, removed)
            checker, count = self._arrays.checker, len(self.actions)
            maps = checker.static_maps
            if len(maps) < count:  # Until now all agents have shared the scenario's own.
                maps = np.repeat(maps, count, axis=0)
            maps = with_row(maps, row, self.static_map.index(walls, removed))
            self._sources.pop(row, None)
            if maps is not checker.static_maps:
                self._arrays = self._arrays._replace(checker=checker._replace(static_maps=maps))
                self._take_back()
            if not (self.robot.corner_count and self.robot.uses_pose) and maps.shape[1] > HEADER:
                self._note_surroundings()
        self._note_sight(row, self.walls[row])

    def reset(self, row: int) -> None:
        super().reset(row)
        known = self.known
        bytes_of(known.agents)[row], bytes_of(known.queues)[row] = self._at_start
        known.predictions["age"][row] = 0
        self.planner.reset(row)
        self._feed.reset(row)
        if self.scenario.layout:
            self._note_sight(row, self.walls[row])

    def compile_aside(self) -> None:
        """For a caller that has kernels of its own to compile: leave both later steps to another core."""
        if self._check is None:
            to_check = self._hand_out()[1]
            aside.start((check, (to_check, 0, 0, 0)), self.planner.job)

    def _take_back(self) -> None:
        """Drop all that holds on to the arrays, or to copies of them, since one has changed."""
        self._dealt: tuple[Any, Any] | None = None
        self._sources: dict[int, Source] = {}
        self._check: Any = None
        self._bookmarks: list[Bookmark] = []
        self._marked_time = False  # They hold the timeline.
        self._call: tuple[Any, ...] = _NO_CALL
        self._feed.let_go()

    def _hand_out(self) -> tuple[Any, Any]:
        """Give the planner its arrays, and return those of the first step and of the last."""
        if self._dealt is None:
            to_estimate, views, to_check = self._arrays.dealt(self.estimator.archive)
            self.planner.connect(views, self._arrays.brief, self._arrays.offers)
            self._dealt = to_estimate, to_check
        return self._dealt

    def look(self, rows: Array, states: Array, scans: Array) -> None:
        if not self.lidar:
            return
        if self.timed or self._needs_time:
            self._feed.tick(rows, states, self.stamps, self.known)
        if self._feed.make_room(scans.shape[1]):
            self._take_back()
        ranges = self._feed.take(rows, states, scans, self._arrays, self.estimator.archive)
        self.planner.look(rows.copy(), ranges, copied(self.scanners.shots))

    def filter(
        self, rows: Array, states: Array, proposals: Array, readings: Readings, task: int = FILTERING
    ) -> None:
        if self.timed or self._needs_time:
            self._feed.tick(rows, states, self.stamps, self.known)
        if self._own_dynamics:
            for row in rows:
                agent, tube = self.known.agents[row], self.known.tubes[row][self.robot.plan_room :]
                agent.ledger.queue_segments = self._own_dynamics.look_ahead(
                    states[row], self.known.queues[row], tube, agent.motion
                )
        last = self._call
        if not (last[0] is rows and last[1] is states and last[2] is proposals and last[3] is readings):
            sample = Bundle([states, proposals, *readings])
            arguments = sample, self._compile(rows, sample)
            first_step = compiled_for(estimate, (rows, *arguments, 0))
            if len(rows) != 1:
                self._filter_batch(rows, lambda part, worker: first_step(part, *arguments, worker), task)
                return
            last = self._call = rows, states, proposals, readings, partial(first_step, rows, *arguments, 0)
        begin, end = last[4]()
        self.planner.plan(begin, end, 0, task)
        self._check(begin, end, 0)

    def _filter_batch(self, rows: Array, first_step: Callable[[Array, int], Any], task: int) -> None:
        def run_steps(part: Array) -> None:
            for start in range(0, len(part), _AT_ONCE):
                worker = int(part[0])  # No other thread has this agent.
                first, last = first_step(part[start : start + _AT_ONCE], worker)
                self.planner.plan(first, last, worker, task)
                self._check(first, last, worker)

        run_rows(run_steps, rows)

    def _compile(self, rows: Array, sample: Bundle) -> Any:
        """Get the steps ready, the planner meanwhile on another core. Return the arrays of the first."""
        to_estimate, to_check = self._hand_out()
        if self._check is None:
            aside.start(self.planner.job)
            compiled_for(estimate, (rows, sample, to_estimate, 0))
            self._check = partial(aside.finish((check, (to_check, 0, 0, 0))), to_check)
        return to_estimate

    def preview(self, sample: Sample, actions: Array) -> Preview:
        rows, states, proposals, readings, scans = sample
        if scans is not None and self._feed.make_room(scans.shape[1]):
            self._take_back()
        if not self._bookmarks or self._marked_time != self.timed:
            self._marked_time = self.timed
            self._hand_out()
            arrays, archive, own = self._arrays, self.estimator.archive, self.planner.memory
            own_view = own.courses, own.forecasts, own.clusters
            estimates = archive.estimates, archive.histories, archive.multipliers
            answers = *arrays.offers, arrays.checker.normals, self.actions, self.outcomes
            scanned = *self.scanners[3:], arrays.checker.free_spaces, self.known.agents
            timelines = [self.scanners.timelines] * (self.timed or self._needs_time)
            self._bookmarks = [
                Bookmark((*scanned, *own_view)),
                Bookmark((*self.known[1:], *timelines, *estimates, *answers, *own_view)),
            ]
        before_scan, before_step = self._bookmarks

        def run(action: Array) -> None:
            proposals[0] = action
            self.filter(rows, states, proposals, readings)

        if scans is None:
            return try_each(self, self.planner, before_step, run, actions)
        before_scan.set()
        try:
            self.look(rows, states, scans)
            return try_each(self, self.planner, before_step, run, actions)
        finally:
            before_scan.go_back()

    def probe(self, states: Array, readings: Readings) -> int:
        """The level that the first step of one agent reaches whatever is proposed, were its escapes exact."""
        self.reset(0)
        self.known.agents["ledger"]["first_proof"][0] = 0  # A start is judged without that wait.
        self.filter(_FIRST, states, np.zeros_like(self.actions), readings, PROBING)
        level, horizons = int(self.outcomes["guarantee"][0]), self.known.agents["ledger"]["plan"]["horizon"]
        return ESCAPE if level == STEP and horizons[0] == np.inf else level

    def replace_last(self, rows: Array, inputs: Array) -> None:
        """For the ``plan`` policy: these inputs were sent for the last actions, which ends all claims."""
        if self.robot.delay:
            self.known.queues["action"][rows, -2, : inputs.shape[1]] = inputs
        ledgers, self.known.predictions["age"][rows] = self.known.agents["ledger"], 0
        ledgers["plan"]["action"][rows, : inputs.shape[1]] = inputs
        ledgers["certified"][rows] = ledgers["stopping"][rows] = ledgers["kept"]["valid"][rows] = False

    def obstacle_speed(self, kind: int) -> float:
        """The greatest speed of a kind of obstacle; without a bound, that which its input gives directly."""
        return self.planner.obstacle_speed(kind)

    def estimate(self, row: int, slot: int) -> CCG:
        return self.estimator.as_ccg(row, slot)

    def supports(self, row: int, slot: int, directions: Array) -> Array:
        return self.estimator.supports(row, slot, directions)

    def escape_path(self, row: int, times: Array) -> tuple[Array, Array, bool] | None:
        ledger, robot, n = self.known.agents[row].ledger, self.robot, self.agent.dimension
        if not (ledger.certified or ledger.stopping):
            return None
        plan, tube = ledger.kept.plan, self.known.tubes[row][: ledger.kept.plan.segments]
        times = times + ledger.kept.followed * robot.dt
        times = times[times <= (plan.horizon if ledger.kept.valid else robot.dt)] + robot.delay
        at = np.searchsorted(tube["start"], times, side="right") - 1
        s = (times - tube["start"][at])[:, None]
        path = tube["position"][at] + s * (tube["velocity"][at] + s / 2 * tube["acceleration"][at])
        pads = tube["pad"][at] + s[:, 0] * (tube["spread"][at] + s[:, 0] / 2 * tube["deviation"][at])
        return (ledger.origin + path)[:, :n], pads, not plan.target[:n].any()

    def free_space(self, row: int) -> Array | None:
        index = self._arrays.checker.free_spaces[row, 0]
        corners = index[int(index[BORDER]) :][: 2 * int(index[BORDER_CORNERS])]
        return corners.reshape(-1, 2) if self.lidar else None

    def certificate(self, row: int, state: Array) -> Certificate:
        if not (source := self._sources.get(row)):
            source = self._sources[row] = Source.of(
                self, self.known, self._arrays.checker.normals, row, self.scanners
            )
        return Certificate(Snapshot(source.layout, b"".join(source.buffers), state.tobytes(), self.names))

    def __getstate__(self) -> dict[str, Any]:
        return {
            **self.__dict__,
            "_sources": {},
            "_dealt": None,
            "_check": None,
            "_call": _NO_CALL,
            "_bookmarks": [],
        }
