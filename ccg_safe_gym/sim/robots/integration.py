"""The path of a robot whose kernel ``rate(plant, drive, x, slope)`` writes ``dx/dt``."""

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym.models.imperfections import SEMI_IMPLICIT_EULER
from ccg_safe_gym.sim.robots.arcs import arcs_in
from ccg_safe_gym.sim.robots.interface import Drive, Hold, Plant, Step


def runge_kutta(rate: Step) -> Hold:
    """A ``hold`` that goes from node to node by ``x + h (k1 + 2 k2 + 2 k3 + k4) / 6``."""

    def hold(plant: Plant, drive: Drive, path: Array, first: int, span: float) -> int:
        size, nodes = plant.state_size, 2 * arcs_in(span, plant.arc)
        h, stage, slope, total = span / nodes, drive.stage[:], drive.slope[:], drive.total
        for node in range(first, first + nodes):
            state = path[node]
            copy(state, stage, size)
            for k in range(4):
                rate(plant, drive, stage, slope)
                for i in range(size):
                    total[i] = (total[i] if k else 0.0) + (2.0 if 0 < k < 3 else 1.0) * slope[i]
                    stage[i] = state[i] + (h / 2 if k < 2 else h) * slope[i]
            for i in range(size):
                path[node + 1, i] = state[i] + h / 6 * total[i]
            path[node + 1, size] = 2 * h
        return first + nodes

    return kernel(hold)


def euler(rate: Step) -> Step:
    """An ``euler`` that moves the velocities first, and then the pose with the old or the new ones."""

    def step(plant: Plant, drive: Drive, old: Array, new: Array) -> None:
        pose, slope = plant.layout.velocity.start, drive.slope[:]
        rate(plant, drive, old, slope)
        for i in range(plant.state_size):
            new[i] = old[i] if i < pose else old[i] + plant.dt * slope[i]
        if plant.integration == SEMI_IMPLICIT_EULER:
            rate(plant, drive, new, slope)
        for i in range(pose):
            new[i] += plant.dt * slope[i]

    return kernel(step)
