"""The BARN worlds of Perille, Truong, Xiao and Stone as scenarios, and the score of their challenge."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ccg_safe_gym.scenario.load import load_scenario
from ccg_safe_gym.scenario.schema import Scenario

START, GOAL, TOP_SPEED = [-2.25, 3.0], [-2.25, 13.0], 2.0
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


def worlds_in(folder: Path) -> list[Path]:
    """The world files below a folder, by number."""
    return sorted(folder.rglob("world_*.world"), key=lambda path: int(path.stem.removeprefix("world_")))


def barn_scenario(world: Path, **keys: Any) -> Scenario:
    """A Jackal among the world's cylinders, for 100 s. The poses under ``state`` repeat these."""
    models = ElementTree.parse(world).findall("world/model")
    poses = [
        model.findtext("pose", "") for model in models if model.get("name", "").startswith("unit_cylinder")
    ]
    discs = {"body": {"ball": 0.075}, "at": [list(map(float, pose.split()[:2])) for pose in poses]}
    return load_scenario(
        {"name": world.stem, "max_steps": 1000, "agent": JACKAL, "obstacles": [discs]}, **keys
    )


def score(world: Path, seconds: float) -> float:
    """Of a success in that time: ``T / clip(seconds, 2 T, 8 T)``, with ``T`` that of the reference path."""
    cells = np.load(next(world.parent.rglob(f"path_{world.stem.removeprefix('world_')}.npy")))
    path = np.vstack([START, 0.15 * cells + [-4.575, 5.075], GOAL])
    optimal = np.linalg.norm(np.diff(path, axis=0), axis=1).sum() / TOP_SPEED
    return float(optimal / np.clip(seconds, 2 * optimal, 8 * optimal))
