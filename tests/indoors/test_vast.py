"""Worlds whose grid of shortest paths has cells much wider than the robot."""

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image

from ccg_safe_gym.errors import ScenarioError
from tests.support import FIRST, PLAIN, play, scenario

SMALL = {**FIRST, "body": {"ball": 0.1}, "input_limit": 0.5}


def world(*walls, far=700, start=(0, 0), goal=(12, 0)):
    walls = [*walls, [[far, far], [far + 1, far]]]
    return gym.make(PLAIN, scenario=scenario(agent=SMALL, start=start, goal=goal, walls=walls, max_steps=900))


def room(door):
    """Six metres each way from the origin, with a door of this width to the east."""
    return [[6, door / 2], [6, 6], [-6, 6], [-6, -6], [6, -6], [6, -door / 2]]


def way_left(env):
    env.reset(seed=0)
    return env.unwrapped.episodes.scores["goal_distance"][0]


@pytest.mark.parametrize("far", [700, 5000, 10**7])
def test_the_way_leads_round_a_wall(far):
    env = world([[5, -6], [5, 6]], far=far)
    shortest, cell = (
        np.hypot(5, 6) + np.hypot(7, 6),
        env.unwrapped.episodes.worlds.maps.raster.grids[0].cell,
    )
    assert shortest - 0.3 < way_left(env) < shortest + 5 * cell and cell < 4
    assert far > 700 or list(play(env, "path"))[-1]["is_success"]


@pytest.mark.parametrize("x", np.linspace(5, 6, 6).tolist())
def test_no_way_leaks_through_a_wall_beside_the_goal(x):
    env = world([[x, -10], [x, 10]], goal=(x + 0.15, 0))
    assert env.unwrapped.episodes.worlds.maps.raster.vast and way_left(env) > 20


@pytest.mark.parametrize("ends", [{"start": [0, 0], "goal": [5, 0]}, {}])
def test_an_empty_map_is_crossed(tmp_path, ends):
    Image.new("L", (1000, 1000), 254).save(tmp_path / "field.png")
    (tmp_path / "field.yaml").write_text(
        "image: field.png\nresolution: 0.7\norigin: [-10, -10, 0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    env = gym.make(PLAIN, scenario={"agent": SMALL | ends}, map=tmp_path / "field.yaml")
    left, inner = way_left(env), env.unwrapped
    assert left == pytest.approx(np.linalg.norm(inner.goal - inner.agent_state), rel=0.02, abs=0.5)
    assert not ends or list(play(env, "goal"))[-1]["is_success"]


@pytest.mark.parametrize("far", [150, 700])
def test_a_door_that_the_grid_cannot_show_is_blamed_on_the_grid(far):
    with pytest.raises(ScenarioError, match=r"400,000 cells.* m wide, so a gap under") as caught:
        world(room(0.23), far=far).reset(seed=0)
    assert "no way is wide enough" not in str(caught.value)


def test_doors_as_wide_as_promised_are_found_and_closed_ones_are_called_closed():
    assert way_left(world(room(2.8))) < 14.5
    assert way_left(world(room(0.3), far=15)) < 12.5
    with pytest.raises(ScenarioError, match="no way is wide enough"):
        world(room(0.05), far=15).reset(seed=0)
