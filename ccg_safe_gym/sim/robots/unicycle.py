"""The unicycle, with the state ``(x, y, heading)`` and the input ``(v, omega)``."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.sim.robots.interface import Plant, PlantKind
from ccg_safe_gym.sim.robots.limits import saturated
from ccg_safe_gym.sim.robots.runge_kutta import runge_kutta, short_pieces


@inlined
def _admit(plant: Plant, state: Array, asked: Array, span: float, held: Array) -> None:
    for j in range(2):
        held[j] = saturated(asked[j], plant.input_limit[j])


@inlined
def _rate(plant: Plant, state: Array, held: Array, slope: Array) -> None:
    """``d(x, y, heading)/dt = (v cos heading, v sin heading, omega)``."""
    slope[0], slope[1], slope[2] = held[0] * math.cos(state[2]), held[0] * math.sin(state[2]), held[1]


@kernel
def _show(plant: Plant, state: Array, speed: float, out: Array) -> None:
    out[0], out[1] = math.cos(state[2]), math.sin(state[2])


def _steer(agent: AgentModel, states: Array, wanted: Array) -> Array:
    """``(v, offset omega) = R(-heading) wanted``, for the point ``offset`` ahead of the axle."""
    (offset,), (x, y) = agent.dynamics.kernel_parameters(), wanted.T
    cos, sin = np.cos(states[:, 2]), np.sin(states[:, 2])
    return np.column_stack([cos * x + sin * y, (cos * y - sin * x) / offset])


UNICYCLE = PlantKind(
    trace=runge_kutta(_admit, _rate),
    pieces=short_pieces,
    show=_show,
    features=lambda agent: 2,
    steer=_steer,
    velocities=None,
)
