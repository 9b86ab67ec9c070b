"""A seeded search over models, shapes, limits and sampling periods for a collision on a certified step."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, reject, seed, settings
from hypothesis import strategies as st

import ccg_safe_gym as csg
from tests.support import SHIELDED, play


@st.composite
def shapes(draw, n, size):
    """A set of about this size that holds the origin, often off its centre."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    widths = size * rng.uniform(0.2, 1, n)
    vertices = rng.normal(size=(n + 2, n)) * widths / 2
    options = [
        {"ball": size},
        {"box": widths.tolist(), "center": (0.5 * widths * rng.uniform(-1, 1, n)).tolist()},
        {"ellipsoid": (np.linalg.qr(rng.normal(size=(n, n)))[0] * widths).tolist()},
        {"polytope": (vertices - vertices.mean(axis=0)).tolist()},
        {"sum": [{"lp_ball": {"p": 3, "radius": size / 2}}, {"zonotope": (vertices.T / 4).tolist()}]},
    ]
    return draw(st.sampled_from(options))


@st.composite
def obstacles(draw, n, origin):
    model = draw(st.sampled_from(["velocity", "acceleration", "bounded", "linear", "static"]))
    spec = {"count": draw(st.integers(1, 3)), "body": draw(shapes(n, draw(st.floats(0.05, 0.8))))}
    spec["start"], outputs = {"box": [5.0] * n, "center": origin}, n
    sensor = {
        "distribution": draw(st.sampled_from(["boundary", "uniform"])),
        "dropout": draw(st.sampled_from([0, 0, 0.5])),
    }
    if model != "static":
        spec |= {"model": "acceleration", "input": draw(shapes(n, draw(st.floats(0.2, 2))))}
        spec |= {
            "held_input": draw(st.booleans()),
            "behaviour": draw(st.sampled_from(["pursue", "intercept", "bang_bang"])),
        }
    if model == "velocity":
        spec["model"] = model
    elif model == "bounded":
        spec["velocity"] = draw(shapes(n, draw(st.floats(0.2, 1.2))))
    elif model == "linear":
        drag = draw(st.floats(0, 2)) * np.eye(n) + draw(st.floats(-1, 1)) * (np.eye(n, k=1) - np.eye(n, k=-1))
        spec["model"] = {
            "F": np.block([[0 * drag, np.eye(n)], [0 * drag, -drag]]).tolist(),
            "E": np.eye(n, 2 * n).tolist(),
        }
        spec["input"] = draw(shapes(2 * n, 0.5))
    if model not in ("static", "velocity") and draw(st.booleans()):
        sensor["measures"], outputs = "state", 2 * n
    return {
        **spec,
        "sensor": {**sensor, "noise": draw(shapes(outputs, draw(st.sampled_from([0.001, 0.05, 0.3]))))},
    }


@st.composite
def worlds(draw):
    n = draw(st.sampled_from([2, 2, 2, 3, 1, 4]))
    origin = [draw(st.sampled_from([0.0, 0.0, 3e6]))] * n
    limits = st.lists(st.floats(0.5, 4), min_size=n, max_size=n)
    dynamics = draw(
        st.sampled_from(
            ["single_integrator", "double_integrator"] * 3 + ["satellite"] + ["unicycle"] * (n == 2)
        )
    )
    agent = {"dynamics": dynamics, "body": draw(shapes(n, 0.3)), "input_limit": draw(limits)}
    if dynamics in ("double_integrator", "satellite") and draw(st.booleans()):
        agent["velocity_limit"] = draw(limits)
    agent |= {"start": [x + 1 for x in origin], "goal": [x - 1e4 for x in origin]}
    shield = {
        "horizon": draw(st.sampled_from([5, 0, 1, 12])),
        "lookahead": draw(st.sampled_from([None, None, None, 0.7, 3])),
        "decay": draw(st.sampled_from([1.0, 0.5, 0.1])),
    }
    return {
        "dt": draw(st.sampled_from([0.1, 0.02, 0.3, 1.0])),
        "max_steps": 70,
        "agent": agent,
        "obstacles": draw(st.lists(obstacles(n, origin), min_size=1, max_size=2)),
        "shield": shield,
    }


def search(check, examples, random_seed=0):
    options = settings(
        max_examples=examples,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    seed(random_seed)(options(given(worlds(), st.sampled_from(["ram", "ram", "random"]))(check)))()


def shielded(world):
    env = gym.make(SHIELDED, scenario=world)
    try:
        env.reset(seed=0)
    except csg.ScenarioError:  # No room, as on a line with many obstacles.
        reject()
    return env


def stays_safe(world, policy):
    env, escaped = shielded(world), False
    verifier = csg.Verifier(env.unwrapped.scenario)
    for step, info in enumerate(play(env, policy)):
        assert not (info["collision"] and info["certified"]), "collision on a certified step"
        assert not info["empty_estimate"] and (info["guarantee"] == "escape" or not escaped)
        escaped = info["guarantee"] == "escape"
        if step < 20:
            assert verifier.check(env.get_wrapper_attr("certificate")) == info["guarantee"]


def test_no_collision_on_a_certified_step():
    search(stays_safe, 150)


def test_the_search_fails_when_the_growth_of_the_reachable_set_is_left_out():
    def without_growth(world, policy):
        env = shielded(world)
        env.get_wrapper_attr("shield")._method.windows.kinds["static"] = True  # The fronts then stand still.
        for info in play(env, policy):
            assert not (info["collision"] and info["certified"]), "collision on a certified step"

    with pytest.raises(AssertionError, match="collision on a certified step"):
        search(without_growth, 150)
