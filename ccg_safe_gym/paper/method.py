"""The paper's method, kept faithful as a baseline. It proves nothing about held, bounded actions."""

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.bounds.obstacle import UNKNOWN
from ccg_safe_gym.errors import ScenarioError
from ccg_safe_gym.method import Method
from ccg_safe_gym.models.readings import ABSENT, Readings
from ccg_safe_gym.outcome import FAR, NONE
from ccg_safe_gym.paper.barriers.obstacle import BarrierKind, ObstacleBarrier
from ccg_safe_gym.paper.barriers.static_map import MapBarriers
from ccg_safe_gym.paper.barriers.taylor import taylor_row
from ccg_safe_gym.paper.control.feedback import PaperFeedback
from ccg_safe_gym.paper.estimation.estimator import UNDECLARED, PaperEstimator
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.sets.ccg import CCG


class PaperMethod(Method):
    """Finite-horizon estimates, smoothed barriers, their soft minimum, and the filter's QP.

    The compiled window estimator runs beside it only to notice a broken bound, on which the paper is silent.
    """

    def __init__(self, scenario: Scenario, count: int) -> None:
        super().__init__(scenario, count)
        self._kinds: dict[int, BarrierKind] = {}
        for kind in range(self.catalogue.declared):
            self._admit(kind)
        spec = scenario.shield.paper
        if scenario.shield.uses == "scan":
            raise ScenarioError("the paper's method takes no scan", ("shield", "uses"))
        self._static_maps = [MapBarriers(self.static_map.pieces(), self.cover(), spec.gamma)] * count
        if not self.agent.is_ideal:  # A real robot is read and commanded once an interval.
            spec = spec.model_copy(update={"substeps": 1})
        self._feedback = PaperFeedback(self.agent, spec, scenario.dt)
        self._barriers: list[dict[int, tuple[int, ObstacleBarrier]]] = [{} for _ in range(count)]
        self._schedules = np.zeros((count, spec.substeps, len(self.agent.input_limit)))
        self.schedules = self._schedules if self.agent.is_ideal else None

    def _admit(self, kind: int) -> None:
        bounds, shield = self.estimator.bounds[kind], self.scenario.shield
        estimator = PaperEstimator(bounds.model, self.scenario.dt, shield.horizon, shield.paper)
        self._kinds[kind] = BarrierKind(
            estimator, bounds.body, shield.paper.gamma, shield.paper.reject_updates
        )

    def keep_unseen(self, kind: int) -> None:
        """The paper's sensors have no range."""

    def drop_unseen(self) -> None:
        """The paper's sensors have no range."""

    def furnish(self, row: int, walls: Array, removed: tuple[int, ...] = ()) -> None:
        if walls is not self.walls[row] or removed != self.removed[row]:
            super().furnish(row, walls, removed)
            gamma = self.scenario.shield.paper.gamma
            self._static_maps[row] = MapBarriers(self.static_map.pieces(walls, removed), self.cover(), gamma)

    def look(self, rows: Array, states: Array, scans: Array) -> None:
        """The paper has no lidar."""

    def reset(self, row: int) -> None:
        super().reset(row)
        self._barriers[row].clear()

    def filter(self, rows: Array, states: Array, proposals: Array, readings: Readings) -> None:
        agent, limit = self.agent, self.agent.input_limit
        for row in rows:
            state = states[row]
            position = state[: agent.dimension] if agent.is_integrator else agent.local_motion(state).position
            restarted = self.estimator.update(row, readings)
            taylor, converged = self._expand(row, position, readings, restarted)
            proposal, schedule = np.minimum(np.maximum(proposals[row], -limit), limit), self._schedules[row]
            barrier, correction, infeasible, failed = self._feedback.run(taylor, state, proposal, schedule)
            self.actions[row] = schedule[0]
            if not (self.plant_cuts and agent.is_ideal):  # It is held, so the cuts span the whole interval.
                held = agent.inputs.cut(schedule[0])
                self.actions[row] = (
                    held if self.plant_cuts else np.clip(held, *agent.input_box(state, self.scenario.dt))
                )
                asked = agent.inputs.cut(proposals[row]) if self.plant_cuts else proposals[row]
                correction = float(np.linalg.norm((self.actions[row] - asked) / limit))
            flags = correction > 0, infeasible, failed or not converged, restarted.any(), False, False
            self.outcomes[row] = NONE, barrier if len(taylor) else FAR, correction, *flags, False

    def _expand(self, row: int, position: Array, readings: Readings, restarted: Array) -> tuple[Array, bool]:
        """The Taylor expansion of each obstacle's barrier, and whether every solve converged."""
        barriers, taylor, converged = self._barriers[row], [], True
        ids, seen, y = (part[row] for part in readings)
        for slot, number in enumerate(ids.tolist()):
            if number == ABSENT:
                continue
            kind = self._kinds[self.slot_kinds[slot]]
            model = kind.estimator.model
            if restarted[slot] or slot not in barriers or barriers[slot][0] != number:
                first = None if restarted[slot] else model.first_states(UNDECLARED)
                barriers[slot] = number, ObstacleBarrier(kind, first)
            h = barriers[slot][1].update(y[slot, : len(model.C)].copy() if seen[slot] else None, position)
            if h is not None:
                taylor.append(taylor_row(h))
                converged &= h.converged
        for h in self._static_maps[row].near(position):
            taylor.append(taylor_row(h))
            converged &= h.converged
        return np.array(taylor).reshape(-1, len(position) + 2), converged

    def estimate(self, row: int, slot: int) -> CCG:
        size = len(self.model(slot).F)
        return self._barriers[row][slot][1].estimate() or CCG.box(np.full(size, UNKNOWN))

    def supports(self, row: int, slot: int, directions: Array) -> Array:
        estimate = self.estimate(row, slot)
        return np.array([estimate.support(direction) for direction in directions])
