"""Agent dynamics: first-order control-affine and second-order strict-feedback systems."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.models.layout import StateLayout

SOFTENING = 0.1
"""The ``s`` of the satellite's field ``p / (|p| + s)^3``."""


class Dynamics(ABC):
    """What both orders share: ``dp/dt = f(p) + G(p) z``."""

    order: ClassVar[int]

    def drift(self, position: Array) -> Array:
        """Return ``f(p)``; zero by default."""
        return np.zeros(len(position))

    def gain(self, position: Array) -> Array:
        """Return ``G(p)``, which must have full row rank; the identity by default."""
        return np.eye(len(position))

    def deviation_bound(self, state: Array, input_limit: Array, dt: float) -> float | None:
        """Bound how far the acceleration strays from its frozen value during one held input.

        Return ``k`` such that ``|p''(t) - a| <= k`` for ``0 <= t <= dt``, from ``state``, for every
        constant input within ``input_limit``. For a first-order agent ``a = 0``. For a second-order
        agent ``a = G (f1 + G1 u)``, evaluated at ``state``.

        The default, None, states no bound: the shield still steers, but certifies nothing.
        """
        return None

    def sensitivity_bound(self, state: Array, input_limit: Array, duration: float) -> float | None:
        """Bound how fast two nearby motions can part. Only ``state_error`` and ``disturbance`` need it.

        Return a Lipschitz constant, in the Euclidean norm, of the state's derivative as a function of the
        state. It must hold for every input within ``input_limit``, wherever the agent can be within
        ``duration`` of ``state``, its declared errors included.

        The default, None, states no bound: with such errors the shield still steers, but certifies nothing.
        """
        return None

    def state_layout(self, dimension: int, velocities: int) -> StateLayout:
        """The parts of the state, which ends with this many velocities."""
        return StateLayout.of(dimension, velocity=velocities)

    def kernel_parameters(self) -> list[float]:
        """The numbers that the compiled form of a built-in robot reads as ``parameters``."""
        return []

    @abstractmethod
    def split_state(self, state: Array, dimension: int) -> tuple[Array, Array]:
        """Split a state into the argument of ``drift`` and ``gain``, and the rest."""

    @abstractmethod
    def state_derivative(self, state: Array, action: Array, dimension: int) -> Array:
        """The time derivative of the state."""


class FirstOrderDynamics(Dynamics):
    """``dp/dt = f(p) + G(p) u``. Override ``drift``, ``gain`` and ``deviation_bound``."""

    order = 1

    def split_state(self, state: Array, dimension: int) -> tuple[Array, Array]:
        return state, state[:0]

    def state_derivative(self, state: Array, action: Array, dimension: int) -> Array:
        return self.drift(state) + self.gain(state) @ action


class SecondOrderDynamics(Dynamics):
    """``dp/dt = f(p) + G(p) z`` and ``dz/dt = f1(p, z) + G1(p, z) u``, with the state ``(p, z)``.

    Override any of ``drift``, ``gain``, ``velocity_drift`` and ``velocity_gain``, and ``deviation_bound``.
    """

    order = 2

    def velocity_drift(self, position: Array, velocity: Array) -> Array:
        """Return ``f1(p, z)``; zero by default."""
        return np.zeros(len(velocity))

    def velocity_gain(self, position: Array, velocity: Array) -> Array:
        """Return ``G1(p, z)``, which must have full row rank; the identity by default."""
        return np.eye(len(velocity))

    def split_state(self, state: Array, dimension: int) -> tuple[Array, Array]:
        return state[:dimension], state[dimension:]

    def state_derivative(self, state: Array, action: Array, dimension: int) -> Array:
        p, z = self.split_state(state, dimension)
        rate = self.velocity_drift(p, z) + self.velocity_gain(p, z) @ action
        return np.concatenate([self.drift(p) + self.gain(p) @ z, rate])


class SingleIntegrator(FirstOrderDynamics):
    """``dp/dt = u``."""

    def deviation_bound(self, state: Array, input_limit: Array, dt: float) -> float:
        return 0.0


class DoubleIntegrator(SecondOrderDynamics):
    """``d2p/dt2 = u - drag dp/dt``."""

    drag = 0.0

    def __init__(self, drag: float = 0.0) -> None:
        self.drag = drag

    def velocity_drift(self, position: Array, velocity: Array) -> Array:
        return 0.0 - self.drag * velocity

    def kernel_parameters(self) -> list[float]:
        return [self.drag]

    def deviation_bound(self, state: Array, input_limit: Array, dt: float) -> float:
        """The acceleration only decays while the input is held."""
        return self.drag * dt * float(np.linalg.norm(input_limit + self.drag * np.abs(np.split(state, 2)[1])))


