"""One interval of the true world: move the agent and the obstacles, judge contact, and measure."""

import math

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry, inlined, kernel
from ccg_safe_gym._compiled.linalg import copy, dot
from ccg_safe_gym._compiled.references import by_reference
from ccg_safe_gym.models.readings import ABSENT
from ccg_safe_gym.sets.pieces import LEAVES, OWNER
from ccg_safe_gym.sim.base import follow
from ccg_safe_gym.sim.calls import draw_span
from ccg_safe_gym.sim.collisions.distances import TOUCH
from ccg_safe_gym.sim.collisions.fault import judge_obstacle, judge_walls, last_motion
from ccg_safe_gym.sim.collisions.walls import body_distance, map_distance
from ccg_safe_gym.sim.obstacles.behaviours import choose_input, move
from ccg_safe_gym.sim.obstacles.crowd import replay
from ccg_safe_gym.sim.people.circle import replace_arrivals
from ccg_safe_gym.sim.people.walking import steer_people
from ccg_safe_gym.sim.plant import mark_times, trace
from ccg_safe_gym.sim.sensors.recording import record_samples
from ccg_safe_gym.sim.sensors.sensing import sense
from ccg_safe_gym.sim.state import FAR, RECORDED, Rules, Scratch, Simulation, geometry_of

_RUNAWAY = 4e9
"""An obstacle whose state is this long has broken its bound, and is held before it overflows."""


@inlined
def _show_velocity(rules: Rules, path: Array, last: int, span: float, velocity: Array) -> None:
    """Write the mean velocity of a path, if there are people to see it."""
    for i in range(2 if rules.has_people else 0):
        velocity[i] = (path[last, i] - path[0, i]) / span


@inlined
def _move_agent(simulation: Simulation, row: int, inputs: Array, room: Array, scratch: Scratch) -> int:
    """Fill the agent's path, unless Python has, and return its last node."""
    rules, world, sent = simulation.rules[0], simulation.worlds[row], simulation.sent[row]
    if not rules.plant.in_python:
        copy(simulation.states[row], room[0], rules.plant.state_size)
        if rules.has_base:
            world.last_node = follow(rules, world, inputs[0], sent, room, scratch.drive)
        else:
            world.last_node = trace(rules.plant, world, inputs, sent, room, scratch.drive)
    return world.last_node


@inlined
def _end_interval(simulation: Simulation, row: int, path: Array, scratch: Scratch) -> None:
    """Move the clock on to the next call, and show it what the sensors have."""
    rules, world = simulation.rules[0], simulation.worlds[row]
    world.step, world.last_time = world.step + 1, world.time
    world.time = world.time + world.span if rules.max_dt > rules.dt else world.step * rules.dt
    if rules.has_streams:
        record_samples(simulation, row, path, scratch)
    if world.hit == ABSENT:
        if rules.has_people:
            replace_arrivals(simulation, row, scratch)
    elif world.closing_speed == -math.inf:  # A graze within the error of a distance.
        world.closing_speed = 0.0
    sense(simulation, row, scratch)


@kernel
def advance_world(simulation: Simulation, row: int, inputs: Array, room: Array, scratch: Scratch) -> None:
    """Advance one world under inputs that share the interval, leaving the agent's path in ``room``."""
    rules, sets, bounds, ids = simulation.rules[0], simulation.sets, simulation.bounds, simulation.ids[row]
    world, obstacles, state = simulation.worlds[row], simulation.obstacles[row], simulation.states[row]
    scratch.span = world.span = draw_span(rules, world) if rules.max_dt > rules.dt else rules.dt
    if rules.has_people:
        steer_people(simulation, row, scratch)
    path = room[: _move_agent(simulation, row, inputs, room, scratch) + 1]
    mark_times(path)
    copy(path[len(path) - 1], state, len(state))
    _show_velocity(rules, path, len(path) - 1, world.span, world.velocity[:])
    world.clearance, world.hit, world.hit_at_rest = FAR, ABSENT, False
    world.hit_at_fault, world.closing_speed = False, -math.inf
    geometry, touch = geometry_of(simulation, row), TOUCH * rules.scale
    if geometry.static_map[LEAVES]:
        best, piece = map_distance(rules, geometry, path, scratch)
        world.clearance = min(best, FAR) if best > touch else 0.0
        if world.clearance == 0.0:
            world.hit, world.hit_age, world.hit_broke_bound = (
                int(geometry.static_map[piece + OWNER]),
                world.step,
                -1,
            )
            judge_walls(rules, geometry, world, path, scratch)
    for slot in range(len(obstacles)):
        if ids[slot] == ABSENT:
            continue
        obstacle = obstacles[slot]
        kind = simulation.kinds[obstacle.kind]
        if kind.behaviour == RECORDED:
            track = simulation.samples[bounds[slot] : bounds[slot + 1]]
            replay(rules, sets, kind, world, obstacle, track, scratch)
        elif not dot(obstacle.state, obstacle.state, kind.states) < (_RUNAWAY * max(rules.scale, 1.0)) ** 2:
            obstacle.broke_bound = world.step
            for node in range(2 * kind.arcs + 1):
                copy(obstacle.position, scratch.path[node], rules.dimension)
        else:
            choose_input(rules, sets, kind, world, obstacle, path, scratch)
            move(rules, geometry, kind, world, obstacle, simulation.pasts[row, slot], scratch)
        if world.hit == ABSENT:
            best = body_distance(rules, geometry, kind, path, scratch, world.clearance)
            world.clearance = best if best > touch else 0.0
        if world.clearance == 0.0 and (world.hit == ABSENT or world.hit_at_rest):
            scratch.moving_only = not kind.static
            in_motion = body_distance(rules, geometry, kind, path, scratch, 1e-3 * rules.scale) <= touch
            scratch.moving_only = False
            if in_motion or world.hit == ABSENT:
                world.hit, world.hit_age = ids[slot], world.step - obstacle.appeared
                world.hit_broke_bound, world.hit_at_rest = (
                    obstacle.broke_bound,
                    not (in_motion or kind.static),
                )
        if world.clearance == 0.0 and judge_obstacle(rules, geometry, kind, world, obstacle, path, scratch):
            world.hit, world.hit_age = ids[slot], world.step - obstacle.appeared
            world.hit_broke_bound = obstacle.broke_bound
        lately = last_motion(rules, scratch.path[:], kind.arcs, 1.0)
        if lately:
            obstacle.moved = world.time + lately * world.span
        _show_velocity(rules, scratch.path[:], 2 * kind.arcs, world.span, obstacle.velocity[:])
        for node in range(2 * kind.arcs + 1 if rules.has_streams else 0):
            copy(scratch.path[node], simulation.pasts[row, slot, node], rules.dimension)
    _end_interval(simulation, row, path, scratch)


@entry
def advance_worlds(rows: Array, inputs: Array, paths: Array, simulation: Simulation) -> None:
    """Advance the worlds in ``rows``."""
    shared = by_reference(simulation)
    for row in rows:
        advance_world(shared, row, inputs[row], paths[row], simulation.scratches[rows[0]])
