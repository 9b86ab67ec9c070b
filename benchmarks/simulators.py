"""The shield on ir-sim and mpe2, and a fleet, judged by each simulator's own collision flag.

Exits with 1 after a collision on a certified step, a touch while moving, or a false ``model_mismatch``.
"""

import argparse
import tempfile
from collections import Counter
from collections.abc import Callable
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import yaml

from agents import irsim_drive, irsim_fleet, mpe2_tag
from benchmarks.pool import in_workers

OMNI = irsim_drive.ROBOT | {"dynamics": "omnidirectional", "input_limit": 1, "acceleration_limit": 2}
REST_SPEED = 0.1
_NEAR_CONTACT = 0.01
"""Within this of another body, mpe2 pushes the prey by more than is declared."""


class Trial(NamedTuple):
    """An env, its policies by name, the fastest point's speed in the last step, and whether it was pushed."""

    env: gym.Env
    policies: dict[str, Callable[[], Any]]
    speed: Callable[[], float]
    pushed: Callable[[], bool] = bool


def irsim_trial(drive: str, sensing: str, shielded: bool, agent: dict[str, Any] | None = None) -> Trial:
    """The example's room. ``omni`` keeps its heading of zero, so its commands are in the world's frame."""
    world = yaml.safe_load(irsim_drive.ROOM.read_text())
    if drive == "omni":
        world["robot"] |= {
            "kinematics": {"name": "omni"},
            "vel_min": [-1, -1],
            "vel_max": [1, 1],
            "acce": [2, 2],
        }
    if sensing != "lidar" or not shielded:
        del world["robot"]["sensors"]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "room.yaml")).write_text(yaml.safe_dump(world))
        base = irsim_drive.IrSim(path)
    env, sim = gym.wrappers.TimeLimit(base, 600), base.sim

    def towards(place: Any) -> Any:
        angle = base.bearing(place)
        return irsim_drive.head_for(angle) if drive == "diff" else np.array([np.cos(angle), np.sin(angle)])

    def ram() -> Any:
        discs = [thing.state for thing in sim.obstacle_list if thing.shape == "circle"]
        return towards(min(discs, key=lambda state: np.linalg.norm(state[:2] - sim.robot.state[:2])))

    def speed() -> float:
        first, second = np.abs(sim.robot.velocity[:, 0])
        return float(first + np.hypot(0.25, 0.2) * second if drive == "diff" else np.hypot(first, second))

    agent = agent or (irsim_drive.ROBOT if drive == "diff" else OMNI)
    policies = {"goal": lambda: towards(sim.robot.goal), "ram": ram}
    return Trial(irsim_drive.shielded(env, sensing == "lidar", agent) if shielded else env, policies, speed)


def mpe2_trial(shielded: bool, agent: dict[str, Any] = mpe2_tag.PREY) -> Trial:
    """The example's game, in which the goal is the middle of the field."""
    base, speeds, gaps = mpe2_tag.Tag(), [0.0], [0.0]

    def towards(place: Any) -> Any:
        speeds[0] = float(np.linalg.norm(base.prey.state.p_vel))  # It moves by the velocity before the step.
        gaps[:] = [gaps[-1], min(map(gap, base.others))]
        way = place - base.prey.state.p_pos
        return mpe2_tag.to_action(4 * way / max(np.linalg.norm(way), 0.1))

    def gap(other: Any) -> float:
        return float(np.linalg.norm(other.state.p_pos - base.prey.state.p_pos) - other.size - base.prey.size)

    policies = {"goal": lambda: towards(0.0), "ram": lambda: towards(min(base.others, key=gap).state.p_pos)}
    env = mpe2_tag.shielded(base, agent) if shielded else base
    return Trial(env, policies, lambda: speeds[0], lambda: min(gaps) < _NEAR_CONTACT)


def count(trial: Trial, policy: str, seeds: range) -> Counter[str]:
    """Run the episodes."""
    counts: Counter[str] = Counter()
    for seed in seeds:
        trial.env.reset(seed=seed)
        ended = promised = False
        while not ended:
            _, _, terminated, truncated, info = trial.env.step(trial.policies[policy]())
            ended, promised = terminated or truncated, promised or info.get("stops_in_time", False)
            counts.update(
                steps=1, stops=info.get("stops_in_time", 0), escapes=info.get("guarantee") == "escape"
            )
            counts["false_mismatches"] += info.get("model_mismatch", False) and not trial.pushed()
        counts.update(goals=info.get("is_success", 0), collisions=info["collision"])
        counts["certified"] += info["collision"] and info.get("certified", False)
        counts["moving"] += info["collision"] and trial.speed() >= REST_SPEED
    return counts


def run_case(job: tuple[tuple[str, ...], str, range]) -> tuple[str, bool]:
    """One row of the first table, and whether it shows a fault."""
    (package, *variant), policy, seeds = job
    bare, ours = (
        count(irsim_trial(*variant, shielded) if variant else mpe2_trial(shielded), policy, seeds)
        for shielded in (False, True)
    )
    cells = (
        ", ".join([package, *variant]),
        policy,
        f"{bare['goals']} / {ours['goals']}" if variant and policy == "goal" else "",
        f"{bare['collisions']} / {ours['collisions']}",
        *(ours[key] for key in ("certified", "moving", "false_mismatches", "steps")),
        " / ".join(f"{100 * ours[key] / ours['steps']:.4g}" for key in ("stops", "escapes")),
    )
    return "| " + " | ".join(map(str, cells)) + " |", any(cells[4:7])


def run_fleet(job: tuple[str, bool, int]) -> dict[str, int]:
    task, shielded, seed = job
    return irsim_fleet.run(task, seed, shielded)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["ir-sim", "mpe2", "fleet"], help="default: %(default)s")
    parser.add_argument("--episodes", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    arguments, failed = parser.parse_args(), False
    seeds = range(arguments.seed, arguments.seed + arguments.episodes)
    cases = [*product(["ir-sim"], ("diff", "omni"), ("tracked", "lidar")), ("mpe2",)]
    jobs = [
        (case, policy, seeds) for case in cases for policy in ("goal", "ram") if case[0] in arguments.parts
    ]
    print(f"ir-sim {version('ir-sim')} and mpe2 {version('mpe2')}. Pairs are: no shield / shield.\n")
    print(
        "| Case | Policy | Goals | Collisions | On a certified step | While moving | False mismatches | "
        "Steps | `stops_in_time` / `escape`, % |\n" + "|---" * 9 + "|"
    )
    for line, fault in in_workers(run_case, jobs, arguments.workers):
        print(line, flush=True)
        failed |= fault
    print(
        "\n| Fleet | Shields | Runs with a collision | Arrivals, % | Steps without a stop |\n"
        + "|---" * 5
        + "|"
    )
    for task, shielded in product(("circle", "door") if "fleet" in arguments.parts else (), (False, True)):
        runs = list(in_workers(run_fleet, [(task, shielded, seed) for seed in seeds], arguments.workers))
        collided, arrived = (
            sum(bool(run["collided"]) for run in runs),
            np.mean([run["arrived"] for run in runs]) / 8,
        )
        unproved = sum(run["unproved"] for run in runs) if shielded else ""
        print(
            f"| {task} | {'yes' if shielded else 'no'} | {collided} | {100 * arrived:.1f} | {unproved} |",
            flush=True,
        )
        failed |= shielded and collided > 0
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
