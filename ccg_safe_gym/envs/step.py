"""The kernel that advances, scores and observes a batch of episodes.

It imports no shield, so that an edit to one does not compile it again.
"""

import math
from typing import Any, NamedTuple

from ccg_safe_gym._arrays import Array
from ccg_safe_gym._compiled.jit import entry, kernel
from ccg_safe_gym._compiled.linalg import squared_distance
from ccg_safe_gym._compiled.records import Record, Records
from ccg_safe_gym._compiled.references import by_reference
from ccg_safe_gym.envs.observation import (
    Perception,
    Sight,
    Track,
    View,
    observe,
    show_ages,
    show_queue,
    show_scan,
)
from ccg_safe_gym.models.readings import ABSENT, Readings
from ccg_safe_gym.scenario.timing import TRACKER
from ccg_safe_gym.sim.interval import advance_world
from ccg_safe_gym.sim.maps.shortest_paths import Grid, step_down, value_at
from ccg_safe_gym.sim.state import FAR, Simulation, World, geometry_of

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
    time: float  # For each second.
    goal: float
    collision: float


class Scoring(NamedTuple):
    """The arrays that turn worlds into episodes. Each from ``fields`` on has a row for each episode."""

    tasks: Records[Task]
    views: Records[View]
    grids: Records[Grid]
    fields: Array  # The length of the shortest path from each cell; no rows without walls.
    perceptions: Records[Perception]
    tracks: Records[Records[Track]]
    observations: Array
    scores: Records[Score]


@kernel
def _score(task: Task, world: World, apart: float, left: float, score: Score) -> None:
    """``reward = progress (last distance - left) - time + goal success - collision hit``."""
    score.steps, score.collision = world.step, world.hit != ABSENT
    score.success = world.step > 0 and apart <= task.goal_radius and not score.collision
    score.truncated = world.step >= task.max_steps and not (score.collision or score.success)
    if world.step:
        score.reward = task.progress * (score.goal_distance - left) - task.time * world.span
        if not score.settled:
            score.reward += task.goal * score.success - task.collision * score.collision
        score.clearance, score.total_reward = world.clearance, score.total_reward + score.reward
        score.least_clearance = min(score.least_clearance, world.clearance)
    else:
        score.reward, score.total_reward, score.clearance, score.least_clearance = 0.0, 0.0, FAR, FAR
    score.goal_distance = left
    score.settled = world.step > 0 and (score.settled or score.success or score.collision)


@kernel
def _turn_along_path(
    grid: Grid, field: Array, state: Array, goal_radius: float, perception: Perception
) -> None:
    """Make ``perception.way`` point a little way down the shortest path, and as long as that is."""
    left, here = value_at(grid, field, state[0], state[1]), complex(state[0], state[1])
    ahead = here
    for _ in range(_STEPS_AHEAD if goal_radius + 2 * _STEPS_AHEAD * grid.cell < left < math.inf else 0):
        ahead = step_down(grid, field, ahead, 2 * grid.cell)
    if ahead != here:
        way = left * (ahead - here) / abs(ahead - here)
        perception.way[0], perception.way[1] = way.real, way.imag


@entry
def step_episodes(rows: Array, inputs: Array, paths: Array, arrays: tuple[Any, Any]) -> None:
    """Advance, score and observe the worlds in ``rows``. A reset gives no inputs, and nothing advances."""
    simulation, scoring = by_reference(Simulation(*arrays[0])), Scoring(*arrays[1])
    rules, scratch, perception = (
        simulation.rules[0],
        simulation.scratches[rows[0]],
        scoring.perceptions[rows[0]],
    )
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
            perception.way[i] = world.goal[i] - reported[i]
        if len(scoring.fields):
            left = value_at(scoring.grids[0], scoring.fields[row], state[0], state[1])
            left = left if left < math.inf else score.goal_distance if world.step else apart
            if perception.route:
                radius = scoring.tasks[0].goal_radius
                _turn_along_path(scoring.grids[0], scoring.fields[row], reported, radius, perception)
        _score(scoring.tasks[0], world, apart, left, score)
        readings = Readings(simulation.tracked[row], simulation.seen[row], simulation.measurements[row])
        sight = Sight(scoring.views, perception, tracks, geometry_of(simulation, row).static_map)
        out, perception.renewal = scoring.observations[row], world.renewals[TRACKER]
        observe(rules, simulation.sets, sight, reported, readings, out)
        for lidar in simulation.lidars:
            show_scan(lidar, simulation.scans[row], out)
        if perception.ages:
            show_ages(rules.plant, perception, world, out)
        if perception.queue:
            show_queue(rules.plant, perception, simulation.sent[row], world.step, out)
