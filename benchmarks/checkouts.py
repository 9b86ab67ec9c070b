"""This checkout's speed beside another's, such as a release. Each runs in a process of its own, in turns.

The other folder must hold its `ccg_safe_gym` and `configs`, as `git worktree add FOLDER COMMIT` leaves them.
"""

import argparse
import multiprocessing
import sys
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path

Timed = Callable[[], float]
_CLUTTER = [(name, policy) for name in ("clutter", "clutter_second_order") for policy in ("goal", "ram")]


def _rows() -> dict[str, Callable[[], Timed]]:
    """Those of `benchmarks.speed` that time a shield or an env. They are built when asked for."""
    import gymnasium as gym

    import ccg_safe_gym as csg
    from benchmarks.timing import mean_of, replayed, stepping

    def calls(scenario: object, policy: str, count: int = 1000) -> Timed:
        return mean_of(replayed(scenario, policy, count))

    def steps(make: Callable[..., object], scenario: str, policy: str, count: int) -> Timed:
        env = make(scenario=scenario)
        return stepping(env, csg.scripted_policy(policy, env), count)

    def field(count: int) -> object:
        data = csg.load_scenario("clutter").to_dict()
        for spec in data["obstacles"]:
            spec |= {"count": spec["count"] * count // 6, "start": {"box": [4 * (count / 6) ** 0.5] * 2}}
        return csg.load_scenario(data, agent={"start": [0, 0], "goal": [10, 0]})

    shielded, rows = "CCGSafe/NavigateShielded-v0", dict[str, Callable[[], Timed]]()
    for case in _CLUTTER:
        name = ", ".join(case)
        rows[f"Shield.filter, {name}"] = partial(calls, *case)
        rows[f"shielded step, {name}"] = partial(steps, partial(gym.make, shielded), *case, 1000)
        rows[f"unshielded step, {name}"] = partial(
            steps, partial(gym.make, "CCGSafe/Navigate-v0"), *case, 1000
        )
        rows[f"256 shielded envs, {name}"] = partial(steps, partial(gym.make_vec, shielded, 256), *case, 100)
    rows["16 shielded envs, second_order, goal"] = partial(
        steps, partial(gym.make_vec, shielded, 16), "second_order", "goal", 300
    )
    rows["128 shielded envs, crowd_crossing, goal"] = partial(
        steps, partial(gym.make_vec, shielded, 128), "crowd_crossing", "goal", 100
    )
    for name in ("second_order", "real_second_order", "real_differential_drive", "unicycle", "paper_3"):
        rows[f"Shield.filter, {name}, goal"] = partial(calls, name, "goal")
    for name in ("office", "corridor", "maze", "fast_crowd"):
        rows[f"Shield.filter, {name}, path"] = partial(calls, name, "path")
    rows["shielded step, office, path"] = partial(steps, partial(gym.make, shielded), "office", "path", 500)
    for count in (60, 600):
        rows[f"Shield.filter, {count} obstacles, goal"] = partial(calls, field(count), "goal", 200)
    for name, shield in (("horizon 50", {"horizon": 50}), ("the paper's method", {"method": "paper"})):
        rows[f"Shield.filter, {name}, goal"] = partial(
            calls, csg.load_scenario("clutter", shield=shield), "goal", 200
        )
    return rows


def _serve(folder: Path, pipe: Connection) -> None:
    """Answer each name of a row with its seconds."""
    import benchmarks  # noqa: F401 - the rows are this checkout's in both processes

    sys.path.insert(0, str(folder))
    rows, built = _rows(), dict[str, Timed]()
    pipe.send([*rows])
    while name := pipe.recv():
        built = {name: built.get(name) or rows[name]()}
        pipe.send(built[name]())


def main() -> None:
    from benchmarks.timing import compare

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("--only", default="", help="run only the rows whose name holds this")
    parser.add_argument("--rounds", type=int, default=15)
    arguments, context, pipes = parser.parse_args(), multiprocessing.get_context("spawn"), []
    if not (arguments.other / "ccg_safe_gym").is_dir():
        parser.error(f"{arguments.other} holds no ccg_safe_gym")
    for folder in (Path(__file__).parents[1], arguments.other.resolve()):
        near, far = context.Pipe()
        context.Process(target=_serve, args=(folder, far), daemon=True).start()
        far.close()
        pipes.append(near)

    def timed(pipe: Connection, name: str) -> float:
        pipe.send(name)
        return float(pipe.recv())

    names, _ = (pipe.recv() for pipe in pipes)
    print("| Measure | Ours (us) | The other's (us) | Ratio: median (range) |\n|---|---|---|---|")
    for name in (name for name in names if arguments.only in name):
        compare(name, partial(timed, pipes[0], name), partial(timed, pipes[1], name), arguments.rounds)
    for pipe in pipes:
        pipe.send("")


if __name__ == "__main__":
    main()
