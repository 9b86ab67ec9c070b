"""Train the prey of mpe2's simple_tag under the shield. Usage: python mpe2_tag.py [STEPS]"""

import sys
from typing import Any

import gymnasium as gym
import numpy as np
from mpe2 import simple_tag_v4
from stable_baselines3 import PPO

import ccg_safe_gym as csg
from ccg_safe_gym.sb3 import SafetyCallback

# mpe2 moves by the old velocity, keeps 75% of it, and adds force * dt. It also clamps the speed to 1.3, which
# a force of at most 1.3 * 2.5 never reaches. Bodies repel each other before they touch, by less than
# 0.1 exp(-gap / 0.001). So the prey's radius of 0.05 gets 1 cm more, and five neighbours then push it by less
# than 5 * 0.1 exp(-10).
PREY = {"dynamics": "double_integrator", "drag": 2.5, "integration": "euler", "body": {"ball": 0.06}}
PREY |= {"input_limit": {"ball": 3.2499}, "disturbance": {"ball": 2.3e-5}}
# A contact can push a hunter with any force, so only the clamp on its speed is sure.
HUNTER = {"count": 3, "body": {"ball": 0.075}, "model": "velocity", "input": {"ball": 1.0}, "sensor": {}}
LANDMARK = {"count": 2, "body": {"ball": 0.2}, "sensor": {}}


class Tag(gym.Env):
    """The prey's side of the game. The hunters run straight at it."""

    def __init__(self, steps: int = 100) -> None:
        self.game = simple_tag_v4.parallel_env(continuous_actions=True, max_cycles=steps)
        self.action_space = self.game.action_space("agent_0")
        self.observation_space = self.game.observation_space("agent_0")
        *self.hunters, self.prey = (world := self.game.unwrapped.world).agents
        self.others = [*self.hunters, *world.landmarks]

    def touches(self) -> bool:
        return any(self.game.unwrapped.scenario.is_collision(self.prey, other) for other in self.others)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        while True:  # mpe2 may draw bodies on top of each other.
            observations, _ = self.game.reset(seed=int(self.np_random.integers(2**31)))
            if not self.touches():
                return observations["agent_0"], {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        ways = {hunter.name: self.prey.state.p_pos - hunter.state.p_pos for hunter in self.hunters}
        actions = {name: to_action(4 * way / np.linalg.norm(way)) for name, way in ways.items()}
        observations, rewards, _, truncated, _ = self.game.step(actions | {"agent_0": action})
        hit = self.touches()
        return observations["agent_0"], rewards["agent_0"], hit, truncated["agent_0"], {"collision": hit}


def to_force(action: Any) -> Any:
    """The five numbers are: nothing, left, right, down, up."""
    return 4.0 * (action[[2, 4]].astype(float) - action[[1, 3]])


def to_action(force: Any) -> Any:
    return np.clip([0, -force[0], force[0], -force[1], force[1]], 0, 4, dtype=np.float32) / 4


def sense(env: Any, observation: Any) -> tuple[Any, dict[int, Any]]:
    prey, others = env.unwrapped.prey.state, env.unwrapped.others
    return np.append(prey.p_pos, prey.p_vel), {k: other.state.p_pos for k, other in enumerate(others)}


def shielded(env: gym.Env, agent: dict[str, Any] = PREY) -> csg.SafetyShield:
    scenario = {"dt": 0.1, "agent": agent, "obstacles": [HUNTER, LANDMARK]}
    return csg.SafetyShield(env, scenario=scenario, sense=sense, action_map=(to_force, to_action))


if __name__ == "__main__":
    env, callback = csg.ViolationLog(shielded(Tag()), "tag.jsonl"), SafetyCallback("tag.csv")
    PPO("MlpPolicy", env, n_steps=512, seed=0).learn(int(sys.argv[1]) if sys.argv[1:] else 20_000, callback)
    print("{collisions} of {episodes} episodes collided in {steps} steps".format_map(callback.totals))
