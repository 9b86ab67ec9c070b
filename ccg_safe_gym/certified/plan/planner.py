"""The planner as Python sees it: the owner of its arrays and of its settings."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.aside import Job, finish
from ccg_safe_gym._compiled.bundles import Bundle
from ccg_safe_gym._compiled.jit import run_rows
from ccg_safe_gym._compiled.records import Records, allocate, as_records, bytes_of, grown, read_only, store
from ccg_safe_gym.certified.bounds.allowance import Allowance
from ccg_safe_gym.certified.bounds.lidar import SECTORS, Lidar, leaves_wedge
from ccg_safe_gym.certified.bounds.obstacle import Bounds
from ccg_safe_gym.certified.bounds.rim import Rim
from ccg_safe_gym.certified.estimate import records
from ccg_safe_gym.certified.estimate.beams import SECTOR, Shot
from ccg_safe_gym.certified.known import LONGEST, Brief, Offers, Scratch, Views
from ccg_safe_gym.certified.plan.clusters import CLUSTERS, follow_scans
from ccg_safe_gym.certified.plan.draws import noise_table
from ccg_safe_gym.certified.plan.escapes import escape_headings
from ccg_safe_gym.certified.plan.hints.seam import HINTS
from ccg_safe_gym.certified.plan.samples import Course, Outlook, Samples
from ccg_safe_gym.certified.plan.scene import WALL_ROWS, Forecast, Tuning, Work
from ccg_safe_gym.certified.plan.step import FILTERING, Memory, plan
from ccg_safe_gym.certified.plan.threats import Threat, speeds_along_headings, worst
from ccg_safe_gym.certified.plan.weights import LAGGING, Weights
from ccg_safe_gym.certified.robots.interface import Robot
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.limits import HEADROOM
from ccg_safe_gym.scenario.schema import Scenario

_QP_ITERATIONS = 100
_CURVING = 0.15
_LAG = 1.3
"""The share of a ``response``'s delay that the search allows for, with its tail and the age of a state."""
_NOISE = read_only(noise_table())


def _tune_body(tuning: Tuning, robot: Robot) -> None:
    """Write what the roll-out takes the body for."""
    hull: Any = robot.hull
    corners, ways = hull["corners"][: hull["corner_count"]], escape_headings(2)
    least = hull["radius"] + np.ptp(corners @ ways.T, axis=0).min() / 2 if len(corners) else 0.0
    tuning.width = (
        least if robot.footprint_radius or not hull["turns"] else hull["radius"] - hull["extra_ball"]
    )
    tuning.width += tuning.wedge_room
    tuning.twisting = robot.braking[1] or np.inf
    tuning.lever = robot.hull.lever if robot.steps_away else robot.body_radius


