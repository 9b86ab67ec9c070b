"""Scripted policies: baselines, and adversaries for the shield."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.episodes import Episodes
from ccg_safe_gym.envs.shielded import SafetyShield
from ccg_safe_gym.envs.vector import ShieldedVectorEnv
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.learning.policies.path_following import PathFinder
from ccg_safe_gym.learning.policies.planning import PlanningPolicy
from ccg_safe_gym.method_table import proves
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.models.dynamics import DifferentialDrive
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.sim.robots.seam import kind_of

SCRIPTED = ("goal", "random", "ram", "path", "plan")
POSITION_GAIN, VELOCITY_GAIN = 1.5, 4.0
"""The magnitudes of the paper's ``K`` and ``K1``, which it leaves open."""
HEADING_GAIN = 2.0
"""Of a differential drive. It exceeds ``POSITION_GAIN``, or the robot could circle its goal."""

_AIM, _PREVIEW = 0.35, 0.3
"""``path`` aims this many scales ahead, and this many seconds further."""

_KEPT = 256
"""For this many scenarios of an env a policy is kept."""
_BRAKING, _ARRIVAL = 1.0, 0.5
_LINED_UP = 0.9
"""With a larger error of its heading, in radians, a differential drive turns on the spot."""
_BEHIND = 2.2
"""With one larger than this it backs, if it has no room to turn."""


class ScriptedPolicy:
    """One of ``goal``, ``random``, ``ram``, ``path`` and ``plan``, for all the episodes of a batch.

    ``goal`` is the paper's nominal controller, shortened to the limits with its direction kept; for a
    differential drive it is a heading controller. ``ram`` applies full effort towards the nearest obstacle,
    as the observation shows it. ``random`` is uniform in the box of the input limits, from a stream that the
    episode's seed determines. ``path`` follows a shortest path with clearance, and slows for its bends; with
    nothing static in the plane it is ``goal``. ``plan`` also plans among what moves, for the promise of the
    ``shielded`` scenario if there is one.
    """

    def __init__(self, name: str, episodes: Episodes, shielded: Scenario | None = None) -> None:
        if name not in SCRIPTED:
            raise InputError(f"no scripted policy is called {name!r}; the names are {', '.join(SCRIPTED)}")
        self.name, self.deterministic, self._episodes = name, name != "random", episodes
        self._randoms: dict[int, np.random.Generator] = {}
        self._finder = PathFinder(episodes) if name == "path" and PathFinder.is_needed(episodes) else None
        self._planner = PlanningPolicy(episodes, shielded) if name == "plan" else None
        agent = episodes.worlds.agent
        # Gains fall as the loop gets slower. At second order the delay lies within two loops.
        delay = agent.response.delay if agent.response else agent.imperfections.delay
        self._lag = episodes.scenario.dt + agent.dynamics.order * delay
        self._scale = agent.scale(episodes.scenario.dt)
        self._top = agent.steady_speed if agent.top_speed < np.inf else agent.input_limit.min() / 2
        self._horizon = max(
            self._top**2 / (_BRAKING * agent.braking), self._top * (_PREVIEW + self._lag), self._scale
        )

    def __call__(self, observation: Any = None) -> Array:
        """The actions for the current state, one in each row."""
        episodes = self._episodes
        if self.name == "random":
            return np.array([self._draw(row) for row in range(len(episodes.rows))], dtype=np.float32)
        if self._planner:
            return (self._planner() / episodes.input_limit).astype(np.float32)
        agent, states, n = episodes.worlds.agent, episodes.worlds.reported, episodes.layout.dimension
        if self.name == "ram":
            first = episodes.layout.first_obstacle + 2
            wanted = 1e6 * episodes.observations[:, first : first + n]
        elif self._finder and isinstance(agent.dynamics, DifferentialDrive):
            return _admissible(agent, self._pursue(self._finder)).astype(np.float32)
        else:
            wanted = self._tracking(self._along_path(self._finder) if self._finder else self._towards_goal())
        gain = HEADING_GAIN * min(1.0, 0.5 / (POSITION_GAIN * self._lag))
        return _admissible(agent, kind_of(agent).steer(agent, states, wanted, gain)).astype(np.float32)

    def _towards_goal(self) -> Array:
        """The velocity ``v* = K (goal - p)``."""
        worlds = self._episodes.worlds
        n = worlds.agent.dimension
        return min(POSITION_GAIN, 0.5 / self._lag) * (worlds.records["goal"][:, :n] - worlds.reported[:, :n])

    def _pace(self, sight: Array) -> Array:
        """The speed from which the agent can slow down in good time for where the way bends out of sight."""
        agent, apart = self._episodes.worlds.agent, np.linalg.norm(self._towards_goal(), axis=1)
        speed = np.minimum(np.sqrt(_BRAKING * agent.braking * sight), sight / (_PREVIEW + self._lag))
        return np.minimum(
            np.where(np.isinf(sight), np.maximum(apart, _ARRIVAL * self._top), speed), self._top
        )

    def _along_path(self, finder: PathFinder) -> Array:
        """The velocity along the way, from where the agent will be when its action takes effect."""
        worlds = self._episodes.worlds
        agent, states = worlds.agent, worlds.reported
        position, velocity = agent.layout.position.of(states), agent.layout.velocity.of(states)
        if velocity.shape != position.shape:
            velocity = np.zeros(position.shape)
        reach = self._scale * _AIM + np.linalg.norm(velocity, axis=1) * _PREVIEW
        aim, sight, _ = finder.bearings(position + self._lag * velocity, reach, self._horizon)
        return (
            aim * (self._pace(sight) / (np.linalg.norm(aim, axis=1) + 1e-12 * agent.input_limit[0]))[:, None]
        )

    def _pursue(self, finder: PathFinder) -> Array:
        """A differential drive's commands: pure pursuit, which turns on the spot or backs where it must."""
        agent, entries = self._episodes.worlds.agent, self._episodes.worlds.reported.T
        x, y = entries[: agent.dimension]
        heading, speed = entries[agent.layout.heading.start], entries[agent.layout.velocity.start]
        turn_rate = entries[agent.layout.turn_rate.start]
        heading = heading + self._lag * turn_rate
        places = np.column_stack(
            [x + self._lag * speed * np.cos(heading), y + self._lag * speed * np.sin(heading)]
        )
        reach = self._scale * _AIM + np.abs(speed) * _PREVIEW
        aim, sight, cramped = finder.bearings(places, reach, self._horizon)
        error = (np.arctan2(aim[:, 1], aim[:, 0]) - heading + np.pi) % (2 * np.pi) - np.pi
        backing = cramped & (np.abs(error) > _BEHIND) & (agent.inputs.lower[0] < 0)
        error -= backing * np.copysign(np.pi, error)
        curvature, most = 2 * np.sin(error) / (np.linalg.norm(aim, axis=1) + 1e-12), agent.input_limit[1]
        pace = np.minimum(self._pace(sight), 0.8 * most / (np.abs(curvature) + 1e-12))
        pace *= np.clip(_LINED_UP - np.abs(error), 0.0, _LINED_UP / 2) / (_LINED_UP / 2)
        turning = pace * curvature + min(HEADING_GAIN, 0.5 / self._lag) * error * (1 - pace / self._top)
        pace = np.where(backing, np.maximum(-pace, agent.inputs.lower[0]), pace)
        return np.column_stack([pace, np.clip(turning, agent.inputs.lower[1], agent.inputs.upper[1])])

    def _tracking(self, velocity: Array) -> Array:
        """That velocity, or at second order the acceleration ``K1 (v* - v)``."""
        worlds, agent = self._episodes.worlds, self._episodes.worlds.agent
        if (velocities := kind_of(agent).velocities) is None:
            return velocity
        if len(agent.velocity_limit) == agent.dimension and np.isfinite(agent.velocity_limit).all():
            velocity = _shortened(velocity / agent.velocity_limit) * agent.velocity_limit
        return min(VELOCITY_GAIN, 1.0 / self._lag) * (velocity - velocities(agent, worlds.reported))

    def _draw(self, row: int) -> Array:
        episodes = self._episodes
        if row not in self._randoms or not episodes.scores["steps"][row]:
            self._randoms[row] = np.random.default_rng([episodes.seeds[row], 1])
        (lower, upper, _), limit = episodes.worlds.agent.inputs, episodes.input_limit
        return self._randoms[row].uniform(lower / limit, upper / limit)


