import gymnasium as gym
import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.learning.mirror import Mirror, can_mirror
from ccg_safe_gym.sb3 import SB3VecEnv
from ccg_safe_gym.scenario.agent import build_agent
from tests.sim.real import DRIVE, OMNI, ROBOTS, flawed
from tests.support import PLAIN, WALKER, scenario


@pytest.mark.parametrize("name", ["single", "drag", "omni", "drive"])
def test_a_mirrored_late_robot_looks_like_the_reflected_one(name):
    def envs(sign):
        mover = {**WALKER, "input": [0.2 * sign, 0.1], "sensor": {"latency": 0.1}, "start": [sign, 2]}
        agent = {**ROBOTS[name], "delay": 0.25, "heading": np.arctan2(1, 2 * sign)}
        world = scenario(mover, agent=agent, start=(-3 * sign, 0), goal=(4 * sign, 1))
        return SB3VecEnv(gym.make_vec(PLAIN, 1, scenario=world))

    mirrored, reflected = Mirror(envs(1), 1.0), envs(-1)
    assert np.allclose(mirrored.reset(), reflected.reset())
    for action in np.random.default_rng(0).uniform(-0.5, 1, (10, 1, 2)):
        assert np.allclose(mirrored.step(action)[0], reflected.step(action)[0], atol=1e-6)


@pytest.mark.parametrize(
    ("agent", "can"),
    [
        (flawed(ROBOTS["drive"]), True),
        (flawed(OMNI, disturbance={"ball": 0.1, "center": [0, 0.1]}), True),
        (flawed(OMNI, disturbance={"ball": 0.1, "center": [0.1, 0]}), False),
        ({**OMNI, "input_limit": {"low": [0, -1], "high": 1}}, False),
        ({**DRIVE, "input_limit": {"low": [-2, -1], "high": 2}}, False),
        ({**DRIVE, "body": {"box": [0.3, 0.2], "center": [0, 0.1]}}, False),
        (ROBOTS["satellite"], False),
    ],
)
def test_only_a_robot_that_equals_its_image_is_mirrored(agent, can):
    assert can_mirror(build_agent(csg.load_scenario(scenario(agent=agent)))) == can
