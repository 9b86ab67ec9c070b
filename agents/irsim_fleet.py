"""Eight differential drives swap places in ir-sim, each under a shield of its own and with no messages.

Usage: python irsim_fleet.py [circle|door]
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import irsim
import numpy as np
import yaml

import ccg_safe_gym as csg

# Two robots can touch only while both count as at rest, so next to nothing is let count as that.
ROBOT = {"dynamics": "differential_drive", "body": {"ball": 0.2}, "integration": "semi_implicit_euler"}
ROBOT |= {"input_limit": [1, 2], "acceleration_limit": [2, 4], "rest_speed": 1e-9}
PEER = {"body": {"ball": 0.2}, "model": "velocity", "input": {"ball": 1.0}, "sensor": {}}
DOOR = [[[0, -6], [0, -0.8]], [[0, 0.8], [0, 6]]]


def make_world(task: str, rng: np.random.Generator) -> Any:
    """Each robot starts near a circle of 4 m, facing anywhere, and wants to be on the opposite side."""
    angles = (np.arange(8) + 0.5) * np.pi / 4
    starts = 4 * np.column_stack([np.cos(angles), np.sin(angles)]) + rng.uniform(-0.4, 0.4, (8, 2))
    robot = {"kinematics": {"name": "diff"}, "shape": {"name": "circle", "radius": 0.2}}
    robot |= {"vel_min": [-1, -2], "vel_max": [1, 2], "acce": [2, 4], "goal_threshold": 0.3}
    robots = [robot | {"state": [x, y, rng.uniform(-3, 3)], "goal": [-x, -y, 0]} for x, y in starts.tolist()]
    walls = [{"shape": {"name": "linestring", "vertices": wall}, "state": [0, 0, 0]} for wall in DOOR]
    world = {"robot": robots, "obstacle": walls if task == "door" else None}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "fleet.yaml")).write_text(yaml.safe_dump(world))
        return irsim.make(str(path), headless=True, log_level="CRITICAL")


def steer(robot: Any, task: str) -> list[float]:
    """Head for the goal, or first for the right half of the door."""
    place, aim = complex(*robot.state[:2, 0]), complex(*robot.goal[:2, 0])
    if abs(aim - place) < 0.2:
        return [0.0, 0.0]
    if task == "door" and place.real * (side := np.sign(aim.real)) < 0.4:
        aim = side * (1.0 - 0.4j if abs(place + side * (0.4 + 0.4j)) < 0.8 else -0.8 - 0.4j)
    angle = np.angle((aim - place) * np.exp(-1j * robot.state[2, 0]))
    return [max(np.cos(angle), 0.0), np.clip(2 * angle, -2, 2)]


def run(task: str, seed: int, shielded: bool = True, steps: int = 600) -> dict[str, int]:
    """Count the robots that collide and that arrive, and the steps that do not stop in time."""
    sim, unproved, arrived = make_world(task, np.random.default_rng(seed)), 0, set()
    robots, scenario = sim.robot_list, {"dt": 0.1, "agent": ROBOT, "walls": DOOR if task == "door" else []}
    shields = [csg.Shield(scenario) for _ in robots]
    for robot, shield in zip(robots, shields, strict=True):
        shield.reset(obstacles={peer.name: PEER for peer in robots if peer is not robot})
    for _ in range(steps):
        actions = [steer(robot, task) for robot in robots]
        for k, robot in enumerate(robots if shielded else ()):
            peers = {peer.name: peer.state[:2] for peer in robots if peer is not robot}
            result = shields[k].filter(np.vstack([robot.state, robot.velocity]), actions[k], peers)
            actions[k] = result.action
            unproved += not result.stops_in_time or result.model_mismatch
        sim.step([np.c_[action] for action in actions], [robot.id for robot in robots])
        arrived |= {robot.name for robot in robots if robot.arrive}
        if all(robot.name in arrived or robot.collision for robot in robots):
            break
    sim.end()
    return {"collided": sum(r.collision for r in robots), "arrived": len(arrived), "unproved": unproved}


if __name__ == "__main__":
    print(run(sys.argv[1] if len(sys.argv) > 1 else "circle", seed=0))
