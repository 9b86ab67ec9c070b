"""Where a person is going, and the velocity at which they would like to go there."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import inlined, kernel, spliced
from ccg_safe_gym.sets.compiled import NO_SET
from ccg_safe_gym.sim.maps.shortest_paths import step_down, value_at
from ccg_safe_gym.sim.people.plane import length, point, set_point, unit
from ccg_safe_gym.sim.people.records import STRAIGHT
from ccg_safe_gym.sim.sampling import draw_point, uniform
from ccg_safe_gym.sim.state import Kind, Obstacle, Scratch, Simulation, World

_LEAST_SIGHT, _MOST_SIGHT = 5.0, 10.0
_REVIEW = 5.0
"""Seconds between two thoughts about a goal."""
_CHANGE_PROBABILITY = 0.5
"""That one who crosses a circle then takes a new goal."""
_LEAST_PROGRESS = 0.2
"""Any other takes a new one unless they have gained this share of what they would unhindered."""
_SLOWING = 1.0
"""A person slows down from this many seconds before a goal."""
_STROLL = 2.0
"""How far one goes at a time, in metres, who is walled off from every destination."""
_KEEP_RIGHT = complex(math.cos(0.02), -math.sin(0.02))
"""Turns a course a little, or two who meet exactly head-on would wait for each other."""


@inlined
def on_circle(world: World, radius: float) -> complex:
    """A uniform point of a circle about the origin."""
    angle = 2 * math.pi * uniform(world)
    return complex(radius * math.cos(angle), radius * math.sin(angle))


@spliced
def _field(simulation: Simulation, row: int, kind: Kind, way: int) -> Array:
    return simulation.ways[min(row, len(simulation.ways) - 1), kind.walk.group, way]


@kernel
def _left(simulation: Simulation, row: int, kind: Kind, person: Obstacle) -> float:
    """How far a person has yet to go. Along a way, stretches beside a wall count for more."""
    if person.walker.way == STRAIGHT:
        return length(point(person.walker.goal[:]) - point(person.position[:]))
    field = _field(simulation, row, kind, person.walker.way)
    return value_at(simulation.way_grids[0], field, person.position[0], person.position[1])


@kernel
def has_arrived(simulation: Simulation, row: int, kind: Kind, person: Obstacle) -> bool:
    """Whether a person's body is over their goal. Several may share the end of a way, so that is wider."""
    near = max(kind.radius, 0.1 * _SLOWING * person.walker.top_speed)
    if person.walker.way != STRAIGHT:
        near = 2 * (near + simulation.way_grids[0].cell)
    return _left(simulation, row, kind, person) < near


@kernel
def _choose_way(simulation: Simulation, row: int, kind: Kind, person: Obstacle) -> None:
    """Take any way that leads somewhere else from here, or if there is none, stroll."""
    world, walker, ways, chosen, found = simulation.worlds[row], person.walker, simulation.ways, STRAIGHT, 0
    for way in range(ways.shape[2]):
        walker.way = way
        if _left(simulation, row, kind, person) < math.inf and not has_arrived(simulation, row, kind, person):
            found += 1
            chosen = way if uniform(world) * found < 1.0 else chosen
    walker.way = chosen
    set_point(walker.goal[:], point(person.position[:]) + on_circle(world, _STROLL))


@kernel
def _choose_goal(simulation: Simulation, row: int, kind: Kind, person: Obstacle, scratch: Scratch) -> None:
    sets, world, walker = simulation.sets, simulation.worlds[row], person.walker
    walker.way = STRAIGHT
    if kind.waypoints:
        set_point(walker.goal[:], point(sets[kind.route + 2 * person.waypoint :]))
        person.waypoint = (person.waypoint + 1) % kind.waypoints
    elif kind.walk.group != STRAIGHT:
        _choose_way(simulation, row, kind, person)
    else:
        area = kind.start if kind.within == NO_SET else kind.within
        draw_point(world, sets, area, scratch.drawn, scratch.direction)
        set_point(walker.goal[:], point(scratch.drawn[:]))
    walker.left = _left(simulation, row, kind, person)
    walker.review = world.time + _REVIEW


@kernel
def set_out(simulation: Simulation, row: int, kind: Kind, person: Obstacle, scratch: Scratch) -> None:
    """Give one who has just been placed a top speed, a range of sight and a goal."""
    world, walk, walker = simulation.worlds[row], kind.walk, person.walker
    walker.top_speed = walk.least_top_speed + uniform(world) * (walk.most_top_speed - walk.least_top_speed)
    walker.sight = _LEAST_SIGHT + uniform(world) * (_MOST_SIGHT - _LEAST_SIGHT)
    if walk.circle:  # All who cross it think about their goals at the same times.
        walker.way = STRAIGHT
        walker.review = _REVIEW * (math.floor(world.time / _REVIEW + 1e-9) + 1)
        set_point(walker.goal[:], -point(person.position[:]))
    else:
        _choose_goal(simulation, row, kind, person, scratch)


@kernel
def review_goal(simulation: Simulation, row: int, kind: Kind, person: Obstacle, scratch: Scratch) -> None:
    """Take a new goal if it is time to."""
    world, walker, dt = simulation.worlds[row], person.walker, simulation.rules[0].dt
    due = world.time + 1e-6 * dt >= walker.review
    walker.review += _REVIEW * due
    if kind.walk.circle:
        if due and uniform(world) < _CHANGE_PROBABILITY:
            set_point(walker.goal[:], on_circle(world, kind.walk.circle))
        return
    stuck = False
    if due:
        left, speed = _left(simulation, row, kind, person), min(kind.walk.preferred_speed, walker.top_speed)
        stuck, walker.left = not left < walker.left - _LEAST_PROGRESS * _REVIEW * speed, left
    if stuck or has_arrived(simulation, row, kind, person):
        _choose_goal(simulation, row, kind, person, scratch)


@kernel
def preferred_velocity(simulation: Simulation, row: int, kind: Kind, person: Obstacle) -> complex:
    """Straight to the goal, or down the way to it."""
    walker, here, left = person.walker, point(person.position[:]), _left(simulation, row, kind, person)
    ahead = point(walker.goal[:])
    if walker.way != STRAIGHT:
        grid, field = simulation.way_grids[0], _field(simulation, row, kind, walker.way)
        ahead = step_down(grid, field, step_down(grid, field, here, grid.cell), grid.cell)
    speed = min(kind.walk.preferred_speed, left / max(_SLOWING, simulation.rules[0].max_dt))
    course = unit(ahead - here) if ahead != here else 0j
    if kind.walk.circle:
        return speed * course
    return min(speed, walker.top_speed) * course * _KEEP_RIGHT
