"""Read a certificate out of a copy of the kernels' records."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array, Record
from ccg_safe_gym.certified.estimation.estimate import CHANNEL_CUTS, NO_CUT
from ccg_safe_gym.certified.search import scene as layout
from ccg_safe_gym.method import Method
from ccg_safe_gym.scenario.build import obstacle_specs
from ccg_safe_gym.verification.added_kinds import spell_out
from ccg_safe_gym.verification.certificate import FORMAT_VERSION, GUARANTEES


@dataclass(slots=True)
class Snapshot:
    """The records of one agent after one step. Calling it gives the certificate's data.

    Of ``method`` it reads only the models, which do not change.
    """

    method: Method
    state: Array
    agent: bytes
    outcome: bytes
    slots: bytes
    histories: Array
    multipliers: Array

    def __call__(self) -> dict[str, Any]:
        agent = np.frombuffer(self.agent, layout.AGENT)[0]
        outcome = np.frombuffer(self.outcome, layout.OUTCOME)[0]
        plan, inputs = agent["plan"], len(self.method.unit)
        proof: dict[str, Any] = {
            "version": FORMAT_VERSION,
            "state": self.state.tolist(),
            "action": plan["action"][:inputs].tolist(),
            "guarantee": GUARANTEES[outcome["guarantee"]],
            "following": bool(outcome["following"]),
        }
        if agent["kept"]["off_course"]:
            proof["off_course"] = True
        used = []
        if outcome["guarantee"] != layout.NONE and not outcome["following"]:
            steps, horizon, dt = int(plan["steps"]), float(plan["horizon"]), self.method.scenario.dt
            used = [0]
            if (
                self.method.agent.is_integrator
            ):  # Any other agent's escape is only a guess, and proves nothing.
                used += [1] * (min(steps * dt, horizon - dt) > 0) + [2] * (horizon - (dt + steps * dt) > 0)
                velocity = plan["target"][:inputs].tolist()
                proof["escape"] = {
                    "velocity": velocity,
                    "steps": steps,
                    "seconds": horizon if horizon < np.inf else None,
                }
        slots = np.frombuffer(self.slots, layout.SLOT)
        proof["obstacles"] = [
            self._obstacle(k, slot, used) for k, slot in enumerate(slots) if slot["id"] >= 0
        ]
        return proof

    def _obstacle(self, index: int, slot: Record, segments: list[int]) -> dict[str, Any]:
        estimate = slot["estimate"]
        kind, age = int(estimate["kind"]), int(estimate["age"])
        bounds = self.method.windows.bounds[kind]
        (dimension, n), m = bounds.model.E.shape, len(bounds.model.C)
        newest = self.histories[index, age % bounds.window]
        samples = estimate["discarded"] if estimate["restarted"] else min(age + 1, bounds.window)
        multipliers = self.multipliers[index, :, :samples, :m]
        entry: dict[str, Any] = {
            "id": int(slot["id"]),
            "kind": kind,
            "measurement": newest[1 + 2 * n : 1 + 2 * n + m].tolist() if newest[0] else None,
            "normals": slot["planes"]["normal"][segments, :dimension].tolist(),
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
                    "multipliers": multipliers[CHANNEL_CUTS + 2 * i + side].tolist(),
                }
                for i in np.flatnonzero(bounds.unmeasured.any(axis=1))
                for side, sign in enumerate((1, -1))
            ]
        for output, name in enumerate(("position", "rate")):
            if estimate[name]["has_cut"] and segments:
                direction = estimate[name]["cut_direction"][:dimension].tolist()
                entry[f"{name}_cut"] = {"direction": direction, "multipliers": multipliers[output].tolist()}
        return entry
