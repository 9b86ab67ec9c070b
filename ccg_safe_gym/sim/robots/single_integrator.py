"""The single integrator, ``dp/dt = u``."""

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym.sim.robots.features import show_velocity, velocity_size
from ccg_safe_gym.sim.robots.interface import Drive, Plant, PlantKind
from ccg_safe_gym.sim.robots.limits import saturated


@kernel
def _trace(plant: Plant, inputs: Array, path: Array, drive: Drive) -> None:
    """``p(t) = p + t u``, which is exact."""
    span = plant.dt / len(inputs)
    for k in range(len(inputs)):
        for i in range(plant.dimension):
            velocity = saturated(inputs[k, i], plant.input_limit[i])
            for half in range(1, 3):
                path[2 * k + half, i] = path[2 * k, i] + half * span / 2 * velocity


SINGLE_INTEGRATOR = PlantKind(
    trace=_trace,
    pieces=lambda span: 1,
    show=show_velocity,
    features=velocity_size,
    steer=lambda agent, states, wanted: wanted,
    velocities=None,
)
