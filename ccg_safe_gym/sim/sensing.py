"""What the sensors show of the obstacles and of the agent at one sample."""

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy, dot
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.sim.agent_errors import report
from ccg_safe_gym.sim.crowd import locate
from ccg_safe_gym.sim.sampling import draw_extreme, draw_point, uniform
from ccg_safe_gym.sim.state import RECORDED, Kind, Obstacle, Scratch, Simulation, World


@inlined
def _measure(
    sets: Array, kind: Kind, world: World, obstacle: Obstacle, past: Array, y: Array, scratch: Scratch
) -> bool:
    """Write ``y = C x + v``. False if the measurement is missed, which leaves ``y`` as it was."""
    if kind.dropout > 0.0 and uniform(world) < kind.dropout and world.step > obstacle.appeared:
        return False
    if kind.on_boundary:
        draw_extreme(world, sets, kind.noise, scratch.drawn, scratch.direction)
    else:
        draw_point(world, sets, kind.noise, scratch.drawn, scratch.direction)
    for i in range(kind.outputs):
        output = past[world.step % kind.lag, i] if kind.lag else dot(kind.C[i], obstacle.state, kind.states)
        y[i] = output + scratch.drawn[i]
    return True


@kernel
def sense(simulation: Simulation, row: int, scratch: Scratch) -> None:
    """Let recorded people come and go, measure everything that is present, and report the agent's state."""
    rules, sets, bounds = simulation.rules[0], simulation.sets, simulation.bounds
    world, obstacles, pasts = simulation.worlds[row], simulation.obstacles[row], simulation.pasts[row]
    ids, seen, y = simulation.ids[row], simulation.seen[row], simulation.measurements[row]
    for slot in range(len(obstacles)):
        obstacle = obstacles[slot]
        kind = simulation.kinds[obstacle.kind]
        if kind.behaviour == RECORDED:
            track = simulation.samples[bounds[slot] : bounds[slot + 1]]
            person = locate(track, world.clock + world.step * rules.dt, obstacle.position[:])
            copy(obstacle.position, obstacle.state, rules.dimension)
            if person != ids[slot] or world.step == 0:
                ids[slot], obstacle.appeared, obstacle.broke_bound = person, world.step, -1
        seen[slot] = ids[slot] != ABSENT and _measure(
            sets, kind, world, obstacle, pasts[slot], y[slot], scratch
        )
    if rules.has_errors:
        report(rules, sets, world, simulation.states[row], simulation.reported[row])
