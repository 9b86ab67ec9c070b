"""A batch of navigation episodes: the one implementation behind the single and the vector env."""

import math

import numpy as np
from gymnasium.spaces import Box

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry, run_rows
from ccg_safe_gym._compiled.linalg import squared_distance
from ccg_safe_gym.certified.attainable import attainable_level
from ccg_safe_gym.certified.method import CertifiedMethod
from ccg_safe_gym.envs.observation import LENS, TRACK, VIEW, Layout, compile_view, observe
from ccg_safe_gym.envs.tape import Tape
from ccg_safe_gym.models.readings import Readings
from ccg_safe_gym.outcome import ESCAPE, NONE
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.sim.layout import ABSENT
from ccg_safe_gym.sim.stepping import FAR
from ccg_safe_gym.sim.world import Worlds

_DRAWS_FOR_EACH_LEVEL = 50

SCORE = np.dtype(
    [
        ("reward", "f8"),
        ("clearance", "f8"),
        *((name, "?") for name in ("collision", "success", "truncated")),
        ("steps", "i8"),
        *((name, "f8") for name in ("total_reward", "least_clearance", "goal_distance")),
    ],
    align=True,
)
_TASK = np.dtype(
    [
        ("max_steps", "i8"),
        *((name, "f8") for name in ("goal_radius", "progress", "time", "goal", "collision")),
    ],
    align=True,
)


class Episodes:
    """Runs ``count`` episodes of one scenario.

    Attributes:
        worlds: The true state.
        observations: The latest observation of each episode.
        scores: The latest reward and flags of each episode, and its totals.
        seeds: For each episode, the seed with which a reset draws it again.
    """

    def __init__(self, scenario: Scenario, count: int) -> None:
        self.scenario = scenario
        self.worlds = worlds = Worlds(scenario, count)
        self.input_limit = worlds.agent.input_limit
        self.layout = Layout.of(worlds.agent, scenario.observation)
        self.observation_space = self.layout.space()
        self.action_space = Box(-1.0, 1.0, self.input_limit.shape, np.float32)
        self.observations = np.zeros((count, *self.observation_space.shape), np.float32)
        self.scores = np.zeros(count, SCORE)
        self.seeds = [0] * count
        self.rows = np.arange(count)
        self._tape: Tape | None = None

        reward = scenario.reward
        terms = reward.progress, reward.time * scenario.dt, reward.goal, reward.collision
        self._task = np.array([(scenario.max_steps, scenario.agent.goal_radius, *terms)], _TASK)
        self._views = np.zeros(len(worlds.models), VIEW)
        for view, model, body in zip(self._views, worlds.models, worlds.kinds["body"], strict=True):
            compile_view(view, model, body, scenario.dt)
        self._lenses = np.zeros(count, LENS)
        for name, value in scenario.observation:
            self._lenses[name] = value
        self._tracks = np.zeros(worlds.ids.shape, TRACK)
        self._tracks["kind"] = worlds.slot_kinds

        # Starts are screened with or without a shield, so that both meet the same episode for a seed.
        settings = scenario.shield.model_copy(update={"lookahead": None})
        self._screen = CertifiedMethod(scenario.model_copy(update={"shield": settings}), 1)
        self._screen.set_slots(worlds.slot_kinds)
        self._start_level = attainable_level(self._screen)

    def tape(self) -> Tape:
        """The tape of these episodes. They keep one only once it has been asked for."""
        self._tape = self._tape or Tape(self.worlds)
        return self._tape

    def reset(self, row: int, seed: int | None, random: np.random.Generator) -> None:
        """Start the episode that ``seed`` names, or else one that ``random`` picks.

        A start is drawn again until it has the strongest guarantee that the scenario allows. Where many
        draws in a row have not, the next weaker one is accepted.
        """
        worlds, one = self.worlds, slice(row, row + 1)
        self.seeds[row] = int(random.integers(2**53)) if seed is None else seed
        worlds.seed(row, self.seeds[row])
        for attempt in range(ESCAPE * _DRAWS_FOR_EACH_LEVEL + 1):
            worlds.draw(row)
            wanted = self._start_level - attempt // _DRAWS_FOR_EACH_LEVEL
            sensed = Readings(worlds.ids[one], worlds.seen[one], worlds.measurements[one])
            if wanted == NONE or self._screen.probe(worlds.states[one], sensed) >= wanted:
                break
        if self._tape:
            self._tape.begin(row, self.seeds[row], attempt)
        self._conclude(self.rows[one])

    def step(self, rows: Array, inputs: Array) -> None:
        """Advance ``rows``; ``inputs[row]`` lists the physical inputs that share the interval."""
        if self._tape:
            self._tape.note(rows, inputs)
        self.worlds.advance(rows, inputs)
        self._conclude(rows)

    def _conclude(self, rows: Array) -> None:
        worlds = self.worlds
        run_rows(
            _conclude,
            rows,
            self._task,
            worlds.rules,
            worlds.pool,
            self._views,
            self._lenses,
            worlds.records,
            worlds.states,
            self._tracks,
            worlds.ids,
            worlds.seen,
            worlds.measurements,
            self.observations,
            self.scores,
        )


@entry
def _conclude(
    rows: Array,
    tasks: Array,
    all_rules: Array,
    pool: Array,
    views: Array,
    lenses: Array,
    worlds: Array,
    states: Array,
    tracks: Array,
    ids: Array,
    seen: Array,
    y: Array,
    observations: Array,
    scores: Array,
) -> None:
    """Observe and score each world after a step or a reset."""
    task, rules, lens = tasks[0], all_rules[0], lenses[rows[0]]
    for k in rows:
        world, score = worlds[k], scores[k]
        left = math.sqrt(squared_distance(states[k], world.goal, rules.dimension))
        score.steps, score.collision = world.step, world.hit != ABSENT
        score.success = world.step > 0 and left <= task.goal_radius and not score.collision
        score.truncated = world.step >= task.max_steps and not (score.collision or score.success)
        if world.step:
            score.reward = task.progress * (score.goal_distance - left) - task.time
            score.reward += task.goal * score.success - task.collision * score.collision
            score.clearance, score.total_reward = world.clearance, score.total_reward + score.reward
            score.least_clearance = min(score.least_clearance, world.clearance)
        else:
            score.reward, score.total_reward, score.clearance, score.least_clearance = 0.0, 0.0, FAR, FAR
            for track in tracks[k]:
                track.id = ABSENT
        score.goal_distance = left
        observe(
            rules, pool, views, lens, states[k], world.goal, tracks[k], ids[k], seen[k], y[k], observations[k]
        )
