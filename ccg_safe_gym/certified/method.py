"""The certified method: it owns the arrays on which the kernels work."""

from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.jit import run_rows
from ccg_safe_gym._compiled.records import allocate, grown
from ccg_safe_gym.certified.estimation.fronts import Front
from ccg_safe_gym.certified.robots.allowance import cover_for
from ccg_safe_gym.certified.robots.interface import Robot, Segment
from ccg_safe_gym.certified.robots.own_dynamics import OwnDynamics
from ccg_safe_gym.certified.robots.seam import kind_of, write_robot
from ccg_safe_gym.certified.search.escapes import EXTRA_ROWS, escape_headings
from ccg_safe_gym.certified.search.scene import Sketch
from ccg_safe_gym.certified.snapshot import Snapshot
from ccg_safe_gym.certified.step import Agent, Batch, Settings, Workspace, step
from ccg_safe_gym.method import Method
from ccg_safe_gym.models.limits import HEADROOM
from ccg_safe_gym.models.readings import Readings
from ccg_safe_gym.outcome import ESCAPE, NONE, STEP
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.measures import radius_bound
from ccg_safe_gym.verification.certificate import Certificate

_QP_ITERATIONS = 100


class CertifiedMethod(Method):
    """Proves each held, bounded action safe, and keeps an escape in hand. See ``docs/guarantee.md``.

    Attributes:
        batch: The kernels' arrays, which :meth:`set_slots` may replace.
    """

    def __init__(self, scenario: Scenario, count: int) -> None:
        super().__init__(scenario, count)
        settings = allocate(Settings, 1)
        robot, shield = settings[0].robot, scenario.shield
        write_robot(robot, self.agent, scenario.dt)
        if robot.footprint_radius:
            robot.footprint = self.estimator.add_set(self.agent.body)
        self._room = int(robot.plan_room + (robot.queued + (robot.delay_rest > 0)) * robot.interval_room)
        fronts: Any = np.zeros((count, 0, self._room), Front.dtype)
        self.batch = Batch(
            settings,
            allocate(Agent, count),
            allocate(Sketch, count, 0),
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
        tuning.detour = shield.detour
        tuning.heading_count = len(headings)
        put(tuning.headings, headings)
        self.batch.workspaces["search"]["qp"]["iterations"] = _QP_ITERATIONS
        self.batch.agents["ledger"]["closed_world"] = scenario.crowd is None
        self._blank_agent = np.frombuffer(self.batch.agents[:1].tobytes(), np.uint8)
        self._own_dynamics = OwnDynamics(self.agent, scenario.dt) if robot.in_python else None
        self._in_use: set[int] | None = None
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

    def set_slots(self, slot_kinds: Array, in_use: Array | None = None) -> None:
        super().set_slots(slot_kinds)
        old, (count, inputs), slots = self.batch, self.actions.shape, len(slot_kinds)
        self.batch = old._replace(
            sketches=grown(old.sketches, (count, slots)),
            fronts=grown(old.fronts, (count, slots, self._room)),
            rows=grown(old.rows, (count, 2 * inputs + slots + 1 + EXTRA_ROWS, inputs + 1)),
        )
        if self._in_use != (kinds := set((slot_kinds if in_use is None else in_use).tolist())):
            self._in_use, settings = kinds, self.batch.settings[0]
            fastest = max(map(self.obstacle_speed, kinds), default=0.0)
            kind_of(self.agent).cruise(settings.robot, self.agent, fastest)
            settings.tuning.outpaced = any(map(self.is_outpaced_by, kinds))

    def obstacle_speed(self, kind: int) -> float:
        """The greatest speed of a kind of obstacle; without a bound, that which its input gives directly."""
        return radius_bound(self._velocities(kind))

    def is_outpaced_by(self, kind: int) -> bool:
        """Whether the speed bound of a kind of obstacle reaches the agent's top speed in every direction."""
        n, velocities = self.agent.dimension, self._velocities(kind)
        robot, headings = self.robot, escape_headings(n)
        speeds = HEADROOM * np.minimum(np.abs(headings) @ robot.cruise[:n], robot.cruise_radius)
        speeds -= self.tube_growth * robot.keeps_escape
        return all(
            velocities.support(d) >= max(speed, 1e-300) for d, speed in zip(headings, speeds, strict=True)
        )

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

    def _velocities(self, kind: int) -> CCG:
        bounds = self.estimator.bounds[kind]
        return bounds.model.velocity or bounds.push

    def reset(self, row: int) -> None:
        super().reset(row)
        self.batch.agents[row : row + 1].view(np.uint8)[:] = self._blank_agent
        self.batch.sent[row] = 0.0

    def filter(self, rows: Array, states: Array, proposals: Array, readings: Readings) -> None:
        self._step(rows, states, proposals, readings, probing=False)

    def probe(self, states: Array, readings: Readings) -> int:
        """The level that the first step of one agent reaches whatever is proposed, were its escapes exact."""
        self.reset(0)
        self._step(np.zeros(1, dtype=np.int64), states, np.zeros_like(self.actions), readings, probing=True)
        level = int(self.outcomes["guarantee"][0])
        if level == STEP and self.batch.agents["ledger"]["plan"]["horizon"][0] == np.inf:
            return ESCAPE
        return level

    def _step(self, rows: Array, states: Array, proposals: Array, readings: Readings, probing: bool) -> None:
        if self._own_dynamics:
            for row in rows:
                agent, queue = self.batch.agents[row], self.batch.tubes[row][self.robot.plan_room :]
                agent.ledger.queue_segments = self._own_dynamics.look_ahead(
                    states[row], self.batch.sent[row], queue, agent.motion
                )
        # Numba finds the types of plain tuples several times faster than those of named ones.
        arrays = tuple(readings), tuple(self.estimator.archive), tuple(self.batch)
        if len(rows) == 1:
            step(rows, states, proposals, arrays, probing)
        else:
            run_rows(step, rows, states, proposals, arrays, probing)

    def estimate(self, row: int, slot: int) -> CCG:
        return self.estimator.as_ccg(row, slot)

    def supports(self, row: int, slot: int, directions: Array) -> Array:
        return self.estimator.supports(row, slot, directions)

    def escape_path(self, row: int, times: Array) -> tuple[Array, Array] | None:
        """Where the last step's plan leads at these times after its action's start, and the pads there."""
        if self.outcomes[row].guarantee == NONE:
            return None
        ledger, robot, n = self.batch.agents[row].ledger, self.robot, self.agent.dimension
        plan, tube = ledger.kept.plan, self.batch.tubes[row][: ledger.kept.plan.segments]
        times = times + ledger.kept.followed * robot.dt
        times = times[times <= plan.horizon] + robot.delay
        at = np.searchsorted(tube["start"], times, side="right") - 1
        s = (times - tube["start"][at])[:, None]
        path = tube["position"][at] + s * (tube["velocity"][at] + s / 2 * tube["acceleration"][at])
        pads = tube["pad"][at] + s[:, 0] * (tube["spread"][at] + s[:, 0] / 2 * tube["deviation"][at])
        return (ledger.origin + path)[:, :n], pads

    def certificate(self, row: int, state: Array) -> Certificate:
        archive, batch = self.estimator.archive, self.batch
        snapshot = Snapshot(
            self,
            batch.settings,
            state,
            self.outcomes.item(row)[0],
            batch.agents[row : row + 1].tobytes(),
            archive.estimates[row].tobytes(),
            batch.fronts[row].tobytes(),
            None if self.agent.is_ideal else batch.tubes[row].tobytes(),
            archive.histories[row].copy(),
            archive.multipliers[row].copy(),
        )
        return Certificate(snapshot)
