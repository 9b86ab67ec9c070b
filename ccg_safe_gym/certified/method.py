"""The certified method: it owns the arrays on which the kernels work."""

from itertools import compress
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.jit import Repeater, run_rows
from ccg_safe_gym._compiled.records import allocate, grown
from ccg_safe_gym.certified.bounds.allowance import cover_for
from ccg_safe_gym.certified.bounds.lidar import Scanner
from ccg_safe_gym.certified.bounds.resting import Rest
from ccg_safe_gym.certified.bounds.rim import Rim, unproved_samples
from ccg_safe_gym.certified.estimate.free_space import Lidar, Memory, blank_star, take_scans, write_lidar
from ccg_safe_gym.certified.estimate.fronts import Front
from ccg_safe_gym.certified.hazards import Hazard, speeds_along_headings, worst
from ccg_safe_gym.certified.plan.clusters import BLOBS, follow_blobs
from ccg_safe_gym.certified.plan.escapes import EXTRA_ROWS, escape_headings
from ccg_safe_gym.certified.plan.scene import Sketch
from ccg_safe_gym.certified.plan.wall_rows import SITE_ROWS
from ccg_safe_gym.certified.robots.interface import Robot, Segment
from ccg_safe_gym.certified.robots.own_dynamics import OwnDynamics
from ccg_safe_gym.certified.robots.seam import kind_of, write_robot
from ccg_safe_gym.certified.snapshot import Snapshot, Source
from ccg_safe_gym.certified.step import Agent, Batch, Workspace, settings_for, step
from ccg_safe_gym.method import Method
from ccg_safe_gym.models.limits import HEADROOM
from ccg_safe_gym.models.readings import Readings
from ccg_safe_gym.outcome import ESCAPE, STEP
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.scenario.site import NO_WALLS
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.outlines import outline_of
from ccg_safe_gym.sets.pieces import BORDER, BORDER_CORNERS, HEADER, Pieces, index_of, with_row
from ccg_safe_gym.verification.certificate import Certificate

_QP_ITERATIONS = 100


