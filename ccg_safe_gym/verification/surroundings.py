"""The verifier's check of a path against the static world, the scans and the rim of the unseen.

Shapely only suggests a plane between the swept body and each piece. The gap along it is plain arithmetic.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array, finite_array
from ccg_safe_gym.certified.bounds.allowance import Allowance, footprint_radius
from ccg_safe_gym.certified.bounds.lidar import Lidar, lidars_of, scanned_outline
from ccg_safe_gym.certified.bounds.rim import Rim
from ccg_safe_gym.errors import CertificateError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import VelocityCommanded
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.scenario.static_map import NO_WALLS, StaticMap
from ccg_safe_gym.sets.outlines import turned
from ccg_safe_gym.sets.pieces import Pieces
from ccg_safe_gym.verification.certificate import Terms, lets_creep
from ccg_safe_gym.verification.closing import Closing
from ccg_safe_gym.verification.free_space import FreeSpaces
from ccg_safe_gym.verification.paths.base import Segment

_MOST_STRETCHES = 1024
_HALVINGS = 3


class _Field:
    """Convex pieces that come on at ``speed``, and the border outside which all is unknown."""

    def __init__(
        self, name: str, pieces: Pieces, border: Array | None, pad: float = 0.0, speed: float = 0.0
    ) -> None:
        self.name, self.pad, self.speed, self._border = name, pad, speed, border
        self._pieces, self.boxes, self._starts = pieces, pieces.boxes(), pieces.starts()

    def holds(self, point: Array) -> bool:
        """Whether the border winds around a point."""
        if self._border is None:
            return True
        corners = (self._border - point) @ [1, 1j]
        return bool(abs(np.angle(np.roll(corners, -1) * corners.conj()).sum()) > np.pi)

    def is_clear(self, points: Array, needed: float) -> bool:
        """Whether every piece is this far from the hull of the points."""
        import shapely

        low, high, pieces = points.min(axis=0) - needed, points.max(axis=0) + needed, self._pieces
        near = np.flatnonzero(
            (self.boxes[:, :2] <= high).all(axis=1) & (self.boxes[:, 2:] >= low).all(axis=1)
        )
        if not len(near):
            return True
        last = pieces.counts[near, None] - 1
        corners = pieces.corners[self._starts[near, None] + np.minimum(np.arange(last.max() + 1), last)]
        corners, points = corners - points[0], points - points[0]
        hulls = (shapely.convex_hull(shapely.multipoints(cloud)) for cloud in (corners, points))
        normals = np.diff(shapely.get_coordinates(shapely.shortest_line(*hulls)).reshape(-1, 2, 2), axis=1)[
            :, 0
        ]
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        gaps = (normals @ points.T).min(axis=1) - np.einsum("kij,kj->ki", corners, normals).max(axis=1)
        return bool((gaps - pieces.radii[near] >= needed).all())


class Surroundings:
    """All that an episode has beside obstacles with an estimate.

    Attributes:
        blindness: Why no step of this episode can claim anything, if that is so.
    """

    def __init__(self, scenario: Scenario, agent: AgentModel, closing: Closing) -> None:
        self._closing = closing
        self._scenario, self._agent, self._static_map = scenario, agent, StaticMap(scenario)
        self._lidar = lidars_of(scenario, agent)[0] if scenario.lidar else None
        self._noise = Allowance.of(agent).noise
        self._footprint, self._scale = footprint_radius(agent), agent.scale(scenario.dt)
        self._body: Any = None
        self._furnished: tuple[bytes, list[int]] | None = None
        self.reset()

    def reset(self) -> None:
        """Start an episode."""
        self._walls, self._begun, self.blindness = NO_WALLS, False, ""
        self._free_spaces = FreeSpaces(self._lidar, self._scenario.dt, self._noise) if self._lidar else None
        self._removed: list[int] = []
        self._fields: list[tuple[_Field, _Field]] = []  # Each for what stands, and for what moves.

    def observe(self, proof: dict[str, Any], state: Array, version: int) -> None:
        """Take in a step's walls and scan. ``state`` is the reported one, less its bias."""
        lidar, removed, self._here = self._lidar, proof.get("removed", []), state[: self._agent.dimension]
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
            self._static = _Field(
                "the static world", self._static_map.pieces(self._walls, removed), self._static_map.border
            )
        self._fields = [(self._static, self._static)] * bool(len(self._static.boxes))
        if lidar and self._free_spaces and self._scenario.lidar:
            ranges = np.array(proof["scan"], dtype=float).reshape(self._scenario.lidars[0].beams)
            ranges = ranges[::-1] if self._scenario.lidars[0].fan[1] < 0 else ranges
            outlines = self._free_spaces.take(
                complex(*self._here), state[2] if self._agent.has_heading else 0.0, ranges, version
            )
            fields = [self._outside(outline, lidar) for outline in outlines]
            self._fields.append((fields[0], fields[-1]))
            proves = lidar.proves(self._scenario.shield.promise if version >= 3 else "stop")
            self.blindness = "" if proves else "something may move in the lidar's blind wedge"
        elif self._scenario.layout and not len(self._walls):
            self.blindness = "the walls of the layout are not given"

    def _outside(self, outline: Array, lidar: Lidar) -> _Field:
        corners = np.column_stack([outline.real, outline.imag])
        edges = np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)
        relative = isinstance(self._agent.dynamics, VelocityCommanded)
        pad, lever = (-self._noise.position, 0.0) if relative else (self._noise.position, self._noise.heading)
        radii = lever * np.linalg.norm(edges - self._here, axis=2).max(axis=1)
        name = "what the scans do not show free"
        return _Field(name, Pieces.alike(edges, radii), corners, pad, lidar.speed)

    def check(self, path: list[Segment], rim: Rim, terms: Terms) -> None:
        """Require each piece of a path to keep the gap.

        From ``rest_from`` on all stands still, but for the part of the body that closes too fast.
        """
        gap = terms.gap
        for segment in path if self._fields or rim != Rim() else ():
            moving = segment.start < terms.rest_from
            brisk = [] if moving else self._closing.cones(segment, terms.limit)
            if rim != Rim() and not self._is_within(segment, rim, moving or bool(brisk), gap):
                raise CertificateError(
                    f"what is beyond a sensor's range is not proved clear from {segment.start:g} s on"
                )
            for standing, movers in self._fields:
                whole = self._outline(segment)
                clear = not moving and _clears(standing, segment, whole, 0.0, gap, self._scale)
                if clear and brisk and movers.speed:
                    part = self._closing.outline(segment, brisk)
                    clear = _clears(movers, segment, part, movers.speed, gap, self._scale)
                if not (clear or _clears(movers, segment, whole, movers.speed, gap, self._scale)):
                    raise CertificateError(f"{movers.name} is not proved clear from {segment.start:g} s on")

    def _is_within(self, segment: Segment, rim: Rim, moving: bool, gap: float) -> bool:
        length = 0.0 if _stands(segment) else segment.length
        closing = (
            rim.moving - rim.speed * (segment.start + segment.length) if moving and rim.speed else math.inf
        )
        if rim.speed and not moving and self._closing.cones(segment, 0.0) and not lets_creep(self._version):
            closing = rim.moving
        if (radius := min(rim.static, closing)) == math.inf or length == math.inf:
            return radius == math.inf
        furthest = np.linalg.norm(_control_points(segment, 0.0, length) - self._here, axis=1).max()
        return bool(furthest + _pad(segment, length) + gap <= radius)

    def _outline(self, segment: Segment) -> tuple[Array, float]:
        """Points about the steered point, and how far from their hull the body may be."""
        self._body = self._body or scanned_outline(self._agent, self._scenario.lidars)
        corners, radius = self._body
        if self._footprint:
            corners = np.vstack([turned(corners, heading) for heading in segment.headings])
            radius += self._footprint * (
                1 - np.cos(min((segment.headings[1] - segment.headings[0]) / 2, np.pi))
            )
        return corners, radius


