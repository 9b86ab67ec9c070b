"""A batch of true worlds that share one scenario."""

import numpy as np

from ccg_safe_gym._arrays import Array, put
from ccg_safe_gym._compiled.bundles import Bundle
from ccg_safe_gym._compiled.constants import fixed
from ccg_safe_gym._compiled.jit import compiled_for, run_rows
from ccg_safe_gym._compiled.records import allocate
from ccg_safe_gym.errors import InputError, ScenarioError
from ccg_safe_gym.models.readings import ABSENT, Readings
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.build import absent_ids, build_obstacles, obstacle_specs, tracked_obstacles, twins
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.sets.compiled import SetTable
from ccg_safe_gym.sim.base import most_arcs, ring_size
from ccg_safe_gym.sim.collisions.walls import spare_room
from ccg_safe_gym.sim.interval import advance_worlds
from ccg_safe_gym.sim.maps.world_maps import WorldMaps
from ccg_safe_gym.sim.obstacles.crowd import Crowd
from ccg_safe_gym.sim.obstacles.own_behaviours import OwnBehaviours
from ccg_safe_gym.sim.people.ways import Ways
from ccg_safe_gym.sim.python_plant import PythonPlant
from ccg_safe_gym.sim.robots.arcs import count_arcs
from ccg_safe_gym.sim.starts.neighbours import blank_table
from ccg_safe_gym.sim.starts.placement import BLOCKED, CROWDED, PLACED, SHORT, WALLED, Places, draw_start
from ccg_safe_gym.sim.state import Kind, Obstacle, Rules, Scratch, Simulation, World
from ccg_safe_gym.sim.tables import with_start, write_kind, write_rules, write_sensors, write_shapes

_ATTEMPTS = 400.0
_COSTS = {CROWDED: 40.0, SHORT: 0.1}
"""How many attempts a failed draw counts for, if not one."""


