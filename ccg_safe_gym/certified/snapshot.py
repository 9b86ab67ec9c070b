"""Read a certificate out of a copy of the kernels' records."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.records import Records
from ccg_safe_gym.catalogue import Kind
from ccg_safe_gym.certified.bounds.timing import ALARMS, FUTURE_STAMP
from ccg_safe_gym.certified.estimate.beams import Shot
from ccg_safe_gym.certified.estimate.records import BOX_CUTS, NO_CUT
from ccg_safe_gym.certified.estimate.scans import Scanners
from ccg_safe_gym.certified.known import Knowledge, Ledger
from ccg_safe_gym.certified.robots.interface import Plan, Robot
from ccg_safe_gym.method import Method
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.models.stamps import Beams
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
    def of(cls, method: Method, known: Knowledge, normals: Array, row: int, scanners: Scanners) -> "Source":
        """It holds until one of the method's arrays is replaced."""
        archive, one = method.estimator.archive, slice(row, row + 1)
        parts: dict[str, Any] = {"outcome": method.outcomes[one], "tube": known.tubes[row]}
        parts |= {"ranges": scanners.ranges[row], "beams": scanners.beams[row], "shots": scanners.shots[row]}
        parts["epoch"] = scanners.timelines["epoch"][one][: len(scanners.lidars)]
        parts["ledger"] = known.agents["ledger"][one].view(Ledger.dtype)
        parts |= {"estimates": archive.estimates[row], "normals": normals[row]}
        parts |= {"histories": archive.histories[row], "multipliers": archive.multipliers[row]}
        described = [(name, part.dtype, part.shape) for name, part in parts.items()]
        keyframes = scanners.memories["keyframes"][row]
        described.append(("keyframes", keyframes.dtype, keyframes.shape))
        kinds = [method.catalogue.kinds[kind] for kind in method.slot_kinds.tolist()]
        layout = Layout(method, known.robots, method.walls[row], method.removed[row], kinds, described)
        pieces = [*parts.values(), *keyframes[:, None]]  # The last lie apart, and are joined by the copy.
        return cls(layout, [part.reshape(-1).view(np.uint8).data for part in pieces if part.size])


@dataclass(slots=True)
class Snapshot:
    """The records of one agent after one step, and its state. Called, it gives the certificate's data."""

    layout: Layout
    records: bytes
    state: bytes
    names: dict[int, int | str]

    def __call__(self) -> dict[str, Any]:
        return self.step().proof()

    def step(self) -> "Step":
        """The records by name."""
        parts, offset = dict[str, Any](), 0
        for name, dtype, shape in self.layout.parts:
            parts[name] = np.ndarray(shape, dtype, self.records, offset)
            offset += parts[name].nbytes
        return Step(*self.layout[:5], self.names, np.frombuffer(self.state), **parts)


@dataclass(slots=True)
class Step:
    """What one agent's records held after one step."""

    method: Method
    robots: Records[Robot]
    walls: Array
    removed: tuple[int, ...]
    kinds: list[Kind]
    names: dict[int, int | str]
    state: Array
    outcome: Array
    ledger: Records[Ledger]
    ranges: Array
    beams: Records[Beams]
    shots: Records[Shot]
    epoch: Array
    keyframes: Array
    estimates: Array
    normals: Array
    histories: Array
    multipliers: Array
    tube: Array

    def proof(self) -> dict[str, Any]:
        """The certificate's data."""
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
        proof |= self._times(ledger) | self._scans(ledger)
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

    def _times(self, ledger: Ledger) -> dict[str, Any]:
        times, entries = ledger.times, dict[str, Any]()
        if times.runs:
            entries["times"] = {"call": float(times.now), "state": float(times.state)}
            entries["times"] |= {} if np.isnan(times.tracks) else {"tracks": float(times.tracks)}
        if ledger.last_alarm == FUTURE_STAMP and len(self.beams):  # Such a scan is not listed.
            ends = self.beams["time"] - self.epoch + (self.beams["count"] - 1) * self.beams["increment"]
            if len(ends := ends[(self.beams["count"] > 0) & (ends > times.now)]):
                entries["times"]["scan"] = float(ends.max())
        return entries | ({"alarm": ALARMS[ledger.last_alarm]} if ledger.last_alarm else {})

    def _scans(self, ledger: Ledger) -> dict[str, Any]:
        """One scan that lies as declared and is of the sample's instant is given by its ranges alone."""
        scans, specs = list[dict[str, Any]](), self.method.scenario.lidars
        for k, (spec, beams, shot) in enumerate(zip(specs, self.beams, self.shots, strict=True)):
            if not shot.is_new:
                continue
            ranges = np.clip(self.ranges[k, : shot.count], 0.0, shot.reach)
            given = {
                "angle_min": beams.first,
                "angle_increment": beams.spacing,
                "time_increment": beams.increment,
            }
            given |= {"range_min": beams.range_min, "range_max": beams.range_max, "time": shot.time}
            declared = *spec.fan, 0.0, spec.range_min, spec.range, ledger.times.now
            scan = {
                key: float(given[key])
                for key, usual in zip(given, declared, strict=True)
                if given[key] != usual
            }
            # JSON has neither infinity nor NaN.
            scans.append({"lidar": k, **scan, "ranges": np.where(np.isnan(ranges), None, ranges).tolist()})  # type: ignore[call-overload]
        entries: dict[str, Any] = {"scans": scans} if specs else {}
        if len(specs) == len(scans) == 1 and len(scans[0]) == 2 and len(scans[0]["ranges"]) == specs[0].beams:
            entries = {"scan": scans[0]["ranges"]}
        if scans and ledger.times.runs:
            entries["keyframes"] = self.keyframes.tolist()
        for k, shot in enumerate(self.shots if ledger.intruded else ()):
            if shot.intruder:
                entries["intruder"] = {"lidar": k, "beam": int(shot.intruder - 1)}
        return entries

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
        kind, age = self.kinds[index], 0 if estimate["is_late"] else int(estimate["age"])
        bounds = kind.bounds
        (dimension, n), m = bounds.model.E.shape, len(bounds.model.C)
        newest = self.histories[index, age % bounds.window]
        samples = estimate["discarded"] if estimate["restarted"] else min(age + 1, bounds.window)
        multipliers, seen = self.multipliers[index, :, :samples, :m], newest[0]
        if estimate["is_late"]:  # The window keeps the last measurement, however old.
            seen = self.ledger[0].times.hears and not estimate["missed"] and seen
        entry: dict[str, Any] = {
            "id": int(estimate["id"]),
            "kind": kind.number,
            "measurement": newest[1 + 2 * n : 1 + 2 * n + m].tolist() if seen else None,
            "normals": normals.tolist(),
        }
        if (
            estimate["is_new"] or (age == 0 and not estimate["is_late"])
        ) and kind.number >= self.method.catalogue.declared:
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
