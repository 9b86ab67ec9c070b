"""The simulator's entry kernels: draw a start, and advance a batch of worlds by one interval."""

import math

from ccg_safe_gym._arrays import Array, Record
from ccg_safe_gym._compiled.jit import entry, kernel
from ccg_safe_gym._compiled.linalg import copy, multiply, squared_distance
from ccg_safe_gym.sets.compiled import NO_SET, RADIUS
from ccg_safe_gym.sim.behaviours import measure, move
from ccg_safe_gym.sim.crowd import locate, replay
from ccg_safe_gym.sim.geometry import TOUCH, distance, reach_of, swept_distance
from ccg_safe_gym.sim.layout import ABSENT, RECORDED
from ccg_safe_gym.sim.sampling import draw_point, uniform

PLACED, BLOCKED, CROWDED = range(3)
FAR = 1e9
"""The clearance when there is no obstacle."""
_DRAWS = 300


@kernel
def _touches(
    rules: Record,
    pool: Array,
    body: int,
    position: Array,
    other: int,
    other_position: Array,
    heading: float,
    probe: Record,
) -> bool:
    n = int(pool[body])
    if squared_distance(position, other_position, n) > (reach_of(pool, body) + reach_of(pool, other)) ** 2:
        return False
    for i in range(n):
        probe.offset[i] = other_position[i] - position[i]
    return distance(pool, body, other, heading, probe, 1e-7 * rules.scale) <= 1e-6 * rules.scale


@kernel
def _sense(
    rules: Record,
    pool: Array,
    kinds: Array,
    samples: Array,
    bounds: Array,
    world: Record,
    obstacles: Array,
    ids: Array,
    seen: Array,
    measurements: Array,
    scratch: Record,
) -> None:
    """Let recorded people come and go, and measure everything that is present."""
    for slot in range(len(obstacles)):
        obstacle = obstacles[slot]
        kind = kinds[obstacle.kind]
        if kind.behaviour == RECORDED:
            track = samples[bounds[slot] : bounds[slot + 1]]
            person = locate(track, world.clock + world.step * rules.dt, obstacle.position[:])
            copy(obstacle.position, obstacle.state, rules.dimension)
            if person != ids[slot] or world.step == 0:
                ids[slot], obstacle.appeared, obstacle.broke_bound = person, world.step, -1
        seen[slot] = ids[slot] != ABSENT and measure(pool, kind, world, obstacle, measurements[slot], scratch)


@entry
def draw(
    row: int,
    all_rules: Array,
    pool: Array,
    kinds: Array,
    samples: Array,
    bounds: Array,
    worlds: Array,
    all_obstacles: Array,
    states: Array,
    ids: Array,
    seen: Array,
    measurements: Array,
    scratches: Array,
) -> tuple[int, int]:
    """Draw a start for one world. Return the outcome, and the slot at fault if there is one."""
    rules, world, obstacles, scratch = all_rules[0], worlds[row], all_obstacles[row], scratches[row]
    n, state, probe = rules.dimension, states[row], scratch.probe
    world.step, world.hit = 0, ABSENT
    for i in range(n, rules.state_size):
        state[i] = 0.0
    if rules.start != NO_SET:
        draw_point(world, pool, rules.start, scratch.second, scratch.first)
        copy(scratch.second, state, n)
        draw_point(world, pool, rules.goal, world.goal, scratch.first)
    heading = 0.0
    if rules.has_heading:
        heading = math.pi * (2.0 * uniform(world) - 1.0) if math.isnan(rules.heading) else rules.heading
        state[n] = heading
    for slot in range(len(obstacles)):
        obstacle = obstacles[slot]
        kind, position = kinds[obstacle.kind], obstacle.position[:]
        if kind.behaviour == RECORDED:
            person = locate(samples[bounds[slot] : bounds[slot + 1]], world.clock, position)
            if person != ABSENT and _touches(
                rules, pool, kind.body, position, rules.body, state, heading, probe
            ):
                return BLOCKED, slot
            continue
        obstacle.appeared, obstacle.broke_bound = 0, -1
        draw_point(world, pool, kind.first_input, obstacle.input, scratch.first)
        # A goal that the scenario fixes may lie anywhere; one that is drawn must be free.
        avoid_goal = kind.static and (kind.drawn or (rules.goal != NO_SET and pool[rules.goal + RADIUS] > 0))
        clash = True
        for _ in range(_DRAWS if kind.drawn else 1):
            draw_point(world, pool, kind.start, obstacle.state, scratch.first)
            multiply(kind.E, obstacle.state, position, n, kind.states)
            clash = (
                (kind.drawn and squared_distance(position, state, n) < rules.start_distance**2)
                or _touches(rules, pool, kind.body, position, rules.body, state, heading, probe)
                or (
                    avoid_goal
                    and _touches(rules, pool, kind.body, position, rules.body, world.goal[:], 0.0, probe)
                )
            )
            for earlier in range(slot if kind.drawn else 0):
                other = obstacles[earlier]
                body = kinds[other.kind].body
                clash = clash or _touches(
                    rules, pool, kind.body, position, body, other.position[:], 0.0, probe
                )
            if not clash:
                break
        if clash:
            return CROWDED if kind.drawn else BLOCKED, slot
    _sense(
        rules, pool, kinds, samples, bounds, world, obstacles, ids[row], seen[row], measurements[row], scratch
    )
    return PLACED, ABSENT


