"""Write a scenario into the records that the simulator's kernels read."""

import math
from collections.abc import Callable

import numpy as np

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.records import Records, allocate
from ccg_safe_gym.errors import ScenarioError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.obstacle import ObstacleModel
from ccg_safe_gym.scenario.build import build_set, first_ids
from ccg_safe_gym.scenario.consistency import MAX_PACE
from ccg_safe_gym.scenario.document import Field
from ccg_safe_gym.scenario.fields import SetSpec
from ccg_safe_gym.scenario.people_schema import SpeedRange, WalkSpec
from ccg_safe_gym.scenario.schema import ObstacleSpec, Scenario
from ccg_safe_gym.scenario.static_map import body_parts
from ccg_safe_gym.scenario.timing import FIRST_LIDAR, ODOMETRY, TRACKER, is_timed, timings
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.compiled import BALL, NO_SET, RADIUS, SetTable
from ccg_safe_gym.sets.measures import radius_bound, support_point
from ccg_safe_gym.sets.outlines import MAX_CORNERS, Outline, outline_of
from ccg_safe_gym.sets.pieces import Pieces, index_of
from ccg_safe_gym.sim.base import write_base
from ccg_safe_gym.sim.people.records import Walk
from ccg_safe_gym.sim.robots.seam import write_plant
from ccg_safe_gym.sim.sensors.latency import write_latency
from ccg_safe_gym.sim.sensors.recording import OUTPUTS
from ccg_safe_gym.sim.sensors.streams import write_stream
from ccg_safe_gym.sim.state import BEHAVIOURS, DECISIONS, MAX_ARCS, OWN, POSE, RECORDED, Kind, Lidar, Rules


def write_rules(rules: Rules, scenario: Scenario, agent: AgentModel, table: SetTable) -> None:
    """Write what all worlds share."""
    spec = scenario.agent
    write_plant(rules.plant, agent, scenario.dt)
    rules.dimension, rules.dt, rules.scale = agent.dimension, scenario.dt, agent.scale(scenario.dt)
    rules.max_dt = scenario.max_dt or scenario.dt
    rules.heading = np.nan if spec.heading is None else spec.heading
    rules.start_distance, rules.goal_distance = scenario.start_distance, scenario.goal_distance or 0.0
    rules.listed = first_ids(scenario)[-1]
    rules.has_people = any(entry.reacts and entry.total for entry in scenario.obstacles)
    rules.origin, rules.body = table.add(CCG.point(np.zeros(agent.dimension))), table.add(agent.body)
    if agent.has_heading:
        round_body = table.numbers[rules.body + BALL] == radius_bound(agent.body)
        rules.lever = radius_bound(agent.body)
        rules.spin = 0.0 if round_body else rules.lever

    def place(key: str) -> int:
        if scenario.crowd or (getattr(spec, key) is None and (scenario.map or scenario.layout)):
            return NO_SET
        if getattr(spec, key) is None:
            raise ScenarioError("is needed to simulate the scenario", ("agent", key))
        return table.add(build_set(getattr(spec, key), agent.dimension, ("agent", key)), inner=True)

    rules.start, rules.goal = place("start"), place("goal")
    flaws = agent.imperfections
    heading = CCG.box([flaws.heading_error]) if flaws.heading_error else None
    errors = flaws.disturbance, flaws.position_error, flaws.velocity_error, heading
    put(rules.errors, [table.add(error, inner=True) for error in errors])
    rules.has_errors, rules.errors_on_boundary = flaws.has_errors, spec.distribution == "boundary"
    if spec.response or scenario.max_dt:
        write_base(rules, agent)


