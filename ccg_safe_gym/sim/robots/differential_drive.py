"""The differential drive, with the state ``(x, y, heading, v, omega)`` and the commanded ``(v, omega)``."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import VelocityCommanded
from ccg_safe_gym.sim.robots.arcs import MOST_ARCS, PARABOLA_ERROR, arcs_in
from ccg_safe_gym.sim.robots.commanded import ramped, ramped_euler
from ccg_safe_gym.sim.robots.interface import HARDEST_BRAKING, Drive, Plant, PlantKind
from ccg_safe_gym.sim.robots.limits import no_cut

_PATH_ERROR = 5e-6
_LONGEST_TURN = 0.2
"""Radians in one arc, which keeps the quadrature near rounding."""
_GAUSS = math.sqrt(0.15)


@kernel
def _glide(plant: Plant, drive: Drive, path: Array, first: int, span: float, pushed: float) -> int:
    """The heading is a parabola, and three Gauss points integrate the position from node to node."""
    nodes = 2 * arcs_in(span, plant.arc)
    h, heading, velocity, rate = span / nodes, path[first, 2], drive.velocity, drive.slope
    for k in range(nodes):
        x, y, node = pushed * drive.push[0], pushed * drive.push[1], first + k
        for point in range(-1, 2):
            t = h * (k + 0.5 + point * _GAUSS)
            speed = (5 / 18 if point else 8 / 18) * (velocity[0] + t * rate[0])
            angle = heading + t * (velocity[1] + t / 2 * rate[1])
            x, y = x + speed * math.cos(angle), y + speed * math.sin(angle)
        t = h * (k + 1)
        path[node + 1, 0], path[node + 1, 1] = path[node, 0] + h * x, path[node, 1] + h * y
        path[node + 1, 2] = heading + t * (velocity[1] + t / 2 * rate[1])
        path[node + 1, plant.state_size] = 2 * h
    return first + nodes


@inlined
def _rate(plant: Plant, drive: Drive, state: Array, slope: Array) -> None:
    speed = drive.velocity[0]
    slope[0], slope[1], slope[2] = speed * math.cos(state[2]), speed * math.sin(state[2]), drive.velocity[1]


def _arc(agent: AgentModel, dt: float) -> float:
    """The jerk is at most ``v omega^2 + 2 omega dv/dt + v domega/dt``. A steep ramp is soon over."""
    assert isinstance(agent.dynamics, VelocityCommanded)
    (speed, turn), tolerance = agent.input_limit, _PATH_ERROR * agent.scale(dt)
    rates = agent.dynamics.acceleration_limit
    rates = np.maximum(rates, HARDEST_BRAKING * agent.response.braking) if agent.response else rates
    for arcs in range(1, MOST_ARCS + 1):
        h = dt / arcs
        linear, angular = np.minimum(rates, 2 * agent.input_limit / h)
        jerk = speed * turn**2 + 2 * turn * linear + speed * angular
        if PARABOLA_ERROR * jerk * h**3 <= tolerance and turn * h <= _LONGEST_TURN:
            break
    return h


@kernel
def _show(plant: Plant, state: Array, speed: float, out: Array) -> None:
    out[0], out[1] = math.cos(state[2]), math.sin(state[2])
    out[2] = min(max(state[3] / speed, -1.0), 1.0)
    out[3] = min(max(state[4] / plant.input_limit[1], -1.0), 1.0)


def steer_by_heading(agent: AgentModel, states: Array, wanted: Array, gain: float) -> Array:
    """Turn towards the wanted velocity, at a speed that falls with the cosine of the heading's error."""
    lower, upper, _ = agent.inputs
    error = (np.arctan2(wanted[:, 1], wanted[:, 0]) - states[:, 2] + np.pi) % (2 * np.pi) - np.pi
    speed = np.minimum(np.linalg.norm(wanted, axis=1), upper[0]) * np.maximum(np.cos(error), 0.0)
    return np.column_stack([speed, np.clip(gain * error, lower[1], upper[1])])


DIFFERENTIAL_DRIVE = PlantKind(
    cut=no_cut,
    hold=ramped(_glide),
    euler=ramped_euler(_rate),
    arc=_arc,
    show=_show,
    features=lambda agent: 4,
    steer=steer_by_heading,
    velocities=None,
    glide=_glide,
)
