"""What the sensors with their own clocks have met during the last interval, before any noise."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy, multiply, squared_distance
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.sets.pieces import LEAVES
from ccg_safe_gym.sets.planar import piece_at
from ccg_safe_gym.sets.rays import cast_ray, ray_to
from ccg_safe_gym.sim.collisions.distances import parabola_at, quadratic
from ccg_safe_gym.sim.obstacles.crowd import locate
from ccg_safe_gym.sim.obstacles.flow import flow
from ccg_safe_gym.sim.robots.interface import heading_of
from ccg_safe_gym.sim.sensors.streams import place_of, samples_in, share_of, time_of
from ccg_safe_gym.sim.state import POSE, RECORDED, Kind, Lidar, Rules, Scratch, Simulation, geometry_of

ID, IN_RANGE, OUTPUTS = range(3)
"""A slot's entries in a sample of the tracker."""
_OUTLINE_ROOM = 1.1
"""An outline may reach a little beyond its body."""


@kernel
def _pose_at(rules: Rules, path: Array, share: float, out: Array) -> tuple[int, float]:
    node, s = parabola_at(path, share)
    for i in range(rules.plant.layout.heading.stop):
        out[i] = quadratic(path[node, i], path[node + 1, i], path[node + 2, i], s)
    return node, s


@inlined
def _coordinate(kind: Kind, trail: Array, share: float, i: int) -> float:
    """That of an obstacle's position at a share of the interval."""
    arc = min(int(share * kind.arcs), kind.arcs - 1)
    return quadratic(trail[2 * arc, i], trail[2 * arc + 1, i], trail[2 * arc + 2, i], share * kind.arcs - arc)


@kernel
def _record_state(rules: Rules, path: Array, share: float, out: Array) -> None:
    """A velocity is linear along a parabola, but may jump at its first node."""
    node, s = _pose_at(rules, path, share, out)
    for i in range(rules.plant.layout.velocity.start, rules.plant.state_size):
        out[i] = path[node + 1, i] + (2.0 * s - 1.0) * (path[node + 2, i] - path[node + 1, i])


@kernel
def _record_tracks(
    simulation: Simulation, row: int, path: Array, time: float, out: Array, scratch: Scratch
) -> None:
    rules, world, bounds = simulation.rules[0], simulation.worlds[row], simulation.bounds
    n, share, x, position = rules.dimension, share_of(world, time), scratch.after[:], scratch.direction[:]
    _pose_at(rules, path, share, scratch.drawn[:])
    for slot, obstacle in enumerate(simulation.obstacles[row]):
        kind, trail = simulation.kinds[obstacle.kind], simulation.pasts[row, slot]
        entries = out[slot * (OUTPUTS + simulation.measurements.shape[2]) :]
        entries[ID] = simulation.ids[row, slot]
        if entries[ID] == ABSENT:
            continue
        copy(obstacle.state, x, kind.states)
        if kind.behaviour == RECORDED:
            locate(simulation.samples[bounds[slot] : bounds[slot + 1]], world.clock + time, x)
        else:
            node = min(int(2 * kind.arcs * share), 2 * kind.arcs - 1)
            copy(trail[node, n:], x, kind.states)
            flow(
                kind,
                x,
                trail[node, n + kind.states :],
                (share - node / (2 * kind.arcs)) * world.span,
                scratch,
            )
        multiply(kind.E, x, position, n, kind.states)
        entries[IN_RANGE] = squared_distance(scratch.drawn, position, n) <= kind.sensor_range**2
        multiply(kind.C, x, entries[OUTPUTS:], kind.outputs, kind.states)


@kernel
def _nearest_body(simulation: Simulation, row: int, share: float, sensor: complex, ray: complex) -> float:
    """How far a ray goes until it meets an obstacle, each where it is at this share of the interval."""
    shapes, best = simulation.shapes, math.inf
    for slot, obstacle in enumerate(simulation.obstacles[row]):
        if simulation.ids[row, slot] == ABSENT:
            continue
        kind, trail = simulation.kinds[obstacle.kind], simulation.pasts[row, slot]
        at = sensor - complex(_coordinate(kind, trail, share, 0), _coordinate(kind, trail, share, 1))
        if abs((at * ray.conjugate()).imag) <= _OUTLINE_ROOM * kind.radius:
            first = int(shapes[LEAVES]) + kind.outline + (kind.parts > 1)
            for leaf in range(first, first + kind.parts):
                best = min(best, ray_to(shapes, piece_at(shapes, leaf), at.real, at.imag, ray.real, ray.imag))
    return best


@inlined
def _beams_by(lidar: Lidar, seconds: float) -> int:
    """How many beams have been taken this long after a scan began."""
    if seconds < 0.0 or seconds >= lidar.stream.sweep:
        return 0 if seconds < 0.0 else lidar.beams
    return int(seconds / lidar.increment) + 1


@kernel
def _record_beams(
    simulation: Simulation, row: int, lidar: Lidar, path: Array, time: float, out: Array, scratch: Scratch
) -> None:
    """Cast the last interval's beams of the scan that began at ``time``. Its first and last pose follow."""
    rules, world, pose = simulation.rules[0], simulation.worlds[row], scratch.drawn[:]
    static_map = geometry_of(simulation, row).static_map
    for beam in range(_beams_by(lidar, world.last_time - time), _beams_by(lidar, world.time - time)):
        share = share_of(world, time + beam * lidar.increment)
        _pose_at(rules, path, share, pose)
        heading = pose[2] = heading_of(rules.plant.layout, pose)
        axis = complex(math.cos(heading), math.sin(heading))
        sensor = complex(pose[0], pose[1]) + axis * complex(lidar.mount[0], lidar.mount[1])
        ray = axis * complex(lidar.rays[beam, 0], lidar.rays[beam, 1])
        wall = cast_ray(static_map, sensor.real, sensor.imag, ray.real, ray.imag, lidar.range)
        out[beam] = min(wall, _nearest_body(simulation, row, share, sensor, ray))
        copy(pose, out[lidar.beams + POSE * min(beam, 1) :], POSE)


@kernel
def record_samples(simulation: Simulation, row: int, path: Array, scratch: Scratch) -> None:
    """Write into ``pending`` what has been sampled along the agent's path and the obstacles' trails."""
    rules, world, pending = simulation.rules[0], simulation.worlds[row], simulation.pending[row]
    first, last = samples_in(rules.odometry, world)
    for sample in range(first, last):
        share = share_of(world, time_of(rules.odometry, world, sample))
        _record_state(rules, path, share, pending[place_of(rules.odometry, sample) :])
    first, last = samples_in(rules.tracker, world)
    for sample in range(first, last):
        time, out = time_of(rules.tracker, world, sample), pending[place_of(rules.tracker, sample) :]
        _record_tracks(simulation, row, path, time, out, scratch)
    for lidar in simulation.lidars:
        first, last = samples_in(lidar.stream, world)
        for sample in range(first, last):
            time, out = time_of(lidar.stream, world, sample), pending[place_of(lidar.stream, sample) :]
            _record_beams(simulation, row, lidar, path, time, out, scratch)
