"""The constants on which the proof from a scan rests. The verifier derives them too."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.bounds.allowance import Allowance, cover_for, footprint_radius, outer_radius
from ccg_safe_gym.certified.bounds.feedback import choose_laws
from ccg_safe_gym.certified.bounds.hull import Hull
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import DifferentialDrive, Omnidirectional
from ccg_safe_gym.scenario.indoor_schema import LidarSpec
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.sets.outlines import MAX_CORNERS, Outline, outline_around, outline_of

SECTORS = 360
"""The free space around the sensor is a star-shaped polygon, with a depth in each of this many sectors."""

KEYFRAMES, FEW_KEYFRAMES = 16, 3
"""Earlier free spaces that are remembered, beside the last one: for a blind wedge, and otherwise."""

NEIGHBOURS = 1.5
"""Two beams further apart than this many spacings have unseen space between them."""

_SEAM = math.radians(2.0) + 1e-6
"""A gap of up to this angle between the last beam and the first is no blind wedge."""
_THINNEST, _HOLE = 0.05, 0.3
_RESAMPLING = 0.075
"""The share of its radius that a remembered outline may lose to the sectors, and a little room to move."""


class Lidar(NamedTuple):
    """A lidar on one agent.

    Attributes:
        first, spacing: The least angle of a beam, and the positive step to the next.
        blind: The beams leave out a wedge, in which nothing that moves can be ruled out.
        has_company: The agent has other lidars.
        kept_clear: How far the outline that stays in the free space reaches from the sensor, at the least.
        hole: Under ``blank: free``, a run of invalid beams that is narrower than this is a hole in a surface.
        radius: How far the body reaches from the sensor.
        watched: A surface that appears within this distance is flagged.
        reckons: It has a wedge, and the agent's velocities tell how far that has gone.
        keyframes, stride: How many are kept, and how far the agent goes between them.
        start: A polygon about the agent at heading zero in which the first scan leaves nothing unseen.
        tight_start: The same with no more than the default clearance.
        rays: The sectors' edges, from the first beam on.
        inner: How deep the body itself fills each sector. ``deepest`` is the most of that.
    """

    first: float
    spacing: float
    blind: bool
    has_company: bool
    blank_is_free: bool
    range: float
    range_min: float
    kept_clear: float
    hole: float
    error: float
    speed: float
    thinnest: float
    start_clearance: float
    radius: float
    watched: float
    reckons: bool
    keyframes: int
    stride: float
    deepest: float
    mount: Annotated[Array, (2,)]
    start: Annotated[Array, (MAX_CORNERS, 2)]
    tight_start: Annotated[Array, (MAX_CORNERS, 2)]
    rays: Annotated[Array, (SECTORS + 1, 2)]
    inner: Annotated[Array, (SECTORS,)]

    def proves(self, promise: str) -> bool:
        """Whether a promise can be kept. What moves in a blind wedge could be at the body already."""
        return promise == "approach" or not (self.blind and self.speed)

    @classmethod
    def of(cls, spec: LidarSpec, agent: AgentModel, dt: float, specs: Sequence[LidarSpec] = ()) -> "Lidar":
        """Work out the constants, and the defaults of the two assumptions. ``specs`` lists all its lidars."""
        (first, spacing), (_, noise, _, push), mount = spec.fan, Allowance.of(agent), np.array(spec.mount)
        specs, half = specs or [spec], abs(spacing) / 2
        body, speed = scanned_outline(agent, specs), max(other.obstacle_speed for other in specs)
        if agent.has_heading and type(agent.dynamics) is not DifferentialDrive:  # Its cover is a disc ahead.
            body = Outline(_steered(agent)[None], max(outer_radius(cover_for(agent)), body.radius))
        radius = float(np.linalg.norm(body.corners - mount, axis=1).max()) + body.radius
        # Fixed commands move the robot relative to where it truly is, like the scan. So its error cancels.
        relative = type(agent.dynamics) in (DifferentialDrive, Omnidirectional)
        clearance = _RESAMPLING * radius + 2 * (noise.position + noise.heading * radius)
        late = agent.imperfections.delay + 2 * dt
        if agent.response:
            late += agent.response.max_dt + 2 * agent.response.delay
            clearance += noise.turn * radius * late
        clearance += (push + noise.velocity) * late + 0.004 * agent.scale(dt)
        clearance += 2 * noise.position * leaves_wedge([spec])  # A remembered place jumps with each report.
        if not relative:
            laws = choose_laws(agent, dt) if agent.is_integrator else None
            clearance += 2 * noise.position + (laws[1].pad if laws and laws[1].pad < math.inf else 0.0)
        declared = clearance if spec.start_clearance is None else spec.start_clearance
        needed = min(radius + _stopping_reach(agent, speed, late), spec.range)
        gap = 2 * needed * math.sin(half) / (math.cos(half) - math.sin(half))
        edges = 2 * math.pi / SECTORS * np.arange(SECTORS + 1)
        least = min(first, first + (spec.beams - 1) * spacing)
        inner, reckons = _inner_depths(agent, mount, least + edges), relative and leaves_wedge([spec])
        return cls(
            least,
            abs(spacing),
            leaves_wedge([spec]),
            len(specs) > 1,
            spec.blank == "free",
            spec.range,
            spec.range_min,
            _depth_about(body, mount),
            _HOLE * agent.scale(dt),
            spec.error,
            speed,
            spec.thinnest or max(_THINNEST * agent.scale(dt), gap),
            declared,
            radius,
            needed + agent.scale(dt),
            reckons,
            KEYFRAMES if reckons else FEW_KEYFRAMES,
            (0.2 if reckons else 0.6) * radius,
            float(inner.max()),
            mount,
            _inside(body.corners, body.radius, mount, declared),
            _inside(body.corners, body.radius, mount, min(declared, clearance)),
            np.column_stack([np.cos(edges), np.sin(edges)]),
            inner,
        )


def lidars_of(scenario: Scenario, agent: AgentModel) -> list[Lidar]:
    """All that a scenario has. Where together they see all round, only ``approach`` minds their wedges."""
    specs = scenario.lidars
    minds = scenario.shield.promise == "approach" or leaves_wedge(specs)
    lidars = (Lidar.of(spec, agent, scenario.dt, specs) for spec in specs)
    return [lidar._replace(blind=lidar.blind and minds) for lidar in lidars]


def leaves_wedge(specs: Sequence[LidarSpec]) -> bool:
    """Whether there are directions in which none of these lidars looks."""
    spans = np.array([(spec.beams - 1) * spec.fan[1] for spec in specs])
    firsts = np.array([spec.fan[0] for spec in specs]) + np.minimum(spans, 0.0)
    seam = max([_SEAM, *(NEIGHBOURS * abs(spec.fan[1]) for spec in specs)])
    past_each_end = (firsts + np.abs(spans) + seam)[:, None] - firsts
    return (
        not ((past_each_end % (2 * math.pi) <= np.abs(spans)) | (np.abs(spans) + seam >= 2 * math.pi))
        .any(axis=1)
        .all()
    )


def scanned_outline(agent: AgentModel, specs: Sequence[LidarSpec]) -> Outline:
    """What is kept clear of walls and scans: the body, and the disc within each lidar's ``range_min``."""
    turns = footprint_radius(agent) > 0.0
    body = outline_of(agent.body if turns else cover_for(agent))
    for spec in (spec for spec in specs if spec.range_min):
        centre, radius = np.array(spec.mount), spec.range_min + spec.error
        if agent.has_heading and not turns:  # The outline is a disc, since it does not turn.
            centre = centre if type(agent.dynamics) is DifferentialDrive else centre - _steered(agent)
            body = body._replace(radius=max(body.radius, float(np.hypot(*centre)) + radius))
        elif _depth_about(body, centre) < radius:
            body = outline_around(body, Outline(centre[None], radius))
    return body


