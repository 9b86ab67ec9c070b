import gymnasium as gym
import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym import CCG
from ccg_safe_gym.paper.estimation.finite_horizon import FiniteHorizon
from ccg_safe_gym.paper.estimation.observers import deadbeat_gain
from ccg_safe_gym.paper.estimation.recursive import correct, predict
from tests.support import PLAIN, SHIELDED, WALKER, cvx_support, play, random_ccg, scenario


@pytest.mark.parametrize("seed", range(6))
def test_the_explicit_estimator_equals_the_recursion(seed):
    rng = np.random.default_rng(seed)
    Phi, C = np.eye(3) + 0.2 * rng.normal(size=(3, 3)), rng.normal(size=(2, 3))
    D, V, first = random_ccg(rng, 3), random_ccg(rng, 2), random_ccg(rng, 3)
    seen = [True, True, seed % 2 == 0, True][: 1 + seed % 4]
    x, recursion, ys = first.c, first, []
    for k, measured in enumerate(seen):
        if k:
            x, recursion = Phi @ x + D.c, predict(recursion, Phi, D)
        if measured:
            ys.append(C @ x + V.c)
            recursion = correct(recursion, C, V, ys[-1])
    explicit = FiniteHorizon(Phi, D, C, V, seen).estimate(first, np.concatenate(ys))
    assert explicit.blocks == recursion.blocks
    for d in rng.normal(size=(4, 3)):
        assert explicit.support(d) == pytest.approx(recursion.support(d), abs=1e-6)


@pytest.mark.parametrize(("n", "m"), [(2, 1), (4, 2), (5, 2), (3, 3), (6, 4)])
def test_the_deadbeat_gain_is_nilpotent(n, m):
    rng = np.random.default_rng(n)
    Phi, C = np.eye(n) + 0.3 * rng.normal(size=(n, n)), rng.normal(size=(m, n))
    assert np.abs(np.linalg.matrix_power(Phi - deadbeat_gain(Phi, C) @ C, n)).max() < 1e-7


ACCELERATING = {"model": "acceleration", "input": {"ball": 0.5}, "start_velocity": {"ball": 0.4}}
SPRING = {
    "F": [[0, 0, 1, 0], [0, 0, 0, 1], [-1, 0, -0.3, 0], [0, -2, 0, 0]],
    "E": [[1, 0, 0, 0], [0, 1, 0, 0]],
}
OBSTACLES = {
    "velocity": (WALKER, {"noise": {"polytope": [[0.2, 0], [-0.1, 0.1], [0, -0.2]]}}),
    "state": ({**ACCELERATING, "velocity": {"ball": 0.7}}, {"measures": "state", "noise": {"ball": 0.2}}),
    "position": (ACCELERATING, {"noise": {"ball": 0.05}}),
    "missed": (
        {**ACCELERATING, "held_input": True},
        {"measures": "state", "noise": {"box": [0.1] * 4}, "dropout": 0.4},
    ),
    "noiseless": (ACCELERATING, {}),
    "spring": (
        {"model": SPRING, "input": {"box": [0, 0, 0.3, 0.3]}},
        {"measures": {"C": [[1, 1, 0, 0], [0, 1, 0, 0.5]]}, "noise": {"ball": 0.05}},
    ),
}
SHIELDS = {
    "certified": {},
    "paper": {"method": "paper"},
    "luenberger": {"method": "paper", "paper": {"observer": "luenberger"}},
    "recursive": {"method": "paper", "paper": {"estimator": "recursive"}},
}


@pytest.mark.parametrize("shield", SHIELDS)
@pytest.mark.parametrize("kind", OBSTACLES)
def test_the_true_state_is_in_the_estimate_with_noise_on_the_boundary(kind, shield):
    motion, sensor = OBSTACLES[kind]
    obstacle = {"body": {"ball": 0.3}, **motion, "sensor": {**sensor, "distribution": "boundary"}}
    world = scenario(
        {**obstacle, "start": {"box": [0.5, 0.5]}, "behaviour": "bang_bang"},
        max_steps=14,
        shield=SHIELDS[shield],
    )
    env = gym.make(SHIELDED, scenario=world)
    env.reset(seed=1)
    for _ in range(14):
        truth = env.unwrapped.true_obstacle_states[0]
        info = env.step(np.zeros(2))[4]
        estimate = env.get_wrapper_attr("shield").estimate(0)
        assert estimate.contains(truth) and not info["empty_estimate"] and not info["solver_failed"]
    assert estimate.support(np.eye(len(truth))[0]) - truth[0] < 1.0


@pytest.mark.parametrize("kind", ["velocity", "state", "position"])
def test_compiled_cuts_are_sound_and_use_the_history(kind):
    motion, sensor = OBSTACLES[kind]
    obstacle = {"body": {"ball": 0.3}, **motion, "sensor": sensor, "start": {"box": [1, 1]}}
    env = gym.make(SHIELDED, scenario=scenario(obstacle, max_steps=12))
    shield, slack = env.get_wrapper_attr("shield"), []
    for seed in range(4):
        list(play(env, lambda _: np.zeros(2), seed))
        estimate = shield.estimate(0)
        d = np.pad([np.cos(seed + 0.5), np.sin(seed + 0.5)], (0, estimate.dimension - 2))
        slack.append(shield._method.supports(0, 0, d[None])[0] - cvx_support(estimate, d))
    assert min(slack) > -1e-5 and np.mean(slack) < (
        0.1 if kind == "velocity" else 0.04
    )  # A polytope is fitted less well.


def test_a_new_estimate_that_holds_the_agent_is_rejected():
    """With no history, a measurement that jumps within the noise would swallow the agent."""
    world = scenario({**WALKER, "input": {"ball": 0.01}, "sensor": {"noise": {"ball": 0.3}}})
    barriers = {}
    for reject in (True, False):
        shield = csg.Shield(world, "paper", horizon=0, paper={"reject_updates": reject})
        assert shield.filter([0, 0], [0, 0], {0: [1.4, 0]}).barrier > 0
        barriers[reject] = shield.filter([0, 0], [0, 0], {0: [0.85, 0]}).barrier
        assert shield.estimate(0).contains([1.6, 0]) == reject
    assert barriers[True] > 0 > barriers[False]


def test_the_estimate_before_any_sample_is_the_start_set():
    shield = csg.Shield(gym.make(PLAIN, scenario="clutter").unwrapped.scenario)
    assert isinstance(shield.estimate(0), CCG) and shield.estimate(0).support([1, 0, 0, 0]) == pytest.approx(
        4
    )
