"""The constants on which the proof from a scan rests. The verifier derives them too."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ccg_safe_gym._arrays import MAX_STATE, Array
from ccg_safe_gym.certified.bounds.allowance import Allowance, cover_for, outer_radius
from ccg_safe_gym.certified.bounds.feedback import choose_laws
from ccg_safe_gym.certified.bounds.hull import Hull
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import DifferentialDrive, Omnidirectional
from ccg_safe_gym.models.layout import StateLayout
from ccg_safe_gym.scenario.indoor_schema import LidarSpec
from ccg_safe_gym.sets.outlines import MAX_CORNERS, outline_of

SECTORS = 360
"""The free space around the sensor is a star-shaped polygon, with a depth in each of this many sectors."""

KEYFRAMES = 3
"""Free spaces from earlier places that are remembered, beside the last one."""

NEIGHBOURS = 1.5
"""Two beams further apart than this many spacings have unseen space between them."""

_THINNEST = 0.05
_RESAMPLING = 0.075
"""The share of its radius that a remembered outline may lose to the sectors, and a little room to move."""


class Lidar(NamedTuple):
    """A lidar on one agent.

    Attributes:
        first, spacing: The least angle of a beam, and the positive step to the next.
        reversed: The scan lists the beams from the greatest angle down.
        blind: The beams leave out a wedge.
        position_doubt, heading_doubt: Of the pose at which a scan is placed.
        pad, lever: A corner of the free space at the distance ``r`` is widened by ``pad + lever r``.
        stride: How far the agent goes between keyframes.
        start: A polygon about the agent at heading zero in which the first scan leaves nothing unseen.
        tight_start: The same with no more than the default clearance.
        layout, bias: Of the agent's reported state.
        rays: The sectors' edges, from the first beam on.
        inner: How deep the body itself fills each sector.
    """

    first: float
    spacing: float
    reversed: bool
    blind: bool
    range: float
    error: float
    speed: float
    thinnest: float
    start_clearance: float
    position_error: float
    heading_error: float
    pad: float
    lever: float
    stride: float
    dt: float
    layout: StateLayout
    bias: Annotated[Array, (MAX_STATE,)]
    mount: Annotated[Array, (2,)]
    start: Annotated[Array, (MAX_CORNERS, 2)]
    tight_start: Annotated[Array, (MAX_CORNERS, 2)]
    rays: Annotated[Array, (SECTORS + 1, 2)]
    inner: Annotated[Array, (SECTORS,)]

    def proves(self, promise: str) -> bool:
        """Whether a promise can be kept. What moves in a blind wedge could be at the body already."""
        return promise == "approach" or not (self.blind and self.speed)

    @classmethod
    def of(cls, spec: LidarSpec, agent: AgentModel, dt: float) -> "Lidar":
        """Work out the constants, and the defaults of the two assumptions."""
        (first, spacing), (bias, noise, _, push), mount = spec.fan, Allowance.of(agent), np.array(spec.mount)
        body, half = outline_of(agent.body if agent.has_heading else cover_for(agent)), abs(spacing) / 2
        if agent.has_heading and type(agent.dynamics) is not DifferentialDrive:  # Its cover is a disc ahead.
            offset, cover = (
                agent.local_motion(np.zeros(agent.state_size)).position,
                outer_radius(cover_for(agent)),
            )
            body = body._replace(corners=offset[None], radius=cover)
        radius = float(np.linalg.norm(body.corners - mount, axis=1).max()) + body.radius
        # Fixed commands move the robot relative to where it truly is, like the scan. So its error cancels.
        relative = type(agent.dynamics) in (DifferentialDrive, Omnidirectional)
        clearance = _RESAMPLING * radius + 2 * (noise.position + noise.heading * radius)
        clearance += (push + noise.velocity) * (agent.imperfections.delay + 2 * dt) + 0.004 * agent.scale(dt)
        if not relative:
            laws = choose_laws(agent, dt) if agent.is_integrator else None
            clearance += 2 * noise.position + (laws[1].pad if laws and laws[1].pad < math.inf else 0.0)
        declared = clearance if spec.start_clearance is None else spec.start_clearance
        needed = min(radius + _stopping_reach(agent, spec.obstacle_speed, dt), spec.range)
        gap = 2 * needed * math.sin(half) / (math.cos(half) - math.sin(half))
        edges = 2 * math.pi / SECTORS * np.arange(SECTORS + 1)
        least = min(first, first + (spec.beams - 1) * spacing)
        return cls(
            least,
            abs(spacing),
            spacing < 0,
            2 * math.pi - (spec.beams - 1) * abs(spacing) > NEIGHBOURS * abs(spacing),
            spec.range,
            spec.error,
            spec.obstacle_speed,
            spec.thinnest or max(_THINNEST * agent.scale(dt), gap),
            declared,
            noise.position,
            noise.heading,
            -noise.position if relative else noise.position,
            0.0 if relative else noise.heading,
            0.6 * radius,
            dt,
            agent.layout,
            bias,
            mount,
            _inside(body.corners, body.radius, mount, declared),
            _inside(body.corners, body.radius, mount, min(declared, clearance)),
            np.column_stack([np.cos(edges), np.sin(edges)]),
            _inner_depths(agent, mount, least + edges),
        )


def _stopping_reach(agent: AgentModel, obstacle_speed: float, dt: float) -> float:
    """About how far ahead must be free for the agent to stop from its top speed."""
    braking, speed = agent.braking, agent.steady_speed
    if speed == math.inf:
        return math.inf
    late, slowing = agent.imperfections.delay + 2 * dt, speed / braking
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
