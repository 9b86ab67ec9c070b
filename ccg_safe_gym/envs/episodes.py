"""A batch of navigation episodes: the one implementation behind the single and the vector env."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import Repeater, entry, kernel, run_rows
from ccg_safe_gym._compiled.linalg import squared_distance
from ccg_safe_gym._compiled.records import Record, Records, allocate
from ccg_safe_gym._compiled.references import by_reference
from ccg_safe_gym.certified.attainable import attainable_level
from ccg_safe_gym.certified.bounds.lidar import Lidar
from ccg_safe_gym.certified.bounds.resting import Rest
from ccg_safe_gym.certified.method import CertifiedMethod
from ccg_safe_gym.envs.observation import (
    Layout,
    Lens,
    Sight,
    Track,
    View,
    observe,
    show_queue,
    show_scan,
    write_view,
)
from ccg_safe_gym.envs.tape import Tape
from ccg_safe_gym.errors import InputError, ScenarioError
from ccg_safe_gym.method import Method
from ccg_safe_gym.models.readings import ABSENT, Readings
from ccg_safe_gym.outcome import ESCAPE, NONE
from ccg_safe_gym.scenario.build import fixed_obstacles
from ccg_safe_gym.scenario.dead_ends import dead_ends, why_unreachable
from ccg_safe_gym.scenario.doubts import warn
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.sets.measures import radius_bound
from ccg_safe_gym.sim.interval import advance_world
from ccg_safe_gym.sim.placement import Places
from ccg_safe_gym.sim.routes import Grid, step_down, value_at
from ccg_safe_gym.sim.state import FAR, Simulation, World, ground_of
from ccg_safe_gym.sim.world import Worlds

_DRAWS_FOR_EACH_LEVEL = 50
_STEPS_AHEAD = 2


class Score(Record):
    """The latest reward and flags of an episode, and its totals."""

    reward: float
    clearance: float
    collision: bool
    success: bool
    truncated: bool
    steps: int
    total_reward: float
    least_clearance: float
    goal_distance: float  # Along the shortest path, where there are walls.
    settled: bool  # The goal or a collision has been paid for.


class Task(Record):
    """When an episode ends, and the weights of the reward's terms."""

    max_steps: int
    goal_radius: float
    progress: float
    time: float  # For one interval.
    goal: float
    collision: float


class Scoring(NamedTuple):
    """The arrays that turn worlds into episodes. Each from ``fields`` on has a row for each episode."""

    tasks: Records[Task]
    views: Records[View]
    grids: Records[Grid]
    fields: Array  # The length of the shortest path from each cell; no rows without walls.
    lenses: Records[Lens]
    tracks: Records[Records[Track]]
    observations: Array
    scores: Records[Score]


