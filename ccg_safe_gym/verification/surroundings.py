"""The verifier's check of a path against the static world, the scans and the rim of the unseen."""

import math
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array, finite_array
from ccg_safe_gym.certified.bounds.allowance import footprint_radius
from ccg_safe_gym.certified.bounds.lidar import scanned_outline
from ccg_safe_gym.certified.bounds.rim import Rim
from ccg_safe_gym.errors import CertificateError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.scenario.static_map import NO_WALLS, StaticMap
from ccg_safe_gym.sets.outlines import turned
from ccg_safe_gym.verification.certificate import Terms, lets_creep
from ccg_safe_gym.verification.closing import Closing, Cone
from ccg_safe_gym.verification.fields import Field, clears, hull_points, pad_at, stands
from ccg_safe_gym.verification.paths.base import Segment


class Surroundings:
    """All that an episode has beside obstacles with an estimate and scans.

    Attributes:
        lacks_walls: Nothing shows those of the layout, so that no step can claim anything.
    """

    def __init__(self, scenario: Scenario, agent: AgentModel, closing: Closing) -> None:
        self._closing = closing
        self._scenario, self._agent, self._static_map = scenario, agent, StaticMap(scenario)
        self._footprint, self._scale = footprint_radius(agent), agent.scale(scenario.dt)
        self._body: Any = None
        self._furnished: tuple[bytes, list[int]] | None = None
        self.reset()

    def reset(self) -> None:
        """Start an episode."""
        self._walls, self._begun, self.lacks_walls = NO_WALLS, False, False
        self._removed: list[int] = []

    def observe(self, proof: dict[str, Any], state: Array, version: int) -> None:
        """Take in a step's walls. ``state`` is the reported one, less its bias."""
        removed, self._here = proof.get("removed", []), state[: self._agent.dimension]
        self._version = version
        if "walls" in proof:
            self._walls = finite_array(proof["walls"], "the walls", (None, 5))
            if self._begun or (self._walls[:, 4] < 0).any() or self._agent.dimension != 2:
                raise CertificateError(
                    "walls belong to the first step in the plane, with no negative thickness"
                )
        if not set(self._removed) <= set(removed) or not all(type(k) is int and k >= 0 for k in removed):
            raise CertificateError("the list of removed obstacles is wrong; none can come back")
        self._begun, self._removed = True, removed
        if self._furnished != (key := (self._walls.tobytes(), removed)):
            self._furnished = key
            self._static = Field(
                "the static world", self._static_map.pieces(self._walls, removed), self._static_map.border
            )
        self.lacks_walls = bool(self._scenario.layout and not self._scenario.lidar and not len(self._walls))

    def check(self, path: list[Segment], rim: Rim, scanned: list[tuple[Field, Field]], terms: Terms) -> None:
        """Require each piece of a path to keep the gap.

        From ``rest_from`` on all stands still, but for the part of the body that closes too fast. ``scanned``
        has the fields of what stands and of what moves, for each way to place the scans. One must serve.
        """
        static = [(self._static, self._static)] * bool(len(self._static.boxes))
        for segment in path if static or scanned or rim != Rim() else ():
            moving = segment.start < terms.rest_from
            brisk = [] if moving else self._closing.cones(segment, terms.limit)
            if rim != Rim() and not self._is_within(segment, rim, moving or bool(brisk), terms.gap):
                raise CertificateError(
                    f"what is beyond a sensor's range is not proved clear from {segment.start:g} s on"
                )
            for ways, part in (static, segment), (scanned, segment.as_relative()):
                if ways and not any(self._clears(part, fields, moving, brisk, terms.gap) for fields in ways):
                    raise CertificateError(
                        f"{ways[0][0].name} is not proved clear from {segment.start:g} s on"
                    )

    def _clears(
        self, segment: Segment, fields: tuple[Field, Field], moving: bool, brisk: list[Cone], gap: float
    ) -> bool:
        (standing, movers), whole = fields, self._outline(segment)
        clear = not moving and clears(standing, segment, whole, gap, self._scale)
        if clear and brisk and movers.speed:
            clear = clears(movers, segment, self._closing.outline(segment, brisk), gap, self._scale)
        return clear or clears(movers, segment, whole, gap, self._scale)

    def _is_within(self, segment: Segment, rim: Rim, moving: bool, gap: float) -> bool:
        length = 0.0 if stands(segment) else segment.length
        closing = (
            rim.moving - rim.speed * (segment.start + segment.length) if moving and rim.speed else math.inf
        )
        if rim.speed and not moving and self._closing.cones(segment, 0.0) and not lets_creep(self._version):
            closing = rim.moving
        if (radius := min(rim.static, closing)) == math.inf or length == math.inf:
            return radius == math.inf
        furthest = np.linalg.norm(hull_points(segment, 0.0, length) - self._here, axis=1).max()
        return bool(furthest + pad_at(segment, length) + gap <= radius)

    def _outline(self, segment: Segment) -> tuple[Array, float]:
        """Points about the steered point, and how far from their hull the body may be."""
        self._body = self._body or scanned_outline(self._agent, self._scenario.lidars)
        corners, radius = self._body
        if self._footprint:
            overhangs = any(spec.range_min for spec in self._scenario.lidars)
            lever = float(np.hypot(*corners.T).max()) if overhangs else self._footprint
            corners = np.vstack([turned(corners, heading) for heading in segment.headings])
            radius += lever * (1 - np.cos(min((segment.headings[1] - segment.headings[0]) / 2, np.pi)))
        return corners, radius
