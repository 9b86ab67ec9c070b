"""A user's own dynamics. Python traces the path before the kernels run, one world at a time."""

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.models.agent import AgentModel, LocalMotion
from ccg_safe_gym.sim.robots.features import show_velocity, velocity_size
from ccg_safe_gym.sim.robots.interface import Drive, Plant, PlantKind
from ccg_safe_gym.sim.robots.runge_kutta import short_pieces
from ccg_safe_gym.sim.robots.unicycle import UNICYCLE


def trace_in_python(agent: AgentModel, state: Array, inputs: Array, dt: float, path: Array) -> None:
    """Fill the path from ``state``, under inputs that share the interval equally."""
    span, nodes_each, nodes = dt / len(inputs), (len(path) - 1) // len(inputs), [state]
    for asked in inputs:
        held = np.clip(asked, *agent.input_box(nodes[-1], span))
        for _ in range(nodes_each):
            nodes.append(agent.advance(nodes[-1], held, span / nodes_each))
    if not np.isfinite(nodes[-1]).all():
        raise InputError(f"the agent's dynamics gave a state that is not finite, from {state}")
    path[:] = nodes


@inlined
def _traced_already(plant: Plant, inputs: Array, path: Array, drive: Drive) -> None:
    """See :func:`trace_in_python`."""


def _frozen(agent: AgentModel, states: Array) -> LocalMotion:
    return LocalMotion(*map(np.array, zip(*map(agent.local_motion, states), strict=True)))


def _steer(agent: AgentModel, states: Array, wanted: Array) -> Array:
    """``u = pinv(gain) (wanted - drift)``."""
    motion = _frozen(agent, states)
    return (np.linalg.pinv(motion.gain) @ (wanted - motion.drift)[..., None])[..., 0]


OWN_FIRST_ORDER = PlantKind(
    trace=_traced_already,
    pieces=short_pieces,
    show=show_velocity,
    features=velocity_size,
    steer=_steer,
    velocities=None,
)
OWN_SECOND_ORDER = OWN_FIRST_ORDER._replace(velocities=lambda agent, states: _frozen(agent, states).velocity)
OWN_UNICYCLE = UNICYCLE._replace(trace=_traced_already, steer=_steer)
