"""A policy that learnt `office`, in worlds that it has never seen: those of BARN, and maps.

Exits with 1 if a shielded episode touched anything while moving.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.barn import JACKAL, RADIUS, cylinders, score, worlds_in
from ccg_safe_gym.learning.evaluation import evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.scenario.load import load_scenario
from ccg_safe_gym.scenario.schema import Scenario

_TASK = {key: JACKAL[key] for key in ("start", "heading", "goal", "goal_radius")}


def barn_for(agent: dict[str, object], world: Path) -> Scenario:
    """The cylinders are round walls here, so the observation follows the shortest path, as in `office`."""
    walls = [{"points": [centre, centre], "thickness": 2 * RADIUS} for centre in cylinders(world)]
    lidar = load_scenario("office").to_dict()["lidar"]
    return load_scenario({"max_steps": 1000, "agent": agent, "walls": walls, "lidar": lidar})


def cases(arguments: argparse.Namespace) -> Iterator[tuple[str, list[Scenario], int, list[Path]]]:
    """Each row's name, its scenarios, the episodes in each, and the BARN worlds that they are."""
    if worlds := arguments.barn and worlds_in(arguments.barn):
        own = load_scenario("office").to_dict()["agent"] | _TASK
        for name, agent in (("its own robot", own), ("a Jackal", JACKAL)):
            yield f"BARN, {name}", [barn_for(agent, world) for world in worlds], 1, worlds
    for path in arguments.map:
        for name, keys in (("empty", {"obstacles": []}), ("with people", {})):
            scenario = load_scenario("office", map=path, layout=None, **keys)
            yield f"`{Path(path).stem}`, {name}", [scenario], arguments.episodes, []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policy", default=str(Path(__file__).parents[1] / "agents/policies/office"))
    parser.add_argument("--barn", type=Path, help="as for benchmarks.barn")
    parser.add_argument("--map", action="append", default=[], help="a map_server file; may be repeated")
    parser.add_argument("--episodes", type=int, default=200)
    arguments, failed = parser.parse_args(), False
    if not arguments.map and not (arguments.barn and worlds_in(arguments.barn)):
        parser.error("give --map, or a folder of world_N.world as --barn")
    policy = Policy(arguments.policy)
    print("Pairs are: shield off / on.\n")
    print("| World | Episodes | Goals | Collisions | While moving | Time, s | Score |\n" + "|---" * 7 + "|")
    for name, scenarios, episodes, worlds in cases(arguments):
        off, on = (
            np.concatenate([evaluate(scenario, policy, shield, episodes).episodes for scenario in scenarios])
            for shield in ("none", "certified")
        )
        pairs = [
            f"{off[key].sum()} / {on[key].sum()}" for key in ("success", "collision", "moving_collision")
        ]
        seconds, arrived = scenarios[0].dt * on["steps"], on["success"]
        mean_time = f"{seconds[arrived].mean():.1f}" if arrived.any() else ""
        mean_score = f"{np.mean(arrived * list(map(score, worlds, seconds))):.2f}" if worlds else ""
        print("| " + " | ".join([name, str(len(on)), *pairs, mean_time, mean_score]) + " |", flush=True)
        failed |= bool(on["moving_collision"].any())
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
