"""How the built-in robots move between substeps, compiled. ``describe`` and ``move`` serve every kind."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym._compiled.switch import switch
from ccg_safe_gym.models.agent import LONGEST_RK4_STEP, AgentModel
from ccg_safe_gym.models.dynamics import (
    SOFTENING,
    DifferentialDrive,
    DoubleIntegrator,
    Omnidirectional,
    Satellite,
    SingleIntegrator,
    Unicycle,
)
from ccg_safe_gym.models.limits import velocity_cut
from ccg_safe_gym.paper.control.loop import Loop

_velocity_cut = inlined(velocity_cut)


class Plant(NamedTuple):
    """One kind of robot.

    Attributes:
        describe: Write the terms, the position's ``shift`` and the input box. The flag is set at the sample.
        move: Hold ``problem.u`` for one substep.
    """

    describe: Callable[[Loop, bool], None]
    move: Callable[[Loop], None]


@kernel
def _write_box(loop: Loop) -> None:
    """The inputs within their limits that also keep ``dz/dt = f1 + u`` within the velocity limit."""
    s, q = loop.terms, loop.problem
    for j in range(s.inputs):
        lower, upper, top = loop.lower[j], loop.upper[j], loop.velocity_limit[j] if s.velocities else math.inf
        q.lower[j] = _velocity_cut(s.z[j], -top, loop.span, lower, upper, s.f1[j], 1.0)
        q.upper[j] = _velocity_cut(s.z[j], top, loop.span, lower, upper, s.f1[j], 1.0)


@inlined
def _place(loop: Loop, axis: int, coordinate: float, at_sample: bool) -> None:
    if at_sample:
        loop.origin[axis] = coordinate
    loop.shift[axis] = coordinate - loop.origin[axis]


def _runge_kutta(rate: Callable[[Loop, Array, Array], None]) -> Callable[[Loop], None]:
    """The ``move`` of a plant whose ``rate(loop, state, out)`` writes the derivative of its state."""

    def move(loop: Loop) -> None:
        h, state, k = loop.span / loop.pieces, loop.state, loop.slopes
        for _ in range(loop.pieces):
            rate(loop, state, k[0])
            for stage in range(1, 4):
                for i in range(loop.state_size):
                    loop.stage[i] = state[i] + (h if stage == 3 else h / 2) * k[stage - 1, i]
                rate(loop, loop.stage, k[stage])
            for i in range(loop.state_size):
                state[i] += h / 6 * (k[0, i] + 2 * (k[1, i] + k[2, i]) + k[3, i])

    return kernel(move)


@kernel
def _describe_integrator(loop: Loop, at_sample: bool) -> None:
    s = loop.terms
    for i in range(s.dimension if at_sample else 0):
        loop.shift[i], s.z[i] = 0.0, loop.state[s.dimension + i] if s.velocities else 0.0
        s.f1[i] = 0.0 - loop.parameters[0] * s.z[i]  # A robot with drag takes one substep.
    _write_box(loop)


@kernel
def _move_integrator(loop: Loop) -> None:
    """Exact, and on the shift itself, which so keeps its digits far from the origin."""
    s, span = loop.terms, loop.span
    for j in range(s.inputs):
        u = loop.problem.u[j]
        loop.shift[j] += span * (s.z[j] + span / 2 * u if s.velocities else u)
        s.z[j] += span * u if s.velocities else 0.0


@kernel
def _describe_unicycle(loop: Loop, at_sample: bool) -> None:
    """The steered point's velocity is ``R(heading) (v, offset omega)``."""
    state, offset, G = loop.state, loop.parameters[0], loop.terms.G
    cos, sin = math.cos(state[2]), math.sin(state[2])
    G[0, 0], G[0, 1], G[1, 0], G[1, 1] = cos, -offset * sin, sin, offset * cos
    for i in range(2):
        _place(loop, i, state[i] + offset * G[i, 0], at_sample)
    _write_box(loop)


@kernel
def _unicycle_rate(loop: Loop, state: Array, out: Array) -> None:
    u = loop.problem.u
    out[0], out[1], out[2] = u[0] * math.cos(state[2]), u[0] * math.sin(state[2]), u[1]


@inlined
def _field_divisor(position: Array, n: int) -> float:
    """The satellite's field is its position over this."""
    return (math.sqrt(dot(position, position, n)) + SOFTENING) ** 3.0


@kernel
def _describe_satellite(loop: Loop, at_sample: bool) -> None:
    s, state, n = loop.terms, loop.state, loop.terms.dimension
    divisor = _field_divisor(state, n)
    for i in range(n):
        s.z[i], s.f1[i] = state[n + i], state[i] / divisor
        _place(loop, i, state[i], at_sample)
    _write_box(loop)


@kernel
def _satellite_rate(loop: Loop, state: Array, out: Array) -> None:
    n = loop.terms.dimension
    divisor = _field_divisor(state, n)
    for i in range(n):
        out[i], out[n + i] = state[n + i], state[i] / divisor + loop.problem.u[i]


@inlined
def _described_in_python(loop: Loop, at_sample: bool) -> None:
    """``PaperFeedback`` has written it all."""


@inlined
def _moved_in_python(loop: Loop) -> None:
    """``PaperFeedback`` moves it."""


_INTEGRATOR = Plant(_describe_integrator, _move_integrator)
_UNICYCLE = Plant(_describe_unicycle, _runge_kutta(_unicycle_rate))
COMPILED: dict[type, Plant] = {
    SingleIntegrator: _INTEGRATOR,
    DoubleIntegrator: _INTEGRATOR,
    Omnidirectional: _INTEGRATOR,
    Unicycle: _UNICYCLE,
    DifferentialDrive: _UNICYCLE,
    Satellite: Plant(_describe_satellite, _runge_kutta(_satellite_rate)),
}
"""By the exact class of the dynamics: a subclass may move otherwise, and runs as a user's own.

The paper has no ramps, so a commanded velocity is taken to act at once.
"""
_OWN = Plant(_described_in_python, _moved_in_python)
_KINDS = [*COMPILED.values(), _OWN]

describe = switch([plant.describe for plant in _KINDS])
move = switch([plant.move for plant in _KINDS])


def write_plant(loop: Loop, agent: AgentModel, span: float) -> None:
    """Write the agent's constants, for substeps of the length ``span``."""
    plant = COMPILED.get(type(agent.dynamics), _OWN)
    loop.kind, loop.span = _KINDS.index(plant), span
    loop.pieces = max(math.ceil(span / LONGEST_RK4_STEP - 1e-9), 1)
    put(loop.input_limit, agent.input_limit)
    put(loop.lower, agent.inputs.lower)
    put(loop.upper, agent.inputs.upper)
    put(loop.velocity_limit, agent.velocity_limit)
    if plant is not _OWN:
        loop.state_size = agent.state_size
        put(loop.parameters, agent.dynamics.kernel_parameters())
