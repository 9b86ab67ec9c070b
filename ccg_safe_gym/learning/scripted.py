"""Scripted policies: baselines, and adversaries for the shield."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.episodes import Episodes
from ccg_safe_gym.errors import InputError
from ccg_safe_gym.models.agent import AgentModel
from ccg_safe_gym.sim.robots.seam import kind_of

SCRIPTED = ("goal", "random", "ram")
POSITION_GAIN, VELOCITY_GAIN = 1.5, 4.0
"""The magnitudes of the paper's ``K`` and ``K1``, which it leaves open."""
HEADING_GAIN = 2.0
"""Of a differential drive. It exceeds ``POSITION_GAIN``, or the robot could circle its goal."""


class ScriptedPolicy:
    """One of ``goal``, ``random`` and ``ram``, for all the episodes of a batch.

    ``goal`` is the paper's nominal controller, shortened to the limits with its direction kept; for a
    differential drive it is a heading controller. ``ram`` applies full effort towards the nearest obstacle,
    as the observation shows it. ``random`` is uniform in the box of the input limits, from a stream that the
    episode's seed determines.
    """

    def __init__(self, name: str, episodes: Episodes) -> None:
        if name not in SCRIPTED:
            raise InputError(f"no scripted policy is called {name!r}; the names are {', '.join(SCRIPTED)}")
        self.name, self.deterministic, self._episodes = name, name != "random", episodes
        self._randoms: dict[int, np.random.Generator] = {}
        agent = episodes.worlds.agent
        # Gains fall as the loop gets slower. At second order the delay lies within two loops.
        self._lag = episodes.scenario.dt + agent.dynamics.order * agent.imperfections.delay

    def __call__(self, observation: Any = None) -> Array:
        """The actions for the current state, one in each row."""
        episodes = self._episodes
        if self.name == "random":
            return np.array([self._draw(row) for row in range(len(episodes.rows))], dtype=np.float32)
        agent, states, n = episodes.worlds.agent, episodes.worlds.reported, episodes.layout.dimension
        if self.name == "ram":
            first = episodes.layout.first_obstacle + 2
            wanted = 1e6 * episodes.observations[:, first : first + n]
        else:
            wanted = self._towards_goal()
        gain = HEADING_GAIN * min(1.0, 0.5 / (POSITION_GAIN * self._lag))
        return _admissible(agent, kind_of(agent).steer(agent, states, wanted, gain)).astype(np.float32)

    def _towards_goal(self) -> Array:
        """The velocity ``v* = K (goal - p)``, or at second order the acceleration ``K1 (v* - v)``."""
        worlds = self._episodes.worlds
        agent, n = worlds.agent, worlds.agent.dimension
        velocity = min(POSITION_GAIN, 0.5 / self._lag) * (
            worlds.records["goal"][:, :n] - worlds.reported[:, :n]
        )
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


def scripted_policy(name: str, env: Any) -> Callable[[Any], Array]:
    """Return ``policy(observation) -> action`` for ``"goal"``, ``"random"`` or ``"ram"``.

    ``env`` is a navigation env or vector env, wrapped or not. The policy reads the reported state from it,
    so it works under observation wrappers too.
    """
    base = getattr(env, "unwrapped", env)
    if not isinstance(getattr(base, "episodes", None), Episodes):
        raise InputError(f"scripted policies need a CCGSafe env, got {type(base).__name__}")
    policy = ScriptedPolicy(name, base.episodes)
    return policy if hasattr(base, "num_envs") else lambda observation: policy()[0]
