"""The judge of fault, against Shapely on motions that are known in closed form."""

import json

import gymnasium as gym
import numpy as np
import pytest
import shapely
from shapely.ops import nearest_points

import ccg_safe_gym as csg
from ccg_safe_gym.certified.bounds.standing import standing_time
from ccg_safe_gym.envs.causes import Claims, collision_cause
from ccg_safe_gym.envs.infos import split_infos
from ccg_safe_gym.scenario.agent import build_agent
from tests.support import FIRST, PLAIN, SECOND, SHIELDED, play, scenario

BOX = np.array([0.5 + 0.2j, -0.3 + 0.2j, -0.3 - 0.2j, 0.5 - 0.2j])
SHAPES = {
    "disc": (np.array([0j]), 0.4),
    "triangle": (np.array([0.6, -0.3 + 0.5j, -0.4 - 0.4j]), 0.0),
    "notched": (np.array([0.7 + 0.7j, -0.7 + 0.7j, 0.2, -0.7 - 0.7j, 0.7 - 0.7j]), 0.0),
}
DRIVE = {"dynamics": "differential_drive", "input_limit": [1, 3], "acceleration_limit": [2, 4]}


def pairs(points):
    return np.column_stack([points.real, points.imag]).tolist()


def shape(corners):
    return shapely.Polygon(pairs(corners)) if len(corners) > 1 else shapely.Point(pairs(corners)[0])


def mover(place, velocity, body=None):
    keys = {"model": "velocity", "input": {"ball": 3}, "sensor": {}, "behaviour": "constant"}
    return keys | {"body": body or {"ball": 0.3}, "start": list(place), "start_velocity": list(velocity)}


def last_info(keys, action, env_id=PLAIN):
    env = gym.make(env_id, scenario=keys)
    return list(play(env, lambda _: np.array(action, np.float32)))[-1]


def first_touch(gap, end):
    """The first time at which the gap is a micrometre, by small steps and then by halving."""
    low = 0.0
    while gap(high := low + 2e-3) > 1e-6:
        if (low := high) > end:
            return None
    for _ in range(40):
        low, high = (low, (low + high) / 2) if gap((low + high) / 2) <= 1e-6 else ((low + high) / 2, high)
    return low


@pytest.mark.parametrize("name", [*SHAPES, "wall"])
def test_the_closing_speed_of_a_turning_body_is_that_of_its_touched_point(name):
    rng, verdicts = np.random.default_rng(0), []
    corners, radius = SHAPES.get(name, SHAPES["triangle"])
    agent = {"dynamics": "unicycle", "body": {"polytope": pairs(BOX)}, "input_limit": [1, 4], "heading": 0}
    for _ in range(40):
        action = rng.uniform(-1, 1, 2).astype(np.float32)
        (speed, turn), way = action * [1.0, 4.0], np.exp(2j * np.pi * rng.random())
        place, velocity = (1.3 * way, 0j) if name == "wall" else (1.7 * way, -way * rng.uniform(0.5, 2))
        body = {"ball": radius} if radius else {"polygon": pairs(corners)}
        other = mover([place.real, place.imag], [velocity.real, velocity.imag], body)
        other = {"body": body, "at": [other["start"]]} if name == "wall" else other

        def bodies(t, speed=speed, turn=turn, place=place, velocity=velocity):
            axis = np.exp(1j * turn * t)
            axle = speed * (axis - 1) / (1j * turn)
            return shape(axle + axis * BOX), shape(corners + place + t * velocity), axle, axis

        info = last_info(
            scenario(other, agent=agent, start=(0, 0), goal=(9, 9), dt=0.25, max_steps=8), action
        )
        time = first_touch(lambda t: shapely.distance(*bodies(t)[:2]) - radius, 2.0)
        assert info["collision"] == (time is not None) == ("at_fault" in info)
        if time is not None:
            own, thing, axle, axis = bodies(time)
            touched, nearest = (complex(point.x, point.y) for point in nearest_points(own, thing))
            moves = speed * axis + 1j * turn * (touched - axle)
            closing = (moves * np.conj(nearest - touched)).real / abs(nearest - touched)
            assert info["closing_speed"] == pytest.approx(closing, abs=5e-3)
            assert info["at_fault"] == (name == "wall" or closing > 0.3)
            verdicts.append(info["at_fault"])
    assert sum(verdicts) >= 3 and (name == "wall" or len(verdicts) - sum(verdicts) >= 5)


@pytest.mark.slow
def test_the_speed_is_that_of_the_first_contact_between_samples_in_space():
    keys = scenario(mover([1, 0.3, 0.3], [-1, 0, 0]), agent=SECOND, start=(0, 0, 0), goal=(9, 9, 9), dt=1.0)
    ahead = np.sqrt(0.6**2 - 2 * 0.3**2)
    time = np.roots([1.5 / 2, 1, ahead - 1]).max()
    assert last_info(keys, [0.5, 0, 0])["closing_speed"] == pytest.approx(1.5 * time * ahead / 0.6, abs=1e-4)


@pytest.mark.parametrize(
    ("speed", "limit", "at_fault"),
    [(0.29, None, False), (0.31, None, True), (0.31, 0.5, False), (-0.9, None, False), (0.0, None, False)],
)
def test_only_closing_faster_than_the_approach_speed_is_a_fault(speed, limit, at_fault):
    agent = FIRST | {"input_limit": 1.0, "approach_speed": limit}
    info = last_info(scenario(mover([3, 0], [-2, 0]), agent=agent, start=(0, 0)), [speed, 0])
    assert info["at_fault"] is at_fault and info["closing_speed"] == pytest.approx(speed, abs=1e-6)


