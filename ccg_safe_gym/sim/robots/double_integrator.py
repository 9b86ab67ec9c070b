"""The double integrator, ``d2p/dt2 = u``, with the state ``(p, v)``."""

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym.sim.robots.features import show_velocity, velocity_size
from ccg_safe_gym.sim.robots.interface import Drive, Plant, PlantKind
from ccg_safe_gym.sim.robots.limits import saturated, velocity_cut


@kernel
def _trace(plant: Plant, inputs: Array, path: Array, drive: Drive) -> None:
    """``p(t) = p + t v + t^2 u / 2`` and ``v(t) = v + t u``, which is exact."""
    n, span = plant.dimension, plant.dt / len(inputs)
    for k in range(len(inputs)):
        for i in range(n):
            velocity, asked = path[2 * k, n + i], saturated(inputs[k, i], plant.input_limit[i])
            acceleration = velocity_cut(asked, velocity, 0.0, plant.velocity_limit[i], span)
            for half in range(1, 3):
                t = half * span / 2
                path[2 * k + half, i] = path[2 * k, i] + t * (velocity + t / 2 * acceleration)
                path[2 * k + half, n + i] = velocity + t * acceleration


DOUBLE_INTEGRATOR = PlantKind(
    trace=_trace,
    pieces=lambda span: 1,
    show=show_velocity,
    features=velocity_size,
    steer=lambda agent, states, wanted: wanted,
    velocities=lambda agent, states: states[:, agent.dimension :],
)
