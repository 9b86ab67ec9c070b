"""The agent: its dynamics, body and limits."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.models.dynamics import (
    DoubleIntegrator,
    Dynamics,
    SecondOrderDynamics,
    SingleIntegrator,
    Unicycle,
)
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.measures import Support, radius_bound

_LONGEST_RK4_STEP = 0.0125


class LocalMotion(NamedTuple):
    """The steered point's motion with the dynamics frozen at one state.

    ``drift + gain @ u`` is the velocity of a first-order agent and the acceleration of a second-order
    one. ``velocity`` is zero for a first-order agent.
    """

    position: Array
    velocity: Array
    drift: Array
    gain: Array


@dataclass(frozen=True, eq=False)
class AgentModel:
    """What the shield and the simulator both know of the agent.

    Attributes:
        body: The body about the agent's position; a unicycle's is given at heading zero.
        input_limit: Largest magnitude of each input.
        velocity_limit: Largest magnitude of each entry of ``z``; infinite for no limit, and empty for a
            first-order agent.
    """

    dynamics: Dynamics
    body: CCG
    input_limit: Array
    velocity_limit: Array

    @cached_property
    def dimension(self) -> int:
        """The number of coordinates of the position."""
        return self.body.dimension

    @cached_property
    def state_size(self) -> int:
        """The number of entries of the state."""
        return self.dimension + len(self.velocity_limit) + self.has_heading

    @cached_property
    def has_heading(self) -> bool:
        """Whether the state ends with a heading by which the body turns."""
        return isinstance(self.dynamics, Unicycle)

    @cached_property
    def is_integrator(self) -> bool:
        """Whether the frozen dynamics are exact for all time. A subclass may differ, so it does not count."""
        return type(self.dynamics) in (SingleIntegrator, DoubleIntegrator)

    def cover(self, support: Support = CCG.support) -> CCG:
        """A set about the steered point that holds the body at every heading."""
        if isinstance(self.dynamics, Unicycle):
            return CCG.ball(radius_bound(self.body + np.array([-self.dynamics.offset, 0.0]), support))
        return self.body

    def local_motion(self, state: Array) -> LocalMotion:
        """Freeze the dynamics at ``state``."""
        dynamics = self.dynamics
        p, z = dynamics._split(state, self.dimension)
        f, G = np.asarray(dynamics.drift(p), dtype=float), np.asarray(dynamics.gain(p), dtype=float)
        if isinstance(dynamics, SecondOrderDynamics):
            return LocalMotion(
                p, f + G @ z, G @ dynamics.velocity_drift(p, z), G @ dynamics.velocity_gain(p, z)
            )
        if isinstance(dynamics, Unicycle):
            p = state[:2] + dynamics.offset * G[:, 0]
        return LocalMotion(p, np.zeros(self.dimension), f, G)

    def input_box(self, state: Array, dt: float) -> tuple[Array, Array]:
        """The inputs within the limit that, held for ``dt``, also respect the velocity limit."""
        limit = self.input_limit
        if not isinstance(self.dynamics, SecondOrderDynamics) or np.isinf(self.velocity_limit).all():
            return -limit, limit
        p, z = self.dynamics._split(state, self.dimension)
        gain = np.asarray(self.dynamics.velocity_gain(p, z))
        scale = np.diagonal(gain)
        if gain.shape[0] != gain.shape[1] or np.count_nonzero(gain) != len(scale) or not scale.all():
            raise InputError("velocity_limit needs a diagonal velocity_gain; leave the limit out otherwise")
        room = np.array([-self.velocity_limit - z, self.velocity_limit - z]) / dt
        ends = np.clip((room - self.dynamics.velocity_drift(p, z)) / scale, -limit, limit)
        return ends.min(axis=0), ends.max(axis=0)

    def advance(self, state: Array, action: Array, duration: float) -> Array:
        """The state after ``action`` is held for ``duration``, by classical Runge-Kutta."""
        steps = int(np.ceil(duration / _LONGEST_RK4_STEP - 1e-9))
        h, rate, n = duration / steps, self.dynamics._derivative, self.dimension
        for _ in range(steps):
            k1 = rate(state, action, n)
            k2 = rate(state + h / 2 * k1, action, n)
            k3 = rate(state + h / 2 * k2, action, n)
            k4 = rate(state + h * k3, action, n)
            state = state + h / 6 * (k1 + 2 * (k2 + k3) + k4)
        return state