def write_kind(
    kind: Kind,
    index: int,
    spec: ObstacleSpec,
    model: ObstacleModel,
    scenario: Scenario,
    table: SetTable,
    *,
    has_static_map: bool,
) -> None:
    """Write the scenario's kind of obstacle ``index``. The one after its own is the crowd."""
    recorded, dt = index == len(scenario.obstacles), scenario.dt
    if model.X0 is None and spec.tracked:
        raise ScenarioError("is needed to simulate the scenario", ("obstacles", index, "start"))
    kind.states, kind.inputs, kind.outputs = len(model.F), model.B.shape[1], len(model.C)
    kind.held, kind.static = model.held_input, model.is_static
    behaviour = "constant" if model.is_static else spec.behaviour
    kind.behaviour = RECORDED if recorded else OWN if callable(behaviour) else BEHAVIOURS[behaviour]
    if spec.sensor:
        kind.dropout, kind.on_boundary = spec.sensor.dropout, spec.sensor.distribution == "boundary"
    kind.sensor_range = model.sensor_range
    kind.max_missed = model.max_missed if model.sensor_range < np.inf else 2**62
    kind.within, kind.waypoints = table.add(model.within, inner=True), len(spec.route or ())
    kind.route = table.add_numbers(np.ravel(spec.route or []))
    kind.confined = bool(spec.tracked and not model.is_static and (model.within or has_static_map))
    if kind.confined or spec.route or spec.reacts:
        kind.braking = _braking(spec, model, ("obstacles", index))
    kind.drawn = model.X0 is not None and bool((model.E @ model.X0.G).any())
    kind.body = table.add(model.body)
    kind.radius = float(np.linalg.norm(table.centre(kind.body)) + table.numbers[kind.body + RADIUS])
    if spec.reacts:
        _write_walk(kind.walk, spec, model)
    kind.input_set, kind.noise, kind.start, kind.velocity, kind.first_input = (
        table.add(shape, inner=True)
        for shape in (model.inputs, model.V, model.X0, model.velocity, _first_input(spec, model))
    )
    # Parabolas are exact where F^2 = 0. Elsewhere each piece is short beside the model's own pace.
    longest = scenario.max_dt or dt
    pace = np.linalg.norm(model.F, 2) * longest / 0.1 if (model.F @ model.F).any() else 1.0
    if longest > dt and 0.1 * pace > MAX_PACE:
        raise ScenarioError(f"|F| max_dt is over the limit of {MAX_PACE:g}", ("obstacles", index, "model"))
    kind.longest_hold = longest if model.held_input else longest / DECISIONS
    kind.arcs = 1 if model.is_static and not recorded else min(DECISIONS * math.ceil(pace), MAX_ARCS)
    Phi, Gamma = model.transition(dt / int(kind.arcs) / 2)
    push = model.E @ model.transition(1.0 / max(1.0, float(np.linalg.norm(model.F, 2))))[1] @ model.B
    put(kind.F, model.F)
    put(kind.B, model.B)
    put(kind.Phi, Phi)
    put(kind.GammaB, Gamma @ model.B)
    put(kind.E, model.E)
    put(kind.EF, model.E @ model.F)
    put(kind.C, model.C)
    put(kind.push, push)
    if not is_timed(scenario):  # Else the tracker is late for all.
        write_latency(kind, model, dt)


def _write_walk(walk: Walk, spec: ObstacleSpec, model: ObstacleModel) -> None:
    assert model.velocities is not None
    keys = spec.walk or WalkSpec()
    top = keys.top_speed or radius_bound(model.velocities)
    speeds = (top.low, top.high) if isinstance(top, SpeedRange) else (top, top)
    walk.reacts, walk.sees_agent = True, spec.sees_agent
    walk.least_top_speed, walk.most_top_speed = speeds
    walk.preferred_speed, walk.horizon, walk.margin = (
        keys.preferred_speed or speeds[1],
        keys.horizon,
        keys.margin,
    )
    walk.circle, walk.scatter = keys.circle or 0.0, keys.scatter


def _braking(spec: ObstacleSpec, model: ObstacleModel, field: Field) -> float:
    """The radius of a ball of accelerations that an obstacle has; zero for one that can stop at once."""
    zero, why = (
        np.zeros(len(model.E)),
        "to patrol or walk, or to keep out of walls and inside within, in the simulator",
    )
    if not isinstance(spec.model, str):
        raise ScenarioError(f"must be velocity or acceleration {why}", (*field, "model"))
    key = "input" if spec.model == "velocity" else "velocity"
    if model.velocities is not None and not model.velocities.contains(zero):
        raise ScenarioError(f"must hold zero {why}", (*field, key))
    if spec.model == "velocity":
        return 0.0
    if spec.input and spec.input.ball and not any(spec.input.center or ()):
        return spec.input.ball
    # The largest ball in the hull of points on the axes.
    axes, reach = np.vstack([np.eye(len(zero)), -np.eye(len(zero))]), radius_bound(model.inputs)
    for size in reach * 0.8 ** np.arange(30):
        if all(model.inputs.contains(size * axis) for axis in axes):
            return float(0.99 * size / math.sqrt(len(zero)))
    raise ScenarioError(f"must allow braking in every direction {why}", (*field, "input"))


