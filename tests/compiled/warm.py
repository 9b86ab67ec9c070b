"""Compile the kernels that the tests need. The argument, 0 or 1, picks one half of them."""

import sys

import gymnasium as gym
import numpy as np

import ccg_safe_gym as csg


class First(csg.FirstOrderDynamics):
    def deviation_bound(self, state, input_limit, dt):
        return 0.0


class Second(csg.SecondOrderDynamics):
    def deviation_bound(self, state, input_limit, dt):
        return 0.0


def shield(dynamics, dimension=2, **keys):
    agent = {"dynamics": dynamics, "body": {"box": [0.2] * dimension}, "input_limit": 1, **keys}
    made = csg.Shield({"agent": agent})
    made.filter(np.zeros(made.method.agent.state_size), np.zeros(dimension))


def env(scenario, **settings):
    made = gym.make("CCGSafe/NavigateShielded-v0", scenario=scenario, **settings)
    made.step(csg.scripted_policy("path", made)(made.reset(seed=0)[0]))


if __name__ == "__main__":
    if sys.argv[1] == "0":
        for dynamics in (
            "single_integrator",
            "double_integrator",
            "unicycle",
            "satellite",
            First(),
            Second(),
        ):
            shield(dynamics)
        shield("omnidirectional", acceleration_limit=1)
        shield("single_integrator", 3)
    else:
        env("office")
        env("drone_3d")
        shield("omnidirectional", 3, acceleration_limit=1)
        env("first_order", method="paper")
