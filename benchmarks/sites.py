"""What a static world costs: to build, to load, and in each step as it grows."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image

import ccg_safe_gym as csg
from benchmarks.barn import JACKAL
from benchmarks.timing import compare, filter_times

_CELL = 0.05


def write_warehouse(folder: Path, bays: int) -> Path:
    """A map of this many equal bays of 10 by 20 m in a row, each with slanted racks and ragged edges."""
    y, x = np.mgrid[:400, :200]
    racks = ((x + y // 8) % 50 < 12) & (y % 100 > 35)
    ragged = np.roll(racks, 1, axis=1) & (np.random.default_rng(0).random(racks.shape) < 0.5)
    Image.fromarray(np.tile(np.where(racks | ragged, 0, 254).astype(np.uint8), bays)).save(
        folder / f"{bays}.png"
    )
    path = folder / f"{bays}.yaml"
    path.write_text(
        f"image: {bays}.png\nresolution: {_CELL}\norigin: [0, 0, 0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.25\n"
    )
    return path


def _report(name: str, build: Callable[[], object], rounds: int) -> None:
    seconds = []
    for _ in range(1 + rounds):
        start = time.perf_counter()
        build()
        seconds.append(time.perf_counter() - start)
    print(f"| seconds {name} | {np.median(seconds[1:]):.3f} | | |", flush=True)


def sites(rounds: int) -> None:
    places = np.random.default_rng(0).uniform(5, 25, (300, 2)).tolist()
    together, singly = (
        {"body": {"ball": 0.075}, "at": places},
        [{"body": {"ball": 0.075}, "start": p} for p in places],
    )
    for name, discs in (("under at", [together]), ("listed singly", singly)):
        scenario = {"agent": JACKAL, "obstacles": discs}
        _report(f"to build a shield for 300 discs {name}", lambda s=scenario: csg.Shield(s), rounds)
    agent = JACKAL | {"start": [1.0, 19.2], "goal": [18.0, 4.2]}
    with tempfile.TemporaryDirectory() as folder:
        maps = {
            bays: {"agent": agent, "map": str(write_warehouse(Path(folder), bays))} for bays in (3, 25, 30)
        }
        _report(
            "to load a map of two million cells and build its shield", lambda: csg.Shield(maps[25]), rounds
        )
        small, large = csg.load_scenario(maps[3]), csg.load_scenario(maps[30])
    for policy in ("path", "ram"):
        more, less = (lambda s=s, p=policy: filter_times(s, p, 1000).mean() for s in (large, small))
        compare(f"Shield.filter, {policy}, a map beside a tenth of it", more, less, rounds)
    for name in ("office", "corridor", "maze", "fast_crowd"):
        ours, ideal = (lambda s=s: filter_times(s, "path", 1500).mean() for s in (name, "second_order"))
        compare(f"Shield.filter, {name}, path, beside second_order", ours, ideal, rounds)
