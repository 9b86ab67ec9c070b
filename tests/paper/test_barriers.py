import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import log_ndtr, logsumexp

import ccg_safe_gym as csg
from ccg_safe_gym import CCG, ccg_barrier
from ccg_safe_gym.paper import (
    AffineDynamics,
    Backstepping,
    Barrier,
    SoftMinimum,
    TaylorBarrier,
    adaptive_beta,
    gaussian_centroid,
)
from ccg_safe_gym.paper.barriers.banded import BandedProblem, narrow_rows
from ccg_safe_gym.paper.control.centroid import hazard
from ccg_safe_gym.paper.estimation.flow import occupied, occupied_rate
from ccg_safe_gym.scenario.build import build_obstacle
from ccg_safe_gym.sets.measures import support_point
from tests.sets.test_ccg import Quartic
from tests.support import cvx_barrier, random_ccg, scenario


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore:pnorm")
@pytest.mark.parametrize("distance", [0.0, 0.7, 3, 15, 100])
@pytest.mark.parametrize("seed", range(8))
def test_value_and_gradient_agree_with_cvxpy_and_finite_differences(seed, distance):
    rng = np.random.default_rng(seed)
    Z, gamma = random_ccg(rng, 1 + seed % 4, lp=seed >= 5), [10.0, 3.0, 30.0][seed % 3]
    d = rng.normal(size=Z.dimension)
    p = Z.c + distance * d / np.linalg.norm(d)
    h = ccg_barrier(Z, p, gamma)
    assert h.converged and h.value == pytest.approx(cvx_barrier(Z, p, gamma), rel=2e-6, abs=2e-6)
    step = 1e-3 * max(1, distance / 3)
    slopes = [
        (ccg_barrier(Z, p + e, gamma).value - ccg_barrier(Z, p - e, gamma).value) / (2 * step)
        for e in step * np.eye(Z.dimension)
    ]
    assert h.gradient == pytest.approx(slopes, abs=5e-4 * (1 + np.linalg.norm(slopes)))


def test_the_smoothed_set_holds_the_set():
    rng = np.random.default_rng(0)
    for _ in range(10):
        Z = random_ccg(rng, 2)
        assert ccg_barrier(Z, support_point(Z, rng.normal(size=2))).value < 0


def test_a_ball_has_the_closed_form():
    h = ccg_barrier(CCG.ball(2), [3, 4])
    assert h.value == pytest.approx((25 / 4 - 1) / 2 - np.log(2) / 10) and h.gradient == pytest.approx(
        [0.75, 1]
    )


def test_a_user_defined_generator():
    Z, p = CCG(np.eye(2), [0, 0], blocks=[Quartic()]) + CCG.ball(0.5), np.array([2.0, 1.0])
    grid = np.stack(np.meshgrid(*[np.linspace(0, 2, 1001)] * 2), axis=-1)
    values = [np.sum(grid**4, axis=-1) - 1, (np.sum((p - grid) ** 2, axis=-1) / 0.25 - 1) / 2]
    expected = (logsumexp(10 * np.array(values), axis=0).min() - np.log(3)) / 10
    assert ccg_barrier(Z, p).value == pytest.approx(expected, abs=2e-3)


def test_every_iterate_errs_on_the_safe_side():
    Z = random_ccg(np.random.default_rng(3), 2)
    M, T, _ = narrow_rows(np.vstack([Z.A, Z.G]))
    problem, r = BandedProblem(M, [block.size for block in Z.blocks]), T @ np.append(Z.b, [6.0, 2.0])
    values = [problem.solve(r, 10.0, np.zeros(len(Z.blocks)), cap)[0] for cap in (1, 2, 3, 4, 200)]
    assert values[0] < values[-1] and max(values) <= values[-1] + 1e-9


@pytest.mark.parametrize("name", ["paper_2", "paper_3", "first_order"])
def test_the_time_derivative_agrees_with_finite_differences(name):
    model = build_obstacle(csg.load_scenario(name).obstacles[0], 2)
    estimate, p = CCG.ball(0.2, np.arange(len(model.F)) / 3), [2.0, 1.5]
    h = ccg_barrier(occupied(model, estimate, model.body), p, rate=occupied_rate(model, estimate, model.body))
    later, earlier = (ccg_barrier(occupied(model, estimate, model.body, t), p).value for t in (1e-4, -1e-4))
    assert h.time_derivative == pytest.approx((later - earlier) / 2e-4, abs=1e-3)
    assert (h.time_derivative == 0) == (name == "paper_2")