class Planner:
    """Makes an offer for each agent of a batch. Each array that it gets is its own, or cannot be written."""

    def __init__(self, scenario: Scenario, agent: AgentModel, lidar: Lidar | None, count: int) -> None:
        self._scenario, self._agent, self._lidar = scenario, agent, lidar
        self._lidars, self._scale = as_records(Lidar, [lidar] if lidar else []), agent.scale(scenario.dt)
        self.memory = Memory(
            allocate(Tuning, 1),
            _NOISE,
            allocate(Course, count),
            allocate(Forecast, count, 0),
            allocate(Forecast, count, CLUSTERS if lidar and lidar.speed else 0),
            np.zeros((count, 0, 0)),
            allocate(Work, count),
            allocate(Outlook, count),
            allocate(Samples, count),
            allocate(Scratch, count),
            np.zeros((count, 0, 0)),
            allocate(records.Stage, count, 0),
            allocate(records.Scratch, count),
        )
        tuning, shield, headings = self.tuning, scenario.shield, escape_headings(agent.dimension)
        tuning.decay, tuning.detour, tuning.heading_count = shield.decay, shield.detour, len(headings)
        tuning.lookahead = min(shield.lookahead, LONGEST * scenario.dt) if shield.lookahead else np.inf
        tuning.braking, tuning.has_heading = agent.braking, agent.has_heading
        put(tuning.headings, headings)
        store(tuning.weights, LAGGING if agent.response else Weights())
        tuning.has_inertia, tuning.has_lidar = agent.dynamics.order == 2, lidar is not None
        self.memory.works["qp"]["iterations"] = _QP_ITERATIONS
        if response := agent.response:
            tuning.lag = response.max_dt - scenario.dt + _LAG * response.delay
            tuning.heading_count = 0
        if lidar:
            tuning.is_blind = lidar.blind
            spec, noise = scenario.lidars[0], Allowance.of(agent).noise
            tuning.wedge_from = int((spec.beams - 1) * lidar.spacing / SECTOR) - 1 if lidar.blind else SECTORS
            tuning.wedge_room = 2 * (noise.position + noise.heading * lidar.radius) * bool(agent.response)
            tuning.curving = _CURVING * (shield.detour > 0.0)
            tuning.shuns_wedge = lidar.blind and lidar.speed > 0.0 and shield.promise == "approach"
            tuning.shuns_wedge &= leaves_wedge(scenario.lidars)
            tuning.wedge = lidar.first + np.pi + lidar.spacing * (scenario.lidars[0].beams - 1) / 2
        tuning.backs = agent.inputs.lower[0] < 0 and not tuning.shuns_wedge
        self._kinds: dict[int, tuple[Bounds, Threat]] = {}
        self._speeds: dict[int, Array] = {}
        self._departed = Threat()

    @property
    def tuning(self) -> Tuning:
        """The settings of the search."""
        return self.memory.tunings[0]

    def learn(self, kind: int, bounds: Bounds) -> None:
        """Take in a kind of obstacle, which may replace another."""
        self._kinds[kind] = bounds, Threat.of(bounds)
        self._speeds.pop(kind, None)

    def obstacle_speed(self, kind: int) -> float:
        """The greatest speed of a kind of obstacle; without a bound, that which its input gives directly."""
        return self._kinds[kind][1].speed

    def keep_unseen(self, kind: int) -> None:
        """Go on allowing for a kind that may be beyond its sensor's range."""
        self._departed = worst([self._departed, self._kinds[kind][1]])

    def drop_unseen(self) -> None:
        """Undo every :meth:`keep_unseen`."""
        self._departed = Threat()

    def tune(self, robots: Records[Robot], rim: Rim, in_use: Iterable[int]) -> None:
        """Decide what to search for, among these kinds of obstacle."""
        scenario, lidar, tuning = self._scenario, self._lidar, self.tuning
        robot, self._robots = robots[0], robots
        threats = {kind: self._kinds[kind][1] for kind in in_use}
        threat = worst([self._departed, *threats.values()])
        HINTS[robot.kind].tune(tuning, robot, self._agent, threat.speed)
        _tune_body(tuning, robot)
        tuning.enclosed = bool(lidar or scenario.map or scenario.layout or rim != Rim() or robot.is_bounded)
        if lidar:  # The error of a pose cancels in a scan, unless that is remembered.
            cancels = robot.takes_velocities and (robot.is_bounded or not lidar.blind)
            tuning.scan_jitter = lidar.error + 2 * robot.noise.position * robot.uses_pose * (
                -1 if cancels else 1
            )
        # Speed decides only in the open. A kind that has departed has a rim, so none is missed here.
        faster = [] if tuning.enclosed else self._outpacing([kind for kind in threats if threats[kind].moves])
        wanted, unseen = scenario.shield.promise == "escape", bool(rim.speed or (lidar and lidar.speed))
        hopeless = unseen or (
            threat.roams if tuning.enclosed else any(threats[kind].roams for kind in faster)
        )
        tuning.endless = (wanted or not threat.moves) and not hopeless
        patient = wanted and not (faster or robot.has_surroundings)  # A long escape is then the best guard.
        tuning.floor = robot.keeps_stop and not (patient and scenario.shield.lookahead)
        tuning.insists = bool(
            scenario.shield.lookahead or (patient and (threat.unbounded or not robot.keeps_escape))
        )

    def is_outpaced_by(self, kind: int) -> bool:
        """Whether the speed bound of a kind of obstacle reaches the agent's top speed in every direction."""
        return bool(self._outpacing([kind]))

    def _outpacing(self, kinds: list[int]) -> list[int]:
        n, tuning, headings = self._agent.dimension, self.tuning, escape_headings(self._agent.dimension)
        own = HEADROOM * np.minimum(np.abs(headings) @ tuning.cruise[:n], tuning.cruise_radius)
        own -= self.tube_growth * self._robots[0].keeps_escape
        for kind in set(kinds).difference(self._speeds):
            self._speeds[kind] = speeds_along_headings(self._kinds[kind][0])
        theirs = np.reshape([self._speeds[kind] for kind in kinds], (-1, len(own)))
        return [*compress(kinds, (theirs >= np.maximum(own, 1e-300)).all(axis=1))]

    @property
    def tube_growth(self) -> float:
        """About how fast the declared errors widen the tube of an escape at top speed."""
        robot = self._robots[0]
        veering = robot.push * (not self._agent.is_integrator) + robot.noise.heading * self.tuning.cruise[0]
        return float(max(robot.running.speed_error, veering))

    def connect(self, views: Views, brief: Brief, offers: Offers) -> None:
        """Take the arrays that it reads and answers in, and make room for their slots."""
        count, slots, window, width = views.histories.shape
        old, inputs = self.memory, len(self._agent.input_limit)
        self.memory = old._replace(
            noise=_NOISE,  # That of a copy could be written, and would need the planner compiled again.
            forecasts=grown(old.forecasts, (count, slots)),
            rows=grown(old.rows, (count, 2 * inputs + slots + 1 + WALL_ROWS, inputs + 1)),
            histories=grown(old.histories, (count, window, width)),
            stages=grown(old.stages, (count, window)),
        )
        self.arrays = Bundle(map(tuple, (views, brief, offers, self.memory)))
        vars(self).pop("plan", None)

    @property
    def job(self) -> Job:
        """What is to be compiled for it."""
        return plan, (self.arrays, 0, 0, 0, FILTERING)

    def reset(self, row: int) -> None:
        """Forget one agent's episode."""
        bytes_of(self.memory.courses)[row] = 0
        if self._lidar:
            self.memory.clusters["located"][row] = False

    def look(self, rows: Array, ranges: Array, shots: Records[Records[Shot]]) -> None:
        """Take in the scans of this sample."""
        own = self.memory.clusters, self.memory.courses
        run_rows(follow_scans, rows, ranges, shots, self._lidars, self._scale, *own)

    @cached_property
    def plan(self) -> Callable[[int, int, int, int], None]:
        """Given a range of rows, a worker and a task, it answers the briefs that are due there."""
        return partial(finish(self.job), self.arrays)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("plan", "arrays")}
