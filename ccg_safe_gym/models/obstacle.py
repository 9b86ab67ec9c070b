"""An obstacle's uncertain linear dynamics and sensor, and their discretisation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.measures import Support, radius_bound

_MAX_PANELS = 16


@dataclass(frozen=True, eq=False)
class ObstacleModel:
    """``dx/dt = F x + B u`` with ``u`` in ``inputs``, the position ``E x``, and ``y = C x + v``.

    Attributes:
        body: The body about the obstacle's position.
        V: The bound on the noise ``v``.
        X0: What is declared of the first state, with zero for the rest; None when nothing is. The simulator
            starts from it. A shield must allow for ``undeclared`` too, as :meth:`first_states` does.
        undeclared: Projects on the directions of the first state about which nothing is declared.
        velocity: A bound on the velocity at all times, or None. Only the acceleration model has one,
            so the velocity is then the second half of the state.
        held_input: Whether the input is constant between samples.
        latency: A measurement shows the state of this many seconds before its sample.
        within: Holds the position at all times, or None.
        sensor_range, max_missed: While the position is this near the agent's, no more measurements than
            this are missed in a row.
    """

    F: Array
    B: Array
    E: Array
    C: Array
    body: CCG
    inputs: CCG
    V: CCG
    X0: CCG | None
    undeclared: Array
    velocity: CCG | None
    held_input: bool
    latency: float = 0.0
    within: CCG | None = None
    sensor_range: float = np.inf
    max_missed: int = 0

    @cached_property
    def W(self) -> CCG:
        """The bound on ``w = B u``."""
        return self.B @ self.inputs

    @cached_property
    def is_static(self) -> bool:
        """Whether the obstacle cannot move."""
        return not (self.F.any() or self.W.G.any() or self.W.c.any())

    @property
    def velocities(self) -> CCG | None:
        """Holds the velocity at all times, or None if only its estimate bounds it."""
        return self.velocity or (None if (self.E @ self.F).any() else self.E @ self.W)

    @cached_property
    def measures_state(self) -> bool:
        """Whether one measurement bounds the whole state."""
        return bool(np.linalg.matrix_rank(self.C) == len(self.F))

    def first_states(self, extent: float) -> CCG | None:
        """All that may be assumed of the first state, given that its entries are at most ``extent``."""
        if self.X0 is None or not self.undeclared.any():
            return self.X0
        if self.velocity is not None:
            return self.X0 + self.B @ self.velocity
        return self.X0 + CCG.zonotope(extent * self.undeclared[:, self.undeclared.any(axis=0)])

    def transition(self, duration: float) -> tuple[Array, Array]:
        """Return ``Phi = exp(F s)`` and ``Gamma``, its integral from 0 to ``s = duration``."""
        n = len(self.F)
        if not (self.F @ self.F).any():
            return np.eye(n) + duration * self.F, duration * (np.eye(n) + duration / 2 * self.F)
        from scipy.linalg import expm  # Slow to import, and the built-in models do without it.

        both = expm(duration * np.block([[self.F, np.eye(n)], [np.zeros((n, 2 * n))]]))
        return both[:n, :n], both[:n, n:]

    def disturbance(self, dt: float, support: Support = CCG.support) -> CCG:
        """A set ``D`` with ``x(t + dt) - Phi x(t)`` in ``D`` for every admissible input.

        A held input gives ``Gamma W`` exactly. Otherwise the true set has the support
        ``integral of support_W(Phi(s)' d) ds``. Where ``Phi`` is linear in ``s`` the integrand is convex,
        so the trapezoid rule bounds it from above. Elsewhere a ball covers the distance of ``Phi(s) w``
        from its chords: ``h^2 / 12`` of the second derivative, on average over a panel of length ``h``.
        """
        if self.held_input or not self.F.any():
            return self.transition(dt)[1] @ self.W
        bent = self.F @ self.F @ self.W
        curvature = radius_bound(bent, support)
        panels = int(np.clip(np.ceil(4 * np.linalg.norm(self.F, 2) * dt), 1, _MAX_PANELS)) if curvature else 1
        h = dt / panels
        total = CCG.point(np.zeros(len(self.F)))
        for k in range(panels + 1):
            total += (h / 2 if k in (0, panels) else h) * self.transition(k * h)[0] @ self.W
        if curvature:
            remainder = dt * h**2 / 12 * np.exp(max(self.growth_rate, 0.0) * dt) * curvature
            total += CCG.ball(remainder, dimension=len(self.F))
        return total

    @cached_property
    def growth_rate(self) -> float:
        """The logarithmic norm ``mu`` of ``F``, with ``|Phi(s)| <= exp(mu s)``."""
        return float(np.linalg.eigvalsh(self.F + self.F.T)[-1] / 2)

    def is_observable(self, dt: float) -> bool:
        """Whether measurements taken every ``dt`` determine the state."""
        n = len(self.F)
        step = self.transition(dt)[0] - np.eye(n)
        step /= np.linalg.norm(step, 2) or 1.0
        rows = np.vstack([self.C @ np.linalg.matrix_power(step, k) for k in range(n)])
        return bool(np.linalg.matrix_rank(rows, tol=1e-9 * np.linalg.norm(self.C, 2)) == n)
