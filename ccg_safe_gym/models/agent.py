"""The agent: its dynamics, body and limits."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.models.dynamics import (
    DifferentialDrive,
    DoubleIntegrator,
    Dynamics,
    Omnidirectional,
    SecondOrderDynamics,
    SingleIntegrator,
    Unicycle,
    VelocityCommanded,
)
from ccg_safe_gym.models.imperfections import EXACT, SEMI_IMPLICIT_EULER, Imperfections, Response
from ccg_safe_gym.models.layout import StateLayout
from ccg_safe_gym.models.limits import is_uncut, velocity_cut
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.measures import Support, radius_bound, rough_size

LONGEST_RK4_STEP = 0.0125
_CONVERGED = 1e-7
"""Two integrations of one interval agree if they are this many scales apart."""
_MOST_HALVINGS = 8
_SMALL_BODY = 0.2
"""An agent with a smaller radius, in metres, may have a scale below 1."""
_STRIDE_SHARE = 0.01
"""The least scale for each metre that one input moves an integrator in one interval."""


class LocalMotion(NamedTuple):
    """The steered point's motion with the dynamics frozen at one state.

    ``drift + gain @ u`` is the velocity of a first-order agent and the acceleration of a second-order
    one. ``velocity`` is zero for a first-order agent.
    """

    position: Array
    velocity: Array
    drift: Array
    gain: Array


class InputSet(NamedTuple):
    """The inputs between ``lower`` and ``upper`` that are no longer than ``radius``. It holds zero."""

    lower: Array
    upper: Array
    radius: float = np.inf

    def cut(self, inputs: Array) -> Array:
        """Shorten each input, along the last axis, to the radius, and then clip it to the box."""
        if self.radius < np.inf:
            inputs = inputs / np.maximum(np.linalg.norm(inputs, axis=-1, keepdims=True) / self.radius, 1.0)
        return np.minimum(np.maximum(inputs, self.lower), self.upper)


@dataclass(frozen=True, eq=False)
class AgentModel:
    """What the shield and the simulator both know of the agent.

    Attributes:
        body: The body about the agent's position; one that turns is given at heading zero.
        inputs: The admissible inputs.
        velocity_limit: Largest magnitude of each entry of ``z``; infinite for no limit, and empty for a
            first-order agent.
        rest_speed, approach_speed: As declared, or None.
    """

    dynamics: Dynamics
    body: CCG
    inputs: InputSet
    velocity_limit: Array
    imperfections: Imperfections
    rest_speed: float | None = None
    approach_speed: float | None = None

    @cached_property
    def input_limit(self) -> Array:
        """The largest magnitude of each input. An action of 1 in the env stands for it."""
        return np.maximum(-self.inputs.lower, self.inputs.upper)

    @property
    def _linear_input_limit(self) -> Array:
        """The same without the last input, if that turns a heading."""
        return self.input_limit[: len(self.input_limit) - self.layout.heading.width]

    @cached_property
    def velocities(self) -> int:
        """The number of velocities with which the state ends."""
        return len(self.input_limit if isinstance(self.dynamics, VelocityCommanded) else self.velocity_limit)

    @property
    def response(self) -> Response | None:
        """The bounds on its base, if it has no exact model."""
        return self.imperfections.response

    @property
    def limits_velocity(self) -> bool:
        """Whether the plant cuts an input at a velocity limit."""
        return bool(np.isfinite(self.velocity_limit).any())

    @cached_property
    def is_ideal(self) -> bool:
        """Whether it acts at once and exactly as its dynamics say, within a symmetric box of inputs."""
        flaws, inputs = self.imperfections, self.inputs
        return not (
            flaws.has_errors
            or flaws.delay
            or flaws.integration != EXACT
            or isinstance(self.dynamics, VelocityCommanded)
            or (isinstance(self.dynamics, DoubleIntegrator) and self.dynamics.drag)
            or inputs.radius < np.inf
            or (inputs.lower != -inputs.upper).any()
        )

    @cached_property
    def dimension(self) -> int:
        """The number of coordinates of the position."""
        return self.body.dimension

    @cached_property
    def state_size(self) -> int:
        """The number of entries of the state."""
        return self.layout[-1].stop

    @property
    def is_planar(self) -> bool:
        """Whether it has two coordinates and two inputs, for which the shield is compiled specially."""
        return self.dimension == len(self.input_limit) == 2

    @cached_property
    def layout(self) -> StateLayout:
        """The parts of the state."""
        return self.dynamics.state_layout(self.dimension, self.velocities)

    @cached_property
    def has_heading(self) -> bool:
        """Whether the state has a heading, by which the body turns."""
        return self.layout.heading.width > 0

    @cached_property
    def is_integrator(self) -> bool:
        """Whether it is a single or a double integrator. A subclass may differ, so it does not count."""
        return type(self.dynamics) in (SingleIntegrator, DoubleIntegrator)

    @cached_property
    def top_speed(self) -> float:
        """Bounds the speed of the position, with the disturbance; infinite if nothing is known to."""
        # Each axis ramps by itself, so between two commands the velocity may leave a round limit.
        ramps = isinstance(self.dynamics, Omnidirectional) and self.braking < np.inf
        return self._speed_within(np.inf if ramps else self.inputs.radius)

    @cached_property
    def steady_speed(self) -> float:
        """The greatest speed that it can hold."""
        return self._speed_within(self.inputs.radius)

    def _speed_within(self, radius: float) -> float:
        flaws, dynamics = self.imperfections, self.dynamics
        push = radius_bound(flaws.disturbance) if flaws.disturbance else 0.0
        if type(dynamics) is DoubleIntegrator:
            return float(np.linalg.norm(self.velocity_limit))
        if type(dynamics) not in (SingleIntegrator, Omnidirectional, Unicycle, DifferentialDrive):
            return np.inf
        speed = np.linalg.norm(self._linear_input_limit)
        return min(float(speed), radius) + push

    @cached_property
    def braking(self) -> float:
        """About the deceleration that it has in every direction; infinite if it stops at once."""
        if isinstance(self.dynamics, VelocityCommanded):
            rates = self.response.braking if self.response else self.dynamics.acceleration_limit
            return float(rates[: self.layout.velocity.width].min())
        return np.inf if self.dynamics.order == 1 else float(self.input_limit.min())

    def scale(self, dt: float) -> float:
        """The length that margins and tolerances are measured in: 1 m for a robot of ordinary size.

        It shrinks for an agent that is small and goes less than a metre in ten intervals. It grows with a
        large body, and with an integrator's stride, since rounding an action moves it by a share of that.
        """
        size = rough_size(self.body)
        if self.dynamics.order == 1:
            stride = dt * np.linalg.norm(self._linear_input_limit)
            travel = 10 * stride
        else:
            push, speed = np.linalg.norm(self.input_limit), np.linalg.norm(self.velocity_limit)
            stride = min(push * dt**2 / 2, speed * dt)
            travel = min(100 * stride, 10 * speed * dt)
        ordinary = min(max(size / _SMALL_BODY, travel), 1.0)
        return float(max(ordinary, size, _STRIDE_SHARE * stride * self.is_integrator))

    def cover(self, support: Support = CCG.support) -> CCG:
        """A set about the steered point that holds the body at every heading."""
        if isinstance(self.dynamics, Unicycle):
            return CCG.ball(radius_bound(self.body + np.array([-self.dynamics.offset, 0.0]), support))
        return self.body

    def local_motion(self, state: Array) -> LocalMotion:
        """Freeze the dynamics at ``state``."""
        dynamics = self.dynamics
        p, z = dynamics.split_state(state, self.dimension)
        f, G = np.asarray(dynamics.drift(p), dtype=float), np.asarray(dynamics.gain(p), dtype=float)
        if isinstance(dynamics, SecondOrderDynamics):
            return LocalMotion(
                p, f + G @ z, G @ dynamics.velocity_drift(p, z), G @ dynamics.velocity_gain(p, z)
            )
        if isinstance(dynamics, Unicycle):
            p = state[: self.dimension] + dynamics.offset * G[:, 0]
        return LocalMotion(p, np.zeros(self.dimension), f, G)

    def input_box(self, state: Array, dt: float, margin: float = 0.0) -> tuple[Array, Array]:
        """The inputs that, with the dynamics frozen for ``dt``, stay ``margin`` inside the velocity limit."""
        lower, upper, _ = self.inputs
        if not isinstance(self.dynamics, SecondOrderDynamics) or np.isinf(self.velocity_limit).all():
            return lower, upper
        p, z = self.dynamics.split_state(state, self.dimension)
        gain = np.asarray(self.dynamics.velocity_gain(p, z))
        scale = np.diagonal(gain)
        if gain.shape[0] != gain.shape[1] or np.count_nonzero(gain) != len(scale) or not scale.all():
            raise InputError("velocity_limit needs a diagonal velocity_gain; leave the limit out otherwise")
        limit, drift = self.velocity_limit, self.dynamics.velocity_drift(p, z)
        tops = np.fmax(limit - np.where(np.isinf(limit), 0.0, margin), 0.0)  # A margin of NaN leaves no room.
        axes = zip(z, tops, lower, upper, drift, scale, strict=True)
        ends = np.array([[velocity_cut(v, end, dt, *rest) for end in (-top, top)] for v, top, *rest in axes])
        return ends.min(axis=1), ends.max(axis=1)

    def escapes_cut(self, state: Array, action: Array, box: tuple[Array, Array], slack: float) -> bool:
        """Whether the velocity limit cannot cut ``action``, even if it has acted for a while by ``state``."""
        limits = self.input_limit, self.velocity_limit
        return bool(is_uncut(action, self.layout.velocity.of(state), box, limits, slack).all())

    def hold(self, state: Array, action: Array, duration: float, scale: float) -> Array | None:
        """The state after ``action`` is held, or after the one step that an Euler plant takes instead.

        The Runge-Kutta step is halved until that no longer changes the result. None if it keeps changing.
        """
        integration, rate, n = self.imperfections.integration, self.dynamics.state_derivative, self.dimension
        if integration == EXACT:
            return self._converged(state, action, duration, _CONVERGED * scale + 1e-13 * np.abs(state).max())
        stepped = state + duration * rate(state, action, n)
        if integration == SEMI_IMPLICIT_EULER and self.dynamics.order == 2:
            stepped[:n] = state[:n] + duration * rate(np.append(state[:n], stepped[n:]), action, n)[:n]
        return stepped

    def advance(self, state: Array, action: Array, duration: float) -> Array:
        """The state after ``action`` is held for ``duration``, by classical Runge-Kutta.

        One step of it is exact for an ideal integrator. It knows nothing of the imperfections.
        """
        steps = int(np.ceil(duration / LONGEST_RK4_STEP - 1e-9))
        return self._runge_kutta(
            state, action, duration, 1 if self.is_integrator and self.is_ideal else steps
        )

    def _converged(self, state: Array, action: Array, duration: float, tolerance: float) -> Array | None:
        steps = int(np.ceil(duration / (2 * LONGEST_RK4_STEP)))
        with np.errstate(all="ignore"):  # Long steps diverge on stiff dynamics.
            coarse = self._runge_kutta(state, action, duration, steps)
            for halvings in range(1, _MOST_HALVINGS + 1):
                fine = self._runge_kutta(state, action, duration, steps << halvings)
                if np.abs(fine - coarse).max() <= tolerance:
                    return fine
                coarse = fine
        return None

    def _runge_kutta(self, state: Array, action: Array, duration: float, steps: int) -> Array:
        h, rate, n = duration / steps, self.dynamics.state_derivative, self.dimension
        for _ in range(steps):
            k1 = rate(state, action, n)
            k2 = rate(state + h / 2 * k1, action, n)
            k3 = rate(state + h / 2 * k2, action, n)
            k4 = rate(state + h * k3, action, n)
            state = state + h / 6 * (k1 + 2 * (k2 + k3) + k4)
        return state
