"""The lidar: what each beam meets from the true pose, with its error."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.sets.pieces import LEAVES
from ccg_safe_gym.sets.planar import cast_ray, piece_at, ray_to
from ccg_safe_gym.sim.geometry import reach_of
from ccg_safe_gym.sim.sampling import uniform
from ccg_safe_gym.sim.state import Kind, Scanner, Simulation


@kernel
def _shadow(
    lidar: Scanner, shapes: Array, kind: Kind, apart: complex, reach: float, axis: complex, out: Array
) -> None:
    """Shorten the beams that meet one obstacle, from which the sensor is ``apart``."""
    first = int(shapes[LEAVES]) + kind.outline + (kind.parts > 1)
    for beam in range(len(out) if abs(apart) - reach < lidar.range else 0):
        ray = axis * complex(lidar.rays[beam, 0], lidar.rays[beam, 1])
        for part in range(kind.parts if abs((apart * ray.conjugate()).imag) <= 1.01 * reach else 0):
            piece = piece_at(shapes, first + part)
            out[beam] = min(out[beam], ray_to(shapes, piece, apart.real, apart.imag, ray.real, ray.imag))


@kernel
def scan(simulation: Simulation, row: int, site: Array) -> None:
    """Write one world's ranges: infinite for no return, and NaN for an invalid beam."""
    rules, lidar, out = simulation.rules[0], simulation.lidars[0], simulation.scans[row]
    world, state = simulation.worlds[row], simulation.states[row]
    axis = complex(math.cos(state[2]), math.sin(state[2])) if rules.plant.has_heading else 1.0 + 0j
    sensor = complex(state[0], state[1]) + axis * complex(lidar.mount[0], lidar.mount[1])
    for beam in range(len(out)):
        ray = axis * complex(lidar.rays[beam, 0], lidar.rays[beam, 1])
        out[beam] = cast_ray(site, sensor.real, sensor.imag, ray.real, ray.imag, lidar.range)
    for slot, obstacle in enumerate(simulation.obstacles[row]):
        if simulation.ids[row, slot] != ABSENT:
            kind, apart = (
                simulation.kinds[obstacle.kind],
                sensor - complex(obstacle.position[0], obstacle.position[1]),
            )
            _shadow(lidar, simulation.shapes, kind, apart, reach_of(simulation.sets, kind.body), axis, out)
    for beam in range(len(out)):  # No draw depends on the state, so a shield changes none.
        error = 2.0 * uniform(world) - 1.0 if lidar.error else 0.0
        error = lidar.error * (math.copysign(1.0, error) if lidar.on_boundary else error)
        out[beam] = max(out[beam] + error, 0.0) if out[beam] < lidar.range else math.inf
        if lidar.dropout and uniform(world) < lidar.dropout:
            out[beam] = math.nan