def test_flat_and_contradictory_sets_are_refused():
    with pytest.raises(csg.CCGSafeError, match="no interior"):
        ccg_barrier(CCG.box([1, 0]), [2, 2])
    with pytest.raises(csg.CCGSafeError, match="empty"):
        ccg_barrier(CCG(np.eye(2, 3), [0, 0], [[0, 0, 1], [0, 0, 1]], [0, 1]), [2, 2])


def planes(taylor):
    return [TaylorBarrier(Barrier(row[0], row[1:3], row[3], True), [0, 0]) for row in taylor]


def test_soft_minimum_and_adaptive_beta():
    taylor, shift = np.random.default_rng(0).uniform(0.01, 0.2, (4, 4)), np.array([0.1, -0.2, 0.05])

    def reference(at, beta=10.0):
        return -(logsumexp(-beta * (taylor[:, 0] + taylor[:, 1:] @ at)) + 0.1) / beta

    h = SoftMinimum(planes(taylor), 10.0, 0.1)(shift[:2], shift[2])
    assert h.value == pytest.approx(reference(shift))
    assert [*h.gradient, h.time_derivative] == pytest.approx(
        [(reference(shift + e) - reference(shift - e)) / 2e-6 for e in 1e-6 * np.eye(3)]
    )
    least = brentq(lambda beta: reference(0 * shift, beta), 1e-3, 1e4)
    assert adaptive_beta(taylor[:, 0], 1.0, 0.1, 2.0) == pytest.approx(least + 2)
    assert adaptive_beta(taylor[:, 0] - 1, 7.0, 0.1, 2.0) == 7


@pytest.mark.parametrize("x", [-1e4, -40, -8.01, -7.99, 0, 3, 50])
def test_the_hazard_rate_survives_the_tails(x):
    assert hazard(float(x)) == pytest.approx(np.exp(-(x**2) / 2 - log_ndtr(x)) / np.sqrt(2 * np.pi), rel=1e-7)


def test_the_centroid_is_the_gaussian_integral():
    h = SoftMinimum(planes([[0.1, 2.0, 0.0, -1.0]]), 3.0)
    k = Backstepping(h, 2.0, 0.1).controller([0, 0])
    edge = (1 - 2 * h([0, 0]).value) / 2
    moments = [quad(lambda z, n=n: z**n * np.exp(-(z**2) / 0.2), edge, 10)[0] for n in (0, 1)]
    assert k == pytest.approx([moments[1] / moments[0], 0])
    assert gaussian_centroid([2, 0], -2 * edge, 0.1) == pytest.approx(k)


def test_the_backstepped_condition_is_the_derivative_of_h1():
    rng = np.random.default_rng(1)
    h, (u, z, f, f1) = SoftMinimum(planes(rng.normal(size=(3, 4)) * 0.5), 3.0), rng.normal(size=(4, 2))
    G, G1, f_slope, G_slope = rng.normal(size=(4, 2, 2))
    dynamics = AffineDynamics(
        lambda p: f + f_slope @ p, lambda p: G + G_slope * p, lambda *_: f1, lambda *_: G1
    )

    def at(t):
        return Backstepping(h, 2.0, 0.1, dynamics).condition(t * (f + G @ z), z + t * (f1 + G1 @ u), t, 1.5)

    slope = (at(1e-5).value - at(-1e-5).value) / 2e-5
    assert at(0.0).drift + at(0.0).gain @ u == pytest.approx(slope, rel=1e-5)


def test_the_papers_filter_solves_its_qp():
    from qpsolvers import solve_qp

    shield = csg.Shield(scenario({"body": {"ellipsoid": [1, 0.5]}, "start": [0, 0]}), "paper")
    p, nominal = np.array([-1.42, 0.2]), np.array([1.4, 0.1])
    h = ccg_barrier(CCG.ellipsoid([1, 0.5]) + CCG.ball(0.3), p)
    result = shield.filter(p, nominal, {})
    assert 0 < result.barrier < h.value and result.intervened and result.guarantee == "none"
    expected = solve_qp(
        np.eye(2), -nominal, -h.gradient[None], np.array([10 * result.barrier]), solver="daqp"
    )
    assert result.action == pytest.approx(expected, abs=1e-5)
    assert len(result.schedule) == 10 and not np.allclose(result.schedule[0], result.schedule[-1])
