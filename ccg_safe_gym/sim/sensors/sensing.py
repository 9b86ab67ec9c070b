"""What the sensors show of the obstacles and of the agent at one sample."""

from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy, dot, squared_distance
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.sim.obstacles.crowd import locate
from ccg_safe_gym.sim.sampling import draw_extreme, draw_point, uniform
from ccg_safe_gym.sim.sensors.agent_errors import report
from ccg_safe_gym.sim.sensors.lidar import scan
from ccg_safe_gym.sim.state import RECORDED, Scratch, Simulation, geometry_of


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
    dropped = kind.dropout > 0.0 and uniform(world) < kind.dropout and world.step > obstacle.appeared
    if dropped and obstacle.missed < kind.max_missed:
        obstacle.missed += 1
        return False
    obstacle.missed = 0
    if kind.on_boundary:
        draw_extreme(world, sets, kind.noise, scratch.drawn, scratch.direction)
    else:
        draw_point(world, sets, kind.noise, scratch.drawn, scratch.direction)
    for i in range(kind.outputs):
        output = past[world.step % kind.lag, i] if kind.lag else dot(kind.C[i], obstacle.state, kind.states)
        y[i] = output + scratch.drawn[i] if in_range else y[i]
    return in_range


@kernel
def sense(simulation: Simulation, row: int, scratch: Scratch) -> None:
    """Let recorded people come and go, measure everything that is present, and report the agent's state."""
    rules, sets, bounds = simulation.rules[0], simulation.sets, simulation.bounds
    world, obstacles = simulation.worlds[row], simulation.obstacles[row]
    ids, seen = simulation.ids[row], simulation.seen[row]
    for slot in range(len(obstacles)):
        obstacle = obstacles[slot]
        kind = simulation.kinds[obstacle.kind]
        if kind.behaviour == RECORDED:
            track = simulation.samples[bounds[slot] : bounds[slot + 1]]
            person = locate(track, world.clock + world.step * rules.dt, obstacle.position[:])
            copy(obstacle.position, obstacle.state, rules.dimension)
            if person != ids[slot] or world.step == 0:
                ids[slot], obstacle.appeared, obstacle.broke_bound = person, world.step, -1
                obstacle.moved, obstacle.velocity[0], obstacle.velocity[1] = world.step, 0.0, 0.0
        seen[slot] = ids[slot] != ABSENT and _measure(simulation, row, slot, scratch)
    if simulation.scans.shape[1]:
        scan(simulation, row, geometry_of(simulation, row).static_map)
    if rules.has_errors:
        report(rules, sets, world, simulation.states[row], simulation.reported[row])
