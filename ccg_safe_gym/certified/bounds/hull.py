"""The agent's true body, as far as it decides which way a touch faces. The verifier uses it too."""

from typing import Annotated, NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.certified.bounds.allowance import cover_for
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import DifferentialDrive, Unicycle
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.outlines import MAX_CORNERS, Outline, outline_of


class Hull(NamedTuple):
    """A rounded polygon around the body, about the steered point and at heading zero.

    Attributes:
        corner_count: It is zero off the plane.
        turns: It turns with the agent. Otherwise it is the cover, which every obstacle's body holds.
        radius: By which the polygon is rounded.
        extra_ball: That radius, less the one by which the cover is rounded.
        reach: Of the furthest corner.
        lever: How fast a turn can move the surface outwards, for each radian a second.
        edges: The unit vector from each corner to the next. They are zero unless the polygon is exact.
    """

    corner_count: int
    turns: bool
    radius: float
    extra_ball: float
    reach: float
    lever: float
    corners: Annotated[Array, (MAX_CORNERS, 2)]
    edges: Annotated[Array, (MAX_CORNERS, 2)]

    @classmethod
    def of(cls, agent: AgentModel) -> "Hull":
        """That of an agent."""
        if agent.dimension != 2:
            return cls(0, False, 0.0, 0.0, 0.0, 0.0, np.zeros((0, 2)), np.zeros((0, 2)))
        cover, turns = cover_for(agent), type(agent.dynamics) in (DifferentialDrive, Unicycle)
        body = agent.body if turns else cover
        corners, radius = outline = outline_of(body)
        edges = _edges(outline) * _is_exact(outline, body)
        # Within a corner's normals, its moment is greatest at an edge's, unless one is at right angles to it.
        before, after = (corners * np.roll(edges, 1, axis=0)).sum(axis=1), (corners * edges).sum(axis=1)
        heights = [
            corners[:, 0] * e[:, 1] - corners[:, 1] * e[:, 0] for e in (np.roll(edges, 1, axis=0), edges)
        ]
        moments = np.where(
            np.minimum(*heights) > 0.0, np.maximum(abs(before), abs(after)), np.hypot(*corners.T)
        )
        if type(agent.dynamics) is Unicycle:
            corners = corners - [agent.dynamics.offset, 0.0]
        extra_ball = radius - outline_of(cover).radius if turns else 0.0
        reach, lever = float(np.hypot(*corners.T).max()), float(moments.max()) * turns
        return cls(len(corners), turns, radius, extra_ball, reach, lever, corners, edges)


def _edges(outline: Outline) -> Array:
    edges = np.roll(outline.corners, -1, axis=0) - outline.corners
    return edges / np.maximum(np.linalg.norm(edges, axis=1, keepdims=True), 1e-300)


def _is_exact(outline: Outline, body: CCG) -> bool:
    """Whether each corner is a point of the body: it has the body's support between its edges' normals."""
    (corners, radius), edges = outline, _edges(outline)
    if len(corners) == 1 or not all(part.is_closed_form for part in body.parts):
        return False
    normals = np.roll(edges, 1, axis=0) - edges
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    excess = (normals * corners).sum(axis=1) + radius - [body.support(normal) for normal in normals]
    return bool(np.abs(excess).max() <= 1e-12 * np.abs(corners).max())
