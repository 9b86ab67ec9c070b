"""Read a certificate out of a copy of the kernels' records."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.estimation.estimate import BOX_CUTS, NO_CUT, Estimate
from ccg_safe_gym.certified.estimation.fronts import Front
from ccg_safe_gym.certified.robots.interface import SEGMENTS
from ccg_safe_gym.certified.robots.seam import keeps_escape
from ccg_safe_gym.certified.step import Agent
from ccg_safe_gym.method import Method
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.outcome import GUARANTEES, NONE
from ccg_safe_gym.scenario.build import obstacle_specs
from ccg_safe_gym.verification.added_kinds import spell_out
from ccg_safe_gym.verification.certificate import FORMAT_VERSION


@dataclass(slots=True)
class Snapshot:
    """The records of one agent after one step. Calling it gives the certificate's data.

    Of ``method`` it reads only the models, which do not change.
    """

    method: Method
    state: Array
    level: int
    agent: bytes
    estimates: bytes
    fronts: bytes
    histories: Array
    multipliers: Array

    def __call__(self) -> dict[str, Any]:
        ledger = np.frombuffer(self.agent, Agent.dtype)[0].ledger
        plan, inputs, n = ledger.plan, len(self.method.unit), self.method.agent.dimension
        proof: dict[str, Any] = {
            "version": FORMAT_VERSION,
            "state": self.state.tolist(),
            "action": plan.action[:inputs].tolist(),
            "guarantee": GUARANTEES[self.level],
            "following": bool(ledger.following),
        }
        if ledger.off_course:
            proof["off_course"] = True
        used = []
        if self.level != NONE and not ledger.following:
            steps, horizon, dt = int(plan.steps), float(plan.horizon), self.method.scenario.dt
            used = [0]
            if keeps_escape(self.method.agent):  # Any other agent's escape is only a guess.
                used += [1] * (min(steps * dt, horizon - dt) > 0) + [2] * (horizon - (dt + steps * dt) > 0)
                seconds = horizon if horizon < np.inf else None
                proof["escape"] = {"velocity": plan.target[:n].tolist(), "steps": steps, "seconds": seconds}
        normals = np.frombuffer(self.fronts, Front.dtype)["normal"][:, :n].reshape(-1, SEGMENTS, n)[:, used]
        proof["obstacles"] = [
            self._obstacle(slot, estimate, normals[slot])
            for slot, estimate in enumerate(np.frombuffer(self.estimates, Estimate.dtype))
            if estimate["id"] != ABSENT
        ]
        return proof

    def _obstacle(self, index: int, estimate: Any, normals: Array) -> dict[str, Any]:
        kind, age = int(estimate["kind"]), int(estimate["age"])
        bounds = self.method.estimator.bounds[kind]
        (dimension, n), m = bounds.model.E.shape, len(bounds.model.C)
        newest = self.histories[index, age % bounds.window]
        samples = estimate["discarded"] if estimate["restarted"] else min(age + 1, bounds.window)
        multipliers = self.multipliers[index, :, :samples, :m]
        entry: dict[str, Any] = {
            "id": int(estimate["id"]),
            "kind": kind,
            "measurement": newest[1 + 2 * n : 1 + 2 * n + m].tolist() if newest[0] else None,
            "normals": normals.tolist(),
        }
        if age == 0 and kind >= len(obstacle_specs(self.method.scenario)):
            entry["spec"] = spell_out(self.method.specs[kind])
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