def _admissible(agent: AgentModel, inputs: Array) -> Array:
    """The actions for these inputs, shortened to the limits. A way that the agent cannot go is left out."""
    (lower, upper, radius), limit = agent.inputs, agent.input_limit
    room = np.where(inputs > 0, upper, -lower)
    inputs = np.where(room > 0, inputs, 0.0)
    excess = np.maximum(np.abs(inputs / np.where(room > 0, room, 1.0)).max(axis=1), 1.0)
    return inputs / limit / np.maximum(excess, np.linalg.norm(inputs, axis=1) / radius)[:, None]


def _shortened(vectors: Array) -> Array:
    return vectors / np.maximum(np.abs(vectors).max(axis=1, keepdims=True), 1.0)


def _shielded_scenario(env: Any, episodes: Episodes) -> Scenario | None:
    """That of the shield which is part of an env or wraps it, if that makes promises."""
    while not isinstance(env, SafetyShield | ShieldedVectorEnv):
        if (env := getattr(env, "env", None)) is None:
            return None
    scenario = env.shield.scenario if isinstance(env, SafetyShield) else episodes.scenario
    return scenario if proves(scenario.shield.method) else None


def scripted_policy(name: str, env: Any) -> Callable[[Any], Array]:
    """Return ``policy(observation) -> action`` for ``goal``, ``random``, ``ram``, ``path`` or ``plan``.

    ``env`` is a navigation env or vector env, wrapped or not. The policy reads the reported state from it,
    so it works under observation wrappers too, and follows a change of scenario.
    """
    base = getattr(env, "unwrapped", env)
    if not isinstance(getattr(base, "episodes", None), Episodes):
        raise InputError(f"scripted policies need a CCGSafe env, got {type(base).__name__}")

    @lru_cache(_KEPT)
    def policy_in(episodes: Episodes) -> ScriptedPolicy:
        return ScriptedPolicy(name, episodes, _shielded_scenario(env, episodes))

    def for_all(observation: Any = None) -> Array:
        actions = policy_in(base.episodes)()
        for batch, mask in base.rows_by_batch().items():
            if batch.episodes is not base.episodes:
                actions[mask] = policy_in(batch.episodes)()[mask]
        return actions

    policy_in(base.episodes)
    return for_all if hasattr(base, "num_envs") else lambda observation: policy_in(base.episodes)()[0]
