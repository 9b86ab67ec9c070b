"""The certified method. It owns what is known, and runs the three steps: estimate, plan, check."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled import aside
from ccg_safe_gym._compiled.jit import compiled_for, run_rows
from ccg_safe_gym._compiled.records import allocate, as_records, copied, grown, read_only
from ccg_safe_gym.certified.bounds.allowance import cover_for
from ccg_safe_gym.certified.bounds.lidar import Lidar
from ccg_safe_gym.certified.bounds.resting import Rest
from ccg_safe_gym.certified.bounds.rim import Rim, unproved_samples
from ccg_safe_gym.certified.check.step import Checker, check
from ccg_safe_gym.certified.estimate.free_space import ScanMemory, blank_free_space, take_scans
from ccg_safe_gym.certified.estimate.fronts import Front
from ccg_safe_gym.certified.estimate.records import Estimate
from ccg_safe_gym.certified.estimate.step import estimate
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
from ccg_safe_gym.certified.plan.planner import Planner
from ccg_safe_gym.certified.robots.interface import Queued, Robot, Segment
from ccg_safe_gym.certified.robots.own_dynamics import OwnDynamics
from ccg_safe_gym.certified.robots.seam import describe
from ccg_safe_gym.certified.snapshot import Source, unpack
from ccg_safe_gym.method import Method
from ccg_safe_gym.models.readings import Readings
from ccg_safe_gym.outcome import ESCAPE, STEP
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.scenario.static_map import NO_WALLS
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.outlines import outline_of
from ccg_safe_gym.sets.pieces import BORDER, BORDER_CORNERS, HEADER, Pieces, index_of, with_row
from ccg_safe_gym.verification.certificate import Certificate

_FIRST = np.zeros(1, np.int64)


class _Call(NamedTuple):
    """The arguments of a single agent's last sample. While they stay the same objects, nothing is looked up."""

    rows: Array
    states: Array
    proposals: Array
    readings: Readings
    estimate: Callable[[], tuple[int, int]]


