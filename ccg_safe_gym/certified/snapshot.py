"""Read a certificate out of a copy of the kernels' records."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.records import Records
from ccg_safe_gym.catalogue import Kind
from ccg_safe_gym.certified.estimate.records import BOX_CUTS, NO_CUT
from ccg_safe_gym.certified.known import Knowledge, Ledger
from ccg_safe_gym.certified.robots.interface import Plan, Robot
from ccg_safe_gym.method import Method
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.outcome import GUARANTEES, NONE
from ccg_safe_gym.verification.added_kinds import spell_out
from ccg_safe_gym.verification.certificate import FORMAT_VERSION


class Layout(NamedTuple):
    """What does not change from step to step. Of ``method`` and ``robots`` only the models are read.

    Attributes:
        kinds: That of each slot, which the method may since have dropped.
        parts: The name, the type and the shape of each array that is copied.
    """

    method: Method
    robots: Records[Robot]
    walls: Array
    removed: tuple[int, ...]
    kinds: list[Kind]
    parts: list[tuple[str, np.dtype, tuple[int, ...]]]


class Source(NamedTuple):
    """The records of one agent, as views that can be copied in one piece."""

    layout: Layout
    buffers: list[memoryview]

    @classmethod
    def of(cls, method: Method, known: Knowledge, normals: Array, row: int, scan: Array) -> "Source":
        """It holds until one of the method's arrays is replaced."""
        archive, one = method.estimator.archive, slice(row, row + 1)
        parts: dict[str, Any] = {"outcome": method.outcomes[one], "scan": scan, "tube": known.tubes[row]}
        parts["ledger"] = known.agents["ledger"][one].view(Ledger.dtype)
        parts |= {"estimates": archive.estimates[row], "normals": normals[row]}
        parts |= {"histories": archive.histories[row], "multipliers": archive.multipliers[row]}
        described = [(name, part.dtype, part.shape) for name, part in parts.items()]
        kinds = [method.catalogue.kinds[kind] for kind in method.slot_kinds.tolist()]
        layout = Layout(method, known.robots, method.walls[row], method.removed[row], kinds, described)
        return cls(layout, [part.reshape(-1).view(np.uint8).data for part in parts.values() if part.size])


def unpack(layout: Layout, records: bytes, state: bytes) -> dict[str, Any]:
    """The certificate's data, from the records of one agent after one step, and its state."""
    parts, offset = dict[str, Any](), 0
    for name, dtype, shape in layout.parts:
        parts[name] = np.ndarray(shape, dtype, records, offset)
        offset += parts[name].nbytes
    return _Reader(*layout[:5], np.frombuffer(state), **parts).proof()


