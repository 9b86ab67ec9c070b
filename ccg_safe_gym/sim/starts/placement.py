"""Draw the start of an episode: the agent, its goal, and obstacles that are clear of both."""

import math
from typing import Any, NamedTuple

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry, kernel
from ccg_safe_gym._compiled.linalg import copy, multiply, squared_distance
from ccg_safe_gym._compiled.references import by_reference
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.sets.compiled import NO_SET, RADIUS
from ccg_safe_gym.sets.pieces import LEAVES
from ccg_safe_gym.sets.planar import is_inside_border
from ccg_safe_gym.sim.base import draw_base
from ccg_safe_gym.sim.collisions.distances import distance, reach_of
from ccg_safe_gym.sim.collisions.walls import map_distance
from ccg_safe_gym.sim.obstacles.confinement import can_stay
from ccg_safe_gym.sim.obstacles.crowd import locate
from ccg_safe_gym.sim.people.circle import draw_entrance, has_room
from ccg_safe_gym.sim.people.goals import set_out
from ccg_safe_gym.sim.people.plane import point, set_point
from ccg_safe_gym.sim.robots.interface import heading_of
from ccg_safe_gym.sim.sampling import draw_point, uniform
from ccg_safe_gym.sim.sensors.latency import invent_past
from ccg_safe_gym.sim.sensors.sensing import sense
from ccg_safe_gym.sim.starts.neighbours import END, bucket_of, enter
from ccg_safe_gym.sim.state import RECORDED, Probe, Rules, Scratch, Simulation, World, geometry_of

PLACED, BLOCKED, CROWDED, WALLED, SHORT = range(5)
_DRAWS = 300


class Places(NamedTuple):
    """What a reset gives in place of what the scenario would draw."""

    start: list[float] | None = None
    goal: list[float] | None = None
    heading: float | None = None

    def given(self) -> dict[str, Any]:
        """As the options of a reset."""
        return {key: value for key, value in self._asdict().items() if value is not None}


class _Pose(NamedTuple):
    """A body somewhere."""

    body: int
    position: Array
    heading: float


@kernel
def _touches(rules: Rules, sets: Array, body: int, position: Array, other: _Pose, probe: Probe) -> bool:
    n, reach = rules.dimension, reach_of(sets, body) + reach_of(sets, other.body)
    if squared_distance(position, other.position, n) > reach**2:
        return False
    for i in range(n):
        probe.offset[i] = other.position[i] - position[i]
    return distance(sets, body, other.body, other.heading, probe, 1e-7 * rules.scale) <= 1e-6 * rules.scale


@kernel
def _place_agent(rules: Rules, sets: Array, world: World, state: Array, scratch: Scratch) -> float:
    """Put the agent at rest, draw its goal, and return its heading. A place with no set is already drawn."""
    n = rules.dimension
    for i in range(n, len(state)):
        state[i] = 0.0
    if rules.start != NO_SET:
        draw_point(world, sets, rules.start, scratch.drawn, scratch.direction)
        copy(scratch.drawn, state, n)
    if rules.goal != NO_SET:
        draw_point(world, sets, rules.goal, world.goal, scratch.direction)
    copy(world.given_start, state, n * world.fixes_start)
    copy(world.given_goal, world.goal, n * world.fixes_goal)
    layout = rules.plant.layout
    for i in range(layout.heading.start, layout.heading.stop):
        drawn = math.pi * (2.0 * uniform(world) - 1.0) if math.isnan(rules.heading) else rules.heading
        state[i] = world.given_heading if world.fixes_heading else drawn
    return heading_of(layout, state)


@kernel
def _touches_earlier(simulation: Simulation, row: int, slot: int, table: Array, cell: float) -> bool:
    """Whether an obstacle touches one that has been placed. A small one looks only at its neighbours."""
    rules, sets, kinds, obstacles = (
        simulation.rules[0],
        simulation.sets,
        simulation.kinds,
        simulation.obstacles[row],
    )
    body, position = kinds[obstacles[slot].kind].body, obstacles[slot].position[:]
    small, last = 2 * reach_of(sets, body) <= cell, table.shape[1] - 1
    for k in range(10 if small else 1):
        earlier = slot - 1
        if small:
            earlier = table[0, bucket_of(table, cell, position, rules.dimension, k) if k < 9 else last]
        while earlier != END:
            other = _Pose(kinds[obstacles[earlier].kind].body, obstacles[earlier].position[:], 0.0)
            present = simulation.ids[row, earlier] != ABSENT
            if present and _touches(rules, sets, body, position, other, simulation.scratches[row].probe):
                return True
            earlier = table[1, earlier] if small else earlier - 1
    return False


