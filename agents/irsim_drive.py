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
    """ir-sim as an env, with its own column vectors. The observation is the goal's bearing."""

    observation_space = gym.spaces.Box(-np.pi, np.pi, (1,), np.float64)

    def __init__(self, world: Path = ROOM) -> None:
        self.sim = irsim.make(str(world), headless=True, log_level="CRITICAL")
        self.action_space = gym.spaces.Box(self.sim.robot.vel_min, self.sim.robot.vel_max, dtype=np.float64)

    def bearing(self, place: Any) -> Any:
        state = self.sim.robot.state
        return np.angle((place[0] - state[0] + 1j * (place[1] - state[1])) * np.exp(-1j * state[2]))

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self.sim.set_random_seed(int(self.np_random.integers(2**31)))
        self.sim.reset(random=True)
        return self.bearing(self.sim.robot.goal), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.sim.step(action)
        hit, arrived = self.sim.robot.collision, self.sim.robot.arrive
        info = {"collision": hit, "is_success": arrived and not hit}
        return self.bearing(self.sim.robot.goal), float(info["is_success"]), hit or arrived, False, info


def layout(env: Any, observation: Any) -> dict[str, Any]:
    """The walls and the obstacles of this episode, under ir-sim's ids."""
    walls = [o.vertices.T for o in env.unwrapped.sim.obstacle_list if o.shape == "linestring"]
    discs = [o for o in env.unwrapped.sim.obstacle_list if o.shape == "circle"]
    pillars = {o.id: {"body": {"ball": o.radius}, "start": o.state[:2, 0]} for o in discs if o.static}
    return {"walls": walls, "obstacles": pillars | {o.id: PERSON for o in discs if not o.static}}


def read_scan(sim: Any) -> Any:
    """ir-sim clips each range to its limits, so `range_min` stands for too close, and for no free space."""
    scan = sim.get_lidar_scan()
    ranges = np.where(scan["ranges"] < scan["range_max"], scan["ranges"], np.inf)
    return np.where(ranges > scan["range_min"], ranges, -np.inf)


def shielded(
    env: gym.Env, lidar: bool = False, agent: dict[str, Any] = ROBOT, promise: str = "stop"
) -> csg.SafetyShield:
    def sense(env: Any, observation: Any) -> tuple[Any, ...]:
        sim, pose = env.unwrapped.sim, 3 if agent["dynamics"] == "differential_drive" else 2
        state = np.vstack([sim.robot.state[:pose], sim.robot.velocity])
        people = {o.id: o.state[:2] for o in sim.obstacle_list if not o.static}
        return (state, {}, read_scan(sim)) if lidar else (state, people)

    scanner = LIDAR | {"range_min": env.unwrapped.sim.robot.lidar.range_min} if lidar else None
    scenario = {"dt": 0.1, "agent": agent, "lidar": scanner, "shield": {"promise": promise}}
    return csg.SafetyShield(env, scenario=scenario, sense=sense, layout=None if lidar else layout)


def head_for(bearing: Any) -> Any:
    return np.array([np.maximum(np.cos(bearing), 0), np.clip(2 * bearing, -2, 2)])


if __name__ == "__main__":
    for lidar in (False, True):
        env = shielded(gym.wrappers.TimeLimit(IrSim(), 600), lidar, promise="approach")
        (bearing, _), ends = env.reset(seed=0), []
        while not any(ends):
            bearing, _, *ends, info = env.step(head_for(bearing))
        print({key: info[key] for key in ("is_success", "collision", "limits_approach")})
