"""What a static world costs: to build, to load, and in each step as it grows."""

import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import ccg_safe_gym as csg
from benchmarks.barn import JACKAL
from benchmarks.timing import compare, mean_of, replayed

_CELL = 0.05


def write_warehouse(folder: Path, bays: int, seed: int = 0) -> Path:
    """A map of this many equal bays of 10 by 20 m in a row, each with slanted racks and ragged edges."""
    y, x = np.mgrid[:400, :200]
    racks = ((x + y // 8) % 50 < 12) & (y % 100 > 35)
    ragged = np.roll(racks, 1, axis=1) & (np.random.default_rng(seed).random(racks.shape) < 0.5)
    Image.fromarray(np.tile(np.where(racks | ragged, 0, 254).astype(np.uint8), bays)).save(
        folder / f"{bays}.png"
    )
    path = folder / f"{bays}.yaml"
    path.write_text(
        f"image: {bays}.png\nresolution: {_CELL}\norigin: [0, 0, 0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.25\n"
    )
    return path


def _time_builds(name: str, scenarios: Iterable[Any]) -> None:
    """The first is left out, since it imports what the others need."""
    seconds = []
    for scenario in scenarios:
        start = time.perf_counter()
        csg.Shield(scenario)
        seconds.append(time.perf_counter() - start)
    print(f"| seconds to build a shield for {name} | {np.median(seconds[1:]):.3f} | | |", flush=True)


def static_maps(rounds: int) -> None:
    places = np.random.default_rng(0).uniform(5, 25, (300, 2)).tolist()
    for name, discs in (
        ("under at", [{"body": {"ball": 0.075}, "at": places}]),
        ("listed singly", [{"body": {"ball": 0.075}, "start": place} for place in places]),
    ):
        _time_builds(f"300 discs {name}", [{"agent": JACKAL, "obstacles": discs}] * (1 + rounds))
    agent = JACKAL | {"start": [1.0, 19.2], "goal": [18.0, 4.2]}
    with tempfile.TemporaryDirectory() as folder:

        def warehouse(bays: int, seed: int = 0) -> dict[str, Any]:
            return {"agent": agent, "map": write_warehouse(Path(folder), bays, seed)}

        _time_builds("a map file of two million cells", (warehouse(25, k) for k in range(1 + rounds)))
        small, large = csg.load_scenario(warehouse(3)), csg.load_scenario(warehouse(30))
    for policy in ("path", "ram"):
        more, less = (mean_of(replayed(s, policy, 1000)) for s in (large, small))
        compare(f"Shield.filter, {policy}, a map beside a tenth of it", more, less, rounds)
    for name in ("office", "corridor", "maze", "fast_crowd"):
        ours, ideal = (mean_of(replayed(s, "path", 1500)) for s in (name, "second_order"))
        compare(f"Shield.filter, {name}, path, beside second_order", ours, ideal, rounds)
