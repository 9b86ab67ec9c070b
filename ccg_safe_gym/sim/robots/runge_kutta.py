"""The path of a robot whose motion is not a parabola."""

import math
from collections.abc import Callable

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym.sim.robots.interface import Drive, Plant

_LONGEST_PIECE = 0.025


def short_pieces(span: float) -> int:
    """Enough pieces for a parabola to follow each, and for one Runge-Kutta step to reach the next node."""
    return math.ceil(span / _LONGEST_PIECE - 1e-9)


def runge_kutta(
    admit: Callable[[Plant, Array, Array, float, Array], None],
    rate: Callable[[Plant, Array, Array, Array], None],
) -> Callable[[Plant, Array, Array, Drive], None]:
    """A ``trace`` that goes from node to node by ``x + h (k1 + 2 k2 + 2 k3 + k4) / 6``.

    Args:
        admit: The kernel ``admit(plant, x, asked, span, u)`` writes the input that is held for ``span``.
        rate: The kernel ``rate(plant, x, u, slope)`` writes ``dx/dt``.
    """

    def trace(plant: Plant, inputs: Array, path: Array, drive: Drive) -> None:
        size, span, nodes_each = plant.state_size, plant.dt / len(inputs), (len(path) - 1) // len(inputs)
        h, stage, slope, total = span / nodes_each, drive.stage[:], drive.slope[:], drive.total
        for node in range(len(path) - 1):
            state = path[node]
            if node % nodes_each == 0:
                admit(plant, state, inputs[node // nodes_each], span, drive.input[:])
            copy(state, stage, size)
            for k in range(4):
                rate(plant, stage, drive.input[:], slope)
                for i in range(size):
                    total[i] = (total[i] if k else 0.0) + (2.0 if 0 < k < 3 else 1.0) * slope[i]
                    stage[i] = state[i] + (h / 2 if k < 2 else h) * slope[i]
            for i in range(size):
                path[node + 1, i] = state[i] + h / 6 * total[i]

    return kernel(trace)