@dataclass(slots=True)
class _Reader:
    method: Method
    robots: Records[Robot]
    walls: Array
    removed: tuple[int, ...]
    kinds: list[Kind]
    state: Array
    outcome: Array
    ledger: Records[Ledger]
    scan: Array
    estimates: Array
    normals: Array
    histories: Array
    multipliers: Array
    tube: Array

    def proof(self) -> dict[str, Any]:
        ledger = self.ledger[0]
        plan, inputs = ledger.plan, len(self.method.unit)
        level, stops = int(self.outcome["guarantee"][0]), bool(self.outcome["stops_in_time"][0])
        limits = bool(self.outcome["limits_approach"][0])
        proof: dict[str, Any] = {
            "version": FORMAT_VERSION,
            "state": self.state.tolist(),
            "action": plan.action[:inputs].tolist(),
            "guarantee": GUARANTEES[level],
            "stops_in_time": stops,
            "limits_approach": limits,
            "following": bool(ledger.following),
        }
        proof |= {
            key: True
            for key, flag in (("off_course", ledger.off_course), ("model_mismatch", ledger.mismatch))
            if flag
        }
        robot, planned = self.robots[0], (level != NONE or stops or limits) and not ledger.following
        if len(self.walls) and ledger.steps == 1:
            proof["walls"] = self.walls.tolist()
        if self.removed:
            proof["removed"] = list(self.removed)
        if len(self.scan):  # JSON has neither infinity nor NaN.
            ranges = np.clip(self.scan, 0.0, self.method.scenario.lidar.range)  # type: ignore[union-attr]
            proof["scan"] = np.where(np.isnan(ranges), None, ranges).tolist()  # type: ignore[call-overload]
        if planned and ledger.kept.valid:
            proof["escape"] = self._escape(robot, plan)
        queue = list(range(robot.plan_room, robot.plan_room + ledger.queue_segments))
        used = np.flatnonzero(self.tube["length"][: plan.segments] > 0).tolist() if planned else []
        if not robot.is_ideal:  # An ideal agent's follow from its plan.
            starts = self.tube["start"]
            proof["starts"] = starts[queue + used].tolist()
            if "escape" in proof and used[-1] + 1 < plan.segments:
                proof["escape"]["end"] = float(starts[used[-1] + 1])
        used = queue + used if planned and ledger.reproved_queue else used
        proof["obstacles"] = [
            self._obstacle(slot, estimate, self.normals[slot, used])
            for slot, estimate in enumerate(self.estimates)
            if estimate["id"] != ABSENT
        ]
        return proof

    def _escape(self, robot: Robot, plan: Plan) -> dict[str, Any]:
        velocity, m = plan.target[: robot.dimension], robot.inputs
        seconds = float(plan.horizon) if plan.horizon < np.inf else None
        claim = {"velocity": velocity.tolist(), "steps": int(plan.steps), "seconds": seconds}
        if plan.passive and plan.rest_from < np.inf:
            claim["rest_from"] = float(plan.rest_from)
        if not self.method.agent.is_integrator:
            claim["commands"] = [plan.turn[:m].tolist(), plan.run[:m].tolist()]
        elif robot.has_errors:
            law = robot.running if velocity.any() else robot.standing
            claim["gains"] = [float(law.position_gain), float(law.velocity_gain)]
        return claim

    def _obstacle(self, index: int, estimate: Any, normals: Array) -> dict[str, Any]:
        kind, age = self.kinds[index], int(estimate["age"])
        bounds = kind.bounds
        (dimension, n), m = bounds.model.E.shape, len(bounds.model.C)
        newest = self.histories[index, age % bounds.window]
        samples = estimate["discarded"] if estimate["restarted"] else min(age + 1, bounds.window)
        multipliers = self.multipliers[index, :, :samples, :m]
        entry: dict[str, Any] = {
            "id": int(estimate["id"]),
            "kind": kind.number,
            "measurement": newest[1 + 2 * n : 1 + 2 * n + m].tolist() if newest[0] else None,
            "normals": normals.tolist(),
        }
        if age == 0 and kind.number >= self.method.catalogue.declared:
            entry["spec"] = spell_out(kind.spec)
        if estimate["restarted"]:
            entry["restarted"] = True
            if (cut := estimate["refuting_cut"]) != NO_CUT:
                direction = estimate["refuting_direction"][:n].tolist()
                entry["refutation"] = {"direction": direction, "multipliers": multipliers[cut].tolist()}
        if estimate["refreshed"]:
            entry["box_cuts"] = [
                {
                    "entry": int(i),
                    "sign": sign,
                    "multipliers": multipliers[BOX_CUTS + 2 * i + side].tolist(),
                }
                for i in np.flatnonzero(bounds.unmeasured.any(axis=1))
                for side, sign in enumerate((1, -1))
            ]
        for output, name in enumerate(("position", "rate")):
            if estimate[name]["has_cut"] and len(normals):
                direction = estimate[name]["cut_direction"][:dimension].tolist()
                entry[f"{name}_cut"] = {"direction": direction, "multipliers": multipliers[output].tolist()}
        return entry
