"""The wheeled robot in MuJoCo, fitted from its own drive and judged by MuJoCo's contacts.

Exits with 1 if a shielded robot touches a wall or drives into someone.
"""

import argparse
import tempfile
from collections import Counter
from functools import cache
from importlib.metadata import version
from pathlib import Path

from agents import mujoco_drive
from benchmarks.pool import in_workers

MODES = {
    "unshielded": "No shield",
    "tracker": "Tracker and lidar",
    "lidar": "Lidar only",
    "silent-odometry": "At the rack, odometry silent",
    "silent-scan": "At the rack, scan silent",
    "silent-tracker": "At the rack, tracker silent",
}
_shield = cache(mujoco_drive.make_shield)


def run_episode(job: tuple[Path, str, int]) -> Counter[str]:
    fitted, mode, seed = job
    shield = None if mode == "unshielded" else _shield(fitted, mode != "lidar")
    return mujoco_drive.run(shield, seed, silent=mode.partition("silent-")[2])


def describe(mode: str, episodes: list[Counter[str]]) -> str:
    """One row of the table."""
    total, times = sum(episodes, Counter[str]()), [e["milliseconds"] / 1000 for e in episodes if e["goals"]]
    cells = (
        MODES[mode],
        "" if "silent" in mode else f"{total['goals']} of {len(episodes)}",
        sum(time <= 60 for time in times) if times else "",
        f"{sum(times) / len(times):.1f}" if times else "",
        *(
            (f"{100 * total['claims'] / total['steps']:.2f}", total["mismatches"])
            if total["steps"]
            else ("", "")
        ),
        *(total[key] for key in ("walls", "driven into", "walked into")),
    )
    return "| " + " | ".join(map(str, cells)) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--modes", nargs="+", choices=MODES, default=list(MODES))
    parser.add_argument("--scenario", type=Path, help="use this file, and do not drive and fit")
    parser.add_argument("--episodes", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    arguments, faults = parser.parse_args(), []
    seeds = range(arguments.seed, arguments.seed + arguments.episodes)
    with tempfile.TemporaryDirectory() as folder:
        fitted = arguments.scenario or mujoco_drive.fit(Path(folder), arguments.seed)
        print(f"MuJoCo {version('mujoco')}, {len(seeds)} episodes each.\n")
        print(
            "| Mode | Goals | Within 60 s | Seconds to the goal | Claim, % of steps | `model_mismatch` | "
            "Walls | Driven into | Walked into |\n" + "|---" * 9 + "|"
        )
        jobs = [(fitted, mode, seed) for mode in arguments.modes for seed in seeds]
        results = in_workers(run_episode, jobs, arguments.workers)
        for mode in arguments.modes:
            episodes = [next(results) for _ in seeds]
            print(describe(mode, episodes), flush=True)
            at_fault = [s for s, e in zip(seeds, episodes, strict=True) if e["walls"] or e["driven into"]]
            faults += [f"{mode}: seeds {at_fault}"] * bool(at_fault and mode != "unshielded")
    raise SystemExit("At fault: " + "; ".join(faults) if faults else 0)


if __name__ == "__main__":
    main()