@kernel
def _place_obstacle(
    simulation: Simulation, row: int, slot: int, agent: _Pose, table: Array, cell: float
) -> bool:
    """Draw one obstacle until it is clear of the agent and of those before it. False if it never is."""
    rules, sets, kinds = simulation.rules[0], simulation.sets, simulation.kinds
    world, obstacles, scratch = simulation.worlds[row], simulation.obstacles[row], simulation.scratches[row]
    n, obstacle, probe = rules.dimension, obstacles[slot], scratch.probe
    kind, position, goal = kinds[obstacle.kind], obstacle.position[:], _Pose(rules.body, world.goal[:], 0.0)
    obstacle.appeared, obstacle.broke_bound, obstacle.waypoint, obstacle.missed = 0, -1, 0, 0
    geometry, span = geometry_of(simulation, row), kind.longest_hold
    draw_point(world, sets, kind.first_input, obstacle.input, scratch.direction)
    # A goal that the scenario fixes may lie anywhere; one that is drawn must be free.
    goal_drawn = rules.goal != NO_SET and sets[rules.goal + RADIUS] > 0 and not world.fixes_goal
    avoid_goal = kind.static and (kind.drawn or goal_drawn)
    avoid_walls = kind.confined or (
        kind.drawn and (kind.within != NO_SET or geometry.static_map[LEAVES] > 0.0)
    )
    for _ in range(_DRAWS if kind.drawn else 1):
        draw_point(world, sets, kind.start, obstacle.state, scratch.direction)
        if kind.walk.circle:
            set_point(obstacle.state[:], draw_entrance(world, kind))
        multiply(kind.E, obstacle.state, position, n, kind.states)
        clash = (
            (kind.drawn and squared_distance(position, agent.position, n) < rules.start_distance**2)
            or _touches(rules, sets, kind.body, position, agent, probe)
            or (avoid_goal and _touches(rules, sets, kind.body, position, goal, probe))
            or (kind.walk.circle > 0.0 and not has_room(simulation, row, slot, point(position), slot))
            or (avoid_walls and not can_stay(rules, geometry, kind, obstacle.state[:], span, scratch))
        )
        if not (clash or (kind.drawn and _touches_earlier(simulation, row, slot, table, cell))):
            small = 2 * reach_of(sets, kind.body) <= cell
            enter(table, bucket_of(table, cell, position, n, 4) if small else table.shape[1] - 1, slot)
            if kind.walk.circle:  # Its last occupant may have been a newcomer.
                simulation.ids[row, slot] %= rules.listed
            if kind.walk.reacts:
                set_out(simulation, row, kind, obstacle, scratch)
            return True
    return False


@kernel
def _is_walled(simulation: Simulation, row: int, scratch: Scratch) -> bool:
    """Whether the agent touches the static map where it stands, or is off the map."""
    rules, geometry, state = simulation.rules[0], geometry_of(simulation, row), simulation.states[row]
    standing = scratch.standing[:]
    for node in range(3):
        standing[node, 0], standing[node, 1], standing[node, 3] = state[0], state[1], node / 2
        standing[node, 2] = heading_of(rules.plant.layout, state)
    touches = map_distance(rules, geometry, standing, scratch)[0] <= 1e-6 * rules.scale
    return touches or not is_inside_border(geometry.static_map, state[0], state[1])


@entry
def draw_start(row: int, arrays: tuple[Any, ...], table: Array, cell: float) -> tuple[int, int]:
    """Draw a start for one world. Return the outcome, and the slot at fault if there is one.

    ``table`` is a blank one of ``neighbours``, with cells that most obstacles fit into.
    """
    simulation = by_reference(Simulation(*arrays))
    rules, sets, bounds = simulation.rules[0], simulation.sets, simulation.bounds
    world, obstacles, scratch = simulation.worlds[row], simulation.obstacles[row], simulation.scratches[row]
    world.step, world.hit, world.hit_at_rest, state = 0, ABSENT, False, simulation.states[row]
    world.time, world.last_time, world.span = 0.0, 0.0, rules.dt
    if rules.has_base:
        draw_base(rules, world)
    for j in range(rules.plant.inputs):
        world.held[j] = 0.0
        for age in range(simulation.sent.shape[1]):
            simulation.sent[row, age, j] = 0.0
    agent = _Pose(rules.body, state, _place_agent(rules, sets, world, state, scratch))
    world.hit_at_fault, world.velocity[0], world.velocity[1] = False, 0.0, 0.0
    given = world.fixes_start or world.fixes_goal
    if not given and squared_distance(state, world.goal, rules.dimension) < rules.goal_distance**2:
        return SHORT, ABSENT
    if geometry_of(simulation, row).static_map[LEAVES] and _is_walled(simulation, row, scratch):
        return WALLED, ABSENT
    for slot in range(len(obstacles)):
        kind, position = simulation.kinds[obstacles[slot].kind], obstacles[slot].position[:]
        obstacles[slot].moved, obstacles[slot].velocity[0], obstacles[slot].velocity[1] = 0.0, 0.0, 0.0
        if kind.behaviour == RECORDED:
            person = locate(simulation.samples[bounds[slot] : bounds[slot + 1]], world.clock, position)
            if person != ABSENT and _touches(rules, sets, kind.body, position, agent, scratch.probe):
                return BLOCKED, slot
        elif simulation.ids[row, slot] == ABSENT:  # This episode has drawn a lower count.
            continue
        elif not _place_obstacle(simulation, row, slot, agent, table, cell):
            return CROWDED if kind.drawn else BLOCKED, slot
        elif kind.lag:
            invent_past(kind, obstacles[slot], simulation.pasts[row, slot], scratch)
    sense(simulation, row, scratch)
    return PLACED, ABSENT