class CertifiedMethod(Method):
    """Proves each held, bounded action safe, and keeps an escape in hand. See ``docs/guarantee.md``.

    Attributes:
        known: What is known of the agents.
        planner: It is handed only copies, and views that it cannot write.
        rest, rim, lidar: What the proof takes for rest, for the unseen and for the lidar.
    """

    def __init__(self, scenario: Scenario, count: int) -> None:
        super().__init__(scenario, count)
        scenario, agent, dt = self.scenario, self.agent, scenario.dt
        self.rest, self.lidar = (
            Rest.of(agent, dt),
            Lidar.of(scenario.lidar, agent, dt) if scenario.lidar else None,
        )
        self._make_arrays(count)
        if self.robot.footprint_radius:
            self.robot.footprint = self.estimator.add_set(agent.body)
        ledgers = self.known.agents["ledger"]
        ledgers["closed_world"], ledgers["first_proof"] = scenario.crowd is None, unproved_samples(self.specs)
        ledgers["restless"] = self.rest.speed < self.rest.least
        self._note_sight(slice(None), NO_WALLS)
        self._blank_agent = np.frombuffer(self.known.agents[:1].tobytes(), np.uint8)
        self._blank_queue = self.known.queues.view(np.uint8)[0].copy()
        self._own_dynamics = OwnDynamics(agent, dt) if self.robot.in_python else None
        self.planner = Planner(scenario, agent, self.lidar, count)
        self._foreseen = self._unseen = Rim.of([bounds.model for bounds in self.estimator.bounds], agent, dt)
        self._rims: dict[int, Rim] = {}
        for kind in range(len(self.estimator.bounds)):
            self._admit(kind)
        self.set_slots(self.slot_kinds)

    def _make_arrays(self, count: int) -> None:
        robots, lidar = describe(self.agent, self.scenario.dt), self.lidar
        durations = [*self.agent.imperfections.queue_durations(self.scenario.dt), 0.0]
        room = robots[0].plan_room + (len(durations) - 1) * robots[0].interval_room
        queues: Any = allocate(Queued, count, len(durations))
        queues["start"], queues["duration"] = np.cumsum([0.0, *durations[:-1]]), durations
        self.known = Knowledge(
            robots,
            allocate(Agent, count),
            allocate(Prediction, count),
            allocate(Segment, count, room),
            queues,
        )
        self._brief = Brief(
            allocate(Agent, count), allocate(Estimate, count, 0), allocate(Segment, count, room)
        )
        fronts: Any = np.zeros((count, 0, room), Front.dtype)
        self._offers = Offers(allocate(Offer, count), fronts, np.zeros((count, CUTS, 2, 0, 0)))
        self._checker = Checker(
            self.static_map.index()[None].copy(),
            np.tile(blank_free_space(lidar) if lidar else index_of(Pieces.joined([])), (count, 1)),
            np.zeros((count, 0, room, self.agent.dimension)),
            allocate(Scratch, count),
            allocate(Segment, count, robots[0].interval_room),
            self.actions,
            self.outcomes,
        )
        self._lidars, self._memories = (
            lidar and as_records(lidar),
            allocate(ScanMemory, count if lidar else 0),
        )
        self._scans = np.zeros((count, self.scenario.lidar.beams if self.scenario.lidar else 0))

    @property
    def robot(self) -> Robot:
        """The agent's constants."""
        return self.known.robots[0]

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
        (count, slots, _, window, outputs), room = (
            self.estimator.archive.multipliers.shape,
            self.known.tubes.shape[1],
        )
        offers, normals = (
            self._offers,
            grown(self._checker.normals, (count, slots, room, self.agent.dimension)),
        )
        self._checker = self._checker._replace(normals=normals)
        self._brief = self._brief._replace(estimates=grown(self._brief.estimates, (count, slots)))
        self._offers = offers._replace(
            fronts=grown(offers.fronts, (count, slots, room)),
            multipliers=grown(offers.multipliers, (count, CUTS, 2, window, outputs)),
        )
        self._note_surroundings()

    def _note_surroundings(self) -> None:
        """Write the rim of the kinds in use, and the body's outline once there are pieces to clear."""
        robot, self.rim = self.robot, self._unseen.joined(*map(self._rims.__getitem__, self.in_use))
        robot.static_rim, robot.moving_rim, robot.rim_speed, robot.rim_lag = self.rim
        planar = bool(
            self.scenario.has_static_map or self.lidar or len(self._checker.static_maps[0]) > HEADER
        )
        robot.has_surroundings = planar or self.rim != Rim()
        if planar and not robot.corner_count:
            corners, robot.corner_radius = outline_of(
                self.agent.body if robot.footprint_radius else self.cover()
            )
            robot.corner_count, robot.reach = len(corners), np.hypot(*corners.T).max() + robot.corner_radius
            put(robot.corners, corners)
        self.planner.tune(copied(self.known.robots), self.rim, [*self.in_use])
        self._take_back()

    def _note_sight(self, rows: int | slice, walls: Array) -> None:
        """Tell the proof whether something may be where the shield cannot know of it."""
        blind = not self.lidar.proves if self.lidar else bool(self.scenario.layout and not len(walls))
        self.known.agents["ledger"]["unsighted"][rows] = blind

    def furnish(self, row: int, walls: Array, removed: tuple[int, ...] = ()) -> None:
        if walls is not self.walls[row] or removed != self.removed[row]:
            super().furnish(row, walls, removed)
            static_maps, count = self._checker.static_maps, len(self.actions)
            if len(static_maps) < count:  # Until now all agents have shared the scenario's own.
                static_maps = np.repeat(static_maps, count, axis=0)
            self._checker = self._checker._replace(
                static_maps=with_row(static_maps, row, self.static_map.index(walls, removed))
            )
            self._take_back()
            if not self.robot.corner_count:
                self._note_surroundings()
        self._note_sight(row, self.walls[row])

    def reset(self, row: int) -> None:
        super().reset(row)
        self.known.agents[row : row + 1].view(np.uint8)[:] = self._blank_agent
        self.known.queues.view(np.uint8)[row], self.known.predictions["age"][row] = self._blank_queue, 0
        self.planner.reset(row)
        if self.lidar:
            self._memories["scans"][row] = 0
        if self.scenario.layout:
            self._note_sight(row, self.walls[row])

    def compile_aside(self) -> None:
        """For a caller that has kernels of its own to compile: leave both later steps to another core."""
        if self._check is None:
            to_check = self._hand_out()[1]
            aside.start((check, (to_check, 0, 0)), self.planner.job)

    def _take_back(self) -> None:
        """Drop all that holds on to the arrays, or to copies of them, since one has changed."""
        self._arrays: tuple[Any, Any] | None = None
        self._sources: dict[int, Source] = {}
        self._check: Any = None
        self._call: _Call | None = None

    def _hand_out(self) -> tuple[Any, Any]:
        """Give the planner its arrays, and return those of the first step and of the last."""
        if self._arrays is None:
            archive, own = self.estimator.archive, self._checker
            archive, own = (
                archive._replace(sets=read_only(archive.sets)),
                own._replace(static_maps=read_only(own.static_maps), free_spaces=read_only(own.free_spaces)),
            )
            copies = copied(self.known.robots), copied(archive.kinds)
            views = Views(
                *copies, archive.sets, own.static_maps, own.free_spaces, read_only(archive.histories)
            )
            self.planner.connect(views, self._brief, self._offers)
            shared = tuple(archive), tuple(self.known)
            self._arrays = (*shared, tuple(self._brief)), (*shared, tuple(self._offers), tuple(own))
        return self._arrays

    def look(self, rows: Array, states: Array, scans: Array) -> None:
        if self.lidar:
            self._scans[:] = scans
            outputs = self._checker.free_spaces, self.known.agents["ledger"]["touching"]
            run_rows(take_scans, rows, states, self._scans, self._lidars, self._memories, *outputs)
            self.planner.look(rows.copy(), states.copy(), self._scans.copy())

    def filter(
        self, rows: Array, states: Array, proposals: Array, readings: Readings, probing: bool = False
    ) -> None:
        if self._own_dynamics:
            for row in rows:
                agent, tube = self.known.agents[row], self.known.tubes[row][self.robot.plan_room :]
                agent.ledger.queue_segments = self._own_dynamics.look_ahead(
                    states[row], self.known.queues[row], tube, agent.motion
                )
        call = self._call
        if not (
            call
            and call.rows is rows
            and call.states is states
            and call.proposals is proposals
            and call.readings is readings
        ):
            if len(rows) != 1:
                self._filter_batch(rows, (states, proposals, *readings), probing)
                return
            sample = rows, states, proposals, *readings, self._compile(rows, (states, proposals, *readings))
            call = self._call = _Call(
                rows, states, proposals, readings, partial(compiled_for(estimate, sample), *sample)
            )
        first, last = call.estimate()
        self.planner.plan(first, last, probing)
        self._check(first, last)

    def _filter_batch(self, rows: Array, sample: tuple[Array, ...], probing: bool) -> None:
        to_estimate = self._compile(rows, sample)

        def run_steps(part: Array) -> None:
            first, last = estimate(part, *sample, to_estimate)
            self.planner.plan(first, last, probing)
            self._check(first, last)

        if len(rows):
            run_rows(run_steps, rows)

    def _compile(self, rows: Array, sample: tuple[Array, ...]) -> Any:
        """Get the steps ready for the present arrays, the planner meanwhile on another core. Return the first's."""
        to_estimate, to_check = self._hand_out()
        if self._check is None:
            aside.start(self.planner.job)
            compiled_for(estimate, (rows, *sample, to_estimate))
            self._check = partial(aside.finish((check, (to_check, 0, 0))), to_check)
        return to_estimate

    def probe(self, states: Array, readings: Readings) -> int:
        """The level that the first step of one agent reaches whatever is proposed, were its escapes exact."""
        self.reset(0)
        self.known.agents["ledger"]["first_proof"][0] = 0  # A start is judged without that wait.
        self.filter(_FIRST, states, np.zeros_like(self.actions), readings, probing=True)
        level = int(self.outcomes["guarantee"][0])
        return (
            ESCAPE if level == STEP and self.known.agents["ledger"]["plan"]["horizon"][0] == np.inf else level
        )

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
        free_space = self._checker.free_spaces[row]
        return (
            free_space[int(free_space[BORDER]) :][: 2 * int(free_space[BORDER_CORNERS])].reshape(-1, 2)
            if self.lidar
            else None
        )

    def certificate(self, row: int, state: Array) -> Certificate:
        if row not in self._sources:
            self._sources[row] = Source.of(self, self.known, self._checker.normals, row, self._scans[row])
        source = self._sources[row]
        return Certificate(partial(unpack, source.layout, b"".join(source.buffers), state.tobytes()))

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_sources": {}, "_arrays": None, "_check": None, "_call": None}
