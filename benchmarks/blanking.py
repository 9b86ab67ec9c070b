"""What a trained policy goes by: its results under the shield, with a part of its observation taken away."""

import argparse
from collections.abc import Callable
from pathlib import Path

import ccg_safe_gym as csg
from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.observation import ObservationLayout
from ccg_safe_gym.learning.runs import Run
from ccg_safe_gym.sb3 import load_policy
from ccg_safe_gym.scenario.agent import build_agent

PARTS = ("nothing", "obstacles", "scan", "route")


def without(part: str, run: Path, scenario: csg.Scenario) -> tuple[csg.Scenario, Callable[[Array], Array]]:
    """The scenario and the policy, so that no obstacle or no return is shown, or only the straight way."""
    policy, layout = load_policy(run), ObservationLayout.of(build_agent(scenario), scenario)
    first_beam = layout.space().shape[0] - layout.beams

    def act(observation: Array) -> Array:
        observation = observation.copy()
        if part == "obstacles":
            observation[..., layout.first_obstacle : first_beam] = 0.0
        elif part == "scan":
            observation[..., first_beam:] = 1.0
        return policy(observation)

    return csg.load_scenario(scenario, observation={"route": False}) if part == "route" else scenario, act


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", type=Path)
    parser.add_argument("--without", choices=PARTS, action="append", required=True)
    parser.add_argument("--episodes", type=int, default=200)
    arguments = parser.parse_args()
    print("| Run | Without | Goals | Collisions | Time, s |\n" + "|---" * 5 + "|")
    for run in arguments.runs:
        for part in arguments.without:
            scenario, policy = without(part, run, Run(run).scenario())
            (row,) = csg.evaluate(scenario, policy, {"certified": "certified"}, arguments.episodes)
            figures = f"{row['successes']} | {row['collisions']} | {row['time_to_goal'] or 0:.2f}"
            print(f"| {run.name} | {part} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
