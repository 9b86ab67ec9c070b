"""Why the paper's method, with its own gains, collides or times out: remove one suspected cause at a time."""

import argparse
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import numpy as np

from ccg_safe_gym.learning.evaluation import evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.paper import Barrier
from ccg_safe_gym.paper.barriers.obstacle import BarrierKind, Belief
from ccg_safe_gym.paper.estimation.estimator import PaperEstimator
from ccg_safe_gym.paper.estimation.flow import occupied
from ccg_safe_gym.scenario.load import load_scenario
from ccg_safe_gym.scenario.schema import Scenario
from ccg_safe_gym.sets.ccg import CCG

WIDER = 100.0
"""The factor on the input limit that stands for having none."""


class NarrowGoal(Policy):
    """The goal-seeking policy, kept to the old input limit in an env with a wider one."""

    def __init__(self) -> None:
        super().__init__("goal")

    def bind(self, env: Any, seed: int) -> Callable[[np.ndarray], np.ndarray]:
        wide = super().bind(env, seed)

        def act(observation: np.ndarray) -> np.ndarray:
            action = WIDER * wide(observation)
            return action / np.maximum(np.abs(action).max(axis=1, keepdims=True), 1.0) / np.float32(WIDER)

        return act


def with_growth(dt: float) -> type[BarrierKind]:
    """Barriers whose rate is their change over the whole interval, so that it includes the set's growth."""

    class AtEnd(BarrierKind):
        def flow(self, belief: Belief) -> tuple[CCG, CCG]:
            place = occupied(self.estimator.model, self.as_ccg(belief), self.body, dt)
            return place, place  # The rate is not used.

    class Secant(BarrierKind):
        def __init__(self, estimator: PaperEstimator, body: CCG, gamma: float, reject_updates: bool) -> None:
            super().__init__(estimator, body, gamma, reject_updates)
            self._at_end = AtEnd(estimator, body, gamma, reject_updates)

        def solve(self, belief: Belief, position: np.ndarray, guesses: dict[int, np.ndarray]) -> Barrier:
            now = super().solve(belief, position, guesses)
            later = self._at_end.solve(belief, position, {size: x.copy() for size, x in guesses.items()})
            return now._replace(time_derivative=(later.value - now.value) / dt)

    return Secant


def run(scenario: Scenario, changes: set[str], episodes: int) -> np.ndarray:
    """The goal-seeking episodes under the paper's method, after some changes."""
    policy, kind = Policy("goal"), with_growth(scenario.dt) if "growth" in changes else BarrierKind
    if "limits" in changes:
        limit = (WIDER * np.array(scenario.agent.input_limit)).tolist()
        policy, scenario = NarrowGoal(), load_scenario(scenario, agent={"input_limit": limit})
    if "pursuit" in changes:
        hunters = ("pursue", "intercept")
        obstacles = [
            spec.model_copy(update={"behaviour": "random"}) if spec.behaviour in hunters else spec
            for spec in scenario.obstacles
        ]
        scenario = load_scenario(scenario, obstacles=obstacles)
    with patch("ccg_safe_gym.paper.method.BarrierKind", kind):
        return evaluate(scenario, policy, "paper", episodes).episodes


CHANGES = {
    "As published": set(),
    "Input limit x100": {"limits"},
    "Growth in the rate": {"growth"},
    "No pursuit": {"pursuit"},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "scenarios", nargs="*", default=["first_order", "second_order", "pursuit_second_order"]
    )
    parser.add_argument("--episodes", type=int, default=40)
    arguments = parser.parse_args()
    print("Each cell is collisions / timeouts / goals.\n")
    print(f"| Scenario | {' | '.join(CHANGES)} |\n" + "|---" * (len(CHANGES) + 1) + "|")
    for name in arguments.scenarios:
        cells = []
        for changes in CHANGES.values():
            results = run(load_scenario(name), changes, arguments.episodes)
            collisions, goals = results["collision"].sum(), results["success"].sum()
            cells.append(f"{collisions} / {len(results) - collisions - goals} / {goals}")
        print(f"| `{name}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
