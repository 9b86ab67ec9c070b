"""The certified method: it owns the arrays on which the kernels work."""

from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.jit import run_rows
from ccg_safe_gym._compiled.records import allocate, grown
from ccg_safe_gym.certified.estimation.fronts import Front
from ccg_safe_gym.certified.robots.interface import SEGMENTS, Segment
from ccg_safe_gym.certified.robots.own_dynamics import freeze_in_python
from ccg_safe_gym.certified.robots.seam import COMPILED, kind_of, write_robot
from ccg_safe_gym.certified.search.escapes import EXTRA_ROWS, escape_headings
from ccg_safe_gym.certified.search.scene import Sketch, Work
from ccg_safe_gym.certified.snapshot import Snapshot
from ccg_safe_gym.certified.step import Agent, Batch, Settings, step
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
        fronts: Any = np.zeros((count, 0, SEGMENTS), Front.dtype)
        self.batch = Batch(
            allocate(Settings, 1),
            allocate(Agent, count),
            allocate(Sketch, count, 0),
            fronts,
            allocate(Segment, count, SEGMENTS),
            np.zeros((count, 0, len(self.unit) + 1)),
            allocate(Work, count),
            self.actions,
            self.outcomes,
        )
        settings, shield = self.batch.settings[0], scenario.shield
        write_robot(settings.robot, self.agent, scenario.dt)
        tuning, headings = settings.tuning, escape_headings(self.agent.dimension)
        tuning.decay, tuning.lookahead, tuning.detour = (
            shield.decay,
            shield.lookahead or np.inf,
            shield.detour,
        )
        tuning.heading_count = len(headings)
        put(tuning.headings, headings)
        self.batch.works["qp"]["iterations"] = _QP_ITERATIONS
        self.batch.agents["ledger"]["closed_world"] = scenario.crowd is None
        self._blank_agent = self.batch.agents[:1].tobytes()
        self._in_python = type(self.agent.dynamics) not in COMPILED
        self._in_use: set[int] | None = None
        self.set_slots(self.slot_kinds)

    def connect(self, unit: Array, *, plant_cuts: bool) -> None:
        super().connect(unit, plant_cuts=plant_cuts)
        robot = self.batch.settings[0].robot
        robot.plant_cuts = plant_cuts
        put(robot.unit, unit)

    def set_slots(self, slot_kinds: Array, in_use: Array | None = None) -> None:
        super().set_slots(slot_kinds)
        old, (count, inputs), slots = self.batch, self.actions.shape, len(slot_kinds)
        self.batch = old._replace(
            sketches=grown(old.sketches, (count, slots)),
            fronts=grown(old.fronts, (count, slots, SEGMENTS)),
            rows=grown(old.rows, (count, 2 * inputs + slots + 1 + EXTRA_ROWS, inputs + 1)),
        )
        if self._in_use != (kinds := set((slot_kinds if in_use is None else in_use).tolist())):
            self._in_use, settings = kinds, self.batch.settings[0]
            fastest = max((radius_bound(self._velocities(kind)) for kind in kinds), default=0.0)
            put(settings.robot.cruise, kind_of(self.agent).cruise(self.agent, fastest))
            settings.tuning.outpaced = any(map(self.is_outpaced_by, kinds))

    def is_outpaced_by(self, kind: int) -> bool:
        """Whether the speed bound of a kind of obstacle reaches the agent's top speed in every direction."""
        n, velocities = self.agent.dimension, self._velocities(kind)
        cruise = HEADROOM * self.batch.settings[0].robot.cruise[:n]
        return all(velocities.support(d) >= np.abs(d) @ cruise for d in escape_headings(n))

    def _velocities(self, kind: int) -> CCG:
        bounds = self.estimator.bounds[kind]
        return bounds.model.velocity or bounds.push

    def reset(self, row: int) -> None:
        super().reset(row)
        self.batch.agents[row] = np.frombuffer(self._blank_agent, Agent.dtype)[0]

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
        for row in rows if self._in_python else ():
            freeze_in_python(self.agent, states[row], self.scenario.dt, self.batch.agents[row].motion)
        run_rows(step, rows, states, proposals, readings, self.estimator.archive, self.batch, probing)

    def estimate(self, row: int, slot: int) -> CCG:
        return self.estimator.as_ccg(row, slot)

    def supports(self, row: int, slot: int, directions: Array) -> Array:
        return self.estimator.supports(row, slot, directions)

    def escape_path(self, row: int, times: Array) -> Array | None:
        """Where the last step's plan takes the agent at these times after its sample, for drawing."""
        if self.outcomes[row].guarantee == NONE:
            return None
        agent, n, dt = self.batch.agents[row], self.agent.dimension, self.scenario.dt
        motion, plan = agent.motion, agent.ledger.plan
        response = motion.drift + motion.gain @ plan.action
        second = self.agent.dynamics.order == 2
        velocities = [motion.velocity, motion.velocity + dt * response] if second else [response, response]
        knots = [0.0, dt, dt * (1 + plan.steps) + 1e-9]
        times = times[times <= plan.horizon]
        speeds = np.column_stack(
            [np.interp(times, knots, v) for v in np.array([*velocities, plan.target]).T[:n]]
        )
        return motion.position[:n] + np.cumsum(speeds * np.diff(times, prepend=0.0)[:, None], axis=0)

    def certificate(self, row: int, state: Array) -> Certificate:
        archive, batch = self.estimator.archive, self.batch
        snapshot = Snapshot(
            self,
            state,
            self.outcomes.item(row)[0],
            batch.agents[row : row + 1].tobytes(),
            archive.estimates[row].tobytes(),
            batch.fronts[row].tobytes(),
            archive.histories[row].copy(),
            archive.multipliers[row].copy(),
        )
        return Certificate(snapshot)
