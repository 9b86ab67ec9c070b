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


def _closed_loop(
    scenario: Any, policy: str, steps: int, **settings: Any
) -> tuple[csg.Shield, list[Any], np.ndarray]:
    """A shield; for each of its calls, the walls of any reset before it and its arguments; their seconds."""
    env: Any = gym.make("CCGSafe/Navigate-v0", scenario=scenario).unwrapped
    shield, act = csg.Shield(env.scenario, **settings), csg.scripted_policy(policy, env)
    limit, calls, times, ended = shield.method.agent.input_limit, [], np.zeros(steps), True
    for k in range(steps):
        if ended:
            observation, _ = env.reset(seed=None if k else 0)
            shield.reset(walls=env.walls)
        measurements = {} if shield.scenario.shield.uses == "scan" else env.measurements
        arguments = env.agent_state, act(observation).astype(float) * limit, measurements, env.scan
        calls.append((env.walls if ended else None, arguments))
        start = time.perf_counter()
        result = shield.filter(*arguments)
        times[k] = time.perf_counter() - start
        observation, _, terminated, truncated, _ = env.step(result.action / limit)
        ended = terminated or truncated
    return shield, calls, times


def filter_times(scenario: Any, policy: str, steps: int, **settings: Any) -> np.ndarray:
    """The seconds of each ``Shield.filter`` call in a closed loop."""
    return _closed_loop(scenario, policy, steps, **settings)[2]


def replayed(scenario: Any, policy: str, steps: int) -> Callable[[], np.ndarray]:
    """The same calls one after another, with no simulator between them, which is how a peer is timed."""
    shield, calls, _ = _closed_loop(scenario, policy, steps)

    def run() -> np.ndarray:
        times = np.zeros(steps)
        for k, (walls, arguments) in enumerate(calls):
            if walls is not None:
                shield.reset(walls=walls)
            start = time.perf_counter()
            shield.filter(*arguments)
            times[k] = time.perf_counter() - start
        return times

    return run


def previewed(scenario: Any, policy: str, steps: int, size: int) -> tuple[Timed, Timed]:
    """Along a closed loop: a preview of ``size`` copies of each proposal, and that many times its call."""
    shield, calls, _ = _closed_loop(scenario, policy, steps)

    def run(previews: bool) -> float:
        total = 0.0
        for walls, (state, action, *sensed) in calls:
            if walls is not None:
                shield.reset(walls=walls)
            actions, start = np.tile(action, (size, 1)), time.perf_counter()
            if previews:
                shield.preview(state, actions, *sensed)
            middle = time.perf_counter()
            shield.filter(state, action, *sensed)
            total += middle - start if previews else size * (time.perf_counter() - middle)
        return total / steps

    return lambda: run(True), lambda: run(False)


def mean_of(run: Callable[[], np.ndarray]) -> Timed:
    return lambda: float(run().mean())


def show_tail(name: str, times: np.ndarray) -> None:
    """Print the median, the 99.9th percentile and their ratio."""
    median, slow = 1e6 * np.percentile(times, [50, 99.9])
    print(
        f"| {name}: 99.9th percentile, median | {slow:.0f} | {median:.1f} | {slow / median:.3g} times |",
        flush=True,
    )
