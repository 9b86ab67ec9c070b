"""Stopping in time: the indoor scenarios, maps, dense clutter and recorded crowds, beside no shield.

Exits with 1 if the agent touched a wall, or touched anything while moving with no assumption broken.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.barn import JACKAL
from benchmarks.pool import in_workers
from benchmarks.safety_table import INDOORS, scene_name
from ccg_safe_gym.learning.evaluation import evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.scenario.load import load_scenario
from ccg_safe_gym.scenario.schema import Scenario

POLICIES = ("path", "random", "ram")
EXCUSED = {"hit_at_rest", "broken_bound", "appeared_too_close"}

SMALL_ROBOT = {
    "dynamics": "differential_drive",
    "body": {"box": [0.14, 0.15]},
    "input_limit": [0.8, 2.0],
    "acceleration_limit": [2.5, 6.0],
    "delay": 0.1,
    "state_error": {"position": {"ball": 0.02}, "velocity": {"ball": 0.02}, "heading": 0.01},
}
IN_CROWDS: dict[str, dict[str, Any]] = {
    "single integrator": {},
    "double integrator": {"dynamics": "double_integrator", "input_limit": 3.0, "velocity_limit": 1.5},
    "Jackal": {
        key: JACKAL[key] for key in ("dynamics", "body", "input_limit", "acceleration_limit", "delay")
    },
}
Case = tuple[str, Scenario, tuple[str, ...]]


def dense(name: str, count: int) -> Scenario:
    """The six movers of a scenario multiplied, at 24 to each 8 by 10 m, with the goal beyond them."""
    data, size = load_scenario(name).to_dict(), np.sqrt(count / 24)
    for spec in data["obstacles"]:
        spec |= {"count": spec["count"] * count // 6, "start": {"box": [4 * size, 5 * size]}}
    data["agent"] |= {"start": [-4 * size - 1, 0], "goal": {"box": [0.5, 2], "center": [4 * size + 1, 0]}}
    return load_scenario(data, max_steps=int(300 * size), shield={"promise": "stop"})


def cases(arguments: argparse.Namespace) -> Iterator[Case]:
    """Each row's name, scenario and policies."""
    for name in INDOORS:
        yield f"`{name}`", load_scenario(name), POLICIES
    for path in arguments.map:
        empty = load_scenario({"max_steps": 900, "agent": SMALL_ROBOT, "map": path})
        yield f"`{Path(path).stem}`, empty", empty, POLICIES
        yield f"`{Path(path).stem}`, with people", load_scenario("office", map=path, layout=None), POLICIES
    for count in (24, 60):
        for name in ("clutter", "clutter_second_order"):
            yield f"`{name}`, {count} movers", dense(name, count), ("goal",)
    for path in arguments.tracks:
        for robot, agent in IN_CROWDS.items():
            crowd = {"tracks": path, "fps": arguments.fps, "range": 6.0}
            yield (
                f"`{scene_name(path)}`, {robot}",
                load_scenario("crowd", crowd=crowd, agent=agent),
                ("goal",),
            )


def run(job: tuple[Case, int, int]) -> tuple[str, int, int]:
    """Return a case's row of the table, its steps under the shield, and its faults."""
    (name, scenario, policies), episodes, seed = job
    runs = [evaluate(scenario, Policy(policy), "certified", episodes, seed).episodes for policy in policies]
    bare, every = (
        evaluate(scenario, Policy(policies[0]), "none", episodes, seed).episodes,
        np.concatenate(runs),
    )
    steps, first = int(every["steps"].sum()), runs[0]
    seconds = scenario.dt * first["steps"][first["success"]].mean() if first["success"].any() else np.nan
    cells = (
        name,
        f"{bare['success'].sum()} / {first['success'].sum()}",
        f"{bare['collision'].sum()} / {first['collision'].sum()}",
        f"{seconds:.1f}",
        every["collision"].sum() - first["collision"].sum() if len(runs) > 1 else "",
        every["moving_collision"].sum(),
    )
    faults = sum(cause not in EXCUSED for cause in every["cause"][every["collision"]])
    return "| " + " | ".join(map(str, cells)) + " |", steps, faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--map", action="append", default=[], help="a map_server file; may be repeated")
    parser.add_argument("--tracks", action="append", default=[], help="a recorded crowd; may be repeated")
    parser.add_argument("--fps", type=float)
    parser.add_argument("--only", default="", help="run only the rows whose name holds this")
    parser.add_argument("--episodes", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    arguments, steps, faults = parser.parse_args(), 0, 0
    jobs = [
        (case, arguments.episodes, arguments.seed) for case in cases(arguments) if arguments.only in case[0]
    ]
    print(
        "| World | Goals: no shield / shield | Collisions: no shield / shield | Time, s "
        "| Collisions under `random` and `ram` | Of all those, while moving |\n" + "|---" * 6 + "|"
    )
    for line, more_steps, more_faults in in_workers(run, jobs, arguments.workers):
        print(line, flush=True)
        steps, faults = steps + more_steps, faults + more_faults
    print(f"\nIn {steps} steps, {faults} collisions were not at rest and had no broken assumption.")
    raise SystemExit(faults > 0)


if __name__ == "__main__":
    main()
