"""Policies that learnt `storeroom.yaml`, in the BARN worlds. Neither they nor the shield have the map.

Exits with 1 if a shielded episode collided.
"""

import argparse
from pathlib import Path

import numpy as np

import ccg_safe_gym as csg
from benchmarks.barn import JACKAL, RADIUS, cylinders, score, worlds_in
from benchmarks.blanking import without

STOREROOM = Path(__file__).with_name("storeroom.yaml")
ROWS = {
    "Shield": ("certified", "nothing"),
    "No shield": ("none", "nothing"),
    "Scan blanked": ("certified", "scan"),
}


def barn_for(world: Path) -> csg.Scenario:
    """The robot, the lidar and the shield of the training, with the task of BARN."""
    discs = {"body": {"ball": RADIUS}, "at": cylinders(world)}
    return csg.load_scenario(STOREROOM, layout=None, obstacles=[discs], agent=JACKAL, max_steps=1000)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="as for benchmarks.barn")
    parser.add_argument("policies", nargs="+", help="run folders, or goal")
    arguments, failed = parser.parse_args(), False
    if not (worlds := worlds_in(arguments.folder)):
        parser.error(f"{arguments.folder} holds no world_N.world")
    scenarios = [barn_for(world) for world in worlds]
    print("| Policy | Run with | Goals | Collisions | Time, s | Score |\n" + "|---" * 6 + "|")
    for name in arguments.policies:
        for label, (shield, part) in ROWS.items():
            if name == "goal" and part != "nothing":
                continue
            policy = name if name == "goal" else without(part, Path(name), scenarios[0])[1]
            rows = [csg.evaluate(scenario, policy, {label: shield}, 1)[0] for scenario in scenarios]
            times = {
                world: row["time_to_goal"]
                for world, row in zip(worlds, rows, strict=True)
                if row["successes"]
            }
            collisions, total = sum(row["collisions"] for row in rows), sum(map(score, times, times.values()))
            seconds = np.mean([*times.values()] or 0)
            figures = f"{len(times)} | {collisions} | {seconds:.1f} | {total / len(worlds):.2f}"
            print(f"| {Path(name).name} | {label} | {figures} |", flush=True)
            failed |= shield != "none" and collisions > 0
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
