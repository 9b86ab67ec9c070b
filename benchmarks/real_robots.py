"""The real robots beside the same ones without errors, with those errors at random and at their bounds.

Exits with 1 if an episode collided.
"""

import argparse
from typing import Any

import numpy as np

from benchmarks.safety_table import POLICIES
from ccg_safe_gym.learning.evaluation import evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.scenario.load import load_scenario
from ccg_safe_gym.scenario.schema import Scenario

SCENARIOS = ("real_second_order", "real_differential_drive")
ERRORS = ("none", "uniform", "boundary")


def with_errors(name: str, errors: str) -> Scenario:
    """The scenario with its errors and noise drawn this way, or with an exact robot and prompt sensors."""
    data: dict[str, Any] = load_scenario(name).to_dict()
    if errors == "none":
        data["agent"] |= {"delay": 0.0, "disturbance": None, "state_error": None}
    else:
        data["agent"]["distribution"] = errors
    for obstacle in data["obstacles"]:
        obstacle["sensor"] |= {"latency": 0.0} if errors == "none" else {"distribution": errors}
    return load_scenario(data)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS)
    parser.add_argument("--episodes", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    arguments, collisions = parser.parse_args(), 0
    print("| Scenario | Errors | Steps | Collisions | `escape`, % | Goals, % | Time to the goal, s |")
    print("|---" * 7 + "|")
    for name in arguments.scenarios:
        ideal = np.nan
        for errors in ERRORS:
            scenario = with_errors(name, errors)
            runs = {
                policy: evaluate(
                    scenario, Policy(policy), "certified", arguments.episodes, arguments.seed
                ).episodes
                for policy in (("goal",) if errors == "none" else POLICIES)
            }
            goal, every = runs["goal"], np.concatenate(list(runs.values()))
            seconds, steps = scenario.dt * goal["steps"][goal["success"]].mean(), every["steps"].sum()
            ideal = seconds if errors == "none" else ideal
            time = f"{seconds:.2f}" + (f" ({seconds / ideal - 1:+.0%})" if errors != "none" else "")
            collisions += int(every["collision"].sum())
            print(
                f"| `{name}` | {errors} | {steps} | {every['collision'].sum()} | "
                f"{100 * every['escape'].sum() / steps:.4g} | {100 * goal['success'].mean():.1f} | {time} |",
                flush=True,
            )
    raise SystemExit(collisions > 0)


if __name__ == "__main__":
    main()
