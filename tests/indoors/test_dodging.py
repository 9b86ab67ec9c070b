"""What dodging must not cost between walls."""

import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.learning.evaluation import evaluate
from ccg_safe_gym.learning.policies.policy import Policy

pytestmark = pytest.mark.slow


def among_posts(uses):
    """The robot and the people of `office`, in a small room with nine posts."""
    walls = [[[-2.6, -2.6], [2.6, -2.6], [2.6, 2.6], [-2.6, 2.6], [-2.6, -2.6]]]
    walls += [{"points": [[x, y]] * 2, "thickness": 0.3} for x in (-1.1, 0, 1.1) for y in (-1.1, 0, 1.1)]
    places = {"start": [-2, -0.55], "goal": [2, 0.55]}
    scenario = csg.load_scenario("office", layout=None, walls=walls, agent=places, shield={"uses": uses})
    return evaluate(scenario, Policy("path"), "certified", 80).episodes


@pytest.fixture(scope="module")
def seen():
    return among_posts("all")


def test_seeing_posts_that_are_known_already_costs_few_goals(seen):
    assert seen["success"].mean() > among_posts("known")["success"].mean() - 0.15 > 0.2


def test_a_dodge_seldom_ends_so_near_a_wall_that_no_move_can_be_proved(seen):
    assert np.sum(seen["none"]) < 0.06 * np.sum(seen["steps"])
