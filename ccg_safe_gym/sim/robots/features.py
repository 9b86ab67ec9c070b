"""How a vector goes into an observation, whose entries lie between -1 and 1."""

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.sim.robots.interface import Plant


@kernel
def write_scaled(vector: Array, n: int, scale: float, out: Array, at: int) -> int:
    """Write ``v / max(scale, |v|_inf)``, which keeps the direction, and return the index after it."""
    for i in range(n):
        scale = max(scale, abs(vector[i]))
    for i in range(n):
        out[at + i] = vector[i] / scale
    return at + n


@kernel
def show_velocity(plant: Plant, state: Array, speed: float, out: Array) -> None:
    """Show the velocity, if the state has one."""
    write_scaled(state[plant.layout.velocity.start :], plant.features, speed, out, 0)


def velocity_size(agent: AgentModel) -> int:
    """The number of entries of the velocity."""
    return agent.layout.velocity.width
