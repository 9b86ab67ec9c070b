"""Sizes of sets, from their support functions."""

from collections.abc import Callable

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.generators import NormBall

Support = Callable[[CCG, Array], float]


def bounding_box(shape: CCG, support: Support = CCG.support) -> tuple[Array, Array]:
    """The lower and upper corner of the least axis-aligned box around ``shape``."""
    axes = np.eye(shape.dimension)
    return np.array([-support(shape, -e) for e in axes]), np.array([support(shape, e) for e in axes])


def radius_bound(shape: CCG, support: Support = CCG.support) -> float:
    """An upper bound on ``|x|`` over ``shape``; exact for a ball, a box or a polytope from vertices."""
    lower, upper = bounding_box(shape, support)
    corner = float(np.linalg.norm(np.maximum(-lower, upper)))
    parts = shape.parts
    if len(parts) == 1 and parts[0].vertices is not None:
        return float(np.linalg.norm(parts[0].vertices + shape.c, axis=1).max())
    total = float(np.linalg.norm(shape.c))
    for block, columns in zip(shape.blocks, shape.block_columns, strict=True):
        if not isinstance(block, NormBall):
            return corner
        total += float(np.linalg.norm(shape.G[:, columns], 2)) * block.size ** max(0.0, 0.5 - 1 / block.p)
    return min(corner, total)


def rough_size(shape: CCG) -> float:
    """About the radius of ``shape``, from its generators alone. It bounds nothing, and needs no solver."""
    sizes = (
        np.linalg.norm(part.G, 2) if part.vertices is None else np.ptp(part.vertices, axis=0).max() / 2
        for part in shape.parts
        if part.G.size
    )
    return float(sum(sizes))


def support_point(shape: CCG, direction: Array) -> Array:
    """A point of ``shape`` that is furthest along ``direction``."""
    return sum((part.extreme(direction).point for part in shape.parts), shape.c)
