"""The part of the body that can close on a touch faster than a limit, in the verifier's own terms.

At a touch with the normal ``n``, a body that is a polygon plus a ball is touched at ``c(n) + r n``, where
``c(n)`` is its corner furthest along ``n``. That point closes at ``n'v + omega c(n) x n``, so the normals at
which it is too fast lie in cones about the velocities. Along any direction, ``c(n) + r n`` falls steadily as
``n`` turns away from it. So a cone reaches furthest at that direction if it holds it, or else at an edge.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.bounds.hull import Hull
from ccg_safe_gym.certified.bounds.margins import UNMOVED
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.generators import NormBall
from ccg_safe_gym.sets.outlines import turned
from ccg_safe_gym.verification.paths.base import Segment

_ROUNDING = 1e-9
"""A closing speed is known to this share of the speed, and this many scales a second."""
_TANGENTS = 64
"""An arc is enclosed by the tangents at the ends of this many parts."""


class Cone(NamedTuple):
    """The normals within ``angle`` of the unit vector ``axis``, in the frame of the body."""

    axis: Array
    angle: float


class Closing:
    """Answers for one agent which of its touches close faster than a limit."""

    def __init__(self, agent: AgentModel, dt: float) -> None:
        self._agent, self._scale = agent, agent.scale(dt)

    @cached_property
    def _hull(self) -> Hull:
        return Hull.of(self._agent)

    def cones(self, segment: Segment, limit: float) -> list[Cone]:
        """Those that hold every normal at which a touch closes faster than ``limit``. There may be none."""
        if segment.speed <= limit:
            return []
        everywhere = [Cone(np.eye(self._agent.dimension)[0], np.pi)]
        if segment.course is None:
            return everywhere
        velocities, slip, spin = segment.course
        room = limit + _ROUNDING * self._scale - slip - (spin and spin * self._hull.lever)
        cones = []
        for velocity in velocities:
            speed = float(np.linalg.norm(velocity))
            speed *= speed > 2 * UNMOVED * self._scale / segment.length
            if not room + speed > 0:
                return everywhere
            if (1 - _ROUNDING) * speed > room:
                cones.append(Cone(velocity / speed, float(np.arccos(room / speed + _ROUNDING))))
        return cones

    def relief(self, segment: Segment, cones: list[Cone], d: Array, body: CCG) -> float:
        """What these touches add to the steered point's lead along ``d`` on a front that holds ``body``.

        That is the obstacle's plus the cover. Its balls and the cover's corners give way to what is touched.
        """
        hull, ball = self._hull, _ball_radius(body)
        radius = ball + hull.extra_ball
        if not hull.turns:
            covered = float((hull.corners @ -d).max()) if hull.corner_count else 0.0
            return ball + covered - max(self._reach(cone, -d, radius) for cone in cones)
        ways = [turned(-d, -heading) for heading in segment.headings]
        reach = max(self._reach(cone, way, radius) for cone in cones for way in ways)
        return ball - reach - (hull.reach + radius) * _bulge(segment)

    def _reach(self, cone: Cone, way: Array, radius: float) -> float:
        corners = self._hull.corners
        beyond = float(np.arccos(np.clip(cone.axis @ way, -1.0, 1.0))) - cone.angle
        if beyond > 0 and self._hull.edges.any():
            normals = np.array([turned(cone.axis, side * cone.angle) for side in (-1, 1)])
            touched = corners[np.argmax(normals @ corners.T, axis=1)] + radius * normals
            return float((touched @ way).max())
        return (float((corners @ way).max()) if len(corners) else 0.0) + radius * np.cos(max(beyond, 0.0))

    def outline(self, segment: Segment, cones: list[Cone]) -> tuple[Array, float]:
        """Points about the steered point, and how far from their hull the touched points may be."""
        hull, widest = self._hull, max(cone.angle for cone in cones)
        points, radius = hull.corners, hull.radius
        if hull.edges.any():
            points = points[np.any([self._faces(cone) for cone in cones], axis=0)]
        elif hull.corner_count == 1 and widest < np.pi / 2:
            points, radius = points + radius * np.vstack([_arc(cone) for cone in cones]), 0.0
        if not hull.turns:
            return points, radius
        radius += float(np.hypot(*points.T).max()) * _bulge(segment)
        return np.vstack([turned(points, heading) for heading in segment.headings]), radius

    def _faces(self, cone: Cone) -> Array:
        """For each corner, whether one of its normals is in the cone."""
        last = -1j * (self._hull.edges @ [1, 1j])
        first = np.roll(last, 1)
        half = np.abs(np.angle(last / first)) / 2
        return np.abs(np.angle(first * np.exp(1j * half) / complex(*cone.axis))) < half + cone.angle + 1e-14


def _bulge(segment: Segment) -> float:
    """How much further than at both end headings a point at the radius 1 can reach between them."""
    return float(1 - np.cos(min((segment.headings[1] - segment.headings[0]) / 2, np.pi)))


def _arc(cone: Cone) -> Array:
    """Points around the unit vectors of a cone in the plane."""
    half = cone.angle / _TANGENTS
    crossings = np.exp(1j * half * np.arange(1 - _TANGENTS, _TANGENTS, 2)) / np.cos(half)
    points = complex(*cone.axis) * np.append(crossings, np.exp(1j * cone.angle * np.array([-1, 1])))
    return np.column_stack([points.real, points.imag])


def _ball_radius(shape: CCG) -> float:
    """That of the balls among the parts which the shape is the sum of. An ellipsoid is none."""
    rounded = (p.G for p in shape.parts if p.is_closed_form and p.blocks == (NormBall(p.G.shape[1]),))
    grams = (G @ G.T for G in rounded)
    return sum(float(np.sqrt(gram[0, 0])) for gram in grams if (gram == gram[0, 0] * np.eye(len(gram))).all())