def write_sensors(rules: Rules, scenario: Scenario, slots: int, outputs: int) -> tuple[Records[Lidar], int]:
    """Write the streams. Return the lidars, and the length of a world's row of ``pending``."""
    clocks, lidars, start = timings(scenario), allocate(Lidar, len(scenario.lidars)), 0
    rules.has_streams = any(timing.period for timing in clocks)
    end = write_stream(rules.odometry, ODOMETRY, clocks[ODOMETRY], 0, rules.plant.state_size)
    end = write_stream(rules.tracker, TRACKER, clocks[TRACKER], end, slots * (OUTPUTS + outputs))
    for k, (lidar, spec) in enumerate(zip(lidars, scenario.lidars, strict=True), FIRST_LIDAR):
        end = write_stream(lidar.stream, k, clocks[k], end, spec.beams + 2 * POSE)
        lidar.start, lidar.beams, lidar.increment = start, spec.beams, clocks[k].sweep / (spec.beams - 1)
        lidar.range, lidar.error, lidar.dropout = spec.range, spec.error, spec.dropout
        lidar.range_min, lidar.strict, lidar.zeros = spec.range_min, spec.is_strict, spec.blank == "free"
        lidar.on_boundary = spec.distribution == "boundary"
        lidar.mount[:] = spec.mount
        first, lidar.spacing = spec.fan
        lidar.hole = math.floor((spec.hole or 0.0) / abs(lidar.spacing) + 1e-9)
        angles = first + lidar.spacing * np.arange(spec.beams)
        put(lidar.rays, np.column_stack([np.cos(angles), np.sin(angles)]))
        start += spec.beams
    return lidars, end


def write_shapes(
    kinds: Records[Kind], specs: list[ObstacleSpec], twins: list[int], scenario: Scenario
) -> Array:
    """The index of the kinds' outlines, if anything needs them. A kind that has no slot needs none."""
    groups: list[Pieces] = []
    planar = scenario.has_static_map or scenario.lidar
    for k, (spec, twin) in enumerate(zip(specs, twins, strict=True)):
        if twin < k:
            kinds[k].outline, kinds[k].parts = kinds[twin].outline, kinds[twin].parts
        elif (planar or spec.body.polygon) and (spec.tracked or k == len(scenario.obstacles)):
            parts = body_parts(spec.body)
            if kinds[k].confined and scenario.has_static_map and len(parts[0].corners) > 2 * MAX_CORNERS:
                parts = _halves(parts[0].corners)  # Too many for a `Swept`. Halves get a hull that fits.
            kinds[k].outline, kinds[k].parts = len(groups), len(parts)
            hull = [outline_of(spec.body.build(2, hull=True))] * (len(parts) > 1)
            groups += [Pieces.alike(corners[None], radius) for corners, radius in hull + parts]
    return index_of(Pieces.joined(groups), in_order=True)


def _halves(corners: Array) -> list[Outline]:
    """A convex polygon, cut along a chord."""
    middle = len(corners) // 2
    return [Outline(corners[: middle + 1], 0.0), Outline(np.vstack([corners[middle:], corners[:1]]), 0.0)]


def with_start(spec: ObstacleSpec, scenario: Scenario, extent: Callable[[], Array]) -> ObstacleSpec:
    """An obstacle without ``start`` begins on its route or circle, inside ``within``, or anywhere indoors."""
    if spec.start or not spec.tracked:
        return spec
    start = spec.within
    if spec.route:
        start = SetSpec(center=spec.route[0]) if spec.total == 1 else SetSpec(polytope=spec.route)
    elif spec.walk and spec.walk.circle:  # Only the rest of the first state is drawn from this.
        start = SetSpec(ball=spec.walk.circle)
    elif start is None and scenario.has_walls:
        low, high = extent().reshape(2, 2)
        start = SetSpec(box=((high - low) / 2).tolist(), center=((high + low) / 2).tolist())
    return spec.model_copy(update={"start": start})


def _first_input(spec: ObstacleSpec, model: ObstacleModel) -> CCG:
    """The set that a ``constant`` obstacle draws its input from. A given start velocity is kept."""
    if spec.start_velocity is None:
        return model.inputs
    size = model.inputs.dimension
    if spec.model == "velocity":
        return spec.start_velocity.build(size)
    if model.inputs.contains(np.zeros(size)):
        return CCG.point(np.zeros(size))
    return CCG.point(
        np.mean([support_point(model.inputs, d) for d in (np.ones(size), -np.ones(size))], axis=0)
    )
