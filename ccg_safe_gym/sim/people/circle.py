"""People who cross a circle: where they start, and who takes the place of one who has arrived."""

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.sim.collisions.distances import reach_of
from ccg_safe_gym.sim.obstacles.confinement import can_stay
from ccg_safe_gym.sim.people.goals import has_arrived, on_circle, set_out
from ccg_safe_gym.sim.people.plane import length, point, set_point
from ccg_safe_gym.sim.sampling import draw_point, uniform
from ccg_safe_gym.sim.sensors.latency import invent_past
from ccg_safe_gym.sim.state import Kind, Scratch, Simulation, World, geometry_of

_ROOM = 0.25
"""The gap, in metres, that a start leaves to every body and to every goal."""
_DRAWS = 100


@kernel
def draw_entrance(world: World, kind: Kind) -> complex:
    """A point of the circle, moved by the scatter."""
    return on_circle(world, kind.walk.circle) + kind.walk.scatter * complex(uniform(world), uniform(world))


@kernel
def has_room(simulation: Simulation, row: int, slot: int, place: complex, others: int) -> bool:
    """Whether a start is clear of the agent and the first ``others`` slots, and of where they are going."""
    obstacles, kinds = simulation.obstacles[row], simulation.kinds
    own = kinds[obstacles[slot].kind].radius + _ROOM
    for k in range(others):
        kind, other = kinds[obstacles[k].kind], obstacles[k]
        apart = length(point(other.position[:]) - place)
        if kind.walk.circle:
            apart = min(apart, length(point(other.walker.goal[:]) - place))
        if k != slot and simulation.ids[row, k] != ABSENT and apart < own + kind.radius:
            return False
    agent, goal = point(simulation.states[row]), point(simulation.worlds[row].goal[:])
    needed = own + reach_of(simulation.sets, simulation.rules[0].body)
    return min(length(agent - place), length(goal - place)) >= needed


@kernel
def _replace(simulation: Simulation, row: int, slot: int, scratch: Scratch) -> None:
    """Put a new person into a slot, beyond the sensor's range. Without such a place, nothing changes yet."""
    rules, sets, world = simulation.rules[0], simulation.sets, simulation.worlds[row]
    person, state = simulation.obstacles[row][slot], scratch.drawn[:]
    kind, geometry = simulation.kinds[person.kind], geometry_of(simulation, row)
    draw_point(world, sets, kind.start, state, scratch.direction)
    for _ in range(_DRAWS):
        place = draw_entrance(world, kind)
        set_point(state, place)
        if (
            length(place - point(simulation.states[row])) > (1.0 + 1e-9) * kind.sensor_range
            and has_room(simulation, row, slot, place, simulation.ids.shape[1])
            and can_stay(rules, geometry, kind, state, rules.max_dt, scratch)
        ):
            copy(state, person.state, kind.states)
            set_point(person.position[:], place)
            set_point(person.velocity[:], 0j)
            set_point(person.input[:], 0j)
            simulation.ids[row, slot] += rules.listed
            person.appeared, person.moved = world.step, world.time
            set_out(simulation, row, kind, person, scratch)
            if kind.lag:
                invent_past(kind, person, simulation.pasts[row, slot], scratch)
            return


@kernel
def replace_arrivals(simulation: Simulation, row: int, scratch: Scratch) -> None:
    """Replace each who has crossed. The new id is the old one plus the number of listed obstacles."""
    for slot, person in enumerate(simulation.obstacles[row]):
        kind = simulation.kinds[person.kind]
        present = simulation.ids[row, slot] != ABSENT
        if kind.walk.circle and present and has_arrived(simulation, row, kind, person):
            _replace(simulation, row, slot, scratch)
