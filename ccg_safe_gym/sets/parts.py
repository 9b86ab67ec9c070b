"""A CCG as a Minkowski sum of parts that share no constraint; most have a support in closed form."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import SetError
from ccg_safe_gym.sets.generators import Generator, NormBall, norm


class Extreme(NamedTuple):
    """An upper bound on a support, a point that attains it, and the multiplier that proves it."""

    value: float
    point: Array
    multiplier: Array


@dataclass(frozen=True, eq=False)
class Part:
    """The set ``{G xi : A xi = b, xi in blocks}``."""

    G: Array
    A: Array
    b: Array
    blocks: tuple[Generator, ...]

    @cached_property
    def has_norm_blocks(self) -> bool:
        """Whether no block is user-defined."""
        return all(isinstance(block, NormBall) for block in self.blocks)

    @cached_property
    def vertices(self) -> Array | None:
        """The vertices, one in each row, if the part has the form that ``CCG.polytope`` builds."""
        count = self.G.shape[1]
        simplex = self.A.shape == (1, len(self.blocks)) and (self.A == 1).all() and self.b[0] == 2 - count
        return 2 * self.G.T - self.G.sum(axis=1) if count and simplex and self.has_norm_blocks else None

    @property
    def is_closed_form(self) -> bool:
        """Whether the part is a polytope from vertices or the image of one norm ball."""
        return self.vertices is not None or (not len(self.A) and self.has_norm_blocks)

    def bound(self, direction: Array, multiplier: Array) -> float:
        """Bound the support by ``-m'b + sum_j |(G'd + A'm)_j|_dual``, which holds for any multiplier."""
        slopes = self.G.T @ direction + self.A.T @ multiplier
        total, start = -float(multiplier @ self.b), 0
        for block in self.blocks:
            if not isinstance(block, NormBall):
                raise SetError("a user-defined generator has no support that arithmetic alone can check")
            total += norm(slopes[start : start + block.size], block.dual)
            start += block.size
        return total

    def extreme(self, direction: Array) -> Extreme:
        """Maximise ``direction @ x`` over the part."""
        none = np.zeros(0)
        if self.vertices is not None:
            vertex = self.vertices[np.argmax(self.vertices @ direction)]
            return Extreme(float(vertex @ direction), vertex, none)
        slopes = self.G.T @ direction
        if not len(self.A) and isinstance(ball := self.blocks[0], NormBall):
            value = norm(slopes, ball.dual)
            xi = np.sign(slopes) * (np.abs(slopes) / (value or 1.0)) ** (ball.dual - 1)
            return Extreme(value, self.G @ xi, none)
        from ccg_safe_gym.sets.conic import maximise  # Only a constrained set pays for the solver.

        value, xi, multiplier = maximise(slopes, self.A, self.b, self.blocks)
        if self.has_norm_blocks and value > -np.inf:
            value = self.bound(direction, multiplier)
        return Extreme(value, self.G @ xi, multiplier)

    def supports(self, directions: Array) -> Array:
        """The support along each row of ``directions``, for a part in closed form."""
        if self.vertices is not None:
            return np.asarray((directions @ self.vertices.T).max(axis=1))
        slopes, ball = np.abs(directions @ self.G), self.blocks[0]
        assert isinstance(ball, NormBall) and not len(self.A)
        largest = slopes.max(axis=1)
        if ball.size == 1:
            return np.asarray(largest)
        shares = slopes / np.where(largest, largest, 1.0)[:, None]  # As in `norm`.
        return np.asarray(largest * (shares**ball.dual).sum(axis=1) ** (1 / ball.dual))

    def is_feasible(self) -> bool:
        """Whether some generator vector meets the constraints."""
        from ccg_safe_gym.sets.conic import TOLERANCE, least_residual

        return least_residual(self.A, self.b, self.blocks) <= TOLERANCE


def split(G: Array, A: Array, b: Array, blocks: Sequence[Generator], slices: Sequence[slice]) -> list[Part]:
    """Group the blocks that constraints tie together."""
    if not len(A):
        return [Part(G[:, own], A[:, own], b, (block,)) for block, own in zip(blocks, slices, strict=True)]
    touches = np.zeros((len(A), len(blocks)), dtype=bool)
    for j, block_columns in enumerate(slices):
        touches[:, j] = A[:, block_columns].any(axis=1)
    group = np.arange(len(blocks))
    for row in touches[touches.any(axis=1)]:
        group[np.isin(group, group[row])] = group[row].min()
    parts = []
    for label in np.unique(group):
        members = np.flatnonzero(group == label).tolist()
        columns = np.concatenate([np.arange(slices[j].start, slices[j].stop) for j in members])
        rows = touches[:, members].any(axis=1)
        parts.append(Part(G[:, columns], A[rows][:, columns], b[rows], tuple(blocks[j] for j in members)))
    constant = ~touches.any(axis=1) & (b != 0)
    if constant.any():  # Rows `0 = b` belong to no block, but can still make the set empty.
        parts.append(Part(G[:, :0], A[constant][:, :0], b[constant], ()))
    return parts
