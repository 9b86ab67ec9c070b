"""The shield on a robot in ir-sim, with tracked people or from its lidar alone."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import irsim
import numpy as np

import ccg_safe_gym as csg

ROOM = Path(__file__).with_name("irsim_room.yaml")
# ir-sim ramps the velocity first, and then moves by it along the old heading.
ROBOT = {"dynamics": "differential_drive", "body": {"box": [0.25, 0.2]}, "integration": "semi_implicit_euler"}
ROBOT |= {"input_limit": [1, 2], "acceleration_limit": [2, 4]}
# Its `dash` moves at vel_max along the way to the goal, and its sensors are exact.
PERSON = {"body": {"ball": 0.25}, "model": "velocity", "input": {"ball": 0.5}, "sensor": {}}
LIDAR = {"beams": 241, "angle_min": -np.pi, "angle_max": np.pi, "range": 5, "obstacle_speed": 0.5}


class IrSim(gym.Env):
    """ir-sim as an env, with its own column vectors. The observation is the way to the goal."""

    observation_space = gym.spaces.Box(-np.inf, np.inf, (2,), np.float64)

    def __init__(self, world: Path = ROOM) -> None:
        self.sim = irsim.make(str(world), headless=True, log_level="CRITICAL")
        self.action_space = gym.spaces.Box(self.sim.robot.vel_min, self.sim.robot.vel_max, dtype=np.float64)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self.sim.set_random_seed(int(self.np_random.integers(2**31)))
        self.sim.reset(random=True)
        return offset(self.sim.robot, self.sim.robot.goal), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.sim.step(action)
        robot = self.sim.robot
        info = {"collision": robot.collision, "is_success": robot.arrive and not robot.collision}
        return (
            offset(robot, robot.goal),
            float(info["is_success"]),
            robot.collision or robot.arrive,
            False,
            info,
        )


def offset(robot: Any, place: Any) -> Any:
    """A place, ahead of the robot and to its left."""
    way = complex(*(place[:2, 0] - robot.state[:2, 0])) * np.exp(-1j * robot.state[2, 0])
    return np.array([way.real, way.imag])


def layout(env: Any, observation: Any) -> dict[str, Any]:
    """The walls and the obstacles of this episode, under ir-sim's ids."""
    things = env.unwrapped.sim.obstacle_list
    discs = {
        thing.id: {"body": {"ball": thing.radius}, "start": thing.state[:2, 0]}
        for thing in things
        if thing.shape == "circle"
    }
    people = {thing.id: PERSON for thing in things if not thing.static}
    return {
        "walls": [thing.vertices.T for thing in things if thing.shape == "linestring"],
        "obstacles": discs | people,
    }


def shielded(env: gym.Env, lidar: bool = False, agent: dict[str, Any] = ROBOT) -> csg.SafetyShield:
    def sense(env: Any, observation: Any) -> tuple[Any, ...]:
        sim = env.unwrapped.sim
        state = np.vstack(
            [sim.robot.state[: 3 if agent["dynamics"] == "differential_drive" else 2], sim.robot.velocity]
        )
        if lidar:
            return state, {}, sim.get_lidar_scan()["ranges"]
        return state, {thing.id: thing.state[:2] for thing in sim.obstacle_list if not thing.static}

    scenario = {"dt": 0.1, "agent": agent, "lidar": LIDAR if lidar else None, "shield": {"promise": "stop"}}
    return csg.SafetyShield(env, scenario=scenario, sense=sense, layout=None if lidar else layout)


def head_for(way: Any) -> Any:
    """Turn towards a place, and drive the faster the better it lies ahead."""
    angle = np.arctan2(way[1], way[0])
    return np.array([[max(np.cos(angle), 0.0)], [np.clip(2 * angle, -2, 2)]])


if __name__ == "__main__":
    for lidar in (False, True):
        env = shielded(gym.wrappers.TimeLimit(IrSim(), 600), lidar)
        (way, _), ended = env.reset(seed=0), False
        while not ended:
            way, _, terminated, truncated, info = env.step(head_for(way))
            ended = terminated or truncated
        print(
            {key: info[key] for key in ("is_success", "collision", "stops_in_time", "episode_interventions")}
        )
