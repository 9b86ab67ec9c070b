"""Sizes that are allowed one by one, and their products."""

import gymnasium as gym
import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym import CCG
from ccg_safe_gym.envs import memory
from ccg_safe_gym.errors import InputError, ScenarioError
from ccg_safe_gym.learning.envs import make_envs
from ccg_safe_gym.learning.evaluation import evaluate
from ccg_safe_gym.learning.policies.policy import Policy
from ccg_safe_gym.sets import outlines
from tests.support import FIRST, PLAIN, SHIELDED, WALKER, play, scenario


def ring(corners, radius=0.3):
    angles = 2 * np.pi * np.arange(corners) / corners
    return (radius * np.column_stack([np.cos(angles), np.sin(angles)])).tolist()


def pillars(count, corners):
    return {"body": {"polygon": ring(corners)}, "at": [[k % 100, 3 + k // 100] for k in range(count)]}


def walkers(count, **keys):
    return {**WALKER, "count": count, "start": {"box": [90, 90]}, **keys}


def late(seconds):
    return {**FIRST, "delay": seconds}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (scenario(pillars(10_000, 10_000)), r"obstacles\[0\]: 10,000 .*\(at\) times 10,000 .*is 2,000,000"),
        (scenario(pillars(1000, 1000), pillars(1001, 1000)), r"obstacles\[1\].* 2,001,000 with the other"),
        (scenario(walkers(10_000, body={"polygon": ring(10_000)})), r"\(count\) times .*is 20,000,000"),
        (scenario(walkers(10_000, body={"sum": [{"polytope": ring(1500)}] * 2})), "times 3,000 corners"),
        (scenario(walkers(1000), agent=late(100)), "agent.delay: is 1,000 times dt.* 1,000 obs.* 500,000"),
    ],
    ids=["places", "entries", "movers", "sums", "delay"],
)
def test_a_product_over_its_limit_is_refused(source, message):
    with pytest.raises(ScenarioError, match=message):
        csg.load_scenario(source)


def test_products_at_their_limits_load():
    assert len(csg.load_scenario(scenario(pillars(10_000, 200))).obstacles[0].at) == 10_000
    assert csg.load_scenario(scenario(walkers(500), pillars(9000, 4), agent=late(100))).agent.delay == 100


def test_a_sum_of_fine_polygons_is_outlined_without_every_pair_of_corners(monkeypatch):
    hull, points = outlines._hull, []
    monkeypatch.setattr(outlines, "_hull", lambda given: points.append(len(given)) or hull(given))
    shape = CCG.polytope(ring(1300, 1.0)) + CCG.polytope(ring(1300, 2.0)) + np.array([5.0, 0.0])
    corners, radius = outlines.outline_of(shape)
    reach = ((corners - [5, 0]) @ np.transpose(ring(500, 1.0))).max(axis=0) + radius
    assert sum(points) < 5000 and reach.min() > 3 - 1e-5 and reach.max() < 3.01


def test_a_pillar_with_many_corners_is_hit_where_it_is():
    env = gym.make(PLAIN, scenario=scenario({"body": {"polygon": ring(2000, 1.0)}, "at": [[0, 0]]}))
    worlds = env.unwrapped.episodes.worlds
    assert len(worlds.simulation.sets) - worlds.simulation.scratches["spare"][0] > 2 * 2000
    infos = list(play(env, lambda _: np.array([1.0, 0.0])))
    assert (
        infos[0]["clearance"] == pytest.approx(1.55, abs=1e-3) and len(infos) == 12 and infos[-1]["collision"]
    )


def test_a_mover_with_many_corners_keeps_out_of_walls():
    mover = walkers(1, body={"polygon": ring(2000, 1.0)}, start=[3, 0], behaviour="pursue")
    env = gym.make(PLAIN, scenario=scenario(mover, walls=[[[0, -9], [0, 9]]], max_steps=80))
    places = [env.unwrapped.true_obstacle_states[0][0] for _ in play(env, lambda _: np.zeros(2))]
    assert 1.0 <= min(places) < 1.1


def allocated(thing, seen):
    """The bytes of all arrays that an object of the package holds."""
    if id(thing) in seen:
        return 0
    seen[id(thing)] = thing
    if isinstance(thing, np.ndarray):
        return thing.nbytes if thing.base is None else allocated(thing.base, seen)
    own = type(thing).__module__.startswith("ccg_safe_gym") and hasattr(thing, "__dict__")
    parts = thing if isinstance(thing, tuple) else vars(thing).values() if own else ()
    return sum(allocated(part, seen) for part in parts)


@pytest.mark.parametrize("shield", ["none", "certified"])
@pytest.mark.parametrize(
    "source",
    [
        scenario(),
        scenario(walkers(500)),
        scenario(walkers(50), agent=late(50)),
        scenario(walkers(50, sensor={"latency": 50}), shield={"horizon": 200}),
        scenario(lidar={"beams": 10_000, "range": 5}),
        {"agent": FIRST, "layout": {"kind": "maze", "size": [100, 100]}},
        "office",
    ],
)
def test_the_estimate_of_memory_is_low_but_near(source, shield):
    world = csg.load_scenario(source)
    two, three = (allocated(make_envs(world, shield, count).batches[0], {}) for count in (2, 3))
    assert 0.5 < sum(memory.bytes_for_each(world, shield).values()) / (three - two) <= 1


def test_a_batch_that_cannot_fit_is_refused(monkeypatch):
    with pytest.raises(InputError, match=r"1,000,000,000,000 envs \(num_envs"):
        gym.make_vec(PLAIN, 10**12)
    monkeypatch.setattr(memory, "memory_limit", lambda: 1e8)
    with pytest.raises(InputError, match=r"100 envs .* 0\.1 GB.* obstacles times agent\.delay; use fewer"):
        gym.make_vec(SHIELDED, 100, scenario=scenario(walkers(100), agent=late(20)))
    assert gym.make_vec(PLAIN, 100, scenario=scenario(walkers(100), agent=late(20))).num_envs == 100


def test_an_evaluation_takes_a_batch_that_fits(monkeypatch):
    world = csg.load_scenario(scenario(walkers(2), goal=(0, 0)))
    whole = evaluate(world, Policy("goal"), "none", 12)
    monkeypatch.setattr(memory, "memory_limit", lambda: 5e5)
    assert evaluate(world, Policy("goal"), "none", 12).episodes.tobytes() == whole.episodes.tobytes()


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("MAX_WINDOW_SAMPLES", 10, "shield.horizon: times 3 obstacles"),
        ("MAX_DELAYED_STEPS", 4, "agent.delay: is 2 times dt.* 3 obstacles"),
        ("MAX_TRACKED_CORNERS", 12, "body: .* to 18; the limit is 12"),
    ],
)
def test_added_obstacles_count_towards_the_limits(limit, value, message, monkeypatch):
    monkeypatch.setattr(f"ccg_safe_gym.scenario.sizes.{limit}", value)
    entry = walkers(1, body={"polytope": ring(6)})
    shield = csg.Shield(scenario(entry, agent=late(0.2)), horizon=5)
    second = shield.add_obstacle(entry)
    with pytest.raises(ScenarioError, match=message):
        shield.add_obstacle(entry, id="third")
    shield.remove_obstacle(second)
    assert shield.add_obstacle(entry, id="third") == "third"
    with pytest.raises(ScenarioError, match=message):
        shield.reset(obstacles={"second": entry, "third": entry})
