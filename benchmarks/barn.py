"""The `path` policy on the BARN worlds of Perille, Truong, Xiao and Stone, with the score of their challenge.

Exits with 1 if a shielded episode collided.
"""

import argparse
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ccg_safe_gym.learning.evaluation import evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.scenario.load import load_scenario
from ccg_safe_gym.scenario.schema import Scenario

START, GOAL, TOP_SPEED, RADIUS = [-2.25, 3.0], [-2.25, 13.0], 2.0, 0.075
JACKAL = {
    "dynamics": "differential_drive",
    "body": {"box": [0.254, 0.215]},
    "input_limit": [TOP_SPEED, 2.0],
    "acceleration_limit": [3.0, 6.0],
    "delay": 0.1,
    "start": START,
    "heading": 1.57,
    "goal": GOAL,
    "goal_radius": 1.0,
}
_LIDAR = {"beams": 360, "range": 8.0, "error": 0.02}
_WEDGED = _LIDAR | {"beams": 720, "angle_min": -0.75 * np.pi, "angle_max": 0.75 * np.pi}
CONTENDERS: dict[str, tuple[str, dict[str, Any]]] = {
    "No shield": ("none", {}),
    "The world is known": ("certified", {}),
    "Only a lidar, full turn": ("certified", {"lidar": _LIDAR, "shield": {"uses": "scan"}}),
    "Only a lidar, 270 degrees": ("certified", {"lidar": _WEDGED, "shield": {"uses": "scan"}}),
}


def worlds_in(folder: Path) -> list[Path]:
    """The world files below a folder, by number."""
    return sorted(folder.rglob("world_*.world"), key=lambda path: int(path.stem.removeprefix("world_")))


def cylinders(world: Path) -> list[list[float]]:
    """Their centres. The poses under ``state`` repeat these."""
    models = ElementTree.parse(world).findall("world/model")
    poses = [
        model.findtext("pose", "") for model in models if model.get("name", "").startswith("unit_cylinder")
    ]
    return [list(map(float, pose.split()[:2])) for pose in poses]


def barn_scenario(world: Path, **keys: Any) -> Scenario:
    """A Jackal among the world's cylinders, for 100 s."""
    discs = {"body": {"ball": RADIUS}, "at": cylinders(world)}
    return load_scenario(
        {"name": world.stem, "max_steps": 1000, "agent": JACKAL, "obstacles": [discs]}, **keys
    )


def score(world: Path, seconds: float) -> float:
    """Of a success in that time: ``T / clip(seconds, 2 T, 8 T)``, with ``T`` that of the reference path."""
    cells = np.load(next(world.parent.rglob(f"path_{world.stem.removeprefix('world_')}.npy")))
    path = np.vstack([START, 0.15 * cells + [-4.575, 5.075], GOAL])
    optimal = np.linalg.norm(np.diff(path, axis=0), axis=1).sum() / TOP_SPEED
    return float(optimal / np.clip(seconds, 2 * optimal, 8 * optimal))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds world_N.world, and path_N.npy below it")
    parser.add_argument("--policy", default="path")
    arguments, failed = parser.parse_args(), False
    if not (worlds := worlds_in(arguments.folder)):
        parser.error(f"{arguments.folder} holds no world_N.world")
    print(
        "| Shield | Worlds | Goals | Collisions | Score | Time, s | Steps changed, % |\n" + "|---" * 7 + "|"
    )
    for name, (shield, keys) in CONTENDERS.items():
        policy = Policy(arguments.policy)
        runs = np.concatenate(
            [evaluate(barn_scenario(w, **keys), policy, shield, 1).episodes for w in worlds]
        )
        seconds, arrived = 0.1 * runs["steps"], runs["success"]
        mean_score = np.mean(arrived * list(map(score, worlds, seconds)))
        print(
            f"| {name} | {len(worlds)} | {arrived.sum()} | {runs['collision'].sum()} | {mean_score:.3f} | "
            f"{seconds[arrived].sum() / max(arrived.sum(), 1):.1f} | "
            f"{100 * runs['interventions'].sum() / runs['steps'].sum():.0f} |",
            flush=True,
        )
        failed |= shield != "none" and bool(runs["collision"].any())
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
