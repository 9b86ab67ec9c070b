"""The input with which each person begins an interval. All choose at once, from what they see then."""

from ccg_safe_gym._compiled.jit import kernel
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.sets.compiled import NO_SET
from ccg_safe_gym.sim.collisions.distances import pull_inside
from ccg_safe_gym.sim.people.goals import preferred_velocity, review_goal
from ccg_safe_gym.sim.people.half_planes import nearest_velocity
from ccg_safe_gym.sim.people.orca import avoid
from ccg_safe_gym.sim.people.plane import point, set_point
from ccg_safe_gym.sim.people.social_force import pushed, wall_push
from ccg_safe_gym.sim.people.surroundings import find_neighbours, find_walls
from ccg_safe_gym.sim.state import ORCA, Scratch, Simulation, geometry_of


@kernel
def _choose_velocity(simulation: Simulation, row: int, slot: int, scratch: Scratch) -> complex:
    person, dt = simulation.obstacles[row][slot], scratch.span
    kind, near, planes = simulation.kinds[person.kind], scratch.neighbours, scratch.half_planes
    review_goal(simulation, row, kind, person, scratch)
    wanted, velocity = preferred_velocity(simulation, row, kind, person), point(person.velocity[:])
    find_neighbours(simulation, row, slot, near)
    away, gap = find_walls(geometry_of(simulation, row), kind, person, dt, planes)
    if kind.behaviour == ORCA:
        avoid(near, velocity, kind.walk.horizon, dt, planes)
    else:
        wanted = pushed(near, velocity, wanted, kind.walk.horizon, wall_push(away, gap), dt)
    return nearest_velocity(planes, wanted, person.walker.top_speed, scratch.spare_planes)


@kernel
def steer_people(simulation: Simulation, row: int, scratch: Scratch) -> None:
    """Write each person's input, within its declared bound. It must precede every move of the interval."""
    rules, sets = simulation.rules[0], simulation.sets
    for slot, person in enumerate(simulation.obstacles[row]):
        kind, u = simulation.kinds[person.kind], person.input[:]
        if kind.walk.reacts and simulation.ids[row, slot] != ABSENT:
            set_point(u, _choose_velocity(simulation, row, slot, scratch))
            if kind.velocity != NO_SET:  # The input is an acceleration.
                pull_inside(rules, sets, kind.velocity, u, False, scratch.probe)
                set_point(u, (point(u) - point(person.state[2:])) * (1.0 / scratch.span))
            pull_inside(rules, sets, kind.input_set, u, False, scratch.probe)