class Episodes:
    """Runs ``count`` episodes of one scenario.

    Attributes:
        worlds: The true state.
        observations: The latest observation of each episode.
        scores: The latest reward and flags of each episode, and its totals.
        seeds: For each episode, the seed with which a reset draws it again.
        resets: How often each has been reset.
    """

    def __init__(self, scenario: Scenario, count: int) -> None:
        self.scenario = scenario
        self.worlds = worlds = Worlds(scenario, count)
        warn(dead_ends(scenario))
        self.input_limit = worlds.agent.input_limit
        self.layout = Layout.of(worlds.agent, scenario)
        self.observation_space = self.layout.space()
        self.action_space = Box(-1.0, 1.0, self.input_limit.shape, np.float32)
        self.observations = np.zeros((count, *self.observation_space.shape), np.float32)
        self.scores = allocate(Score, count)
        self.seeds = [0] * count
        self.rows, self.resets = np.arange(count), np.zeros(count, dtype=np.int64)
        self._tape: Tape | None = None

        tasks, views, reward = allocate(Task, 1), allocate(View, len(worlds.models)), scenario.reward
        terms = reward.progress, reward.time * scenario.dt, reward.goal, reward.collision
        tasks[0] = scenario.max_steps, scenario.agent.goal_radius, *terms
        for k, twin in enumerate(worlds.twins):
            if twin < k:
                views[k] = views[twin]
            else:
                write_view(views[k], worlds.models[k], worlds.kinds[k].body, scenario.dt)
        fixed = min(len(fixed_obstacles(scenario)) + scenario.has_walls, scenario.observation.nearest)
        lenses, tracks = allocate(Lens, count), allocate(Track, count, len(worlds.slot_kinds) + fixed)
        for name, value in scenario.observation:
            lenses[name] = value
        lenses["queue"] = self.layout.queue
        lenses["spare"] = worlds.simulation.scratches["spare"]
        tracks["kind"][:, : len(worlds.slot_kinds)] = worlds.slot_kinds
        worlds.simulation.rules["rest_speed"][0] = Rest.of(worlds.agent, scenario.dt).speed
        grids, self._fields = allocate(Grid, 1), np.zeros((0, 0, 0), np.float32)
        if scenario.has_walls:
            surveyor = worlds.grounds.surveyor
            grids, self._fields = surveyor.grids, np.zeros((count, *surveyor.shape), np.float32)
        scoring = Scoring(tasks, views, grids, self._fields, lenses, tracks, self.observations, self.scores)
        self._tasks, self._arrays = tasks, (worlds.arrays, tuple(scoring))
        self._no_inputs, self._step = np.zeros((count, 0, 0)), Repeater(_step)

        # Starts are screened with or without a shield, so that both meet the same episode for a seed.
        settings = scenario.shield.model_copy(
            update={"lookahead": None, "promise": "escape", "uses": "known", "detour": 1.0}
        )
        self._screen = CertifiedMethod(scenario.model_copy(update={"shield": settings}), 1)
        self._screen.set_slots(worlds.slot_kinds)
        self._start_level = attainable_level(self._screen)

    def tape(self) -> Tape:
        """The tape of these episodes. They keep one only once it has been asked for."""
        self._tape = self._tape or Tape(self.worlds)
        return self._tape

    def limit_steps(self, steps: int | None) -> None:
        """Truncate after this many steps, or after the scenario's."""
        self._tasks["max_steps"][0] = min(steps or self.scenario.max_steps, 2**62)

    def reset(self, row: int, seed: int | None, random: np.random.Generator, places: Places) -> None:
        """Start the episode that ``seed`` names, or else one that ``random`` picks, with these places.

        A start is drawn again until it has the strongest guarantee that the scenario allows. Where many
        draws in a row have not, the next weaker one is accepted.
        """
        worlds, one = self.worlds, slice(row, row + 1)
        self.seeds[row] = int(random.integers(2**53)) if seed is None else seed
        self.resets[row] += 1
        worlds.seed(row, self.seeds[row], places)
        self._screen.furnish(0, worlds.grounds.walls[row])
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
            self._fields[row] = worlds.grounds.chart(row).field(goal, radius)
        if self._tape:
            self._tape.begin(row, self.seeds[row], attempt)
        _step(self.rows[one], self._no_inputs, self._no_inputs, self._arrays)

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
        assert self.scenario.lidar is not None
        for kind in np.unique(self.worlds.slot_kinds).tolist():
            velocities = self.worlds.models[kind].velocities
            if (
                velocities is None
                or radius_bound(velocities) > (1 + 1e-9) * self.scenario.lidar.obstacle_speed
            ):
                name = f"obstacles[{kind}]" if kind < len(self.scenario.obstacles) else "the crowd"
                reason = f"does not bound the speed of {name}, which the shield sees only by the lidar"
                raise ScenarioError(reason, ("lidar", "obstacle_speed"))
        thinnest = Lidar.of(self.scenario.lidar, self.worlds.agent, self.scenario.dt).thinnest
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
            method.furnish(row, self.worlds.grounds.walls[row])
        method.reset(row)

    def filter(self, method: Method, rows: Array, proposals: Array) -> None:
        """Give a shield what the sensors show, and these physical inputs."""
        worlds = self.worlds
        if method.scenario.lidar:
            method.look(rows, worlds.reported, worlds.scans)
        method.filter(rows, worlds.reported, proposals, worlds.readings)

    def step(self, rows: Array, inputs: Array) -> None:
        """Advance ``rows``; ``inputs[row]`` lists the physical inputs that share the interval."""
        if self._tape:
            self._tape.note(rows, inputs)
        paths = self.worlds.prepare_paths(rows, inputs)
        if len(rows) == 1:
            self._step(rows, inputs, paths, self._arrays)
        else:
            run_rows(_step, rows, inputs, paths, self._arrays)


