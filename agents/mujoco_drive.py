"""Describe, drive, fit and shield the robot of mujoco_world.py, as docs/own-robot.md says.

Usage: python -m agents.mujoco_drive
"""

import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

import ccg_safe_gym as csg
from agents.mujoco_world import RACK, World

DESCRIPTION = Path(__file__).with_name("mujoco_robot.yaml")
LOW, HIGH = np.array([-0.3, -1.5]), np.array([1.0, 1.5])


def drive(log: Path, seed: int = 0, seconds: float = 180) -> None:
    """Log abrupt commands up to the limits, and full stops, in the open."""
    world, rng, rows = World(seed, (0j, 0.0), empty=True), np.random.default_rng(seed), []
    while world.time < seconds:
        command = np.clip(rng.uniform(1.5 * LOW, 1.5 * HIGH), LOW, HIGH) * (rng.random() < 0.65)
        until = world.time + rng.uniform(0.1, 2)
        while world.time < until:
            odometry = world.latest["odometry"]
            rows.append([world.time, odometry.time, *odometry.value, *command])
            world.send(command)
    header = "time,state_time,x,y,heading,v,omega,cmd_v,cmd_omega"
    np.savetxt(log, rows, "%.6f", ",", header=header, comments="")


def fit(folder: Path, seed: int = 0, seconds: float = 180) -> Path:
    """Drive, and return the file of the fitted scenario."""
    log, fitted = folder / "log.csv", folder / "fitted.yaml"
    drive(log, seed, seconds)
    command = ["check", DESCRIPTION, "--drive", log, "--write", fitted]
    subprocess.run([sys.executable, "-m", "ccg_safe_gym", *command], check=True)
    return fitted


def make_shield(fitted: Path, tracker: bool) -> csg.Shield:
    """Without a tracker, the people are among what only the lidar sees."""
    changes = {} if tracker else {"obstacles": [], "lidar": {"obstacle_speed": 1.2}}
    return csg.Shield(csg.load_scenario(fitted, **changes))


def head_for(goal: complex, state: Any) -> Any:
    """Follow waypoints before and behind the door, and look at nothing."""
    place = complex(*state[:2])
    if goal.real > 0 and place.real < 0.5:
        goal = 1 if place.real > -0.3 or (place.real > -1.4 and abs(place.imag) < 0.3) else -1
    bearing = np.angle((goal - place) * np.exp(-1j * state[2]))
    return np.clip([max(np.cos(bearing), 0) ** 3, 2.5 * bearing], LOW, HIGH)


def run(shield: csg.Shield | None, seed: int, silent: str = "") -> Counter[str]:
    """Go to the other room within 120 s. With the name of a sensor to silence, drive at the rack for 12 s."""
    rng = np.random.default_rng([seed, 1])
    start, goal = (complex(side * rng.uniform(3, 4), rng.uniform(-2, 2)) for side in (-1, 1))
    heading = rng.uniform(-np.pi, np.pi)
    if silent:
        start, goal, heading = complex(start.real, -0.5), RACK + 1j, np.pi / 2
    world, counts = World(seed, (start, heading), silent=(silent, rng.uniform(1.5, 4))), Counter[str]()
    began, latest = world.time, world.latest
    if shield:
        shield.reset()
    while world.time - began < (12 if silent else 120) and not (world.touches["walls"] or counts["goals"]):
        action = head_for(goal, latest["odometry"].value)
        if shield:
            people = latest["tracker"] if shield.scenario.obstacles else {}
            result = shield.filter(latest["odometry"], action, people, scan=latest["scan"], time=world.time)
            action = result.action
            counts.update(steps=1, claims=result.limits_approach, mismatches=result.model_mismatch)
        world.send(action)
        counts["goals"] = int(abs(world.pose[0] - goal) < 0.3)
    counts.update(world.touches, milliseconds=round(1000 * (world.time - began)))
    return counts


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        fitted = fit(Path(folder))
        print("No shield:", dict(run(None, seed=0)))
        print("Tracker:", dict(run(make_shield(fitted, tracker=True), seed=0)))
        print("Lidar only:", dict(run(make_shield(fitted, tracker=False), seed=0)))
