"""Every built-in scenario under each scripted policy and shield, on the same seeds.

Exits with 1 if a certified step collided, or an episode that began with an escape.
"""

import argparse
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

from ccg_safe_gym.learning.envs import SHIELDS
from ccg_safe_gym.learning.evaluation import evaluate
from ccg_safe_gym.learning.policies import Policy
from ccg_safe_gym.learning.scripted import SCRIPTED
from ccg_safe_gym.scenario.load import builtin_scenarios, load_scenario


def run(cell: tuple) -> dict[str, np.ndarray]:
    scenario, policy, episodes, seed = cell
    return {shield: evaluate(scenario, Policy(policy), shield, episodes, seed).episodes for shield in SHIELDS}


def line(name: str, policy: str, results: dict[str, np.ndarray]) -> str:
    ours, paper = results["certified"], results["paper"]
    both = ours["success"] & paper["success"]
    delay = (
        f"{ours['steps'][both].mean() / paper['steps'][both].mean() - 1:+.0%}"
        if policy == "goal" and both.any()
        else ""
    )
    collisions = " / ".join(str(results[shield]["collision"].sum()) for shield in SHIELDS)
    goals = (
        " / ".join(str(results[shield]["success"].sum()) for shield in SHIELDS) if policy == "goal" else ""
    )
    shares = " / ".join(
        f"{100 * ours[level].sum() / ours['steps'].sum():.3g}" for level in ("escape", "step", "none")
    )
    return f"| {name} | {policy} | {collisions} | {goals} | {delay} | {shares} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", help="default: all built-in ones")
    parser.add_argument("--episodes", type=int, default=150)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--policies", default=",".join(SCRIPTED))
    parser.add_argument(
        "--tracks", action="append", default=[], help="a recording for crowd; may be repeated"
    )
    parser.add_argument("--fps", type=float)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    scenarios = {}
    for name in arguments.scenarios or builtin_scenarios():
        if name != "crowd":
            scenarios[name] = load_scenario(name)
        elif not arguments.tracks:
            print("crowd is left out: it needs --tracks\n")
        for path in arguments.tracks if name == "crowd" else ():
            scenarios[f"crowd, {os.path.basename(path)}"] = load_scenario(
                name, crowd={"tracks": path, "fps": arguments.fps}
            )
    cells = list(product(scenarios, arguments.policies.split(",")))
    print("Counts are for the shields none / paper / certified.\n")
    print(
        "| Scenario | Policy | Collisions | Goals | Time beside paper | escape / step / none, % |\n"
        + "|---" * 6
        + "|"
    )
    os.environ["NUMBA_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    certified = []
    with ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn")) as pool:
        work = [(scenarios[name], policy, arguments.episodes, arguments.seed) for name, policy in cells]
        for cell, results in zip(cells, pool.map(run, work), strict=True):
            print(line(*cell, results), flush=True)
            certified.append(results["certified"])
    total = np.concatenate(certified)
    unexplained, escaped = (
        total["certified_collision"].sum(),
        (total["collision"] & total["began_with_escape"]).sum(),
    )
    causes = dict(
        zip(*np.unique(total["cause"][total["collision"]].astype(str), return_counts=True), strict=True)
    )
    print(f"\n{total['steps'].sum()} steps under the certified method.")
    print(f"Collisions on a certified step whose assumptions held: {unexplained}.")
    print(
        f"Collisions in the {total['began_with_escape'].sum()} episodes that began with an escape: {escaped}."
    )
    print(
        "Causes of its collisions:",
        ", ".join(f"{cause} {count}" for cause, count in causes.items()) or "none",
    )
    raise SystemExit(bool(unexplained or escaped))


if __name__ == "__main__":
    main()
