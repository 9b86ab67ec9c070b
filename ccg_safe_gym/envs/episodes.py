"""A batch of navigation episodes: the one implementation behind the single and the vector env."""

import warnings

import numpy as np
from gymnasium.spaces import Box

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.bundles import Bundle
from ccg_safe_gym._compiled.jit import Repeater, compiled_for, run_rows
from ccg_safe_gym._compiled.records import allocate
from ccg_safe_gym.certified.attainable import attainable_level
from ccg_safe_gym.certified.bounds.lidar import Lidar
from ccg_safe_gym.certified.bounds.resting import Rest, approach_speed
from ccg_safe_gym.certified.bounds.standing import standing_time
from ccg_safe_gym.certified.bounds.timing import GRACE
from ccg_safe_gym.certified.method import CertifiedMethod
from ccg_safe_gym.envs.log.input_history import InputHistory
from ccg_safe_gym.envs.observation import (
    ObservationLayout,
    Perception,
    Track,
    View,
    aged_streams,
    queued_inputs,
    write_view,
)
from ccg_safe_gym.envs.stamping import Stamper
from ccg_safe_gym.envs.step import Score, Scoring, Task, step_episodes
from ccg_safe_gym.errors import InputError, ScenarioError
from ccg_safe_gym.method import Method
from ccg_safe_gym.models.readings import Readings
from ccg_safe_gym.outcome import ESCAPE, NONE
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.build import fixed_obstacles
from ccg_safe_gym.scenario.dead_ends import dead_ends, why_unreachable
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.scenario.timing import TRACKER, timings
from ccg_safe_gym.scenario.warnings import warn
from ccg_safe_gym.sets.measures import radius_bound
from ccg_safe_gym.sim.maps.shortest_paths import Grid
from ccg_safe_gym.sim.starts.placement import Places
from ccg_safe_gym.sim.world import Worlds

_DRAWS_FOR_EACH_LEVEL = 50