@kernel
def _score(task: Task, world: World, apart: float, left: float, score: Score) -> None:
    """``reward = progress (last distance - left) - time + goal success - collision hit``."""
    score.steps, score.collision = world.step, world.hit != ABSENT
    score.success = world.step > 0 and apart <= task.goal_radius and not score.collision
    score.truncated = world.step >= task.max_steps and not (score.collision or score.success)
    if world.step:
        score.reward = task.progress * (score.goal_distance - left) - task.time
        if not score.settled:
            score.reward += task.goal * score.success - task.collision * score.collision
        score.clearance, score.total_reward = world.clearance, score.total_reward + score.reward
        score.least_clearance = min(score.least_clearance, world.clearance)
    else:
        score.reward, score.total_reward, score.clearance, score.least_clearance = 0.0, 0.0, FAR, FAR
    score.goal_distance = left
    score.settled = world.step > 0 and (score.settled or score.success or score.collision)


@kernel
def _turn_along_path(grid: Grid, field: Array, state: Array, goal_radius: float, lens: Lens) -> None:
    """Make ``lens.way`` point a little way down the shortest path, and as long as that is."""
    left, here = value_at(grid, field, state[0], state[1]), complex(state[0], state[1])
    ahead = here
    for _ in range(_STEPS_AHEAD if goal_radius + 2 * _STEPS_AHEAD * grid.cell < left < math.inf else 0):
        ahead = step_down(grid, field, ahead, 2 * grid.cell)
    if ahead != here:
        way = left * (ahead - here) / abs(ahead - here)
        lens.way[0], lens.way[1] = way.real, way.imag


@entry
def _step(rows: Array, inputs: Array, paths: Array, arrays: tuple[Any, Any]) -> None:
    """Advance, score and observe the worlds in ``rows``. A reset gives no inputs, and nothing advances."""
    simulation, scoring = by_reference(Simulation(*arrays[0])), Scoring(*arrays[1])
    rules, scratch, lens = simulation.rules[0], simulation.scratches[rows[0]], scoring.lenses[rows[0]]
    for row in rows:
        world, state, tracks = simulation.worlds[row], simulation.states[row], scoring.tracks[row]
        if inputs.shape[1]:
            advance_world(simulation, row, inputs[row], paths[row], scratch)
        else:
            for track in tracks:
                track.id = ABSENT
        left = apart = math.sqrt(squared_distance(state, world.goal, rules.dimension))
        score, reported = scoring.scores[row], simulation.reported[row]
        for i in range(rules.dimension):
            lens.way[i] = world.goal[i] - reported[i]
        if len(scoring.fields):
            left = value_at(scoring.grids[0], scoring.fields[row], state[0], state[1])
            left = left if left < math.inf else score.goal_distance if world.step else apart
            _turn_along_path(
                scoring.grids[0], scoring.fields[row], reported, scoring.tasks[0].goal_radius, lens
            )
        _score(scoring.tasks[0], world, apart, left, score)
        readings = Readings(simulation.ids[row], simulation.seen[row], simulation.measurements[row])
        sight = Sight(scoring.views, lens, tracks, ground_of(simulation, row).site)
        out = scoring.observations[row]
        observe(rules, simulation.sets, sight, reported, readings, out)
        show_scan(simulation.scans[row], simulation.lidars[0].range, out)
        if lens.queue:
            show_queue(rules.plant, lens.queue, simulation.sent[row], world.step, out)
