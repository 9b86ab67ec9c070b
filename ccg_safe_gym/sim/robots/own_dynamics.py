"""A user's own dynamics. Python traces the path before the kernels run, one world at a time."""

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined
from ccg_safe_gym.models.agent import AgentModel, LocalMotion
from ccg_safe_gym.sim.robots.arcs import short_arc
from ccg_safe_gym.sim.robots.differential_drive import DIFFERENTIAL_DRIVE, steer_by_heading
from ccg_safe_gym.sim.robots.features import show_velocity, velocity_size
from ccg_safe_gym.sim.robots.interface import Drive, Plant, PlantKind
from ccg_safe_gym.sim.robots.limits import no_cut
from ccg_safe_gym.sim.robots.unicycle import UNICYCLE


@inlined
def _held_already(plant: Plant, drive: Drive, path: Array, node: int, span: float) -> int:
    """See ``sim/python_plant.py``."""
    return node


@inlined
def _stepped_already(plant: Plant, drive: Drive, old: Array, new: Array) -> None:
    """See ``sim/python_plant.py``."""


def _frozen(agent: AgentModel, states: Array) -> LocalMotion:
    return LocalMotion(*map(np.array, zip(*map(agent.local_motion, states), strict=True)))


def _steer(agent: AgentModel, states: Array, wanted: Array, gain: float) -> Array:
    """``u = pinv(G) (wanted - drift)``, but for a late unicycle, which is steered as the built-in one."""
    if agent.has_heading and agent.imperfections.delay:
        return steer_by_heading(agent, states, wanted, gain)
    motion = _frozen(agent, states)
    return (np.linalg.pinv(motion.gain) @ (wanted - motion.drift)[..., None])[..., 0]


OWN_FIRST_ORDER = PlantKind(
    cut=no_cut,
    hold=_held_already,
    euler=_stepped_already,
    arc=short_arc,
    show=show_velocity,
    features=velocity_size,
    steer=_steer,
    velocities=None,
)
OWN_SECOND_ORDER = OWN_FIRST_ORDER._replace(velocities=lambda agent, states: _frozen(agent, states).velocity)
OWN_UNICYCLE = OWN_FIRST_ORDER._replace(show=UNICYCLE.show, features=UNICYCLE.features)
OWN_DIFFERENTIAL_DRIVE = DIFFERENTIAL_DRIVE._replace(
    hold=_held_already, euler=_stepped_already, arc=short_arc
)