class Episodes:
    """Runs ``count`` episodes of one scenario.

    Attributes:
        worlds: The true state.
        stamper: The times of what its sensors show.
        observations: The latest observation of each episode.
        scores: The latest reward and flags of each episode, and its totals.
        seeds: For each episode, the seed with which a reset draws it again.
        resets: How often each has been reset.
    """

    def __init__(self, scenario: Scenario, count: int) -> None:
        self.scenario = scenario
        self.worlds = worlds = Worlds(scenario, count)
        self.stamper = Stamper(worlds)
        warn(dead_ends(scenario))
        self.input_limit = worlds.agent.input_limit
        self.layout = ObservationLayout.of(worlds.agent, scenario)
        self.observation_space = self.layout.space()
        self.action_space = Box(-1.0, 1.0, self.input_limit.shape, np.float32)
        self.observations = np.zeros((count, *self.observation_space.shape), np.float32)
        self.scores = allocate(Score, count)
        self.seeds = [0] * count
        self.rows, self.resets = np.arange(count), np.zeros(count, dtype=np.int64)
        self._history: InputHistory | None = None

        tasks, views, reward = allocate(Task, 1), allocate(View, len(worlds.models)), scenario.reward
        terms = reward.progress, reward.time, reward.goal, reward.collision
        renewal = max(timings(scenario)[TRACKER].period, scenario.dt)
        tasks[0] = scenario.max_steps, scenario.agent.goal_radius, *terms
        for k, twin in enumerate(worlds.twins):
            if twin < k:
                views[k] = views[twin]
            else:
                write_view(views[k], worlds.models[k], worlds.kinds[k].body, renewal)
        fixed = min(len(fixed_obstacles(scenario)) + scenario.has_walls, scenario.observation.nearest)
        perceptions, tracks = (
            allocate(Perception, count),
            allocate(Track, count, len(worlds.slot_kinds) + fixed),
        )
        for name, value in scenario.observation:
            perceptions[name] = value
        perceptions["queue"], perceptions["queued"] = (
            self.layout.queue,
            queued_inputs(worlds.agent, scenario.dt),
        )
        perceptions["ages"], perceptions["aged"][:, : self.layout.ages] = (
            self.layout.ages,
            aged_streams(scenario),
        )
        perceptions["spare"] = worlds.simulation.scratches["spare"]
        tracks["kind"][:, : len(worlds.slot_kinds)] = worlds.slot_kinds
        promised = build_agent(scenario.as_shielded()) if scenario.max_dt else worlds.agent
        stood = standing_time(promised, scenario.dt) + GRACE * bool(
            promised.response or aged_streams(scenario)
        )
        worlds.simulation.rules["rest_speed"][0] = Rest.of(promised, scenario.dt).speed
        worlds.simulation.rules["approach_speed"][0] = approach_speed(promised, scenario.dt)
        worlds.simulation.rules["standing_time"][0] = stood
        grids, self._fields = allocate(Grid, 1), np.zeros((0, 0, 0), np.float32)
        if scenario.has_walls:
            raster = worlds.maps.raster
            grids, self._fields = raster.grids, np.zeros((count, *raster.shape), np.float32)
        scoring = Scoring(
            tasks, views, grids, self._fields, perceptions, tracks, self.observations, self.scores
        )
        self._tasks, self._arrays = tasks, Bundle([tuple(worlds.arrays), tuple(scoring)])
        self._no_inputs, self._step = np.zeros((count, 0, 0)), Repeater(step_episodes)

        # Starts are screened with or without a shield, so that both meet the same episode for a seed.
        settings = scenario.shield.model_copy(
            update={"lookahead": None, "promise": "escape", "uses": "known", "detour": 1.0}
        )
        self._screen = CertifiedMethod(scenario.model_copy(update={"shield": settings}), 1)
        self._screen.set_slots(worlds.slot_kinds)
        self._start_level = attainable_level(self._screen)
        self._is_cold = self._start_level != NONE

    def input_history(self) -> InputHistory:
        """That of these episodes. They keep one only once it has been asked for."""
        self._history = self._history or InputHistory(self.worlds)
        return self._history

    def limit_steps(self, steps: int | None) -> None:
        """Truncate after this many steps, or after the scenario's."""
        self._tasks["max_steps"][0] = min(steps or self.scenario.max_steps, 2**62)

    def reset(self, row: int, seed: int, places: Places) -> None:
        """Start the episode that ``seed`` names, with these places.

        A start is drawn again until it has the strongest guarantee that the scenario allows. Where many
        draws in a row have not, the next weaker one is accepted.
        """
        worlds, one = self.worlds, slice(row, row + 1)
        if self._is_cold:  # The simulator's kernels are compiled before the screen waits for its own.
            self._screen.compile_aside()
            compiled_for(step_episodes, (self.rows, self._no_inputs, self._no_inputs, self._arrays))
            self._is_cold = False
        self.seeds[row] = seed
        self.resets[row] += 1
        worlds.seed(row, self.seeds[row], places)
        self._screen.furnish(0, worlds.maps.walls[row])
        for attempt in range(ESCAPE * _DRAWS_FOR_EACH_LEVEL + 1):
            self._draw(row, places)
            wanted = self._start_level - attempt // _DRAWS_FOR_EACH_LEVEL
            sensed = Readings(worlds.ids[one], worlds.seen[one], worlds.measurements[one])
            if wanted == NONE or self._screen.probe(worlds.reported[one], sensed) >= wanted:
                break
        if places.goal and (reason := why_unreachable(self.scenario, worlds.states[row], places.goal)):
            warnings.warn(f"options['goal'] {reason}", stacklevel=3)
        if len(self._fields):
            goal, radius = worlds.records[row].goal, self.scenario.agent.goal_radius
            self._fields[row] = worlds.maps.clearance_map(row).field(goal, radius)
        if self._history:
            self._history.begin(row, self.seeds[row], attempt)
        self._step(self.rows[one], self._no_inputs, self._no_inputs, self._arrays)

    def _draw(self, row: int, places: Places) -> None:
        try:
            self.worlds.draw(row)
        except ScenarioError as error:
            if not places.given():
                raise
            raise InputError(f"no episode fits the options {places.given()}: {error}") from None

    def slots_for(self, method: Method) -> Array:
        """The kind of each slot that a shield of these episodes has."""
        if method.scenario.shield.uses != "scan":
            return self.worlds.slot_kinds
        lidars, several = self.scenario.lidars, isinstance(self.scenario.lidar, list)
        slowest = min(range(len(lidars)), key=lambda k: lidars[k].obstacle_speed)
        for kind in np.unique(self.worlds.slot_kinds).tolist():
            velocities = self.worlds.models[kind].velocities
            if velocities is None or radius_bound(velocities) > (1 + 1e-9) * lidars[slowest].obstacle_speed:
                name = f"obstacles[{kind}]" if kind < len(self.scenario.obstacles) else "the crowd"
                reason = f"does not bound the speed of {name}, which the shield sees only by the lidar"
                raise ScenarioError(reason, ("lidar", *[slowest] * several, "obstacle_speed"))
        thinnest = max(Lidar.of(lidar, method.agent, self.scenario.dt).thinnest for lidar in lidars)
        for k, wall in enumerate(self.scenario.walls):
            if wall.thickness < thinnest and wall.points[0] != wall.points[-1]:
                warnings.warn(
                    f"walls[{k}] is thinner than lidar.thinnest, {thinnest:.3g} m, so its end can hide "
                    "between two beams and be hit; give it a thickness",
                    stacklevel=2,
                )
                break
        return self.worlds.slot_kinds[:0]

    def begin(self, method: Method, row: int) -> None:
        """Start one episode in its shield, which is told the episode's walls if it may know them."""
        if method.scenario.layout:
            method.furnish(row, self.worlds.maps.walls[row])
        method.reset(row)

    def stamp(self, method: Method) -> None:
        """Tell a shield when the present samples were taken, if they are not simply ``dt`` apart."""
        if self.stamper.is_needed:
            method.stamp(*self.stamper.read())

    def filter(self, method: Method, rows: Array, proposals: Array) -> None:
        """Give a shield what the sensors show, and these physical inputs."""
        worlds = self.worlds
        if self.stamper.is_needed:  # This saves most scenarios a call.
            self.stamp(method)
        if method.scenario.lidar:
            method.look(rows, worlds.reported, worlds.scans)
        method.filter(rows, worlds.reported, proposals, worlds.readings)

    def step(self, rows: Array, inputs: Array) -> None:
        """Advance ``rows``; ``inputs[row]`` lists the physical inputs that share the interval."""
        if self._history:
            self._history.note(rows, inputs)
        paths = self.worlds.prepare(rows, inputs)
        if len(rows) == 1:
            self._step(rows, inputs, paths, self._arrays)
        else:
            arguments = rows, inputs, paths, self._arrays
            run_rows(compiled_for(step_episodes, arguments), *arguments)
