"""The true agent under ``response`` or ``max_dt``: a base that follows its commands in its own time.

A command waits for its dead time, and is then cut by the wheel limit and the dead band. Each velocity moves
towards the result at ``min(rate, gap / lag)``, where the rate is that of braking or of accelerating. The lag
takes Euler steps, so a velocity is linear between knots and never above the true exponential.
"""

import math

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.jit import inlined, kernel
from ccg_safe_gym._compiled.linalg import copy
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.sim.calls import SHORTEST
from ccg_safe_gym.sim.robots.arcs import count_arcs
from ccg_safe_gym.sim.robots.interface import HARDEST_BRAKING, Drive, Plant
from ccg_safe_gym.sim.robots.limits import saturate
from ccg_safe_gym.sim.robots.seam import glide
from ccg_safe_gym.sim.sampling import uniform
from ccg_safe_gym.sim.state import DISTURBANCE, Base, Rules, World

_LAG_STEPS = 4
"""Euler steps of the lag in ``dt``. A lag that is shorter than one is left out."""
_LAG_SHARE, _SOFTEST, _DEAD_BAND = 0.75, 0.5, 0.04
"""The most of the delay that is lag, the least share of the acceleration, and the widest dead band."""
_SETTLED = 1e-4
"""A lag ends within this share of the input limit, so a stop is over by the standing time."""
_INSTANT = 1e-9


def write_base(rules: Rules, agent: AgentModel) -> None:
    """Write the worst base that the agent's bounds allow, or its exact one."""
    base, response, plant = rules.worst_base, agent.response, rules.plant
    base.least_delay = base.most_delay = response.delay if response else agent.imperfections.delay
    base.acceleration[:] = base.braking[:] = plant.acceleration_limit
    base.wheel_limit, rules.has_base = math.inf, True
    if response:
        put(base.braking, response.braking)
        put(base.fading, response.braking * response.delay)
        base.tail, rules.draws_base = response.delay, not rules.errors_on_boundary


def ring_size(rules: Rules) -> int:
    """Bounds the number of commands that wait at once."""
    return int(rules.worst_base.most_delay / (SHORTEST * rules.dt)) + 3


def most_arcs(rules: Rules) -> int:
    """Bounds the parabolas of an interval. After each command, each velocity may cross zero and arrive."""
    knots = (ring_size(rules) + 1) * (2 * rules.plant.velocities + 1)
    steps = count_arcs(rules.max_dt, rules.dt / _LAG_STEPS) + count_arcs(rules.max_dt, rules.plant.arc)
    return int(knots + steps)


@kernel
def draw_base(rules: Rules, world: World) -> None:
    """Give an episode its base, and no command."""
    worst, base, m = rules.worst_base, world.own_base, rules.plant.inputs
    base.least_delay, base.most_delay, base.wheel_limit = worst.least_delay, worst.most_delay, math.inf
    base.lag, base.tail, base.dead_band, base.waiting, base.last_due = 0.0, worst.tail, 0.0, 0, 0.0
    copy(worst.acceleration, base.acceleration, m)
    copy(worst.braking, base.braking, m)
    copy(worst.fading, base.fading, m)
    if rules.draws_base:
        base.lag = base.tail = _LAG_SHARE * uniform(world) * worst.most_delay
        base.most_delay = (worst.most_delay - base.lag) * math.sqrt(uniform(world))
        base.least_delay = base.most_delay * uniform(world)
        base.wheel_limit, base.dead_band = 1.0 + (m - 1) * uniform(world), _DEAD_BAND * uniform(world)
        for j in range(m):
            base.acceleration[j] *= _SOFTEST + (1.0 - _SOFTEST) * uniform(world)
            base.braking[j] *= 1.0 + (HARDEST_BRAKING - 1.0) * uniform(world)


@inlined
def _accept(plant: Plant, base: Base, command: Array, target: Array) -> None:
    """Write the velocities that the wheels aim at. None is further from zero than its command."""
    load = 0.0
    for j in range(plant.inputs):
        load += abs(command[j]) / plant.input_limit[j]
    for j in range(plant.inputs):
        target[j] = command[j] / max(load / base.wheel_limit, 1.0)
        if abs(target[j]) < base.dead_band * plant.input_limit[j]:
            target[j] = 0.0


@kernel
def _steer(plant: Plant, base: Base, drive: Drive, j: int, target: float, lag: float) -> float:
    """Write a velocity's slope and its next knot, which is zero or the target. Return the time to that."""
    for _ in range(2):
        velocity = drive.velocity[j]
        knot = drive.stage[j] = 0.0 if velocity * target < 0.0 else target
        rate = base.braking[j] if abs(knot) < abs(velocity) else base.acceleration[j]
        if lag and abs(target - velocity) > _SETTLED * plant.input_limit[j]:
            rate = min(rate, abs(target - velocity) / lag)
        if abs(knot - velocity) > rate * _INSTANT:
            drive.slope[j] = math.copysign(rate, knot - velocity)
            return abs(knot - velocity) / rate
        drive.velocity[j] = knot
    drive.slope[j] = 0.0
    return math.inf


@inlined
def _push_share(plant: Plant, base: Base, drive: Drive, span: float) -> float:
    """How much of the disturbance acts on a base that is stopping: it fades with the tail."""
    share = 0.0
    for j in range(plant.velocities):
        if drive.velocity[j]:
            left = abs(drive.velocity[j] + span * drive.slope[j])
            share = max(share, left / base.fading[j] if left < base.fading[j] else 1.0)
    return share


@kernel
def follow(rules: Rules, world: World, command: Array, sent: Array, path: Array, drive: Drive) -> int:
    """Fill the path from its first node, velocities included, and return its last.

    Args:
        sent: A ring of the latest commands by their step, each followed by the time at which it is due.
    """
    plant, base, target = rules.plant, world.own_base, world.held[:]
    m, pose, step = plant.inputs, plant.layout.velocity.start, rules.dt / _LAG_STEPS
    newest = sent[world.step % len(sent)]
    copy(command, newest, m)
    saturate(plant, newest)
    dead_time = base.least_delay + uniform(world) * (base.most_delay - base.least_delay)
    newest[m] = base.last_due = max(world.time + dead_time, base.last_due)
    copy(world.errors[DISTURBANCE], drive.push, plant.dimension)
    copy(path[0, pose:], drive.velocity, m)
    node, left = 0, world.span
    while left > 0.0:
        span = left
        while base.waiting <= world.step:
            oldest = sent[base.waiting % len(sent)]
            wait = oldest[m] - world.time - (world.span - left)
            if wait > _INSTANT:
                span = min(span, wait)
                break
            _accept(plant, base, oldest, target)
            base.waiting += 1
        stopping = True
        for j in range(m):
            stopping &= target[j] == 0.0
        lag = base.tail if stopping else base.lag
        lag = lag if lag >= step else 0.0
        for j in range(m):
            drive.total[j] = _steer(plant, base, drive, j, target[j], lag)
            span = min(span, drive.total[j], step if lag and drive.slope[j] else math.inf)
        span = left if left - span < _INSTANT else span
        last = glide(
            plant, drive, path, node, span, _push_share(plant, base, drive, span) if stopping else 1.0
        )
        for j in range(m):
            for k in range(1, last - node):
                path[node + k, pose + j] = drive.velocity[j] + drive.slope[j] * span * k / (last - node)
            moved = drive.velocity[j] + drive.slope[j] * span
            path[last, pose + j] = drive.velocity[j] = drive.stage[j] if drive.total[j] <= span else moved
        node, left = last, left - span
    return node
