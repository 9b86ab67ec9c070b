import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm

import ccg_safe_gym as csg
from ccg_safe_gym.paper.estimation.flow import input_reach
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.scenario.build import build_obstacle
from ccg_safe_gym.scenario.schema import ObstacleSpec


def model(F, W, held=False):
    spec = {"body": {"ball": 1}, "model": {"F": F, "E": np.eye(1, len(F))}, "input": W, "held_input": held}
    return build_obstacle(ObstacleSpec(**spec, sensor={"measures": "state"}), 1)


@pytest.mark.parametrize("seed", range(8))
def test_one_interval_holds_the_true_reachable_set(seed):
    rng = np.random.default_rng(seed)
    F = [np.zeros((3, 3)), np.eye(3, k=2)][seed] if seed < 2 else rng.normal(size=(3, 3))
    vertices, dt = rng.normal(size=(4, 3)) + 0.5, rng.uniform(0.05, 1)
    free, held = (model(F, {"polytope": vertices}, held) for held in (False, True))
    for d in rng.normal(size=(4, 3)):
        true = quad(lambda t, d=d: (vertices @ expm(F * t).T @ d).max(), 0, dt, epsabs=1e-7)[0]
        constant = max(quad(lambda t, d=d, w=w: d @ expm(F * t) @ w, 0, dt)[0] for w in vertices)
        assert true - 1e-6 <= free.disturbance(dt).support(d) <= true + 0.3 * dt * np.linalg.norm(d)
        assert input_reach(free, dt).support(d) >= true - 1e-6
        assert held.disturbance(dt).support(d) == pytest.approx(constant)
        assert input_reach(held, dt).support(d) == pytest.approx(constant)


def test_the_ball_form_of_gamma_and_its_limit():
    assert input_reach(model([[0.0]], {"ball": 0.5}), 0.2).support([1]) == pytest.approx(0.1)
    assert input_reach(model([[-2.0]], {"ball": 0.5}), 0.2).support([1]) == pytest.approx(np.expm1(0.4) / 4)


@pytest.mark.parametrize("name", ["paper_3", "unicycle"])
def test_deviation_bounds_hold_along_true_motion(name):
    agent, rng, dt = build_agent(csg.load_scenario(name)), np.random.default_rng(0), 0.1
    for _ in range(60):
        state = rng.normal(size=agent.state_size) * rng.choice([0.3, 1, 3])
        u = agent.input_limit * rng.choice([-1, 1, rng.uniform(-1, 1)], 2)
        flow = solve_ivp(
            lambda _, x, u=u: agent.dynamics.state_derivative(x, u, 2),
            (0, dt),
            state,
            rtol=1e-10,
            atol=1e-12,
            dense_output=True,
        )
        frozen, bound = (
            agent.local_motion(state),
            agent.dynamics.deviation_bound(state, agent.input_limit, dt),
        )
        for t in (0.02, dt):
            order = agent.dynamics.order
            expected = (
                frozen.position + t * frozen.velocity + t**order / order * (frozen.drift + frozen.gain @ u)
            )
            assert (
                np.linalg.norm(agent.local_motion(flow.sol(t)).position - expected) <= bound * t**2 / 2 + 1e-9
            )
        assert agent.advance(state, u, dt) == pytest.approx(flow.sol(dt), abs=2e-3 if bound > 5 else 1e-7)


def test_a_unicycles_cover_holds_its_body_at_every_heading():
    agent = build_agent(csg.load_scenario("unicycle"))
    for heading in np.linspace(0, 6, 13):
        turn = np.array([[np.cos(heading), -np.sin(heading)], [np.sin(heading), np.cos(heading)]])
        steered = agent.local_motion(np.array([0, 0, heading])).position
        for corner in np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) * [0.25, 0.17]:
            assert agent.cover().contains(turn @ corner - steered)
