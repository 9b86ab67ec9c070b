"""The satellite of the paper's third example, ``d2p/dt2 = p / (|p| + s)^3 + u``."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import SOFTENING
from ccg_safe_gym.sim.robots.arcs import short_arc
from ccg_safe_gym.sim.robots.double_integrator import DOUBLE_INTEGRATOR
from ccg_safe_gym.sim.robots.integration import euler, runge_kutta
from ccg_safe_gym.sim.robots.interface import Drive, Plant
from ccg_safe_gym.sim.robots.limits import velocity_cut


@inlined
def _falloff(plant: Plant, state: Array) -> float:
    """``(|p| + s)^3``."""
    return (math.sqrt(dot(state, state, plant.dimension)) + SOFTENING) ** 3.0


@inlined
def _cut(plant: Plant, state: Array, span: float, u: Array) -> None:
    """Keep the velocity limit under the field as it is now."""
    n, falloff = plant.dimension, _falloff(plant, state)
    for i in range(n):
        u[i] = velocity_cut(u[i], state[n + i], state[i] / falloff, plant.velocity_limit[i], span)
        u[i] = min(max(u[i], plant.lower[i]), plant.upper[i])


@inlined
def _rate(plant: Plant, drive: Drive, state: Array, slope: Array) -> None:
    n, falloff = plant.dimension, _falloff(plant, state)
    for i in range(n):
        slope[i], slope[n + i] = state[n + i] + drive.push[i], state[i] / falloff + drive.input[i]


def _steer(agent: AgentModel, states: Array, wanted: Array, gain: float) -> Array:
    """``u = wanted - p / (|p| + s)^3``."""
    positions = states[:, : agent.dimension]
    return wanted - positions / (np.linalg.norm(positions, axis=1, keepdims=True) + SOFTENING) ** 3


SATELLITE = DOUBLE_INTEGRATOR._replace(
    cut=_cut, hold=runge_kutta(_rate), euler=euler(_rate), arc=short_arc, steer=_steer
)