class Worlds:
    """The true state of ``count`` independent worlds.

    Attributes:
        states: The agent's true state in each world.
        reported: The state that it reports, which is all that a policy or a shield may read.
        ids: The id of the obstacle in each slot of each world, or -1 for an empty slot.
        readings: What the tracker shows, of which the next two are part. Its ids may be older.
        seen: Whether each slot was measured at the last sample.
        measurements: The latest measurement of each slot, padded with zeros.
        scans: The latest ranges of all lidars, one after the other.
        maps: The static map.
        behaviours: Those that are functions of the user's, if there are any.
        twins: For each of ``models``, the first that differs from it only in its start.
        slot_kinds: The index into ``models`` of each slot.
        simulation: All the arrays, as the kernels take them.
        arrays: The same as a bundle, which is quicker to hand to a kernel.
    """

    def __init__(self, scenario: Scenario, count: int) -> None:
        self.scenario = scenario
        self.agent = build_agent(scenario)
        self.maps = maps = WorldMaps(scenario, self.agent, count)
        specs = [with_start(spec, scenario, lambda: maps.extent) for spec in obstacle_specs(scenario)]
        n = self.agent.dimension
        self.models = build_obstacles(specs, n)
        self.twins = twins(specs, n)
        counts = [spec.tracked for spec in specs]
        self.crowd = Crowd(scenario) if scenario.crowd else None
        samples, bounds = np.zeros((0, 7)), np.zeros(sum(counts) + 1, dtype=np.int64)
        if self.crowd:
            samples, bounds = self.crowd.samples, np.append(bounds[1:], self.crowd.bounds)
            counts[-1] = len(self.crowd.bounds) - 1
        self.slot_kinds = np.repeat(np.arange(len(specs)), counts)

        table, rules, self.kinds = (
            SetTable(),
            allocate(fixed(Rules, dimension=2) if n == 2 else Rules, 1),
            allocate(Kind, len(specs)),
        )
        write_rules(rules[0], scenario, self.agent, table)
        self._has_static_map = scenario.has_static_map
        for k, (spec, model, twin) in enumerate(zip(specs, self.models, self.twins, strict=True)):
            if twin < k:
                self.kinds[k] = self.kinds[twin]
                self.kinds[k].start = table.add(model.X0, inner=True)
            else:
                write_kind(
                    self.kinds[k], k, spec, model, scenario, table, has_static_map=self._has_static_map
                )
        self._ways = ways = Ways(scenario, maps)
        self.kinds["walk"]["group"][: len(ways.groups)] = ways.groups

        slots, scratches = len(self.slot_kinds), allocate(Scratch, count)
        shapes = write_shapes(self.kinds, specs, self.twins, scenario)
        if scenario.has_static_map or self.kinds["parts"].max(initial=0) > 1:
            room = spare_room(max((len(spec.body.polygon or ()) for spec in specs), default=0))
            scratches["spare"][:] = table.add_numbers(np.zeros(count * room)) + room * np.arange(count)
        outputs = max((len(model.C) for model in self.models), default=0)
        lidars, pending = write_sensors(rules[0], scenario, slots, outputs)
        self.scans = np.zeros((count, lidars["beams"].sum()))
        self.records, self.obstacles = allocate(World, count), allocate(Obstacle, count, slots)
        self.obstacles["kind"] = self.slot_kinds
        self.states = np.zeros((count, self.agent.state_size))
        self.reported = self.states.copy() if rules[0].has_errors or scenario.odometry else self.states
        self.ids = np.tile(np.arange(slots), (count, 1))
        self._listed = listed = list(tracked_obstacles(scenario))
        self._draws_counts = bool(absent_ids(scenario, None))
        steered = any(callable(spec.behaviour) and spec.model != "static" for spec in specs)
        self.behaviours = OwnBehaviours(specs, self.slot_kinds, count) if steered else None
        self.ids[:, : len(listed)] = listed
        self.seen = np.zeros((count, slots), dtype=bool)
        self.measurements = np.zeros((count, slots, outputs))
        tracked = self.ids.copy() if rules[0].tracker.period else self.ids
        self.readings, plant = Readings(tracked, self.seen, self.measurements), rules[0].plant
        self.simulation = Simulation(
            rules,
            table.numbers,
            self.kinds,
            samples,
            bounds,
            lidars,
            shapes,
            maps.static_maps,
            ways.grids,
            ways.fields,
            self.records,
            self.obstacles,
            self.states,
            self.reported,
            *self._blank_rings(rules[0]),
            np.zeros((count, pending)),
            self.ids,
            *self.readings,
            self.scans,
            scratches,
        )
        self.arrays = Bundle(self.simulation)
        self._python = PythonPlant(self.agent, scenario.dt, float(plant.arc)) if plant.in_python else None
        self._paths: dict[int, Array] = {}
        self.places, sizes = [Places()] * count, self.kinds["radius"][self.slot_kinds]
        self._cell = 2.001 * float(np.percentile(sizes, 99) if slots else 0.0) + 1e-3 * rules[0].scale

    def _blank_rings(self, rules: Rules) -> tuple[Array, Array]:
        """The simulation's ``sent`` and ``pasts``."""
        (count, slots, outputs), kinds, plant = self.measurements.shape, self.kinds, rules.plant
        sent = (
            (ring_size(rules), plant.inputs + 1) if rules.has_base else (plant.delay_steps + 1, plant.inputs)
        )
        past = kinds["lag"].max(initial=0), outputs
        if rules.has_streams:
            width = rules.dimension + (kinds["states"] + kinds["inputs"]).max(initial=0)
            past = 2 * kinds["arcs"].max(initial=0) + 1, width
        return np.zeros((count, *sent)), np.zeros((count, slots, *past))

    def seed(self, row: int, seed: int, places: Places | None = None) -> None:
        """Restart the random stream of one world, whose draws then keep to these places."""
        record, (start, goal, heading) = self.records[row], (places := places or Places())
        if places != self.places[row]:
            self.places[row] = places
            record.fixes_start, record.fixes_goal, record.fixes_heading = (
                part is not None for part in places
            )
            put(record.given_start, start or [])
            put(record.given_goal, goal or [])
            record.given_heading = heading or 0.0
        self.records["random"][row] = (seed * 0xD1342543DE82EF95 + (seed >> 64)) % 2**64
        self.maps.seed(row, seed)
        self._ways.seed(row, seed)
        if self._draws_counts:
            absent = absent_ids(self.scenario, seed)
            self.ids[row, : len(self._listed)] = [ABSENT if k in absent else k for k in self._listed]
        if self.behaviours:
            self.behaviours.seed(row, seed)

    def draw(self, row: int) -> None:
        """Draw the next start from the stream of one world, with no body touching the agent."""
        budget, scenario, record = _ATTEMPTS, self.scenario, self.records[row]
        while budget > 0:
            if self.crowd or not (scenario.agent.start and scenario.agent.goal):
                random = np.random.default_rng(record.random)
                if self.crowd and scenario.crowd:
                    record.clock, *places = self.crowd.draw_crossing(random, scenario.crowd.crossing)
                else:
                    places = list(self.maps.draw_places(row, random, *self.places[row][:2]))
                self.states[row, :2], record.goal[:2] = places
                record.random = np.uint64(random.integers(2**63))
            arguments = row, self.arrays, blank_table(len(self.slot_kinds)), self._cell
            outcome, slot = compiled_for(draw_start, arguments)(*arguments)
            # Only a passage too narrow to turn in may be all there is; half the draws look for a wider one.
            if outcome == PLACED and self._is_reachable(row, surely=budget > _ATTEMPTS / 2):
                return
            budget -= _COSTS.get(outcome, 1.0)
        if outcome == PLACED:
            reason = "cannot be reached from the start: no way is wide enough"
            if limit := self.maps.raster.limit():
                reason = f"no way to it from the start was found: {limit}"
            raise ScenarioError(reason, ("agent", "goal"))
        if outcome == SHORT:
            raise ScenarioError("no start and goal were drawn that are this far apart", ("goal_distance",))
        if outcome == WALLED:
            reason = "is in a wall or a fixed obstacle, or off the map, or the agent's body touches one"
            reason += "; leave start and goal out to draw them from the free space" * bool(scenario.map)
            raise ScenarioError(reason, ("agent", "start"))
        kind = int(self.slot_kinds[slot])
        field = ("obstacles", kind, "start") if kind < len(self.scenario.obstacles) else ("crowd",)
        if self.kinds[kind].walk.circle:
            reason = (
                f"is too small: obstacle {slot} found no room on it; enlarge it or scatter, or lower count"
            )
            raise ScenarioError(reason, ("obstacles", kind, "walk", "circle"))
        if outcome == BLOCKED:
            walled = ", or that is in a wall or cannot stop inside within" * bool(self.kinds[kind].confined)
            raise ScenarioError(
                f"the agent's start, or the goal drawn for it, is inside this obstacle{walled}", field
            )
        raise ScenarioError(
            f"too dense to place: obstacle {slot} found no room clear of the others and of the agent, with "
            f"start_distance {self.scenario.start_distance:g}; enlarge start or lower count",
            field,
        )

    def _is_reachable(self, row: int, *, surely: bool) -> bool:
        spec = self.scenario.agent
        if not self._has_static_map or self.crowd:
            return True
        record, places = self.records[row], (self.states[row], self.records[row].goal)
        given = record.fixes_goal or record.fixes_start
        given |= bool(spec.start and spec.start.is_point and spec.goal and spec.goal.is_point)
        for key, place, own in zip(
            ("start", "goal"), places, (record.fixes_start, record.fixes_goal), strict=True
        ):
            if own and self.scenario.has_walls and not self.maps.raster.covers(place):
                reason = (
                    f"lies beyond the area in which paths are found; let the scenario's {key} reach that far"
                )
                raise ScenarioError(reason, ("agent", key))
        return self.maps.clearance_map(row).connects(*places, spec.goal_radius, surely=surely and not given)

    def advance(self, rows: Array, inputs: Array) -> None:
        """Advance ``rows`` by one interval. ``inputs[row]`` lists inputs that share it equally."""
        run_rows(advance_worlds, rows, inputs, self.prepare(rows, inputs), self.simulation)

    def prepare(self, rows: Array, inputs: Array) -> Array:
        """Do Python's part of an interval. Return the agent's paths: blank, unless Python traces them."""
        if self.behaviours:
            for row in rows.tolist():
                self.behaviours.steer(self.simulation, row)
        held = inputs.shape[1]
        if held not in self._paths:
            self._paths[held] = self._blank_paths(held)
        paths = self._paths[held]
        if self._python:
            for row in rows.tolist():
                sent = self.simulation.sent[row]
                self._python.trace(self.records[row], self.states[row], inputs[row], sent, paths[row])
        return paths

    def _blank_paths(self, held: int) -> Array:
        """Room for ``held`` inputs and a late one, each with a kink for every velocity."""
        if held > 1 and not self.agent.is_ideal:
            raise InputError(f"this agent takes one input in each interval, got {held}")
        rules = self.simulation.rules[0]
        each = count_arcs(self.scenario.dt / held, rules.plant.arc) + rules.plant.velocities
        arcs = most_arcs(rules) if rules.has_base else (held + 1) * each
        return np.zeros((len(self.states), 2 * arcs + 1, rules.plant.state_size + 1))
