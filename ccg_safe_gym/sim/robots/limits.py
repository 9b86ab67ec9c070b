"""How the true agent limits an input. No shield uses these, so a fault in its own cut shows."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined
from ccg_safe_gym._compiled.linalg import dot
from ccg_safe_gym.sim.robots.interface import Plant


@inlined
def saturate(plant: Plant, u: Array) -> None:
    """Shorten ``u`` to the round limit, and then clip it to the box."""
    excess = 1.0
    if plant.input_radius < math.inf:
        excess = max(math.sqrt(dot(u, u, plant.inputs)) / plant.input_radius, 1.0)
    for j in range(plant.inputs):
        u[j] = min(max(u[j] / excess, plant.lower[j]), plant.upper[j])


@inlined
def velocity_cut(value: float, velocity: float, drift: float, limit: float, span: float) -> float:
    """The nearest ``u`` with ``|velocity + span (drift + u)| <= limit``."""
    return min(max(value, (-limit - velocity) / span - drift), (limit - velocity) / span - drift)


@inlined
def no_cut(plant: Plant, state: Array, span: float, u: Array) -> None:
    """The ``cut`` of an agent that has no velocity limit."""