class CertifiedMethod(Method):
    """Proves each held, bounded action safe, and keeps an escape in hand. See ``docs/guarantee.md``.

    Attributes:
        batch: The kernels' arrays, which :meth:`set_slots` may replace.
        rest, rim, scanner: What it takes for rest, for the unseen and for the lidar.
    """

    def __init__(self, scenario: Scenario, count: int) -> None:
        super().__init__(scenario, count)
        settings, scenario = allocate(settings_for(self.agent), 1), self.scenario
        robot, shield = settings[0].robot, scenario.shield
        write_robot(robot, self.agent, scenario.dt)
        if robot.footprint_radius:
            robot.footprint = self.estimator.add_set(self.agent.body)
        self.scanner = Scanner.of(scenario.lidar, self.agent, scenario.dt) if scenario.lidar else None
        self._lidars, self._memories = allocate(Lidar, 1), allocate(Memory, count if self.scanner else 0)
        self._scans = np.zeros((count, scenario.lidar.beams if scenario.lidar else 0))
        star = index_of(Pieces.joined([]))
        if self.scanner:
            lidar, star = self._lidars[0], blank_star(self.scanner)
            write_lidar(lidar, self.scanner)
            lidar.dt, lidar.has_heading, lidar.bias[:] = scenario.dt, self.agent.has_heading, robot.bias
        self._room = int(robot.plan_room + (robot.queued + (robot.delay_rest > 0)) * robot.interval_room)
        fronts: Any = np.zeros((count, 0, self._room), Front.dtype)
        self.batch = Batch(
            settings,
            self.site.index()[None].copy(),
            np.tile(star, (count, 1)),
            allocate(Agent, count),
            allocate(Sketch, count, 0),
            allocate(Sketch, count, BLOBS if self.scanner else 0),
            fronts,
            allocate(Segment, count, self._room),
            allocate(Segment, count, robot.plan_room),
            np.zeros((count, robot.queued + 1, robot.inputs)),
            np.zeros((count, 0, robot.inputs + 1)),
            allocate(Workspace, count),
            self.actions,
            self.outcomes,
        )
        tuning, headings = settings[0].tuning, escape_headings(self.agent.dimension)
        tuning.decay = shield.decay
        tuning.lookahead = shield.lookahead or np.inf
        tuning.detour, tuning.braking = shield.detour, self.agent.braking
        tuning.heading_count = len(headings)
        put(tuning.headings, headings)
        self.batch.workspaces["search"]["qp"]["iterations"] = _QP_ITERATIONS
        if self.scanner:  # A scan's doubt cancels, unless it is remembered.
            doubt = self.scanner.position_doubt
            tuning.scan_jitter = self.scanner.error + (
                2 * doubt if self.scanner.blind else 2 * self.scanner.pad
            )
        ledgers, self.rest = self.batch.agents["ledger"], Rest.of(self.agent, scenario.dt)
        ledgers["closed_world"], ledgers["restless"] = (
            scenario.crowd is None,
            self.rest.speed < self.rest.least,
        )
        ledgers["unsighted"] = self._is_unsighted(NO_WALLS)
        ledgers["first_proof"] = unproved_samples(self.specs)
        self._blank_agent = np.frombuffer(self.batch.agents[:1].tobytes(), np.uint8)
        self._own_dynamics = OwnDynamics(self.agent, scenario.dt) if robot.in_python else None
        self._arrays: tuple[Any, Any] | None = None
        self._step = Repeater(step)
        self._sources: dict[int, Source] = {}
        self._hazards = {k: Hazard.of(bounds, self.agent) for k, bounds in enumerate(self.estimator.bounds)}
        self._foreseen, self._departed = worst([*self._hazards.values()]).rim, Hazard()
        self._speeds: dict[int, Array] = {}
        for kind in self._hazards:
            self._note_expected(kind)
        self.set_slots(self.slot_kinds)

    @property
    def robot(self) -> Robot:
        """The agent's constants."""
        return self.batch.settings[0].robot

    def cover(self) -> CCG:
        return cover_for(self.agent)

    def connect(self, unit: Array, *, plant_cuts: bool) -> None:
        super().connect(unit, plant_cuts=plant_cuts)
        self.robot.plant_cuts = plant_cuts
        put(self.robot.unit, unit)

    def _admit(self, kind: int) -> None:
        self._hazards[kind] = Hazard.of(self.estimator.bounds[kind], self.agent)
        self._speeds.pop(kind, None)
        self._note_expected(kind)

    def _note_expected(self, kind: int) -> None:
        expected = self._foreseen.expects(self.estimator.bounds[kind].model, self.agent, self.scenario.dt)
        self.estimator.archive.kinds["expected"][kind] = expected

    def keep_unseen(self, kind: int) -> None:
        self._departed = worst([self._departed, self._hazards[kind]])

    def drop_unseen(self) -> None:
        self._departed = Hazard()

    def set_slots(self, slot_kinds: Array, in_use: Array | None = None) -> None:
        super().set_slots(slot_kinds, in_use)
        old, (count, inputs), slots = self.batch, self.actions.shape, len(slot_kinds)
        self.batch = old._replace(
            sketches=grown(old.sketches, (count, slots)),
            fronts=grown(old.fronts, (count, slots, self._room)),
            rows=grown(old.rows, (count, 2 * inputs + slots + 1 + SITE_ROWS + EXTRA_ROWS, inputs + 1)),
        )
        self._arrays, self._sources = None, {}
        self._tune()

    def _tune(self) -> None:
        """Tell the kernels what the kinds in use and the surroundings mean for the search and the proof."""
        scenario, robot, tuning = self.scenario, self.robot, self.batch.settings[0].tuning
        hazard = worst([Hazard(self._foreseen), self._departed, *map(self._hazards.__getitem__, self.in_use)])
        kind_of(self.agent).cruise(robot, self.agent, hazard.speed)
        self.rim = hazard.rim
        robot.static_rim, robot.moving_rim, robot.rim_speed, robot.rim_lag = self.rim
        planar = bool(scenario.has_site or self.scanner or len(self.batch.sites[0]) > HEADER)
        robot.has_surroundings = planar or self.rim != Rim()
        if planar and not robot.corner_count:
            corners, robot.corner_radius = outline_of(
                self.agent.body if robot.footprint_radius else self.cover()
            )
            robot.corner_count, robot.reach = len(corners), np.hypot(*corners.T).max() + robot.corner_radius
            put(robot.corners, corners)
        unseen = bool(self.rim.speed or (self.scanner and self.scanner.speed))
        tuning.enclosed = bool(self.scanner or scenario.map or scenario.layout or self.rim != Rim())
        # Speed decides only in the open. A kind that has departed has a rim, so none is missed here.
        faster = (
            [] if tuning.enclosed else self._outpacing([k for k in self.in_use if self._hazards[k].moves])
        )
        wanted = scenario.shield.promise == "escape"
        hopeless = unseen or (
            hazard.roams if tuning.enclosed else any(self._hazards[k].roams for k in faster)
        )
        tuning.endless = (wanted or not hazard.moves) and not hopeless
        patient = wanted and not (faster or robot.has_surroundings)  # A long escape is then the best guard.
        tuning.floor = robot.keeps_stop and not (patient and scenario.shield.lookahead)
        tuning.insists = bool(
            scenario.shield.lookahead or (patient and (hazard.unbounded or not robot.keeps_escape))
        )

    def _is_unsighted(self, walls: Array) -> bool:
        """Whether something may be where the shield cannot know of it."""
        return not self.scanner.proves if self.scanner else bool(self.scenario.layout and not len(walls))

    def _note_sight(self, row: int) -> None:
        self.batch.agents["ledger"]["unsighted"][row] = self._is_unsighted(self.walls[row])

    def furnish(self, row: int, walls: Array, removed: tuple[int, ...] = ()) -> None:
        if walls is not self.walls[row] or removed != self.removed[row]:
            super().furnish(row, walls, removed)
            sites, count = self.batch.sites, len(self.actions)
            if len(sites) < count:  # Until now all agents have shared the scenario's own.
                sites = np.repeat(sites, count, axis=0)
            self.batch = self.batch._replace(sites=with_row(sites, row, self.site.index(walls, removed)))
            self._arrays, self._sources = None, {}
            if not self.robot.corner_count:
                self._tune()
        self._note_sight(row)

    def look(self, rows: Array, states: Array, scans: Array) -> None:
        if self.scanner:
            self._scans[:] = scans
            outputs = self.batch.stars, self.batch.agents["ledger"]["touching"]
            run_rows(take_scans, rows, states, self._scans, self._lidars, self._memories, *outputs)
            run_rows(follow_blobs, rows, states, self._scans, self._lidars, self.scale, self.batch.blobs)

    def obstacle_speed(self, kind: int) -> float:
        """The greatest speed of a kind of obstacle; without a bound, that which its input gives directly."""
        return self._hazards[kind].speed

    def is_outpaced_by(self, kind: int) -> bool:
        """Whether the speed bound of a kind of obstacle reaches the agent's top speed in every direction."""
        return bool(self._outpacing([kind]))

    def _outpacing(self, kinds: list[int]) -> list[int]:
        n, robot, headings = self.agent.dimension, self.robot, escape_headings(self.agent.dimension)
        own = HEADROOM * np.minimum(np.abs(headings) @ robot.cruise[:n], robot.cruise_radius)
        own -= self.tube_growth * robot.keeps_escape
        for kind in set(kinds).difference(self._speeds):
            self._speeds[kind] = speeds_along_headings(self.estimator.bounds[kind])
        theirs = np.reshape([self._speeds[kind] for kind in kinds], (-1, len(own)))
        return [*compress(kinds, (theirs >= np.maximum(own, 1e-300)).all(axis=1))]

    @property
    def tube_growth(self) -> float:
        """About how fast the declared errors widen the tube of an escape at top speed."""
        robot = self.robot
        return float(
            max(
                robot.running.speed_error,
                robot.push * (not self.agent.is_integrator) + robot.noise.heading * robot.cruise[0],
            )
        )

    def reset(self, row: int) -> None:
        super().reset(row)
        self.batch.agents[row : row + 1].view(np.uint8)[:] = self._blank_agent
        self.batch.sent[row] = 0.0
        if self.scanner:
            self._memories["scans"][row], self.batch.blobs["located"][row] = 0, False
        if self.scenario.layout:
            self._note_sight(row)

    def probe(self, states: Array, readings: Readings) -> int:
        """The level that the first step of one agent reaches whatever is proposed, were its escapes exact."""
        self.reset(0)
        self.batch.agents["ledger"]["first_proof"][0] = 0  # A start is judged without that wait.
        self.filter(np.zeros(1, dtype=np.int64), states, np.zeros_like(self.actions), readings, probing=True)
        level = int(self.outcomes["guarantee"][0])
        if level == STEP and self.batch.agents["ledger"]["plan"]["horizon"][0] == np.inf:
            return ESCAPE
        return level

    def filter(
        self, rows: Array, states: Array, proposals: Array, readings: Readings, probing: bool = False
    ) -> None:
        if self._own_dynamics:
            for row in rows:
                agent, queue = self.batch.agents[row], self.batch.tubes[row][self.robot.plan_room :]
                agent.ledger.queue_segments = self._own_dynamics.look_ahead(
                    states[row], self.batch.sent[row], queue, agent.motion
                )
        if self._arrays is None:  # Numba takes plain tuples several times faster than named ones.
            self._arrays = tuple(self.estimator.archive), tuple(self.batch)
        if len(rows) == 1:
            self._step(rows, states, proposals, *readings, self._arrays, probing)
        else:
            run_rows(step, rows, states, proposals, *readings, self._arrays, probing)

    def estimate(self, row: int, slot: int) -> CCG:
        return self.estimator.as_ccg(row, slot)

    def supports(self, row: int, slot: int, directions: Array) -> Array:
        return self.estimator.supports(row, slot, directions)

    def escape_path(self, row: int, times: Array) -> tuple[Array, Array] | None:
        """Where the last step's plan leads at these times after its action's start, and the pads there."""
        ledger, robot, n = self.batch.agents[row].ledger, self.robot, self.agent.dimension
        if not (ledger.certified or ledger.stopping):
            return None
        plan, tube = ledger.kept.plan, self.batch.tubes[row][: ledger.kept.plan.segments]
        times = times + ledger.kept.followed * robot.dt
        times = times[times <= plan.horizon] + robot.delay
        at = np.searchsorted(tube["start"], times, side="right") - 1
        s = (times - tube["start"][at])[:, None]
        path = tube["position"][at] + s * (tube["velocity"][at] + s / 2 * tube["acceleration"][at])
        pads = tube["pad"][at] + s[:, 0] * (tube["spread"][at] + s[:, 0] / 2 * tube["deviation"][at])
        return (ledger.origin + path)[:, :n], pads

    def free_space(self, row: int) -> Array:
        """The corners of the star that the last scan has shown to be free."""
        star = self.batch.stars[row]
        return star[int(star[BORDER]) :][: 2 * int(star[BORDER_CORNERS])].reshape(-1, 2)

    def certificate(self, row: int, state: Array) -> Certificate:
        if row not in self._sources:
            self._sources[row] = Source.of(self, self.batch, row, self._scans[row])
        source = self._sources[row]
        return Certificate(Snapshot(source.layout, b"".join(source.buffers), state.tobytes()))

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_sources": {}, "_arrays": None}
