"""The true agent over one interval: the delay, the limits, and then its kind's motion."""

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym.models.imperfections import EXACT
from ccg_safe_gym.sim.robots.interface import Drive, Plant
from ccg_safe_gym.sim.robots.limits import saturate
from ccg_safe_gym.sim.robots.seam import cut, euler, hold
from ccg_safe_gym.sim.state import DISTURBANCE, World


@kernel
def _move(plant: Plant, drive: Drive, path: Array, node: int, span: float) -> int:
    if plant.integration == EXACT:
        return hold(plant, drive, path, node, span)
    euler(plant, drive, path[node], path[node + 2])
    for i in range(plant.state_size):
        path[node + 1, i] = (path[node, i] + path[node + 2, i]) / 2
    path[node + 2, plant.state_size] = span
    return node + 2


@inlined
def trace(plant: Plant, world: World, inputs: Array, sent: Array, path: Array, drive: Drive) -> int:
    """Fill the path from its first node, and return its last.

    Args:
        inputs: They share the interval equally. Only an ideal agent may have more than one.
        sent: A ring of the latest inputs, by their step.
    """
    m, span, node, u = plant.inputs, plant.dt / len(inputs), 0, drive.input[:]
    copy(world.errors[DISTURBANCE], drive.push, plant.dimension)
    if plant.delay_rest:
        copy(world.held, u, m)
        node = _move(plant, drive, path, node, plant.delay_rest)
    for k in range(len(inputs)):
        copy(inputs[k], u, m)
        saturate(plant, u)
        if plant.delay_steps or plant.delay_rest:
            copy(u, sent[world.step % len(sent)], m)
            copy(sent[(world.step + 1) % len(sent)], u, m)
        if world.step >= plant.delay_steps:  # The zero before the first action is not cut.
            cut(plant, path[node], span, u)
            saturate(plant, u)
        node = _move(plant, drive, path, node, span - plant.delay_rest)
    copy(u, world.held, m)
    return node


@inlined
def mark_times(path: Array) -> None:
    """Turn the durations into the times at which the parabolas meet, in units of the longest."""
    last, longest = path.shape[1] - 1, 0.0
    for node in range(2, len(path), 2):
        longest = max(longest, path[node, last])
    path[0, last] = 0.0
    for node in range(2, len(path), 2):
        path[node, last] = path[node - 2, last] + path[node, last] / longest
