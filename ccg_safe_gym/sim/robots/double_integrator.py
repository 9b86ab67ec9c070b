"""The double integrator, ``d2p/dt2 = u + w - drag dp/dt``, with the state ``(p, v)``."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.imperfections import EXACT
from ccg_safe_gym.sets.measures import radius_bound
from ccg_safe_gym.sim.robots.arcs import MOST_ARCS, PARABOLA_ERROR, arcs_in
from ccg_safe_gym.sim.robots.features import show_velocity, velocity_size
from ccg_safe_gym.sim.robots.integration import euler
from ccg_safe_gym.sim.robots.interface import Drive, Plant, PlantKind
from ccg_safe_gym.sim.robots.limits import velocity_cut

_PATH_ERROR = 5e-7

_DRAG = 0
"""Its place in the parameters."""


@inlined
def _fading(drag: float, t: float) -> tuple[float, float]:
    """The mean of ``exp(-drag s)`` up to ``t``, and its double integral over ``t^2``."""
    x = drag * t
    if x >= 0.01:
        mean = -math.expm1(-x) / x
        return mean, (1.0 - mean) / x
    bend = (1.0 - x / 3 * (1.0 - x / 4 * (1.0 - x / 5 * (1.0 - x / 6 * (1.0 - x / 7))))) / 2 if x else 0.5
    return 1.0 - x * bend, bend


@inlined
def _cut(plant: Plant, state: Array, span: float, u: Array) -> None:
    n = plant.dimension
    if plant.integration == EXACT:
        span *= _fading(plant.parameters[_DRAG], span)[0]
    for i in range(n):
        u[i] = velocity_cut(
            u[i], state[n + i], -plant.parameters[_DRAG] * state[n + i], plant.velocity_limit[i], span
        )
        u[i] = min(max(u[i], plant.lower[i]), plant.upper[i])


@kernel
def _hold(plant: Plant, drive: Drive, path: Array, first: int, span: float) -> int:
    """The first acceleration fades as ``exp(-drag t)``. Every node is exact."""
    n, nodes = plant.dimension, 2 * arcs_in(span, plant.arc)
    for k in range(1, nodes + 1):
        t = k * span / nodes
        mean, bend = _fading(plant.parameters[_DRAG], t)
        for i in range(n):
            velocity = path[first, n + i]
            acceleration = drive.input[i] + drive.push[i] - plant.parameters[_DRAG] * velocity
            path[first + k, i] = path[first, i] + t * (velocity + t * bend * acceleration)
            path[first + k, n + i] = velocity + t * mean * acceleration
        path[first + k, 2 * n] = 2 * span / nodes
    return first + nodes


@inlined
def _rate(plant: Plant, drive: Drive, state: Array, slope: Array) -> None:
    n = plant.dimension
    for i in range(n):
        slope[i], slope[n + i] = (
            state[n + i],
            drive.input[i] + drive.push[i] - plant.parameters[_DRAG] * state[n + i],
        )


def _drag(agent: AgentModel) -> float:
    return getattr(agent.dynamics, "drag", 0.0)


def _arc(agent: AgentModel, dt: float) -> float:
    """The jerk is the drag times the acceleration, which is at most twice what drives the agent."""
    if not _drag(agent):
        return math.inf
    push = agent.imperfections.disturbance
    jerk = 2 * _drag(agent) * (float(np.linalg.norm(agent.input_limit)) + (radius_bound(push) if push else 0))
    return max((_PATH_ERROR * agent.scale(dt) / (PARABOLA_ERROR * jerk)) ** (1 / 3), dt / MOST_ARCS)


DOUBLE_INTEGRATOR = PlantKind(
    cut=_cut,
    hold=_hold,
    euler=euler(_rate),
    arc=_arc,
    show=show_velocity,
    features=velocity_size,
    steer=lambda agent, states, wanted, gain: wanted + _drag(agent) * states[:, agent.dimension :],
    velocities=lambda agent, states: states[:, agent.dimension :],
)
