"""Among people: the price of each promise beside no shield, and a count of what the claims exclude.

Exits with 1 if there was a collision that a claim excludes.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

from benchmarks.indoors import IN_CROWDS
from benchmarks.pool import in_workers
from benchmarks.safety_table import scene_name
from ccg_safe_gym.learning.evaluation import evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.learning.summary import summarise
from ccg_safe_gym.scenario.load import load_scenario
from ccg_safe_gym.scenario.schema import Scenario

THREE_QUARTERS = {"angle_min": -2.356, "angle_max": 2.356}
Job = tuple[Scenario, str, str | None, int, int]


def worlds(arguments: argparse.Namespace) -> Iterator[tuple[str, Scenario, int]]:
    """Each one's name, scenario and number of episodes."""
    episodes = arguments.episodes
    yield "`crowd_crossing`", load_scenario("crowd_crossing"), 5 * episodes
    for path in arguments.tracks:
        crowd = {"tracks": path, "fps": arguments.fps, "range": 6.0}
        jackal = load_scenario("crowd", crowd=crowd, agent=IN_CROWDS["Jackal"])
        yield f"`{scene_name(path)}`, Jackal", jackal, episodes
        if arguments.acceleration and path == arguments.tracks[-1]:
            inert = load_scenario(jackal, crowd={"acceleration": {"ball": arguments.acceleration}})
            yield f"`{scene_name(path)}`, Jackal, {arguments.acceleration:g} m/s^2", inert, episodes
    for name in ("office", "corridor", "fast_crowd"):
        yield f"`{name}`", load_scenario(name), episodes
    for name, view in (("a full turn", {}), ("270 degrees", THREE_QUARTERS)):
        alone = load_scenario("office", lidar={"obstacle_speed": 0.7, **view}, shield={"uses": "scan"})
        yield f"`office`, only a lidar of {name}", alone, episodes
    for path in arguments.map:
        blind = load_scenario("office", map=path, layout=None)
        seeing = [blind.to_dict()["obstacles"][0] | {"behaviour": "orca", "sees_agent": True}]
        yield f"`{Path(path).stem}`", blind, episodes
        yield f"`{Path(path).stem}`, people who look", load_scenario(blind, obstacles=seeing), episodes


def run(job: Job) -> dict:
    """One world under one policy and promise."""
    scenario, policy, promise, episodes, seed = job
    if promise:
        scenario = load_scenario(scenario, shield={"promise": promise})
    return summarise(evaluate(scenario, Policy(policy), "certified" if promise else "none", episodes, seed))


def cell(row: dict) -> str:
    """Goals and their time, then collisions and those at fault."""
    goals = f"{100 * row['success_rate']:.1f}% in {row['time_to_goal']:.1f} s" if row["successes"] else "none"
    return f"{goals} | {row['collisions']} ({row['at_fault_collisions']})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--map", action="append", default=[], help="a map_server file; may be repeated")
    parser.add_argument("--tracks", action="append", default=[], help="a recorded crowd; may be repeated")
    parser.add_argument("--fps", type=float)
    parser.add_argument("--acceleration", type=float, help="also bound this in the last recording")
    parser.add_argument("--only", default="", help="run only the worlds whose name holds this")
    parser.add_argument("--policies", default="plan,path", help="default: %(default)s")
    parser.add_argument("--promises", default="none,approach,stop", help="default: %(default)s")
    parser.add_argument("--episodes", type=int, default=200, help="five times as many in crowd_crossing")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    arguments, steps, claimed, excluded = parser.parse_args(), 0, 0, 0
    promises = [None if name == "none" else name for name in arguments.promises.split(",")]
    chosen = [world for world in worlds(arguments) if arguments.only in world[0]]
    lines = [(world, policy) for world in chosen for policy in arguments.policies.split(",")]
    jobs = [(w[1], policy, promise, w[2], arguments.seed) for w, policy in lines for promise in promises]
    results = in_workers(run, jobs, arguments.workers)
    titles = " | ".join(
        f"{f'`{p}`' if p else 'No shield'}: goals in time | Collisions (at fault)" for p in promises
    )
    print(f"| World | Policy | {titles} |\n" + "|---" * (2 + 2 * len(promises)) + "|")
    for (name, _, _), policy in lines:
        rows = [next(results) for _ in promises]
        print(f"| {name} | `{policy}` | {' | '.join(map(cell, rows))} |", flush=True)
        for row in (row for row, promise in zip(rows, promises, strict=True) if promise == "approach"):
            steps, claimed = steps + row["steps"], claimed + row["steps"] * row["limits_approach_share"]
        excluded += sum(row["certified_collisions"] for row in rows)
    print(f"\nUnder approach, {claimed:.0f} of {steps} steps had the claim.")
    print(f"Collisions that a claim excludes: {excluded}.")
    raise SystemExit(excluded > 0)


if __name__ == "__main__":
    main()
