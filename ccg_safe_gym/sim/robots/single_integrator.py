"""The single integrator, ``dp/dt = u + w``."""

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined
from ccg_safe_gym.sim.robots.arcs import any_arc
from ccg_safe_gym.sim.robots.features import show_velocity, velocity_size
from ccg_safe_gym.sim.robots.integration import euler
from ccg_safe_gym.sim.robots.interface import Drive, Plant, PlantKind
from ccg_safe_gym.sim.robots.limits import no_cut


@inlined
def _hold(plant: Plant, drive: Drive, path: Array, node: int, span: float) -> int:
    """``p(t) = p + t (u + w)``, which is exact."""
    for i in range(plant.dimension):
        for half in range(1, 3):
            path[node + half, i] = path[node, i] + half * span / 2 * (drive.input[i] + drive.push[i])
    path[node + 2, plant.state_size] = span
    return node + 2


@inlined
def _rate(plant: Plant, drive: Drive, state: Array, slope: Array) -> None:
    for i in range(plant.dimension):
        slope[i] = drive.input[i] + drive.push[i]


SINGLE_INTEGRATOR = PlantKind(
    cut=no_cut,
    hold=_hold,
    euler=euler(_rate),
    arc=any_arc,
    show=show_velocity,
    features=velocity_size,
    steer=lambda agent, states, wanted, gain: wanted,
    velocities=None,
)
