"""The satellite of the paper's third example, ``d2p/dt2 = p / (|p| + s)^3 + u``."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import SOFTENING
from ccg_safe_gym.sim.robots.double_integrator import DOUBLE_INTEGRATOR
from ccg_safe_gym.sim.robots.interface import Plant
from ccg_safe_gym.sim.robots.limits import saturated, velocity_cut
from ccg_safe_gym.sim.robots.runge_kutta import runge_kutta, short_pieces


@inlined
def _falloff(plant: Plant, state: Array) -> float:
    """``(|p| + s)^3``."""
    return (math.sqrt(dot(state, state, plant.dimension)) + SOFTENING) ** 3.0


@inlined
def _admit(plant: Plant, state: Array, asked: Array, span: float, held: Array) -> None:
    """Keep the velocity limit under the field as it is now, as far as the input limit allows."""
    n, falloff = plant.dimension, _falloff(plant, state)
    for i in range(n):
        cut = velocity_cut(asked[i], state[n + i], state[i] / falloff, plant.velocity_limit[i], span)
        held[i] = saturated(cut, plant.input_limit[i])


@inlined
def _rate(plant: Plant, state: Array, held: Array, slope: Array) -> None:
    n, falloff = plant.dimension, _falloff(plant, state)
    for i in range(n):
        slope[i], slope[n + i] = state[n + i], state[i] / falloff + held[i]


def _steer(agent: AgentModel, states: Array, wanted: Array) -> Array:
    """``u = wanted - p / (|p| + s)^3``."""
    positions = states[:, : agent.dimension]
    return wanted - positions / (np.linalg.norm(positions, axis=1, keepdims=True) + SOFTENING) ** 3


SATELLITE = DOUBLE_INTEGRATOR._replace(trace=runge_kutta(_admit, _rate), pieces=short_pieces, steer=_steer)
