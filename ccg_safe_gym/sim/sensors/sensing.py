"""What the sensors show of the obstacles and of the agent at one sample."""

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy, dot, squared_distance
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.sim.obstacles.crowd import locate
from ccg_safe_gym.sim.sampling import draw_extreme, draw_point, uniform
from ccg_safe_gym.sim.sensors.agent_errors import draw_errors, report
from ccg_safe_gym.sim.sensors.lidar import scan
from ccg_safe_gym.sim.sensors.recording import ID, IN_RANGE, OUTPUTS
from ccg_safe_gym.sim.sensors.streams import NOTHING, PRESENT, take
from ccg_safe_gym.sim.state import RECORDED, Kind, Obstacle, Scratch, Simulation, World


@inlined
def _draw_noise(
    sets: Array, kind: Kind, world: World, obstacle: Obstacle, known: bool, scratch: Scratch
) -> bool:
    """Leave ``v`` in ``scratch.drawn``, unless the measurement is missed, as only a ``known`` one can be."""
    dropped = kind.dropout > 0.0 and uniform(world) < kind.dropout and known
    if dropped and obstacle.missed < kind.max_missed:
        obstacle.missed += 1
        return False
    obstacle.missed = 0
    if kind.on_boundary:
        draw_extreme(world, sets, kind.noise, scratch.drawn, scratch.direction)
    else:
        draw_point(world, sets, kind.noise, scratch.drawn, scratch.direction)
    return True


@inlined
def _measure(simulation: Simulation, row: int, slot: int, scratch: Scratch) -> bool:
    """Write ``y = C x + v``. False if it is missed or out of range, which leaves ``y`` as it was."""
    sets, world, obstacle = simulation.sets, simulation.worlds[row], simulation.obstacles[row][slot]
    kind, past, y = (
        simulation.kinds[obstacle.kind],
        simulation.pasts[row, slot],
        simulation.measurements[row, slot],
    )
    apart = squared_distance(simulation.states[row], obstacle.position, simulation.rules[0].dimension)
    in_range = apart <= kind.sensor_range**2
    if not _draw_noise(sets, kind, world, obstacle, world.step > obstacle.appeared, scratch):
        return False
    for i in range(kind.outputs):
        output = past[world.step % kind.lag, i] if kind.lag else dot(kind.C[i], obstacle.state, kind.states)
        y[i] = output + scratch.drawn[i] if in_range else y[i]
    return in_range


@kernel
def _measure_pending(simulation: Simulation, row: int, sample: Array, scratch: Scratch) -> None:
    """The same for all slots, from a sample that the tracker has taken earlier."""
    world, tracked, seen = simulation.worlds[row], simulation.tracked[row], simulation.seen[row]
    for slot, obstacle in enumerate(simulation.obstacles[row]):
        kind, y = simulation.kinds[obstacle.kind], simulation.measurements[row, slot]
        entries = sample[slot * (OUTPUTS + len(y)) :]
        known, tracked[slot] = tracked[slot] == entries[ID], int(entries[ID])
        drawn = entries[ID] != ABSENT and _draw_noise(simulation.sets, kind, world, obstacle, known, scratch)
        seen[slot] = drawn and entries[IN_RANGE] != 0.0
        for i in range(kind.outputs if seen[slot] else 0):
            y[i] = entries[OUTPUTS + i] + scratch.drawn[i]


@kernel
def sense(simulation: Simulation, row: int, scratch: Scratch) -> None:
    """Let recorded people come and go, measure everything that is present, and report the agent's state.

    A sensor of which nothing new has arrived keeps showing its last sample.
    """
    rules, sets, bounds = simulation.rules[0], simulation.sets, simulation.bounds
    world, obstacles = simulation.worlds[row], simulation.obstacles[row]
    ids, seen, at = simulation.ids[row], simulation.seen[row], take(rules.tracker, world)
    for slot in range(len(obstacles)):
        obstacle = obstacles[slot]
        kind = simulation.kinds[obstacle.kind]
        if kind.behaviour == RECORDED:
            track = simulation.samples[bounds[slot] : bounds[slot + 1]]
            person = locate(track, world.clock + world.time, obstacle.position[:])
            copy(obstacle.position, obstacle.state, rules.dimension)
            if person != ids[slot] or world.step == 0:
                ids[slot], obstacle.appeared, obstacle.broke_bound = person, world.step, -1
                obstacle.moved, obstacle.velocity[0], obstacle.velocity[1] = world.time, 0.0, 0.0
        if at == PRESENT:
            simulation.tracked[row, slot] = ids[slot]
            seen[slot] = ids[slot] != ABSENT and _measure(simulation, row, slot, scratch)
    if at >= 0:
        _measure_pending(simulation, row, simulation.pending[row, at:], scratch)
    for k in range(len(simulation.lidars)):
        scan(simulation, row, k)
    at = take(rules.odometry, world)
    if rules.has_errors:
        draw_errors(rules, sets, world)
    if at != NOTHING and (rules.has_errors or rules.odometry.period):
        state = simulation.states[row] if at == PRESENT else simulation.pending[row, at:]
        report(rules, world, state, simulation.reported[row])
