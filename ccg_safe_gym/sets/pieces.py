"""Many convex pieces of the plane, and the index through which kernels touch only the near ones.

An index is one row of floats: a header, a complete binary tree of boxes, the pieces, and their corners.
Node 1 is the root, node ``k`` has the children ``2 k`` and ``2 k + 1``, and leaf ``leaves + j`` holds
piece ``j``.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.sets.outlines import Outline

LEAVES, PAD, FASTEST, AGE, BORDER, BORDER_CORNERS, HEADER = range(7)
"""The header. ``PAD`` is added to every radius, and pieces that move have done so for ``AGE`` seconds.
All is unknown outside the polygon at ``BORDER``, if any."""

FIRST, CORNERS, ROUNDING_RADIUS, OWNER, SPEED, PIECE = range(6)
"""A piece: where its corners start, how many they are, and so on."""

NOBODY = -2
"""The owner of a piece that is no obstacle with an id."""


class Pieces(NamedTuple):
    """Outlines side by side: piece ``k`` has the next ``counts[k]`` rows of ``corners``."""

    corners: Array
    counts: Array
    radii: Array
    owners: Array

    @classmethod
    def alike(cls, corners: Array, radius: Array | float = 0.0, owner: Array | int = NOBODY) -> "Pieces":
        """Pieces with equally many corners, from an array by piece, corner and axis."""
        count, each, _ = corners.shape
        return cls(corners.reshape(-1, 2), *(np.full(count, value) for value in (each, radius, owner)))

    @classmethod
    def joined(cls, groups: Iterable["Pieces"]) -> "Pieces":
        """All the pieces of several groups, in order."""
        return cls(*map(np.concatenate, zip(cls.alike(np.zeros((0, 1, 2))), *groups, strict=True)))

    def starts(self) -> Array:
        """The row of each piece's first corner."""
        return np.cumsum(self.counts) - self.counts

    def boxes(self) -> Array:
        """For each piece: least x, least y, greatest x, greatest y."""
        if not len(self.counts):
            return np.zeros((0, 4))
        starts, radii = self.starts(), self.radii[:, None]
        low, high = np.minimum.reduceat(self.corners, starts), np.maximum.reduceat(self.corners, starts)
        return np.hstack([low - radii, high + radii])

    def outlines(self) -> list[Outline]:
        """The pieces one by one."""
        corners = np.split(self.corners, self.starts()[1:]) if len(self.counts) else []
        return list(map(Outline, corners, self.radii.tolist()))


def leaves_for(count: int) -> int:
    """The number of leaves of a tree for this many pieces."""
    return 1 << (count - 1).bit_length() if count else 0


def index_of(pieces: Pieces, border: Array | None = None, *, in_order: bool = False) -> Array:
    """Index the pieces. Neighbours in the plane become neighbours in the tree, unless ``in_order``."""
    count, boxes, rim = len(pieces.counts), pieces.boxes(), np.zeros((0, 2)) if border is None else border
    order, leaves = np.arange(count) if in_order or not count else _z_order(boxes), leaves_for(count)
    tree = np.tile([np.inf, np.inf, -np.inf, -np.inf], (2 * leaves, 1))
    tree[leaves : leaves + count], level = boxes[order], leaves // 2
    while level:
        left, right = tree[2 * level : 4 * level : 2], tree[2 * level + 1 : 4 * level : 2]
        tree[level : 2 * level, :2] = np.minimum(left[:, :2], right[:, :2])
        tree[level : 2 * level, 2:] = np.maximum(left[:, 2:], right[:, 2:])
        level //= 2
    first, table = HEADER + (8 + PIECE) * leaves, np.zeros((leaves, PIECE))
    columns = first + 2 * pieces.starts(), pieces.counts, pieces.radii, pieces.owners
    table[:count, :SPEED] = np.column_stack(columns)[order]
    header = [leaves, 0.0, 0.0, 0.0, first + pieces.corners.size, len(rim)]
    return np.concatenate([header, tree.ravel(), table.ravel(), pieces.corners.ravel(), rim.ravel()])


def _z_order(boxes: Array) -> Array:
    centres = boxes[:, :2] + boxes[:, 2:]
    centres -= centres.min(axis=0)
    cells = (centres * (65535 / (centres.max() or 1.0))).astype(np.uint32)
    for shift, mask in ((8, 0x00FF00FF), (4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)):
        cells = (cells | cells << shift) & mask
    return np.argsort(cells[:, 0] | cells[:, 1] << 1, kind="stable")


def with_row(indices: Array, row: int, index: Array) -> Array:
    """Write an index into one row of a table of them. The table is returned, widened if need be."""
    if len(index) > indices.shape[1]:
        indices = np.pad(indices, ((0, 0), (0, 3 * len(index) // 2 - indices.shape[1])))
    indices[row, : len(index)] = index
    return indices


def placed(parts: Sequence[Outline], places: Array, owners: Array | int) -> Pieces:
    """A copy of a body at each place."""
    return Pieces.joined(Pieces.alike(places[:, None] + corners, radius, owners) for corners, radius in parts)