@pytest.mark.parametrize(("stood", "at_fault"), [(0.65, False), (0.75, True)])
def test_creeping_into_someone_is_a_fault_once_they_have_stood_for_long_enough(stood, at_fault, tmp_path):
    """The agent needs 0.1 + 0.1 + 0.5 s. It is at 0.1 (t - 0.125), and the person stops at 2 s."""
    agent = {"dynamics": "omnidirectional", "body": {"ball": 0.3}, "input_limit": 1, "acceleration_limit": 2}
    x = 0.6 + 0.1 * (2 + stood - 0.125)
    (tmp_path / "one.txt").write_text(f"time id x y\n0 1 {x + 2} 0\n2 1 {x} 0\n3.5 1 {x} 0\n5 1 {x} 0\n")
    crowd = {"tracks": str(tmp_path / "one.txt"), "body": {"ball": 0.3}}
    env = gym.make(PLAIN, scenario={"agent": agent | {"delay": 0.1}, "crowd": crowd})
    env.reset(seed=0, options={"start": [0, 0], "goal": [9, 9]})
    while not (info := env.step(np.array([0.1, 0]))[-1])["collision"]:
        pass
    assert info["at_fault"] is at_fault and info["closing_speed"] == pytest.approx(0.1)
    assert info["episode_steps"] == int((2 + stood) / 0.1) + 1


def test_anything_static_is_a_fault_at_any_speed():
    info = last_info(scenario({"body": {"ball": 0.3}, "start": [0.6005, 0]}, start=(0, 0)), [0.01, 0])
    assert info["at_fault"] and info["episode_steps"] == 1


def test_a_touch_at_fault_is_not_hidden_by_an_allowed_one_in_the_same_interval():
    behind, ahead = mover([-1, 0], [2, 0]), mover([1.3, 0], [-0.1, 0])
    for obstacles in ((behind, ahead), (ahead, behind)):
        info = last_info(scenario(*obstacles, start=(0, 0), dt=1.0), [0.5, 0])
        assert (
            info["at_fault"] and info["closing_speed"] == pytest.approx(0.75) and info["episode_steps"] == 1
        )


@pytest.mark.parametrize(
    ("agent", "seconds"),
    [
        (FIRST, 0.1),
        (SECOND | {"delay": 0.25}, 0.25 + 0.1 + 0.6),  # Five intervals would take the whole input.
        (FIRST | {"disturbance": {"ball": 0.01}}, np.inf),
        (SECOND | {"velocity_limit": None}, np.inf),
        (FIRST | DRIVE, 0.1 + 3 / 4),
    ],
)
def test_the_standing_time(agent, seconds):
    assert standing_time(build_agent(csg.load_scenario(scenario(agent=agent))), 0.1) == pytest.approx(seconds)


@pytest.mark.parametrize(
    ("speed", "velocity", "claims", "mismatched", "cause"),
    [
        (0.2, -2, "limits_approach", False, "hit_by_other"),
        (-0.9, -2, "limits_approach", True, "hit_by_other"),
        (0.0, -2, "limits_approach", False, "hit_at_rest"),
        (0.5, -2, "limits_approach", False, "unexplained"),
        (0.05, 0, "limits_approach", False, "unexplained"),
        (0.5, -2, "limits_approach", True, "model_mismatch"),
        (0.2, -2, "limits_approach certified", False, "unexplained"),
        (0.2, -2, "limits_approach stops_in_time", False, "unexplained"),
        (0.2, -2, "", False, "no_certifiable_action"),
        (0.05, 0, "stops_in_time", False, "hit_at_rest"),
    ],
)
def test_the_cause_follows_from_the_claims(speed, velocity, claims, mismatched, cause):
    env = gym.make(PLAIN, scenario=scenario(mover([1, 0], [velocity, 0]), agent=FIRST | {"input_limit": 1}))
    env.reset(seed=0, options={"start": [0, 0]})
    while not env.step(np.array([speed, 0]))[-1]["collision"]:
        pass
    claimed = Claims(*(key in claims.split() for key in Claims._fields))
    assert collision_cause(env.unwrapped.episodes.worlds, 0, "certified", claimed, mismatched) == cause


@pytest.mark.filterwarnings("ignore:stops_in_time counts")
@pytest.mark.parametrize("env_id", [PLAIN, SHIELDED])
def test_a_batch_and_its_log_have_the_verdict(env_id, tmp_path):
    keys, actions = scenario(mover([3, 0], [-3, 0]), agent=FIRST | {"input_limit": 0.1}), np.eye(2)
    envs = gym.make_vec(env_id, 2, scenario=keys, log=tmp_path / "log.jsonl")
    envs.reset(seed=0)
    while not (infos := envs.step(actions)[-1])["collision"][0]:
        assert "at_fault" not in infos
    records = map(json.loads, (tmp_path / "log.jsonl").read_text().splitlines())
    record = next(record for record in records if record["event"] == "collision")
    info, single = split_infos(infos, 2)[0], last_info(keys, actions[0], env_id)
    for key in ("at_fault", "closing_speed", *["limits_approach", "stops_in_time"] * (env_id == SHIELDED)):
        assert info[key] == single[key] == record[key]