def _clears(
    field: _Field, segment: Segment, outline: tuple[Array, float], speed: float, gap: float, scale: float
) -> bool:
    """Whether an outline that goes along a segment keeps ``gap`` from a field that comes on at ``speed``."""
    (corners, radius), length = outline, segment.length
    gap += radius + field.pad
    if length == math.inf:
        if speed:
            return False
        length = 0.0 if _stands(segment) else _time_to_leave(field, segment, gap + np.hypot(*corners.T).max())
    travel = length * (np.hypot(*segment.velocity) + length * np.hypot(*segment.acceleration) / 2)
    if not (travel + _pad(segment, length) < math.inf and field.holds(segment.position + corners[0])):
        return False

    def stretch_clears(begin: float, end: float, halvings: int) -> bool:
        points = (_control_points(segment, begin, end)[:, None] + corners).reshape(-1, 2)
        if field.is_clear(points, gap + _pad(segment, end) + speed * (segment.start + end)):
            return True
        halves = pairwise((begin, (begin + end) / 2, end))
        return halvings > 0 and all(stretch_clears(*half, halvings - 1) for half in halves)

    times = np.linspace(0.0, length, int(min(travel / scale, _MOST_STRETCHES)) + 2).tolist()
    return all(stretch_clears(begin, end, _HALVINGS) for begin, end in pairwise(times))


def _stands(segment: Segment) -> bool:
    return not (segment.velocity.any() or segment.acceleration.any() or segment.spread or segment.deviation)


def _pad(segment: Segment, s: float) -> float:
    return segment.pad + s * (segment.spread + s / 2 * segment.deviation)


def _control_points(segment: Segment, begin: float, end: float) -> Array:
    """The triangle that holds a stretch of the parabola."""
    weights = [[1.0, (s + t) / 2, s * t / 2] for s, t in ((begin, begin), (begin, end), (end, end))]
    return np.array(weights) @ np.array([segment.position, segment.velocity, segment.acceleration])


def _time_to_leave(field: _Field, segment: Segment, reach: float) -> float:
    """After this time a straight, endless piece is past the box of the field for good."""
    low, high = field.boxes[:, :2].min(axis=0), field.boxes[:, 2:].max(axis=0)
    left = (
        np.where(segment.velocity > 0, high - segment.position, segment.position - low) + segment.pad + reach
    )
    speeds = np.abs(segment.velocity) - segment.spread
    if segment.acceleration.any() or segment.deviation:
        return math.inf
    return float((np.maximum(left, 0.0)[speeds > 0] / speeds[speeds > 0]).min(initial=math.inf))
