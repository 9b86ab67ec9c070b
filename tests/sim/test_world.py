import gymnasium as gym
import numpy as np
import pytest
import shapely
from shapely import affinity

import ccg_safe_gym as csg
from ccg_safe_gym.sim.world import Worlds
from tests.support import FIRST, PLAIN, SECOND, WALKER, play, scenario


@pytest.mark.parametrize("dynamics", ["single_integrator", "double_integrator", "unicycle"])
@pytest.mark.slow
def test_clearance_is_shapelys_least_distance_over_the_interval(dynamics):
    rng, touched = np.random.default_rng(0), 0
    for _ in range(25):
        own, other = (shapely.MultiPoint(rng.normal(size=(5, 2)) * 0.3).convex_hull for _ in range(2))
        place, speed, u = (
            np.array([2.2, rng.normal()]),
            np.array([-3, 0]) + rng.normal(size=2),
            rng.uniform(-1, 1, 2),
        )
        agent = {
            "dynamics": dynamics,
            "body": {"polytope": shapely.get_coordinates(own)},
            "input_limit": 2,
            "heading": 0,
        }
        body = {"sum": [{"polytope": shapely.get_coordinates(other)}, {"ball": 0.05}]}
        obstacle = {**WALKER, "body": body, "input": speed.tolist(), "start": place.tolist()}
        env = gym.make(PLAIN, scenario=scenario(obstacle, agent=agent, start=(0, 0), dt=1.0))
        env.reset(seed=0)
        info, distances, (a, b) = env.step(u)[4], [], 2 * u
        for t in np.linspace(0, 1, 1001):
            at = {
                "single_integrator": 2 * u * t,
                "double_integrator": u * t**2,
                "unicycle": a / b * np.array([np.sin(b * t), 1 - np.cos(b * t)]),
            }[dynamics]
            turned = affinity.rotate(own, b * t * (dynamics == "unicycle"), origin=(0, 0), use_radians=True)
            distances.append(affinity.translate(turned, *(at - place - speed * t)).distance(other) - 0.05)
        assert info["clearance"] == pytest.approx(max(min(distances), 0), abs=1e-3)
        assert info["collision"] == (min(distances) <= 0)
        touched += info["collision"]
    assert 2 < touched < 23


@pytest.mark.parametrize(("offset", "hit"), [(0.0, True), (1.0009, True), (1.002, False)])
def test_a_thin_fast_obstacle_cannot_tunnel(offset, hit):
    blade = {**WALKER, "body": {"box": [1e-4, 1]}, "input": [-500, 0], "start": [17, offset]}
    world = scenario(blade, agent={**FIRST, "body": {"ball": 1e-3}}, start=(0, 0))
    assert next(play(gym.make(PLAIN, scenario=world), lambda _: np.zeros(2)))["collision"] == hit


SHAPES = [
    {"ball": 0.6},
    {"box": [0.7, 0.2], "center": [0.1, 0]},
    {"polytope": [[0.8, 0], [-0.3, 0.5], [-0.3, -0.4]]},
]


@pytest.mark.parametrize("behaviour", ["constant", "random", "bang_bang", "pursue", "intercept"])
@pytest.mark.parametrize("k", range(3))
def test_behaviours_and_noise_stay_inside_their_bounds(behaviour, k):
    obstacle = {"body": {"ball": 0.1}, "model": "acceleration", "input": SHAPES[k], "velocity": SHAPES[k - 1]}
    obstacle |= {"sensor": {"noise": SHAPES[k - 2]}, "start": [20, 9], "behaviour": behaviour}
    worlds = Worlds(csg.load_scenario(scenario(obstacle)), 1)
    model, switched = worlds.models[0], False
    angles = np.linspace(0, 2 * np.pi, 360)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    normals = np.vstack([normals, [[0.5, 1.1], [0.4, -1.1]]])
    limits = [
        np.array([shape.support(d) for d in normals]) for shape in (model.inputs, model.velocity, model.V)
    ]
    worlds.draw(0)
    for _ in range(80):
        worlds.advance(np.arange(1), np.zeros((1, 1, 2)))
        path, state = worlds.simulation.scratches["path"][0, :9, :2], worlds.obstacles["state"][0, 0]
        accelerations = (path[:-2:2] - 2 * path[1::2] + path[2::2]) / 0.0125**2
        for values, limit in zip(
            (accelerations, state[2:4], worlds.measurements[0, 0] - state[:2]), limits, strict=True
        ):
            assert (values @ normals.T <= limit + 1e-8).all()
        switched |= np.ptp(accelerations, axis=0).max() > 0.5
    assert switched or behaviour != "bang_bang"
    assert np.linalg.norm(state[:2] - [-3, 0]) < 23.5 or behaviour not in ("pursue", "intercept")


def test_a_held_input_does_not_switch_within_an_interval():
    worlds = Worlds(
        csg.load_scenario(
            scenario({**WALKER, "held_input": True, "behaviour": "bang_bang", "start": [5, 5]})
        ),
        1,
    )
    worlds.draw(0)
    for _ in range(30):
        worlds.advance(np.arange(1), np.zeros((1, 1, 2)))
        assert np.abs(np.diff(worlds.simulation.scratches["path"][0, :9, :2], 2, axis=0)).max() < 1e-12


def test_noise_is_uniform_in_a_ball():
    worlds = Worlds(csg.load_scenario(scenario({**WALKER, "input": [0, 0], "start": [0, 0]})), 1)
    noise = np.array([worlds.draw(0) or worlds.measurements[0, 0].copy() for _ in range(4000)])
    assert np.mean(np.linalg.norm(noise, axis=1) < 0.05) == pytest.approx(0.25, abs=0.03)
    assert noise.mean(axis=0) == pytest.approx([0, 0], abs=0.004)


def test_the_velocity_limit_cuts_the_input():
    env = gym.make(PLAIN, scenario=scenario(agent=SECOND, max_steps=12))
    list(play(env, lambda _: np.array([1.0, -0.2])))
    assert env.unwrapped.agent_state == pytest.approx([-3 + 0.375 + 1.05, -0.432, 1.5, -0.72])


def test_a_scenario_too_dense_to_place_is_refused():
    env = gym.make(PLAIN, scenario=scenario({"count": 300, "body": {"ball": 0.5}, "start": {"box": [2, 2]}}))
    with pytest.raises(csg.ScenarioError, match="too dense"):
        env.reset(seed=0)


def test_obstacles_start_away_from_the_agent():
    env = gym.make(PLAIN, scenario="clutter").unwrapped
    for seed in range(50):
        env.reset(seed=seed)
        assert min(np.linalg.norm(x[:2] - env.agent_state) for x in env.true_obstacle_states.values()) >= 2.5
