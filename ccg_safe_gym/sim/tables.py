"""Write a scenario into the records that the simulator's kernels read."""

import math

import numpy as np

from ccg_safe_gym._arrays import put
from ccg_safe_gym.errors import ScenarioError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.obstacle import ObstacleModel
from ccg_safe_gym.scenario.build import build_set
from ccg_safe_gym.scenario.schema import ObstacleSpec, Scenario
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.compiled import BALL, NO_SET, SetTable
from ccg_safe_gym.sets.measures import radius_bound, support_point
from ccg_safe_gym.sim.latency import write_latency
from ccg_safe_gym.sim.robots.seam import write_plant
from ccg_safe_gym.sim.state import BEHAVIOURS, DECISIONS, MAX_PIECES, RECORDED, Kind, Rules


def write_rules(rules: Rules, scenario: Scenario, agent: AgentModel, table: SetTable) -> None:
    """Write what all worlds share."""
    spec = scenario.agent
    write_plant(rules.plant, agent, scenario.dt)
    rules.dimension, rules.dt, rules.scale = agent.dimension, scenario.dt, agent.scale(scenario.dt)
    rules.heading = np.nan if spec.heading is None else spec.heading
    rules.start_distance = scenario.start_distance
    rules.origin, rules.body = table.add(CCG.point(np.zeros(agent.dimension))), table.add(agent.body)
    if agent.has_heading:
        round_body = table.numbers[rules.body + BALL] == radius_bound(agent.body)
        rules.spin = 0.0 if round_body else radius_bound(agent.body)

    def place(key: str) -> int:
        if scenario.crowd:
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


def write_kind(
    kind: Kind, index: int, spec: ObstacleSpec, model: ObstacleModel, scenario: Scenario, table: SetTable
) -> None:
    """Write the scenario's kind of obstacle ``index``. The one after its own is the crowd."""
    recorded, dt = index == len(scenario.obstacles), scenario.dt
    if model.X0 is None and spec.count:
        raise ScenarioError("is needed to simulate the scenario", ("obstacles", index, "start"))
    kind.states, kind.inputs, kind.outputs = len(model.F), model.B.shape[1], len(model.C)
    kind.held, kind.static = model.held_input, model.is_static
    kind.behaviour = RECORDED if recorded else BEHAVIOURS["constant" if model.is_static else spec.behaviour]
    if spec.sensor:
        kind.dropout, kind.on_boundary = spec.sensor.dropout, spec.sensor.distribution == "boundary"
    kind.drawn = model.X0 is not None and bool((model.E @ model.X0.G).any())
    kind.body = table.add(model.body)
    kind.input_set, kind.noise, kind.start, kind.velocity, kind.first_input = (
        table.add(shape, inner=True)
        for shape in (model.inputs, model.V, model.X0, model.velocity, _first_input(spec, model))
    )
    # Parabolas are exact where F^2 = 0. Elsewhere each piece is short beside the model's own pace.
    pace = np.linalg.norm(model.F, 2) * dt / 0.1 if (model.F @ model.F).any() else 1.0
    kind.pieces = 1 if model.is_static and not recorded else min(DECISIONS * math.ceil(pace), MAX_PIECES)
    Phi, Gamma = model.transition(dt / int(kind.pieces) / 2)
    push = model.E @ model.transition(1.0 / max(1.0, float(np.linalg.norm(model.F, 2))))[1] @ model.B
    put(kind.Phi, Phi)
    put(kind.GammaB, Gamma @ model.B)
    put(kind.E, model.E)
    put(kind.EF, model.E @ model.F)
    put(kind.C, model.C)
    put(kind.push, push)
    write_latency(kind, model, dt)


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
