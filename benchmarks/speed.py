"""Speed, as ratios within one run. Name sections to run only those. Use a quiet machine."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from typing import Any

import gymnasium as gym
import numpy as np

import ccg_safe_gym as csg
from benchmarks import barrier, cbfpy_filter
from benchmarks.lidar import lidar
from benchmarks.static_maps import static_maps
from benchmarks.timing import Timed, compare, filter_times, mean_of, previewed, replayed, show_tail, stepping

CLUTTER = [(name, policy) for name in ("clutter", "clutter_second_order") for policy in ("goal", "ram")]
SHIELDED = "CCGSafe/NavigateShielded-v0"


def barriers(rounds: int) -> None:
    for scenario in ("paper_2", "paper_3"):
        for policy in ("goal", "ram"):
            barrier.measure(scenario, policy, min(rounds, 3))


def filters(rounds: int) -> None:
    if not cbfpy_filter.backends():
        print("| cbfpy is not installed; it comes with the bench extra | | | |")
    for scenario, policy in CLUTTER:
        for backend in cbfpy_filter.backends():
            theirs = cbfpy_filter.timed_filter(scenario, policy, 1500, backend)
            name = f"Shield.filter, {scenario}, {policy}, beside cbfpy with {backend}"
            compare(name, mean_of(replayed(scenario, policy, 1500)), theirs, rounds, faster=True)
        show_tail(f"Shield.filter, {scenario}, {policy}", filter_times(scenario, policy, 30_000))


def crowds(rounds: int) -> None:
    def median_of(scenario: str) -> Timed:
        run = replayed(scenario, "goal", 3000)
        return lambda: float(np.median(run()))

    for name in ("crowd_crossing", "fast_crowd"):
        compare(
            f"Shield.filter's median, {name}, beside clutter", median_of(name), median_of("clutter"), rounds
        )
        show_tail(f"Shield.filter, {name}, goal", filter_times(name, "goal", 30_000))


def toolbox(rounds: int) -> None:
    """A preview beside the calls that it stands for, and a reset into another scenario beside a plain one."""
    for name in ("clutter_second_order", "office"):
        for size in (1, 16):
            previews, calls = previewed(name, "goal", 300, size)
            compare(f"Shield.preview of {size}, {name}, beside {size} calls", previews, calls, rounds)

    def resets(switching: bool) -> Timed:
        names = ("first_order", "clutter")
        envs = [gym.make(SHIELDED, scenario=name) for name in (names[:1] * 2 if switching else names)]

        def timed() -> float:
            start = time.perf_counter()
            for seed in range(200):
                env = envs[0] if switching else envs[seed % 2]
                if switching:
                    env.unwrapped.scenario = names[seed % 2]
                env.reset(seed=seed)
            return (time.perf_counter() - start) / 200

        return timed

    compare("a reset with a switch of scenario, beside one without", resets(True), resets(False), rounds)


def steps(rounds: int) -> None:
    env = gym.make("Pendulum-v1")
    pendulum = stepping(env, lambda _: env.action_space.sample(), 5000)
    for name, label in ((SHIELDED, "shielded"), ("CCGSafe/Navigate-v0", "unshielded")):
        for scenario, policy in CLUTTER:
            ours = gym.make(name, scenario=scenario)
            timed = stepping(ours, csg.scripted_policy(policy, ours), 3000)
            compare(f"{label} step, {scenario}, {policy}, beside Pendulum-v1", timed, pendulum, rounds)


def batches(rounds: int) -> None:
    envs = gym.make_vec("Pendulum-v1", 256, vectorization_mode="sync")
    pendulums = stepping(envs, lambda _: envs.action_space.sample(), 200)
    for scenario, policy in CLUTTER:
        ours = gym.make_vec(SHIELDED, 256, scenario=scenario)
        timed = stepping(ours, csg.scripted_policy(policy, ours), 310)
        compare(f"256 shielded envs, {scenario}, {policy}, beside SyncVectorEnv", timed, pendulums, rounds)


def training(rounds: int) -> None:
    """Each scenario by its recipe, beside the same PPO on Pendulum-v1, whose observation needs no view."""
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env

    from ccg_safe_gym.learning.recipes import load_recipe
    from ccg_safe_gym.learning.steering import SteeringPolicy, steering_arguments
    from ccg_safe_gym.sb3 import SB3VecEnv

    torch.set_num_threads(1)

    def learning(envs: Any, arguments: dict[str, Any], network: Any = "MlpPolicy") -> Timed:
        def timed() -> float:
            model = PPO(network, envs, seed=0, device="cpu", **arguments)
            start = time.perf_counter()
            model.learn(24_000)
            return (time.perf_counter() - start) / model.num_timesteps

        return timed

    for scenario, name in (("clutter_second_order", "ppo"), ("crowd_crossing", "crowd_crossing")):
        recipe = load_recipe(name)
        envs: Any = gym.make_vec(SHIELDED, recipe.envs, scenario=scenario)
        view = steering_arguments(envs.episodes) if recipe.steering else {}
        policy = {"policy_kwargs": recipe.arguments["policy_kwargs"] | view}
        network = SteeringPolicy if recipe.steering else "MlpPolicy"
        ours = learning(SB3VecEnv(envs), recipe.arguments | policy, network)
        pendulum = learning(make_vec_env("Pendulum-v1", recipe.envs), recipe.arguments)
        compare(f"PPO step, {scenario}, beside Pendulum-v1", ours, pendulum, min(rounds, 5), faster=True)


def field(count: int) -> csg.Scenario:
    """The obstacles of ``clutter`` at its density, around an agent that starts in their midst."""
    data = csg.load_scenario("clutter").to_dict()
    for spec in data["obstacles"]:
        spec |= {"count": spec["count"] * count // 6, "start": {"box": [4 * np.sqrt(count / 6)] * 2}}
    return csg.load_scenario(data, agent={"start": [0, 0], "goal": [10, 0]})


def scaling(rounds: int) -> None:
    for policy in ("goal", "ram"):
        for count in (60, 600):
            more, fewer = (mean_of(replayed(field(n), policy, 600)) for n in (count, count // 10))
            compare(
                f"Shield.filter, {policy}, {count} obstacles beside {count // 10}",
                more,
                fewer,
                min(rounds, 5),
            )
        for method in ("certified", "paper"):
            long, short = (
                lambda n=n, p=policy, m=method: np.median(
                    filter_times("clutter", p, 300, horizon=n, method=m).reshape(-1, 20).mean(axis=1)
                )
                for n in (50, 5)
            )
            compare(f"Shield.filter, {method}, {policy}, horizon 50 beside 5", long, short, min(rounds, 3))


def real_drive_in_clutter() -> csg.Scenario:
    """The robot of ``real_differential_drive``, with all its errors, among the six movers of clutter."""
    data, real = (
        csg.load_scenario(name).to_dict() for name in ("clutter_second_order", "real_differential_drive")
    )
    for spec in data["obstacles"]:
        spec["sensor"]["latency"] = real["obstacles"][0]["sensor"]["latency"]
    return csg.load_scenario(
        data | {"agent": real["agent"] | {key: data["agent"][key] for key in ("start", "goal")}}
    )


def robots(rounds: int) -> None:
    for policy in ("goal", "ram"):
        real, ideal = (
            replayed(scenario, policy, 1500) for scenario in (real_drive_in_clutter(), "clutter_second_order")
        )
        compare(
            f"Shield.filter, a real drive in clutter, {policy}, beside the double integrator",
            mean_of(real),
            mean_of(ideal),
            rounds,
        )
    for name in ("real_second_order", "real_differential_drive", "unicycle", "paper_3"):
        ours, ideal = (mean_of(replayed(s, "goal", 1500)) for s in (name, "second_order"))
        compare(f"Shield.filter, {name}, goal, beside second_order", ours, ideal, rounds)


def memory(rounds: int) -> None:
    envs = gym.make_vec(SHIELDED, 250, scenario="clutter_second_order")
    act, (observations, _), sizes = csg.scripted_policy("goal", envs), envs.reset(seed=0), []
    for step in range(1, 4001):
        observations = envs.step(act(observations))[0]
        if step in (400, 4000):
            sizes.append(_resident_megabytes())
    print(f"| resident MB after 100,000 and 1,000,000 steps | {sizes[0]:.1f}, {sizes[1]:.1f} | | |")


def _resident_megabytes() -> float:
    if not os.path.exists("/proc/self/statm"):
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * resource.getpagesize() / 2**20


def start_up(rounds: int) -> None:
    program = f"import gymnasium as g; e = g.make('ccg_safe_gym:{SHIELDED}');"
    program += "e.reset(); e.step(e.action_space.sample())"
    seconds = []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(1 + rounds):
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, "-c", program], env={**os.environ, "NUMBA_CACHE_DIR": cache}, check=True
            )
            seconds.append(time.perf_counter() - start)
    print(f"| seconds to the first step: first, later | {seconds[0]:.0f}, {np.median(seconds[1:]):.2f} | | |")


SECTIONS = {
    f.__name__: f
    for f in (
        barriers,
        crowds,
        toolbox,
        steps,
        batches,
        training,
        scaling,
        robots,
        static_maps,
        lidar,
        memory,
        start_up,
        filters,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - SECTIONS.keys():
        parser.error(f"no such section: {', '.join(unknown)}")
    print("| Measure | Ours (us) | Beside (us) | Ratio: median (range) |\n|---|---|---|---|")
    for name in arguments.sections or SECTIONS:
        SECTIONS[name](arguments.rounds)


if __name__ == "__main__":
    main()