class Satellite(SecondOrderDynamics):
    """``d2p/dt2 = p / (|p| + 0.1)^3 + u``, the agent of the paper's third example."""

    def velocity_drift(self, position: Array, velocity: Array) -> Array:
        return position / (np.sqrt(position @ position) + SOFTENING) ** 3

    def deviation_bound(self, state: Array, input_limit: Array, dt: float) -> float:
        distance, speed = (float(np.linalg.norm(half)) for half in np.split(state, 2))
        return satellite_deviation(distance, speed, float(np.linalg.norm(input_limit)), dt, 0.0)


def satellite_deviation(distance: float, speed: float, thrust: float, dt: float, uncertainty: float) -> float:
    """Bound the change of the field ``f1`` over the ball that the satellite can reach in ``dt``.

    It may be ``uncertainty`` away from where it is believed to be.

    ``|f1| = r / (r + s)^3`` peaks at ``r = s / 2`` and falls beyond it, and the Jacobian of ``f1`` has
    norm at most ``2 / (r + s)^3``. Each pass uses the last bound on ``|f1|`` to shrink the ball.
    """
    nearest, field, travel = 0.0, 0.0, 0.0
    for _ in range(3):
        peak = max(nearest, SOFTENING / 2)
        field = peak / (peak + SOFTENING) ** 3.0
        travel = uncertainty + speed * dt + (thrust + field) * dt**2 / 2
        nearest = max(distance - travel, 0.0)
    return min(2 * field, 2 * travel / (nearest + SOFTENING) ** 3.0)


def unicycle_deviation(speed: float, turn_rate: float, offset: float) -> float:
    """Under a held input the steered point's velocity keeps its length and turns at ``omega``."""
    return turn_rate * math.hypot(speed, offset * turn_rate)


_WHEELED = StateLayout.of(2, heading=1, velocity=1, turn_rate=1)
HEADING, SPEED, TURN_RATE = (part.start for part in _WHEELED[1:])
"""The entries of a differential drive's state. A unicycle has only the first."""


class Unicycle(FirstOrderDynamics):
    """A vehicle with the state ``(x, y, heading)`` and the input ``(v, omega)``.

    The shield steers the point ``offset`` ahead of the axle, whose velocity is
    ``R(heading) (v, offset omega)``. ``drift`` and ``gain`` describe that point, from the whole state.
    """

    def __init__(self, offset: float) -> None:
        self.offset = offset

    def state_layout(self, dimension: int, velocities: int) -> StateLayout:
        return StateLayout.of(2, heading=1)

    def drift(self, position: Array) -> Array:
        return np.zeros(2)

    def gain(self, position: Array) -> Array:
        cos, sin = np.cos(position[2]), np.sin(position[2])
        return np.array([[cos, -self.offset * sin], [sin, self.offset * cos]])

    def deviation_bound(self, state: Array, input_limit: Array, dt: float) -> float:
        return unicycle_deviation(float(input_limit[0]), float(input_limit[1]), self.offset)

    def kernel_parameters(self) -> list[float]:
        return [self.offset]

    def state_derivative(self, state: Array, action: Array, dimension: int) -> Array:
        return np.array([action[0] * np.cos(state[2]), action[0] * np.sin(state[2]), action[1]])


class VelocityCommanded(FirstOrderDynamics):
    """A robot whose input is a commanded velocity. Its state ends with the actual one.

    Each entry moves straight to its command at its ``acceleration_limit``, which may be infinite. ``drift``,
    ``gain`` and ``state_derivative`` leave that ramp out: they serve the paper's method and the policies.
    """

    acceleration_limit: Array


class Omnidirectional(VelocityCommanded):
    """A robot with the state ``(position, velocity)`` that moves in any direction without turning."""

    def __init__(self, acceleration_limit: Array) -> None:
        self.acceleration_limit = acceleration_limit

    def split_state(self, state: Array, dimension: int) -> tuple[Array, Array]:
        return state[:dimension], state[dimension:]

    def state_derivative(self, state: Array, action: Array, dimension: int) -> Array:
        return np.concatenate([action, np.zeros(dimension)])


class DifferentialDrive(Unicycle, VelocityCommanded):
    """A robot with the state ``(x, y, heading, v, omega)``, whose body turns with it."""

    def __init__(self, offset: float, acceleration_limit: Array) -> None:
        self.offset, self.acceleration_limit = offset, acceleration_limit

    def state_layout(self, dimension: int, velocities: int) -> StateLayout:
        return _WHEELED

    def state_derivative(self, state: Array, action: Array, dimension: int) -> Array:
        return np.append(super().state_derivative(state, action, dimension), (0.0, 0.0))
