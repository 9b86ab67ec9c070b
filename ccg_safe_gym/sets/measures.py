"""Sizes of sets, from their support functions."""

import math
from collections.abc import Callable

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.generators import NormBall

Support = Callable[[CCG, Array], float]


def supports(shape: CCG, directions: Array, support: Support = CCG.support) -> Array:
    """The support along each row of ``directions``. ``support`` is asked only if there is no closed form."""
    if all(part.is_closed_form for part in shape.parts):
        return np.asarray(directions @ shape.c + sum(part.supports(directions) for part in shape.parts))
    return np.array([support(shape, d) for d in directions])


def bounding_box(shape: CCG, support: Support = CCG.support) -> tuple[Array, Array]:
    """The lower and upper corner of the least axis-aligned box around ``shape``."""
    axes = np.eye(n := shape.dimension)
    ends = supports(shape, np.concatenate([-axes, axes]), support)
    return -ends[:n], ends[n:]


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
        G = shape.G[:, columns]
        stretch = math.hypot(*G[:, 0]) if block.size == 1 else float(np.linalg.svd(G, compute_uv=False)[0])
        total += stretch * block.size ** max(0.0, 0.5 - 1 / block.p)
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