@kernel
def _integrate(rules: Record, state: Array, inputs: Array, path: Array) -> None:
    """The exact path of an integrator. An input is cut to its limit and to the velocity limit."""
    n, span = rules.dimension, rules.dt / len(inputs)
    copy(state, path[0], rules.state_size)
    for k in range(len(inputs)):
        for i in range(n):
            velocity, acceleration = min(max(inputs[k, i], -rules.input_limit[i]), rules.input_limit[i]), 0.0
            if rules.order == 2:
                limit, acceleration, velocity = rules.velocity_limit[i], velocity, path[2 * k, n + i]
                acceleration = min(max(acceleration, (-limit - velocity) / span), (limit - velocity) / span)
            for half in range(1, 3):
                t = half * span / 2
                path[2 * k + half, i] = path[2 * k, i] + t * (velocity + t / 2 * acceleration)
                if rules.order == 2:
                    path[2 * k + half, n + i] = velocity + t * acceleration


@entry
def advance(
    rows: Array,
    inputs: Array,
    paths: Array,
    all_rules: Array,
    pool: Array,
    kinds: Array,
    samples: Array,
    bounds: Array,
    worlds: Array,
    all_obstacles: Array,
    states: Array,
    ids: Array,
    seen: Array,
    measurements: Array,
    scratches: Array,
) -> None:
    """Advance the worlds in ``rows``. Unless the agent is an integrator, ``paths`` holds its motion."""
    rules, scratch = all_rules[0], scratches[rows[0]]
    for row in rows:
        world, obstacles, agent = worlds[row], all_obstacles[row], paths[row]
        if rules.is_integrator:
            _integrate(rules, states[row], inputs[row], agent)
        copy(agent[len(agent) - 1], states[row], rules.state_size)
        world.clearance, world.hit = FAR, ABSENT
        for slot in range(len(obstacles)):
            if ids[row, slot] == ABSENT:
                continue
            obstacle = obstacles[slot]
            kind = kinds[obstacle.kind]
            if kind.behaviour == RECORDED:
                replay(rules, pool, kind, world, obstacle, samples[bounds[slot] : bounds[slot + 1]], scratch)
            else:
                move(rules, pool, kind, world, obstacle, agent, scratch)
            if world.hit == ABSENT:
                best = swept_distance(rules, pool, kind.body, agent, kind.pieces, scratch, world.clearance)
                world.clearance = best if best > TOUCH * rules.scale else 0.0
                if world.clearance == 0.0:
                    world.hit, world.hit_age = ids[row, slot], world.step - obstacle.appeared
                    world.hit_broke_bound = obstacle.broke_bound
        world.step += 1
        y = measurements[row]
        _sense(rules, pool, kinds, samples, bounds, world, obstacles, ids[row], seen[row], y, scratch)
