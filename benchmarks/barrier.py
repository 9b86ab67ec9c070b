"""One barrier solve, beside the paper's recipe: SciPy's BFGS with an analytic gradient."""

import time

import gymnasium as gym
import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize

import ccg_safe_gym as csg
from benchmarks.timing import compare
from ccg_safe_gym.paper.barriers.obstacle import BarrierKind


def recipe(shape: csg.CCG, position: np.ndarray, gamma: float, **options: float) -> tuple[float, float]:
    """The barrier's value, and the seconds that BFGS alone took, without the elimination of constraints."""
    M, r = np.vstack([shape.A, shape.G]), np.concatenate([shape.b, position - shape.c])
    particular, basis = np.linalg.pinv(M) @ r, null_space(M)
    sizes = [block.size for block in shape.blocks]
    starts = np.cumsum([0, *sizes[:-1]])

    def objective(alpha: np.ndarray) -> tuple[float, np.ndarray]:
        xi = particular + basis @ alpha
        values = gamma * (np.add.reduceat(xi * xi, starts) - 1) / 2
        weights = np.exp(values - (largest := values.max()))
        total = weights.sum()
        return (largest + np.log(total / (len(sizes) + 1))) / gamma, (
            np.repeat(weights / total, sizes) * xi
        ) @ basis

    start = time.perf_counter()
    value = minimize(objective, np.zeros(basis.shape[1]), jac=True, method="BFGS", options=options).fun
    return value, time.perf_counter() - start


def closed_loop(scenario: str, policy: str, steps: int) -> list[tuple]:
    """The arguments of every barrier solve along runs under the paper's shield."""
    calls, solve = [], BarrierKind.solve

    def spy(kind, belief, position, guesses):
        calls.append((kind, belief, position.copy(), {size: guess.copy() for size, guess in guesses.items()}))
        return solve(kind, belief, position, guesses)

    env = gym.make("CCGSafe/NavigateShielded-v0", scenario=scenario, method="paper")
    act, (observation, _) = csg.scripted_policy(policy, env), env.reset(seed=0)
    BarrierKind.solve = spy
    try:
        for _ in range(steps):
            observation, _, terminated, truncated, _ = env.step(act(observation))
            if terminated or truncated:
                observation, _ = env.reset()
    finally:
        BarrierKind.solve = solve
    return calls


def measure(scenario: str, policy: str, rounds: int) -> None:
    """Ours is timed from the measurements to the gradient, with the warm start it had in the loop."""
    calls = closed_loop(scenario, policy, 125)
    problems = [(kind.flow(belief)[0], position, kind.gamma) for kind, belief, position, _ in calls]
    values = {}

    def ours() -> float:
        fresh = [(*call[:3], {size: guess.copy() for size, guess in call[3].items()}) for call in calls]
        start = time.perf_counter()
        values["ours"] = [kind.solve(*arguments).value for kind, *arguments in fresh]
        return (time.perf_counter() - start) / len(calls)

    def theirs() -> float:
        values["theirs"], seconds = np.transpose([recipe(*problem) for problem in problems])
        return seconds.mean()

    compare(f"barrier solve, {scenario}, {policy}, beside BFGS", ours, theirs, rounds, faster=True)
    # At its default tolerance BFGS stops short, so the values are compared with a run to convergence.
    excess = np.array([recipe(*problem, gtol=1e-9)[0] for problem in problems]) - values["ours"]
    print(f"| of {len(calls)} solves, the values differ by at most {np.abs(excess).max():.1e} | | | |")
