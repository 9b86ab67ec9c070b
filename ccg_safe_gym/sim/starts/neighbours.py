"""A hash of the plane's cells, in which an obstacle that is being placed finds those near it."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined

END = -1
"""A table has two rows: the last slot in each bucket, and for each slot the one before it in its bucket."""


def blank_table(slots: int) -> Array:
    """A table for this many obstacles. Its last bucket is for those that are larger than a cell."""
    return np.full((2, 2 * slots + 2), END)


@inlined
def bucket_of(table: Array, cell: float, position: Array, dimension: int, k: int) -> int:
    """The bucket of the cell ``k``, from 0 to 8, of those around a position. Its own is 4."""
    x = math.floor(position[0] / cell) + k % 3 - 1
    y = math.floor(position[1] / cell) + k // 3 - 1 if dimension > 1 else 0
    return (x % 1_000_003 * 7919 + y % 999_983 * 104_729) % (table.shape[1] - 1)


@inlined
def enter(table: Array, bucket: int, slot: int) -> None:
    """Put a slot into a bucket."""
    table[1, slot], table[0, bucket] = table[0, bucket], slot
