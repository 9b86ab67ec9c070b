"""The omnidirectional robot, with the state ``(p, v)`` and a commanded velocity for its input."""

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym.sim.robots.commanded import ramped, ramped_euler
from ccg_safe_gym.sim.robots.interface import Drive, Plant
from ccg_safe_gym.sim.robots.single_integrator import SINGLE_INTEGRATOR


@inlined
def _glide(plant: Plant, drive: Drive, path: Array, node: int, span: float, pushed: float) -> int:
    """``p(t) = p + t (v + w) + t^2 a / 2``, which is exact."""
    for i in range(plant.dimension):
        velocity = drive.velocity[i] + pushed * drive.push[i]
        for half in range(1, 3):
            t = half * span / 2
            path[node + half, i] = path[node, i] + t * (velocity + t / 2 * drive.slope[i])
    path[node + 2, plant.state_size] = span
    return node + 2


@inlined
def _rate(plant: Plant, drive: Drive, state: Array, slope: Array) -> None:
    copy(drive.velocity, slope, plant.dimension)


OMNIDIRECTIONAL = SINGLE_INTEGRATOR._replace(hold=ramped(_glide), euler=ramped_euler(_rate), glide=_glide)
