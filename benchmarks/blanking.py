"""What a policy that learnt `office` goes by: its results with parts of the observation taken away."""

import argparse
from pathlib import Path

import gymnasium as gym
import numpy as np

import ccg_safe_gym as csg
from ccg_safe_gym._arrays import Array
from ccg_safe_gym.envs.navigate import NavigateEnv
from ccg_safe_gym.sb3 import load_policy

ROWS = {
    "As trained": (False, False),
    "The scan shows nothing": (True, False),
    "The straight way to the goal, for the shortest path": (False, True),
}


def blanked(env: NavigateEnv, observation: Array, scan: bool, path: bool) -> Array:
    """The observation with no return on any beam, or with the goal as the crow flies."""
    observation, scenario = observation.copy(), env.scenario
    if scan and scenario.lidar:
        observation[-scenario.lidar.beams :] = 1.0
    if path:
        offset = env.goal - env.agent_state[:2]
        observation[:2] = offset / max(2 * scenario.observation.range, np.abs(offset).max())
        observation[2:4] = offset / np.linalg.norm(offset)
    return observation


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policy", default=str(Path(__file__).parents[1] / "agents/policies/office"))
    parser.add_argument("--episodes", type=int, default=200)
    arguments, plain = parser.parse_args(), NavigateEnv("office")
    env: gym.Env[Array, Array] = csg.SafetyShield(plain)
    policy = load_policy(arguments.policy, env)
    print("| Observation | Episodes | Goals | Collisions |\n|---|---|---|---|")
    for name, blanks in ROWS.items():
        goals = collisions = 0
        for seed in range(arguments.episodes):
            (observation, info), ended = env.reset(seed=seed), False
            while not ended:
                observation, _, terminated, truncated, info = env.step(
                    policy(blanked(plain, observation, *blanks))
                )
                ended = terminated or truncated
            goals, collisions = goals + info["is_success"], collisions + info["collision"]
        print(f"| {name} | {arguments.episodes} | {goals} | {collisions} |", flush=True)


if __name__ == "__main__":
    main()
