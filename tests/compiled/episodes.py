"""Short episodes of every kind. As a program, it prints what they gave."""

import json
import warnings

import gymnasium as gym
import numpy as np

import ccg_safe_gym as csg
from tests.shield.worlds import world

SHIELDED = "CCGSafe/NavigateShielded-v0"


def numbers(env, steps):
    """The observations, rewards and guarantees under random actions."""
    env.reset(seed=0)
    env.action_space.seed(0)
    seen = []
    for _ in range(steps):
        observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        seen += [*np.ravel(observation), *np.ravel(reward), *np.ravel(info["guarantee"] == "escape")]
        if np.isscalar(reward) and (terminated or truncated):
            env.reset()
    return [float(number) for number in seen]


def run():
    results = {}
    for method in ("certified", "paper"):
        for name in ("first_order", "second_order", "unicycle", "paper_3"):
            results[f"{method} {name}"] = numbers(gym.make(SHIELDED, scenario=name, method=method), 4)
        batch = gym.make_vec(SHIELDED, 2, scenario="pursuit_second_order", method=method)
        results[f"{method} vector"] = numbers(batch, 4)
    for seed in range(4):
        results[f"world {seed}"] = numbers(gym.make(SHIELDED, scenario=csg.load_scenario(world(seed))), 4)
    return results


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "stops_in_time counts")  # Some of the drawn robots are very slow.
    print(json.dumps(run()))
