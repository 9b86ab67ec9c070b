"""The lidar: what each beam meets from the true pose, with its error."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.sets.pieces import HEADER, LEAVES
from ccg_safe_gym.sets.planar import next_leaf, piece_at
from ccg_safe_gym.sets.rays import around, cast_ray, ray_to
from ccg_safe_gym.sim.robots.interface import heading_of
from ccg_safe_gym.sim.sampling import uniform
from ccg_safe_gym.sim.sensors.streams import NOTHING, PRESENT, take
from ccg_safe_gym.sim.state import POSE, Lidar, Simulation, World, geometry_of


@kernel
def _subtended(lidar: Lidar, low: complex, high: complex, axis: complex) -> tuple[float, float]:
    """The angles, from the first beam in its direction, between which lies a box that misses the sensor."""
    right = left = low
    for corner in (complex(low.real, high.imag), high, complex(high.real, low.imag)):
        right = corner if (corner * right.conjugate()).imag < 0.0 else right
        left = corner if (corner * left.conjugate()).imag > 0.0 else left
    back, across = (axis * complex(lidar.rays[0, 0], lidar.rays[0, 1])).conjugate(), left * right.conjugate()
    begin = right * back if lidar.spacing > 0.0 else (left * back).conjugate()
    angle = math.atan2(begin.imag, begin.real)
    return angle, angle + math.atan2(abs(across.imag), across.real)


@kernel
def _shadow(lidar: Lidar, index: Array, leaf: int, sensor: complex, axis: complex, out: Array) -> None:
    """Shorten the beams that meet one piece. Only those are tried that may reach its box."""
    at, piece, pitch = HEADER + 4 * leaf, piece_at(index, leaf), abs(lidar.spacing)
    low, high = complex(index[at], index[at + 1]) - sensor, complex(index[at + 2], index[at + 3]) - sensor
    near = math.sqrt(max(low.real, -high.real, 0.0) ** 2 + max(low.imag, -high.imag, 0.0) ** 2) * (1 - 1e-9)
    if not near < lidar.range:
        return
    begin, end = _subtended(lidar, low, high, axis) if near > 1e-6 * lidar.range else (0.0, 2 * math.pi)
    for turns in range(-1, 2):
        first, last = (begin + 2 * math.pi * turns) / pitch, (end + 2 * math.pi * turns) / pitch
        for beam in range(int(min(max(first, 0.0), len(out))), int(min(max(last + 2.0, 0.0), len(out)))):
            if near < out[beam]:
                ray = axis * complex(lidar.rays[beam, 0], lidar.rays[beam, 1])
                out[beam] = min(out[beam], ray_to(index, piece, sensor.real, sensor.imag, ray.real, ray.imag))


@kernel
def _scan_map(lidar: Lidar, static_map: Array, sensor: complex, axis: complex, out: Array) -> None:
    """Go by piece where there are fewer of them than beams, and else by beam."""
    few, view = static_map[LEAVES] <= len(out), around(sensor.real, sensor.imag, lidar.range)
    for beam in range(len(out)):
        ray = axis * complex(lidar.rays[beam, 0], lidar.rays[beam, 1])
        out[beam] = (
            lidar.range
            if few
            else cast_ray(static_map, sensor.real, sensor.imag, ray.real, ray.imag, lidar.range)
        )
    leaf = next_leaf(static_map, 0, view) if few else 0
    while leaf:
        _shadow(lidar, static_map, leaf, sensor, axis, out)
        leaf = next_leaf(static_map, leaf, view)


@inlined
def _scan_now(simulation: Simulation, row: int, lidar: Lidar, out: Array, poses: Array) -> None:
    state, shapes = simulation.states[row], simulation.shapes
    heading = heading_of(simulation.rules[0].plant.layout, state)
    for at in (0, POSE):
        poses[at], poses[at + 1], poses[at + 2] = state[0], state[1], heading
    axis = complex(math.cos(heading), math.sin(heading))
    sensor = complex(state[0], state[1]) + axis * complex(lidar.mount[0], lidar.mount[1])
    _scan_map(lidar, geometry_of(simulation, row).static_map, sensor, axis, out)
    for slot, obstacle in enumerate(simulation.obstacles[row]):
        if simulation.ids[row, slot] != ABSENT:
            kind, place = simulation.kinds[obstacle.kind], complex(obstacle.position[0], obstacle.position[1])
            first = int(shapes[LEAVES]) + kind.outline + (kind.parts > 1)
            for leaf in range(first, first + kind.parts):
                _shadow(lidar, shapes, leaf, sensor - place, axis, out)


@inlined
def _spoil(lidar: Lidar, world: World, out: Array) -> None:
    """Turn true ranges into readings. No draw depends on the state, so a shield changes none."""
    for beam in range(len(out)):
        error = 2.0 * uniform(world) - 1.0 if lidar.error else 0.0
        error = lidar.error * (math.copysign(1.0, error) if lidar.on_boundary else error)
        out[beam] = max(out[beam] + error, 0.0) if out[beam] < lidar.range else math.inf
        if lidar.dropout and uniform(world) < lidar.dropout:
            out[beam] = math.nan
    if lidar.hole:
        first, width = int(uniform(world) * len(out)), int(uniform(world) * (lidar.hole + 1.0))
        for beam in range(first, min(first + width, len(out))):
            out[beam] = math.nan
    for beam in range(len(out) if lidar.strict else 0):
        if not (out[beam] > 0.0 and lidar.range_min <= out[beam] <= lidar.range):
            out[beam] = 0.0 if lidar.zeros else math.inf if out[beam] == math.inf else math.nan


@kernel
def scan(simulation: Simulation, row: int, k: int) -> None:
    """Write a lidar's ranges: infinite for no return and NaN for an invalid beam, or zero for both."""
    lidar, world = simulation.lidars[k], simulation.worlds[row]
    at, out = take(lidar.stream, world), simulation.scans[row, lidar.start : lidar.start + lidar.beams]
    if at == NOTHING:
        return
    if at == PRESENT:
        _scan_now(simulation, row, lidar, out, world.scan_poses[k])
    else:
        copy(simulation.pending[row, at:], out, lidar.beams)
        copy(simulation.pending[row, at + lidar.beams :], world.scan_poses[k], 2 * POSE)
    _spoil(lidar, world, out)
