"""Generator sets: the convex blocks whose product a CCG maps into space."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ccg_safe_gym._arrays import Array


class Generator(ABC):
    """The set ``{x : g(x) <= 0}`` of a smooth convex function ``g``.

    Subclass it, set ``size`` and pass an instance in ``CCG(..., blocks=[...])``. The set must hold the
    origin in its interior and lie within 100 of it; shift and scale it with the CCG's ``c`` and ``G``.
    """

    size: int

    @abstractmethod
    def value(self, x: Array) -> float:
        """Return ``g(x)``."""

    @abstractmethod
    def gradient(self, x: Array) -> Array:
        """Return the gradient of ``g`` at ``x``."""

    def hessian(self, x: Array) -> Array:
        """Return the Hessian of ``g`` at ``x``; by default, central differences of the gradient."""
        step = 1e-6 * max(1.0, float(np.linalg.norm(x)))
        rows = np.array([self.gradient(x + e) - self.gradient(x - e) for e in step * np.eye(self.size)])
        return (rows + rows.T) / (4 * step)


@dataclass(frozen=True)
class NormBall(Generator):
    """The unit ball of the ``p``-norm, 1 < p < inf, with ``g(x) = |x|_p^2 / 2 - 1/2``."""

    size: int
    p: float = 2.0

    @property
    def dual(self) -> float:
        """The exponent of the dual norm, which is the ball's support function."""
        return self.p / (self.p - 1)

    def value(self, x: Array) -> float:
        return (norm(x, self.p) ** 2 - 1) / 2

    def gradient(self, x: Array) -> Array:
        length = norm(x, self.p)
        return length * np.sign(x) * (np.abs(x) / length) ** (self.p - 1) if length else np.zeros(self.size)


def norm(x: Array, p: float) -> float:
    """The ``p``-norm, scaled so that a large exponent neither overflows nor underflows."""
    largest = float(np.abs(x).max(initial=0.0))
    return largest * float(np.sum((np.abs(x) / largest) ** p)) ** (1 / p) if largest else 0.0
