"""The built-in scenarios in the open under each scripted policy and contender, on the same seeds.

Exits with 1 if a certified step collided, or an episode that began with an escape.
"""

import argparse
from collections import Counter
from itertools import product

from benchmarks.baseline_tuning import FILTERS, tuned_filter
from benchmarks.pool import in_workers
from benchmarks.safety_table import (
    CONTENDERS,
    EPISODES,
    OWN_TABLES,
    POLICIES,
    Counts,
    publish,
    published,
    report,
    scene_name,
)
from benchmarks.tuning import tuned_gains
from ccg_safe_gym.learning.envs import ShieldSource
from ccg_safe_gym.learning.evaluation import evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.scenario.load import builtin_scenarios, load_scenario
from ccg_safe_gym.scenario.schema import Scenario


def entered(contender: str, scenario: Scenario) -> tuple[Scenario, ShieldSource]:
    """The scenario with a contender's settings, and its shield."""
    if contender in FILTERS:
        return scenario, tuned_filter(contender, scenario.name)
    if contender == "tuned":
        return load_scenario(scenario, shield={"paper": tuned_gains(scenario.name)}), "paper"
    if contender == "no_detour":
        return load_scenario(scenario, shield={"detour": 0.0}), "certified"
    return scenario, contender


def count(scenario: Scenario, shield: ShieldSource, policy: str, episodes: int, seed: int) -> Counts:
    """What the table needs of one run."""
    results = evaluate(scenario, Policy(policy), shield, episodes, seed).episodes
    counts: Counts = {"collisions": int(results["collision"].sum())}
    if policy == "goal":
        counts["goals"] = int(results["success"].sum())
        counts["steps_to_goal"] = " ".join(map(str, results["steps"] * results["success"]))  # 0: never.
    if shield == "certified":
        for name in ("escape", "step", "none", "certified_collision", "began_with_escape"):
            counts[name] = int(results[name].sum())
        counts["collided_after_escape"] = int((results["collision"] & results["began_with_escape"]).sum())
        counts["causes"] = dict(Counter(map(str, results["cause"][results["collision"]])))
    return counts


def run(cell: tuple[Scenario, str, list[str], int, int]) -> dict[str, Counts]:
    """Run some contenders on one scenario and policy. Two with the same settings share a run."""
    scenario, policy, contenders, episodes, seed = cell
    setups, results = [entered(contender, scenario) for contender in contenders], []
    for setup in setups:
        first = setups.index(setup)
        results.append(results[first] if first < len(results) else count(*setup, policy, episodes, seed))
    return dict(zip(contenders, results, strict=True))


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "scenarios", nargs="*", help="default: the built-in ones, but for those with a table of their own"
    )
    parser.add_argument("--episodes", type=int, default=EPISODES)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--policies", default=",".join(POLICIES))
    parser.add_argument("--contenders", default=",".join(CONTENDERS), help="default: %(default)s")
    parser.add_argument("--publish", action="store_true", help="replace these figures in docs/results.md")
    parser.add_argument(
        "--tracks", action="append", default=[], help="a recording for crowd; may be repeated"
    )
    parser.add_argument("--fps", type=float)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    arguments.contenders = arguments.contenders.split(",")
    if not set(arguments.contenders) <= set(CONTENDERS):
        parser.error(f"the contenders are {', '.join(CONTENDERS)}")
    if arguments.publish and (arguments.episodes, arguments.seed) != (EPISODES, 0):
        parser.error(f"the published figures are of {EPISODES} episodes from seed 0")
    return arguments


def main() -> None:
    arguments, scenarios = parse_arguments(), {}
    for name in arguments.scenarios or [name for name in builtin_scenarios() if name not in OWN_TABLES]:
        if name != "crowd":
            scenarios[name] = load_scenario(name)
        elif not arguments.tracks:
            print("crowd is left out: it needs --tracks\n")
        for path in arguments.tracks if name == "crowd" else ():
            crowd = {"tracks": path, "fps": arguments.fps}
            scenarios[f"crowd, {scene_name(path)}"] = load_scenario(name, crowd=crowd)
    cells = list(product(scenarios, arguments.policies.split(",")))
    rows, settings = {}, (arguments.contenders, arguments.episodes, arguments.seed)
    work = [(scenarios[name], policy, *settings) for name, policy in cells]
    for cell, results in zip(cells, in_workers(run, work, arguments.workers), strict=True):
        rows[key := " | ".join(cell)] = results
        print(key, *(f"{name} {x['collisions']}" for name, x in results.items()), sep=", ", flush=True)
        if arguments.publish:
            publish(published() | {key: published().get(key, {}) | results})
    print("\n" + report(rows))
    every = [counts for row in rows.values() for counts in row.values()]
    raise SystemExit(any(x.get("certified_collision") or x.get("collided_after_escape") for x in every))


if __name__ == "__main__":
    main()
