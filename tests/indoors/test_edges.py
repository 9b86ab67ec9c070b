"""Starts, sensors and bodies at the edge of what the claims assume."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
import shapely

import ccg_safe_gym as csg
from ccg_safe_gym.models.dynamics import DifferentialDrive
from tests.indoors.judge import robot
from tests.indoors.test_lidar import FULL, drive, ranges
from tests.support import FIRST, PLAIN, SHIELDED, WALKER, play, scenario

OMNI = {"dynamics": "omnidirectional", "body": {"ball": 0.25}, "input_limit": 1.0, "acceleration_limit": 2.0}
DRIVE = {"dynamics": "differential_drive", "input_limit": [1, 2], "acceleration_limit": [2, 6], "heading": 0}
UNICYCLE = {"dynamics": "unicycle", "body": {"box": [0.25, 0.2]}, "input_limit": [1, 2], "heading": 0}


@pytest.mark.parametrize("reading", [-np.inf, 0.0])
@pytest.mark.parametrize("kind", ["drive", "omni"])
def test_a_covered_lidar_holds_the_agent_from_the_first_step(kind, reading):
    spec = robot(kind)
    shield = csg.Shield({"agent": spec, "lidar": FULL})
    for _ in range(3):
        result = shield.filter(np.zeros(shield.method.agent.state_size), [1, 0.5], scan=np.full(360, reading))
        assert not result.action.any() and not result.certified


@pytest.mark.parametrize("aside", [-0.04, 0.04, 0.08])
def test_the_end_of_a_wall_without_thickness_is_found(aside):
    drive(FULL | {"error": 0.0}, shapely.LineString([[1.5, aside], [4, aside]]), [[1, 0]] * 40)


def test_two_returns_from_such_a_wall_put_its_end_outside_the_free_space():
    lidar, wall = FULL | {"error": 0.0}, shapely.LineString([[0.5, 0.02], [3, 0.02]])
    shield, scan = csg.Shield({"agent": robot("drive"), "lidar": lidar}), ranges(lidar, np.zeros(3), wall)
    shield.filter(np.zeros(5), [0, 0], scan=scan)
    assert scan.min() > 0.55 and not shapely.Polygon(shield.method.free_space(0)).intersects(wall)


def test_thin_walls_under_a_lidar_and_routes_through_walls_are_warned_of():
    keys = scenario(goal=(3, 0), walls=[[[0, -1], [0, 1]]], lidar=FULL)
    with pytest.warns(UserWarning, match=r"walls\[0\] is thinner"):
        gym.make(SHIELDED, scenario=keys, uses="scan")
    keys["obstacles"] = [{**WALKER, "behaviour": "patrol", "route": [[-1, 0], [1, 0]]}]
    with pytest.warns(UserWarning, match="route of obstacles.0. meets a wall"):
        gym.make(PLAIN, scenario=keys)


def test_a_unicycle_whose_disc_starts_in_a_wall_does_not_swing_into_it(cli, tmp_path):
    keys = scenario(agent=UNICYCLE, start=(0, 0.27), goal=(0, 3), walls=[[[-4, 0], [4, 0]]], max_steps=40)
    assert list(play(gym.make(PLAIN, scenario=keys), "path"))[-1]["collision"]
    assert not any(info["collision"] for info in play(gym.make(SHIELDED, scenario=keys), "path"))
    (tmp_path / "near.json").write_text(csg.load_scenario(keys).model_dump_json(exclude_none=True))
    assert "a disc 0.894 m wide" in cli("check", "near.json")[1]


def test_a_unicycle_takes_the_door_that_its_disc_fits():
    walls = [[[0, -3], [0, -0.3]], [[0, 0.3], [0, 1.5]], [[0, 2.8], [0, 4]]]
    keys = scenario(agent=UNICYCLE, start=(-2, 0), goal=(2, 0), walls=walls)
    assert list(play(gym.make(SHIELDED, scenario=keys), "path"))[-1]["is_success"]


def test_a_differential_drive_is_no_disc_to_the_drawing_of_starts_or_to_check(cli):
    keys = {
        "agent": {**DRIVE, "body": {"box": [0.15, 0.15]}},
        "layout": {"kind": "maze", "size": [4, 4], "passage": 0.65},
    }
    env = gym.make(PLAIN, scenario=keys).unwrapped
    env.reset(seed=0)
    assert np.linalg.norm(env.goal - env.agent_state[:2]) > 1.2 and "disc" not in cli("check", "office")[1]


def test_path_backs_out_of_a_passage_that_is_too_narrow_to_turn_in():
    hall = [[-4, -0.45], [1, -0.45], [1, 0.45], [-4, 0.45], [-4, -0.45]]
    keys = scenario(agent={**DRIVE, "body": {"box": [0.5, 0.25]}}, start=(0, 0), goal=(-3, 0), walls=[hall])
    assert list(play(gym.make(SHIELDED, scenario=keys), "path"))[-1]["is_success"]


def test_a_subclass_of_the_differential_drive_keeps_its_body():
    class Mine(DifferentialDrive):
        pass

    agent = {"dynamics": Mine(0.15, np.array([2, 6.0])), "body": {"box": [0.5, 0.2]}, "input_limit": [1, 2]}
    shield = csg.Shield({"agent": agent, "walls": [[[0.52, -5], [0.52, 5]]]})
    assert not shield.filter([0, 0, 0, 1, 0], [1, 0]).certified


def test_the_verifier_refuses_a_range_without_a_bound_on_the_speed():
    shield = csg.Shield({"agent": FIRST})
    shield.add_obstacle(
        {**WALKER, "model": "acceleration", "velocity": {"ball": 0.5}, "sensor": {"range": 6}}
    )
    proof = shield.filter([0, 0], [1, 0]).certificate.to_dict()
    assert csg.Verifier(shield.scenario).check(proof) == "step"
    del proof["obstacles"][0]["spec"]["velocity"]
    with pytest.raises(csg.CertificateError, match="range"):
        csg.Verifier(shield.scenario).check(proof)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"obstacles": [{"body": {"ball": 1}, "at": [0, 0]}]}, r"\[\[x, y\], \.\.\.\]"),
        ({"walls": [[[0, 0]]]}, "at least two points"),
        ({"lidar": {"range": 0.2}}, "does not reach beyond"),
    ],
)
def test_slips_in_the_indoor_keys_are_named(keys, cause):
    with pytest.raises(csg.ScenarioError, match=cause):
        csg.load_scenario({"agent": FIRST, **keys})


def test_removing_what_is_well_within_its_range_warns():
    kind = {**WALKER, "count": 0, "sensor": {"range": 5}}
    shield = csg.Shield({"agent": OMNI, "obstacles": [kind]})
    for name in ("near", "far", "unmeasured"):
        shield.add_obstacle(shield.scenario.obstacles[0], id=name)
    shield.filter([20, 0, 0, 0], [0, 0], {"near": [22, 0], "far": [20, 4.95]})
    with warnings.catch_warnings(action="error"):
        shield.remove_obstacle("far")
        shield.remove_obstacle("unmeasured")
    with pytest.warns(UserWarning, match="'near' is removed within its sensor's range"):
        shield.remove_obstacle("near")


def test_check_says_that_a_range_counts_on_seeing_through_walls(cli):
    assert "sees through walls" in cli("check", "office")[1]
    assert "sees through walls" not in cli("check", "fast_crowd")[1]
