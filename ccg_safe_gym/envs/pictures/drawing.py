"""Outlines of convex sets in a plane, and the colours that all pictures share."""

from functools import lru_cache

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.layout import heading_in
from ccg_safe_gym.scenario.fields import SetSpec
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.measures import support_point
from ccg_safe_gym.sets.outlines import turned
from ccg_safe_gym.sets.pieces import Pieces

AGENT, OBSTACLE, ESTIMATE, GOAL = "#0b62a4", "#6b7280", "#e07b00", "#1b7f4b"
PROPOSED, ESCAPE, DANGER = "#b5179e", "#0aa5a5", "#c62828"
TUBE, REPORTED = "#cdeeee", "#111827"
WALL, SCAN, LEADING = "#374151", "#d9a400", "#7ac70c"


def circle(count: int) -> Array:
    """Evenly spread unit vectors in the plane."""
    angles = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def projection(dimension: int, vertical: int = 1) -> Array:
    """The map onto the first axis and the axis ``vertical``; a line is drawn at height zero."""
    return np.eye(max(dimension, 2), dimension)[[0, vertical]]


@lru_cache(maxsize=256)
def outline(shape: CCG, vertical: int = 1) -> Array:
    """Points around the shadow of ``shape`` on a coordinate plane."""
    view = projection(shape.dimension, vertical)
    return np.array([view @ support_point(shape, d @ view) for d in circle(72)])


def body_outlines(spec: SetSpec, shape: CCG, vertical: int = 1) -> list[Array]:
    """The same for an obstacle's body, whose hull is ``shape``. A polygon is drawn as it is."""
    return spec.polygon_parts() or [outline(shape, vertical)]


def piece_outlines(pieces: Pieces, low: Array, high: Array) -> list[Array]:
    """Points around each piece of a static map that reaches into a box."""
    boxes, starts, normals, outlines = pieces.boxes(), pieces.starts(), circle(24), []
    for k in np.flatnonzero((boxes[:, :2] <= high).all(axis=1) & (boxes[:, 2:] >= low).all(axis=1)):
        corners = pieces.corners[starts[k] : starts[k] + pieces.counts[k]]
        if pieces.radii[k]:
            corners = corners[np.argmax(normals @ corners.T, axis=1)] + pieces.radii[k] * normals
        outlines.append(corners)
    return outlines


def agent_outline(agent: AgentModel, state: Array, vertical: int = 1) -> Array:
    """The agent's body at ``state``."""
    points = turned(outline(agent.body, vertical), heading_in(agent.layout, state))
    return points + projection(agent.dimension, vertical) @ agent.layout.position.of(state)


def leading_side(before: Array, after: Array, least: float) -> Array:
    """The strokes of an anticlockwise outline that have moved outwards by more than ``least``."""
    shares = np.linspace(0.0, 1.0, 7)[:, None, None]
    before, after = (points + shares * (np.roll(points, -1, axis=0) - points) for points in (before, after))
    along, moves = np.diff(after, axis=0), (after - before)[1:] / 2 + (after - before)[:-1] / 2
    outwards = moves[..., 0] * along[..., 1] - moves[..., 1] * along[..., 0]
    lengths = np.linalg.norm(along, axis=2)
    leads = (outwards > least * lengths) & (lengths > 1e-6 * lengths.max())
    return np.stack([after[:-1], after[1:]], axis=2)[leads]


def tube(centres: Array, radii: Array) -> Array:
    """For each two discs that follow one another, points around their convex hull."""
    normals = circle(24)
    rims, supports = centres[:, None] + radii[:, None, None] * normals, centres @ normals.T + radii[:, None]
    return np.where((supports[1:] > supports[:-1])[..., None], rims[1:], rims[:-1])


def polygon(normals: Array, supports: Array) -> Array:
    """The corners, in order, of ``{x : normals @ x <= supports}``; none if it is empty."""
    i, j = np.triu_indices(len(normals), 1)
    pairs = np.stack([normals[i], normals[j]], axis=1)
    crossing = np.abs(np.linalg.det(pairs)) > 1e-9
    points = np.linalg.solve(pairs[crossing], np.column_stack([supports[i], supports[j]])[crossing, :, None])[
        ..., 0
    ]
    corners = points[(points @ normals.T <= supports + 1e-6).all(axis=1)]
    offsets = corners - corners.mean(axis=0) if len(corners) else corners
    return corners[np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]))]
