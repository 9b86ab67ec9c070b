"""A batch of true worlds that share one scenario."""

import math

import numpy as np

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.jit import run_rows
from ccg_safe_gym.errors import InputError, ScenarioError
from ccg_safe_gym.models.obstacle import ObstacleModel
from ccg_safe_gym.models.readings import Readings
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.build import build_obstacle, build_set, obstacle_specs
from ccg_safe_gym.scenario.readers.recording import crowd_recording
from ccg_safe_gym.scenario.schema import ObstacleSpec, Scenario
from ccg_safe_gym.sets.ccg import CCG
from ccg_safe_gym.sets.compiled import BALL, NO_SET, SetTable
from ccg_safe_gym.sets.measures import radius_bound, support_point
from ccg_safe_gym.sim import layout, stepping
from ccg_safe_gym.sim.crowd import Crowd

_LONGEST_PIECE = 0.025
_ATTEMPTS = 400
_COST_OF_CROWDING = 40


class Worlds:
    """The true state of ``count`` independent worlds.

    Attributes:
        states: The agent's state in each world.
        ids: The id of the obstacle in each slot of each world, or -1 for an empty slot.
        seen: Whether each slot was measured at the last sample.
        measurements: The latest measurement of each slot, padded with zeros.
        slot_kinds: The index into ``models`` of each slot.
    """

    def __init__(self, scenario: Scenario, count: int) -> None:
        self.scenario = scenario
        self.agent = build_agent(scenario)
        specs = obstacle_specs(scenario)
        n = self.agent.dimension
        self.models = [build_obstacle(spec, n, ("obstacles", k)) for k, spec in enumerate(specs)]
        counts = [spec.count for spec in specs]
        self.crowd = Crowd(crowd_recording(scenario), scenario.dt, sum(counts)) if scenario.crowd else None
        self._samples, self._bounds = np.zeros((0, 4)), np.zeros(sum(counts) + 1, dtype=np.int64)
        if self.crowd:
            self._samples, self._bounds = self.crowd.samples, np.append(self._bounds[1:], self.crowd.bounds)
            counts[-1] = len(self.crowd.bounds) - 1
        self.slot_kinds = np.repeat(np.arange(len(specs)), counts)

        pool = SetTable()
        self.rules = self._compile_rules(pool)
        self.kinds = np.zeros(len(specs), layout.KIND)
        for k, (spec, model) in enumerate(zip(specs, self.models, strict=True)):
            self._compile_kind(k, spec, model, pool)
        self.pool = pool.numbers

        slots = len(self.slot_kinds)
        self.records = np.zeros(count, layout.WORLD)
        self.obstacles = np.zeros((count, slots), layout.OBSTACLE)
        self.obstacles["kind"] = self.slot_kinds
        self.states = np.zeros((count, self.agent.state_size))
        self.ids = np.tile(np.arange(slots), (count, 1))
        self.seen = np.zeros((count, slots), dtype=bool)
        self.measurements = np.zeros((count, slots, max((len(m.C) for m in self.models), default=0)))
        self.readings = Readings(self.ids, self.seen, self.measurements)
        self._scratch = np.zeros(count, layout.SCRATCH)
        self._paths: dict[int, Array] = {}

    def seed(self, row: int, seed: int) -> None:
        """Restart the random stream of one world."""
        self.records["random"][row] = (seed * 0xD1342543DE82EF95 + (seed >> 64)) % 2**64

    def draw(self, row: int) -> None:
        """Draw the next start from the stream of one world, with no body touching the agent."""
        budget = _ATTEMPTS
        while budget > 0:
            if self.crowd and self.scenario.crowd:
                record = self.records[row]
                random = np.random.default_rng(record["random"])
                crossing = self.crowd.draw_crossing(random, self.scenario.crowd.crossing)
                record["clock"], self.states[row, :2], record["goal"][:2] = crossing
                record["random"] = random.integers(2**63)
            outcome, slot = stepping.draw(row, *self._arrays())
            if outcome == stepping.PLACED:
                return
            budget -= _COST_OF_CROWDING if outcome == stepping.CROWDED else 1
        kind = int(self.slot_kinds[slot])
        field = ("obstacles", kind, "start") if kind < len(self.scenario.obstacles) else ("crowd",)
        if outcome == stepping.BLOCKED:
            raise ScenarioError("the agent's start, or the goal drawn for it, is inside this obstacle", field)
        raise ScenarioError(
            f"too dense to place: obstacle {slot} found no room clear of the others and of the agent, with "
            f"start_distance {self.scenario.start_distance:g}; enlarge start or lower count",
            field,
        )

    def advance(self, rows: Array, inputs: Array) -> None:
        """Advance ``rows`` by one interval. ``inputs[row]`` lists inputs that share it equally."""
        held = inputs.shape[1]
        repeats = (
            1 if self.agent.is_integrator else math.ceil(self.scenario.dt / held / _LONGEST_PIECE - 1e-9)
        )
        if held not in self._paths:
            self._paths[held] = np.zeros((len(self.states), 2 * held * repeats + 1, self.agent.state_size))
        if not self.agent.is_integrator:
            for row in rows:
                self._paths[held][row] = self._agent_path(self.states[row], inputs[row], 2 * repeats)
        run_rows(stepping.advance, rows, inputs, self._paths[held], *self._arrays())

    def _agent_path(self, state: Array, inputs: Array, nodes_each: int) -> Array:
        span, path = self.scenario.dt / len(inputs), [state]
        for action in inputs:
            action = np.clip(action, *self.agent.input_box(path[-1], span))
            for _ in range(nodes_each):
                path.append(self.agent.advance(path[-1], action, span / nodes_each))
        if not np.isfinite(path[-1]).all():
            raise InputError(f"the agent's dynamics gave a state that is not finite, from {state}")
        return np.array(path)

    def _arrays(self) -> tuple[Array, ...]:
        tables = self.rules, self.pool, self.kinds, self._samples, self._bounds
        sensed = self.ids, self.seen, self.measurements
        return *tables, self.records, self.obstacles, self.states, *sensed, self._scratch

    def _compile_rules(self, pool: SetTable) -> Array:
        agent, spec = self.agent, self.scenario.agent
        table = np.zeros(1, layout.RULES)
        rules = table[0]
        rules["dimension"], rules["order"] = agent.dimension, agent.dynamics.order
        rules["state_size"], rules["dt"] = agent.state_size, self.scenario.dt
        rules["has_heading"], rules["is_integrator"] = agent.has_heading, agent.is_integrator
        rules["heading"] = np.nan if spec.heading is None else spec.heading
        rules["scale"] = agent.scale(self.scenario.dt)
        rules["start_distance"] = self.scenario.start_distance
        rules["origin"], rules["body"] = pool.add(CCG.point(np.zeros(agent.dimension))), pool.add(agent.body)
        if agent.has_heading:
            round_body = pool.numbers[rules["body"] + BALL] == radius_bound(agent.body)
            rules["spin"] = 0.0 if round_body else radius_bound(agent.body)
        for key in ("start", "goal"):
            if self.crowd:
                rules[key] = NO_SET
            elif getattr(spec, key) is None:
                raise ScenarioError("is needed to simulate the scenario", ("agent", key))
            else:
                rules[key] = pool.add(
                    build_set(getattr(spec, key), agent.dimension, ("agent", key)), inner=True
                )
        put(rules["input_limit"], agent.input_limit)
        put(rules["velocity_limit"], agent.velocity_limit)
        return table

    def _compile_kind(self, index: int, spec: ObstacleSpec, model: ObstacleModel, pool: SetTable) -> None:
        kind, dt = self.kinds[index], self.scenario.dt
        recorded = index == len(self.scenario.obstacles)
        if model.X0 is None and spec.count:
            raise ScenarioError("is needed to simulate the scenario", ("obstacles", index, "start"))
        kind["states"], kind["inputs"], kind["outputs"] = len(model.F), model.B.shape[1], len(model.C)
        kind["held"], kind["static"] = model.held_input, model.is_static
        kind["behaviour"] = layout.BEHAVIOURS["constant" if model.is_static else spec.behaviour]
        if recorded:
            kind["behaviour"] = layout.RECORDED
        if spec.sensor:
            kind["dropout"], kind["on_boundary"] = spec.sensor.dropout, spec.sensor.distribution == "boundary"
        kind["drawn"] = model.X0 is not None and (model.E @ model.X0.G).any()
        kind["body"] = pool.add(model.body)
        inner = {"input_set": model.inputs, "noise": model.V, "start": model.X0, "velocity": model.velocity}
        for name, shape in {**inner, "first_input": _first_input(spec, model)}.items():
            kind[name] = pool.add(shape, inner=True)
        # Parabolas are exact where F^2 = 0. Elsewhere each piece is short beside the model's own pace.
        pace = np.linalg.norm(model.F, 2) * dt / 0.1 if (model.F @ model.F).any() else 1.0
        pieces = min(layout.DECISIONS * math.ceil(pace), layout.MAX_PIECES)
        kind["pieces"] = pieces = 1 if model.is_static and not recorded else pieces
        Phi, Gamma = model.transition(dt / pieces / 2)
        push = model.E @ model.transition(1.0 / max(1.0, float(np.linalg.norm(model.F, 2))))[1] @ model.B
        matrices = {"Phi": Phi, "GammaB": Gamma @ model.B, "E": model.E, "EF": model.E @ model.F}
        for name, matrix in {**matrices, "C": model.C, "push": push}.items():
            put(kind[name], matrix)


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