def _steered(agent: AgentModel) -> Array:
    return agent.local_motion(np.zeros(agent.state_size)).position


def _depth_about(body: Outline, point: Array) -> float:
    """About the radius of the largest disc around a point within an outline, and no more."""
    if len(body.corners) < 3:
        return body.radius - float(np.linalg.norm(body.corners - point, axis=1).min())
    inward = 1j * ((body.corners - np.roll(body.corners, 1, axis=0)) @ [1, 1j])
    depth = float((((point - body.corners) @ [1, 1j]) * inward.conj() / np.abs(inward)).real.min())
    return depth + body.radius * (depth >= 0.0)


def _stopping_reach(agent: AgentModel, obstacle_speed: float, late: float) -> float:
    """About how far ahead must be free for the agent to stop from its top speed."""
    braking, speed = agent.braking, agent.steady_speed
    if speed == math.inf:
        return math.inf
    slowing = speed / braking
    return float(speed * (late + slowing / 2) + obstacle_speed * (late + slowing))


def _inner_depths(agent: AgentModel, mount: Array, angles: Array) -> Array:
    """How far the body surely reaches from the sensor, between each two of these angles."""
    corners, radius = outline_of(agent.body)
    hull = Hull.of(agent)
    if (len(corners) > 1 and not hull.edges.any()) or (agent.has_heading and not hull.turns):
        return np.zeros(SECTORS)
    normals = np.exp(2j * np.pi * np.arange(MAX_CORNERS) / MAX_CORNERS)
    points = corners @ [1, 1j]
    points = points[np.argmax((normals.conj()[:, None] * points).real, axis=1)] + radius * normals
    inward = 1j * (points - np.roll(points, 1))
    points, inward = points[inward != 0], inward[inward != 0]
    heights = ((complex(*mount) - points) * inward.conj()).real
    if len(points) < 3 or heights.min() <= 0.0:
        return np.zeros(SECTORS)
    depths = 1.0 / (-(np.exp(1j * angles)[:, None] * inward.conj()).real / heights).max(axis=1)
    return np.minimum(depths[:-1], depths[1:])


def _inside(corners: Array, radius: float, mount: Array, clearance: float) -> Array:
    """A polygon within ``clearance`` of the hull of the body and the sensor."""
    angles = 2 * np.pi * np.arange(MAX_CORNERS) / MAX_CORNERS
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    points = corners[np.argmax(normals @ corners.T, axis=1)] + radius * normals
    behind = (points * normals).sum(axis=1) < normals @ mount
    return np.where(behind[:, None], mount, points) + clearance * normals
