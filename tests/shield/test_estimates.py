"""What the shield may assume of an obstacle, and what it does when that turns out wrong or unknown."""

import numpy as np
import pytest

import ccg_safe_gym as csg
from tests.support import FIRST, SECOND, WALKER, drive, scenario

RUNNER = {**WALKER, "model": "acceleration", "input": {"ball": 0.05}, "velocity": {"ball": 1.0}}
SLIDER = {"F": np.eye(4, k=2).tolist(), "E": np.eye(2, 4).tolist()}


def run(shield, *arguments):
    """The results of a drive, with every certificate checked."""
    verifier = csg.Verifier(shield.scenario)
    for state, result in drive(shield, *arguments):
        assert verifier.check(result.certificate) == result.guarantee
        yield state, result


@pytest.mark.parametrize("place", [[0.001, 0], [0, 0], [1e-12, -1e-7], [-0.3, 1e-300], [2e6, 1e-3]])
@pytest.mark.parametrize("seed", range(6))
def test_an_exactly_known_obstacle_is_never_found_empty(place, seed):
    angle = np.random.default_rng(seed).uniform(0, 2 * np.pi)
    start = place + 1.7 * np.array([np.cos(angle), np.sin(angle)])
    shield = csg.Shield(scenario({"body": {"ball": 1}, "start": place}, start=start))
    for state, result in drive(shield, lambda p: 5 * (place - p), lambda _: {}, 40, start):
        assert result.guarantee == "escape" and np.linalg.norm(state - place) > 1.3


def test_a_badly_conditioned_sensor_is_never_found_empty():
    C, place = np.array([[1.0, 1.0], [1.0, 1.0 + 1e-6]]), np.array([3e6, -3e6])
    post = {"body": {"ball": 1}, "start": place, "sensor": {"measures": {"C": C}}}
    shield = csg.Shield(scenario(post, start=place + 2))
    for _, result in run(shield, lambda p: place - p, lambda _: {0: C @ place}, 20, place + 2):
        assert result.guarantee == "escape"


@pytest.mark.parametrize(
    "obstacle",
    [RUNNER, {**WALKER, "model": SLIDER, "input": {"box": [0, 0, 0.05, 0.05]}}],
    ids=["bounded", "linear"],
)
@pytest.mark.parametrize("method", ["certified", "paper"])
def test_rest_is_not_assumed(obstacle, method):
    shield = csg.Shield(scenario({**obstacle, "start": [3, 0]}), method)
    assert shield.estimate(0).contains([3, 0, -1, 0]) and not shield.estimate(0).contains([3.1, 0, 0, 0])

    def sense(step):
        return {0: [3 - 0.1 * step, 0]} if step < 5 or obstacle is not RUNNER else {}

    for step, (state, result) in enumerate(drive(shield, lambda p: -p, sense, 40)):
        truth = [3 - 0.1 * step, 0, -1, 0]
        assert not result.empty_estimate and (step > 8 or shield.estimate(0).contains(truth))
        assert method == "paper" or np.linalg.norm(state - truth[:2]) > 0.6


def test_a_declared_velocity_is_relied_on_but_no_entry_beyond_it():
    jerky = {"model": {"F": np.eye(6, k=2).tolist(), "E": np.eye(2, 6).tolist()}, "input": {"ball": 0.1}}
    first = csg.Shield(scenario({**WALKER, **jerky, "start": [3, 0], "start_velocity": [1, 0]})).estimate(0)
    supports = [first.support(d) for d in np.eye(6)]
    assert supports[:4] == pytest.approx([3, 0, 1, 0]) and min(supports[4:]) >= 1e9


def test_a_restart_without_a_measurement_keeps_the_last_one():
    """The third reading fits its neighbours and the boxes, so only a later cut finds the breach."""
    post = {"body": {"ball": 0.5}, "sensor": {"noise": {"ball": 0.1}}}
    shield, readings = (
        csg.Shield(scenario(post), horizon=30),
        ([[3, 0], [3.099, 0.099], [3, 0], [2.901, -0.099]]),
    )
    start, results = np.array([1.0, -2.0]), []
    steps = run(shield, lambda p: 3 * ([3, 0] - p), lambda k: {0: readings[k]} if k < 4 else {}, 40, start)
    for state, result in steps:
        results.append(result)
        assert np.linalg.norm(state - [3, 0]) > 0.8
    (restart,) = [k for k, result in enumerate(results) if result.empty_estimate]
    assert restart > 3 and results[-1].guarantee == "escape" and np.linalg.norm(state - readings[-1]) > 0.9
    assert shield.estimate(0).contains(readings[-1]) and not shield.estimate(0).contains([3.1, 0])


@pytest.mark.parametrize("agent", [FIRST, SECOND])
def test_an_obstacle_that_is_lost_is_avoided_where_it_last_was(agent):
    shield = csg.Shield(scenario({**WALKER, "model": "acceleration", "input": {"ball": 0.01}}, agent=agent))
    for state, result in run(shield, lambda _: [1.5, 0], lambda k: {} if k else {0: [3, 0]}, 60):
        assert result.guarantee == "none" and np.linalg.norm(state[:2] - [3, 0]) > 0.6


def test_a_declared_place_is_avoided_before_the_state_is_bounded():
    mixed = {"model": {"F": np.eye(4, k=2).tolist(), "E": [[1, 0, 1, 0], [0, 1, 0, 1]]}, "start": [3, 0]}
    shield = csg.Shield(scenario({**WALKER, **mixed, "input": {"ball": 0.01}}))
    for state, result in run(shield, lambda _: [1.5, 0], lambda _: {}, 40):
        assert result.guarantee == "none" and np.linalg.norm(state - [3, 0]) > 0.6


@pytest.mark.parametrize("agent", [FIRST, SECOND])
@pytest.mark.parametrize("wish", [[1.5, 0], [0, 0]])
def test_a_step_without_a_proof_does_not_flee_into_a_wall(agent, wish):
    wall, wasp = {"body": {"box": [0.1, 50]}, "start": [0.6, 0]}, {**WALKER, "input": {"ball": 20}}
    shield, place = csg.Shield(scenario(wall, wasp, agent=agent)), [0, 0]
    for state, result in drive(shield, lambda _: wish, lambda _: {1: np.add(place, [-0.9, 0])}, 30):
        place[:] = state[:2]
        assert result.guarantee == "none" and state[0] < 0.2


@pytest.mark.parametrize("agent", [FIRST, SECOND])
@pytest.mark.parametrize(("dt", "noise"), [(0.1, 0.1), (0.1, 1.0), (0.01, 0.3), (0.5, 0.0)])
@pytest.mark.parametrize("start", [{}, {"start": [100, 0]}])
def test_a_far_obstacle_of_unknown_speed_lets_the_agent_stand(agent, dt, noise, start):
    far = {**WALKER, "model": "acceleration", "sensor": {"noise": {"ball": noise}}, **start}
    shield = csg.Shield(scenario(far, agent=agent, dt=dt))
    results = [result for _, result in run(shield, lambda _: [0, 0], lambda _: {0: [100, 0]}, 10)]
    assert [result.guarantee for result in results] == ["none"] + ["step"] * 9
    assert not any(result.intervened for result in results)
