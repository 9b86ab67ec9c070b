"""What a lidar costs: a shielded step beside ir-sim's on the same world, and the slowest calls."""

import tempfile
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import yaml

import ccg_safe_gym as csg
from benchmarks.timing import Timed, compare, filter_times, show_tail, stepping
from ccg_safe_gym.scenario.layouts import draw_layout


def one_office() -> csg.Scenario:
    """``office`` with 360 beams, and with the plan of the seed 0 as thin walls, which ir-sim has too."""
    office = csg.load_scenario("office")
    walls = [
        {"points": row[:4].reshape(2, 2).tolist(), "thickness": 0} for row in draw_layout(office.layout, 0)
    ]
    places = {"start": [-5, 0], "goal": {"box": [0.3, 0.3], "center": [4.5, 2.5]}}
    return csg.load_scenario(office, agent=places, layout=None, walls=walls, lidar={"beams": 360})


def irsim_steps(scenario: csg.Scenario, steps: int) -> Timed:
    """The same walls, robot, lidar and people. Its robot circles in the hall, and is never reset."""
    import irsim

    corner, (speed, turn_rate) = np.array([7.0, 5.5]), scenario.agent.input_limit
    robot = {"kinematics": {"name": "diff"}, "shape": {"name": "rectangle", "length": 0.44, "width": 0.34}}
    robot |= {"state": [*corner.tolist(), 0], "vel_min": [-speed, -turn_rate], "vel_max": [speed, turn_rate]}
    robot["sensors"] = [{"name": "lidar2d", "number": 360, "angle_range": 2 * np.pi, "range_max": 6}]
    inside = {"range_low": [1.5, 1.5, 0], "range_high": [12.5, 9.5, 0]}
    people = {"number": 4, "distribution": {"name": "random", **inside}, "kinematics": {"name": "omni"}}
    people |= {
        "shape": {"name": "circle", "radius": 0.25},
        "behavior": {"name": "dash", "wander": True, **inside},
    }
    walls = [
        {"shape": {"name": "linestring", "vertices": (wall.points + corner).tolist()}, "state": [0, 0, 0]}
        for wall in scenario.walls
    ]
    world = {"width": 14, "height": 11, "step_time": scenario.dt, "collision_mode": "unobstructed"}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "office.yaml")
        path.write_text(yaml.safe_dump({"world": world, "robot": robot, "obstacle": [*walls, people]}))
        sim = irsim.make(str(path), headless=True, log_level="CRITICAL")

    def timed() -> float:
        start = time.perf_counter()
        for _ in range(steps):
            sim.step(np.array([[0.3], [1.0]]))
        return (time.perf_counter() - start) / steps

    return timed


def lidar(rounds: int) -> None:
    scenario = one_office()
    for policy in ("path", "ram"):
        env = gym.make("CCGSafe/NavigateShielded-v0", scenario=scenario)
        ours, theirs = stepping(env, csg.scripted_policy(policy, env), 3000), irsim_steps(scenario, 200)
        compare(f"shielded step, 360 beams, {policy}, beside ir-sim", ours, theirs, rounds, faster=True)
    wedge = {"angle_min": -0.75 * np.pi, "angle_max": 0.75 * np.pi}
    for name, keys in (
        ("office", {"lidar": {"beams": 720}}),
        (
            "office, the lidar alone",
            {"lidar": {"beams": 720, "obstacle_speed": 0.7}, "shield": {"uses": "scan"}},
        ),
        ("office, 270 degrees", {"lidar": {"beams": 720, **wedge}}),
    ):
        times = filter_times(csg.load_scenario("office", **keys), "path", 10_000)
        show_tail(f"Shield.filter, 720 beams, {name}", times)
