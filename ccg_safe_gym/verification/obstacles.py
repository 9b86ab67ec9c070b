"""The obstacles' side of an episode in the verifier: their kinds, their estimates, and the leads on them."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import ROUNDING, Array, finite_array
from ccg_safe_gym.certified.bounds.allowance import cover_for, footprint_radius
from ccg_safe_gym.certified.bounds.obstacle import MAX_MULTIPLIER, Bounds
from ccg_safe_gym.certified.bounds.rim import Rim
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.scenario.build import build_obstacle, obstacle_specs
from ccg_safe_gym.scenario.schema import ObstacleSpec, Scenario
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.parts import Part
from ccg_safe_gym.verification.added_kinds import read_back
from ccg_safe_gym.verification.certificate import OldAssumption, Terms, lets_creep, require
from ccg_safe_gym.verification.clock import Clock
from ccg_safe_gym.verification.closing import Closing
from ccg_safe_gym.verification.leads import least_gap
from ccg_safe_gym.verification.paths.base import Segment
from ccg_safe_gym.verification.recount import Front, Recount

Witness = Callable[[Part, Array], Array]


class Obstacles:
    """Those that the certificates of an episode list.

    Attributes:
        rim: Of all that a sensor of limited range does not show.
        latency: The longest of such a sensor.
    """

    def __init__(self, scenario: Scenario, agent: AgentModel, closing: Closing, witness: Witness) -> None:
        self._scenario, self._agent, self._closing, self._witness = scenario, agent, closing, witness
        self._specs, self._footprint = dict(enumerate(obstacle_specs(scenario))), footprint_radius(agent)
        ranged = [spec for spec in self._specs.values() if spec.sensor and spec.sensor.range]
        models = [build_obstacle(spec, agent.dimension) for spec in ranged]
        self._foreseen = Rim.of(models, agent, scenario.dt)
        self._latency = max((model.latency for model in models), default=0.0)
        self._bounds: dict[tuple[int, int], Bounds] = {}  # By version and kind.
        self.reset()

    def reset(self) -> None:
        """Start an episode."""
        self._recounts: dict[int, Recount] = {}
        self._known: set[int] = set()
        self._added: dict[int, tuple[Any, Bounds]] = {}
        self.rim, self.latency, self._version = self._foreseen, self._latency, 0

    def observe(self, entries: list[dict[str, Any]], clock: Clock, version: int, scale: float) -> bool:
        """Take in one step's entries. Return whether one is new, and unforeseen by earlier proofs."""
        recounts, unforeseen, dt = {}, False, self._scenario.dt
        self._version = version
        for entry in entries:
            number = entry["id"]
            require(number not in recounts, f"obstacle {number} is listed twice")
            if number not in self._recounts:
                require(number not in self._known, f"obstacle {number} was dropped, and cannot come back")
                self._known.add(number)
                recount = Recount(self._kind(entry, version, scale), self._support, version)
                unforeseen |= not self._foreseen.expects(Rim.of([recount.bounds.model], self._agent, dt))
                unforeseen |= version >= 3 and clock.reports <= recount.bounds.model.max_missed + 1
            recounts[number] = self._recounts.get(number) or recount
            recounts[number].update(entry, clock)
        self._recounts = recounts
        return unforeseen

    def may_cover(self, point: complex) -> bool:
        """Whether one of them may be at this point of the plane."""
        return any(each.may_cover(np.array([point.real, point.imag])) for each in self._recounts.values())

    def check(
        self,
        entries: list[dict[str, Any]],
        path: list[Segment],
        cuts: list[float],
        terms: Terms,
    ) -> None:
        """Each segment must lead a front of each obstacle, along the normal of the segment it starts in.

        From ``rest_from`` on, only the part of the body that closes on a touch must lead what can move.
        """
        for entry in entries:
            number, recount = entry["id"], self._recounts[entry["id"]]
            if recount.is_beyond:
                continue
            normals = finite_array(
                entry["normals"], "the normals", (None if cuts else len(path), self._agent.dimension)
            )
            if cuts:  # The normals belong to the last segments.
                starts, near = cuts[-len(normals) :], 1e-9 * self._scenario.dt
                times = (1 + 1e-12) * np.array([segment.start for segment in path]) + near
                normals = normals[np.maximum(np.searchsorted(starts, times) - 1, 0)]
            for segment, d in zip(path, normals, strict=True):
                stopping = segment.start >= terms.rest_from and not recount.bounds.model.is_static
                if stopping and (lets_creep(self._version) or not self._closing.cones(segment, 0.0)):
                    continue
                require(
                    not entry.get("restarted"), f"obstacle {number} has broken its bounds, and has no front"
                )
                require(
                    abs(np.linalg.norm(d) - 1) <= 1e-9, f"a normal of obstacle {number} is not of length 1"
                )
                lead = (
                    self._lead(segment, d, recount, terms)
                    if stopping
                    else self._whole_lead(segment, d, recount)
                )
                require(
                    terms.gap <= lead < np.inf,
                    f"obstacle {number} is not proved clear from {segment.start:g} s on: "
                    f"the gap is {lead:.4g} m",
                )

    def _whole_lead(self, segment: Segment, d: Array, recount: Recount) -> float:
        return self._point_lead(segment, d, recount) - self._footprint_reach(segment, d)

    def _point_lead(self, segment: Segment, d: Array, recount: Recount) -> float:
        return least_gap(segment, d, recount.front(d, segment.start + segment.length), recount.cap(d))

    def _lead(self, segment: Segment, d: Array, recount: Recount, terms: Terms) -> float:
        """That of a segment of a stop, unless the whole body leads the front anyway.

        What closes at all must lead the obstacle where it may be now, and what closes too fast its front.
        """
        closing, body, footprint = self._closing, recount.bounds.body, self._footprint_reach(segment, d)
        lasts = segment.length < np.inf or not recount.bounds.bend or recount.bounds.model.within is not None
        on_front = self._point_lead(segment, d, recount) if lasts else -np.inf
        if on_front - footprint >= terms.gap:
            return on_front - footprint
        now = Front(recount.standing_reach(d), 0.0, 0.0, np.inf)
        lead = least_gap(segment, d, now, np.inf)
        lead += max(closing.relief(segment, closing.cones(segment, 0.0), d, body), -footprint)
        if brisk := closing.cones(segment, terms.limit):
            return float(np.min([lead, on_front + closing.relief(segment, brisk, d, body)]))
        return lead

    def _footprint_reach(self, segment: Segment, d: Array) -> float:
        """How far a turning body reaches along ``-d``: its most at either end heading, and a bulge."""
        if not self._footprint:
            return 0.0
        turned = -(d[0] + 1j * d[1]) * np.exp(-1j * np.array(segment.headings))
        ends = [self._support(self._agent.body, np.array([z.real, z.imag])) for z in turned]
        swing = min((segment.headings[1] - segment.headings[0]) / 2, np.pi)
        return min(max(ends) + self._footprint * (1 - np.cos(swing)), self._footprint)

    def _kind(self, entry: dict[str, Any], version: int, scale: float) -> Bounds:
        kind = entry["kind"]
        if kind in self._specs:
            require("spec" not in entry, f"kind {kind} is the scenario's, and cannot be redefined")
            if (version, kind) not in self._bounds:
                self._bounds[version, kind] = self._derive(
                    self._specs[kind], f"obstacles[{kind}]", version, scale
                )
            return self._bounds[version, kind]
        if kind not in self._added:
            self._added[kind] = (
                entry["spec"],
                self._derive(read_back(entry["spec"]), "an added obstacle", version, scale),
            )
            # What has left is still beyond its range, so no kind is dropped.
            model = self._added[kind][1].model
            self.rim = self.rim.joined(Rim.of([model], self._agent, self._scenario.dt))
            self.latency = max(self.latency, model.latency * (model.sensor_range < np.inf))
        spec, bounds = self._added[kind]
        require(entry.get("spec", spec) == spec, f"kind {kind} has two definitions in one episode")
        return bounds

    def _derive(self, spec: ObstacleSpec, name: str, version: int, scale: float) -> Bounds:
        model, cover = build_obstacle(spec, self._agent.dimension), cover_for(self._agent, self._support)
        if version == 1 and model.X0 is not None and model.undeclared.any():
            model = replace(model, undeclared=0 * model.undeclared)
            warnings.warn(
                f"version 1 certificates assume that {name} starts at rest, with zero in every entry "
                "that its start leaves free",
                OldAssumption,
                stacklevel=2,
            )
        return Bounds(model, cover, self._scenario.dt, self._scenario.shield.horizon, scale, self._support)

    def _support(self, shape: CCG, d: Array) -> float:
        """The closed form of each simple part, and the dual bound of each constrained one."""
        total = float(d @ shape.c)
        for part in shape.parts:
            if part.is_closed_form:
                total += part.extreme(d).value
            else:
                m = finite_array(self._witness(part, d), "a multiplier", part.b.shape)
                require(
                    np.abs(m).max(initial=0.0) <= MAX_MULTIPLIER, "a multiplier is too large to sum reliably"
                )
                rounding = ROUNDING * np.abs(m) @ (np.abs(part.b) + np.abs(part.A).sum(axis=1))
                # No multiplier at all is exact where the set is flat along d, and a solver's never is.
                total += min(part.bound(d, m) + rounding, part.bound(d, 0 * m))
        return total
