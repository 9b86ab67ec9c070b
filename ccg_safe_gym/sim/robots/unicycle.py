"""The unicycle, with the state ``(x, y, heading)`` and the input ``(v, omega)``."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.sim.robots.arcs import short_arc
from ccg_safe_gym.sim.robots.differential_drive import steer_by_heading
from ccg_safe_gym.sim.robots.integration import euler, runge_kutta
from ccg_safe_gym.sim.robots.interface import Drive, Plant, PlantKind
from ccg_safe_gym.sim.robots.limits import no_cut


@inlined
def _rate(plant: Plant, drive: Drive, state: Array, slope: Array) -> None:
    """``d(x, y)/dt = v (cos heading, sin heading) + w`` and ``dheading/dt = omega``."""
    slope[0] = drive.input[0] * math.cos(state[2]) + drive.push[0]
    slope[1] = drive.input[0] * math.sin(state[2]) + drive.push[1]
    slope[2] = drive.input[1]


@kernel
def _show(plant: Plant, state: Array, speed: float, out: Array) -> None:
    out[0], out[1] = math.cos(state[2]), math.sin(state[2])


def _steer(agent: AgentModel, states: Array, wanted: Array, gain: float) -> Array:
    """``(v, offset omega) = R(-heading) wanted``, for the point ``offset`` ahead of the axle.

    That turns too sharply for a late robot, which would swing to and fro.
    """
    if agent.imperfections.delay:
        return steer_by_heading(agent, states, wanted, gain)
    (offset,), (x, y) = agent.dynamics.kernel_parameters(), wanted.T
    cos, sin = np.cos(states[:, 2]), np.sin(states[:, 2])
    return np.column_stack([cos * x + sin * y, (cos * y - sin * x) / offset])


UNICYCLE = PlantKind(
    cut=no_cut,
    hold=runge_kutta(_rate),
    euler=euler(_rate),
    arc=short_arc,
    show=_show,
    features=lambda agent: 2,
    steer=_steer,
    velocities=None,
)
