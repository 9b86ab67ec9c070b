import numpy as np
import pytest

import ccg_safe_gym as csg
from tests.support import FIRST, SECOND, WALKER, drive, scenario


def approach(agent, body, goal, speed=0.5, start=(-3, 0.4), seconds=60):
    """The positions of an agent that heads for ``goal`` beside an obstacle parked at the origin."""
    parked = {**WALKER, "body": body, "input": {"ball": speed}}
    shield, rng = csg.Shield(scenario(parked, agent=agent)), np.random.default_rng(0)

    def policy(state):
        velocity = 1.5 * (goal - state[:2])
        velocity /= max(np.abs(velocity).max() / 1.5, 1)
        return velocity if agent is FIRST else 4 * (velocity - state[2:])

    first = [*start] if agent is FIRST else [*start, 0, 0]
    steps = drive(shield, policy, lambda _: {0: rng.uniform(-0.07, 0.07, 2)}, 10 * seconds, first)
    return np.array([state[:2] for state, _ in steps])


@pytest.mark.parametrize("agent", [FIRST, SECOND])
@pytest.mark.parametrize("speed", [0.5, 1.0])
@pytest.mark.parametrize("goal", [[-0.62, 0], [0, 0.5], [0.62, 0]])
@pytest.mark.parametrize("body", [{"ball": 0.3}, {"box": [0.3, 1.2]}])
def test_a_goal_beside_a_parked_obstacle_is_waited_at(agent, body, goal, speed):
    path = approach(agent, body, goal, speed)
    angles = np.unwrap(np.arctan2(path[:, 1], path[:, 0]))
    assert np.ptp(angles) < 2.6 * np.pi and np.ptp(angles[200:]) < 0.5 * np.pi


@pytest.mark.parametrize("agent", [FIRST, SECOND])
@pytest.mark.parametrize("start", [(-3, 0), (-3, 1.0)])
def test_the_detour_still_leads_round_a_parked_obstacle(agent, start):
    path = approach(agent, {"box": [0.3, 2]}, [4, 0], start=start, seconds=15)
    assert np.linalg.norm(path[-1] - [4, 0]) < 0.1


def test_a_ring_of_parked_obstacles_is_not_circled_for_ever():
    places = np.array([[np.cos(k * np.pi / 3), np.sin(k * np.pi / 3)] for k in range(6)])
    shield = csg.Shield(scenario({**WALKER, "count": 6, "body": {"ball": 0.5}, "input": {"ball": 0.1}}))
    steps = drive(shield, lambda p: 1.5 * ([-0.3, 0] - p), lambda _: dict(enumerate(places)), 1500, [-4, 0.3])
    path = np.array([state for state, _ in steps])
    assert np.ptp(np.unwrap(np.arctan2(path[600:, 1], path[600:, 0]))) < 0.5 * np.pi
