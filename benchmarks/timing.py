"""Side-by-side timing. Contenders take turns within each round, so that they share the machine's moods."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

import ccg_safe_gym as csg

Timed = Callable[[], float]
"""Does a fixed piece of work and returns its seconds for each unit."""


def compare(name: str, ours: Timed, theirs: Timed, rounds: int, *, faster: bool = False) -> None:
    """Print both medians and the ratio's median and range: our cost in theirs, or their cost in ours."""
    ours(), theirs()
    times = np.array([(ours(), theirs()) for _ in range(rounds)])
    ratios = times[:, 1] / times[:, 0] if faster else times[:, 0] / times[:, 1]
    own, other = 1e6 * np.median(times, axis=0)
    spread = f"{np.median(ratios):.3g} ({ratios.min():.3g}-{ratios.max():.3g})"
    print(
        f"| {name} | {own:.1f} | {other:.1f} | {spread} times {'faster' if faster else 'the cost'} |",
        flush=True,
    )


def stepping(env: Any, policy: Callable[[Any], Any], steps: int) -> Timed:
    """Time ``steps`` steps with their resets. The policy runs beforehand; its actions are replayed."""
    single = isinstance(env, gym.Env)

    def run(actions: Sequence[Any] | None) -> list[Any]:
        taken = []
        observation, _ = env.reset(seed=0)
        for k in range(steps):
            taken.append(policy(observation) if actions is None else actions[k])
            observation, _, terminated, truncated, _ = env.step(taken[-1])
            if single and (terminated or truncated):
                observation, _ = env.reset()
        return taken

    recorded = run(None)

    def timed() -> float:
        start = time.perf_counter()
        run(recorded)
        return (time.perf_counter() - start) / steps / (1 if single else env.num_envs)

    return timed


def filter_times(scenario: Any, policy: str, steps: int, **settings: Any) -> np.ndarray:
    """The seconds of each ``Shield.filter`` call in a closed loop."""
    env: Any = gym.make("CCGSafe/Navigate-v0", scenario=scenario).unwrapped
    shield, act = csg.Shield(env.scenario, **settings), csg.scripted_policy(policy, env)
    limit, times = shield.method.agent.input_limit, np.zeros(steps)
    observation, _ = env.reset(seed=0)
    shield.reset(walls=env.walls)
    for k in range(steps):
        state = env.agent_state
        action = act(observation).astype(float) * limit
        measurements, scan = env.measurements, env.scan
        start = time.perf_counter()
        result = shield.filter(state, action, measurements, scan=scan)
        times[k] = time.perf_counter() - start
        observation, _, terminated, truncated, _ = env.step(result.action / limit)
        if terminated or truncated:
            observation, _ = env.reset()
            shield.reset(walls=env.walls)
    return times
