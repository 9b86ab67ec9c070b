import cvxpy as cp
import numpy as np
import pytest
import qpsolvers

import ccg_safe_gym as csg
from ccg_safe_gym.paper import Condition, safety_filter
from tests.support import scenario


def random_problem(rng):
    size = rng.integers(1, 4)
    condition = Condition(rng.normal(0.3, 0.5), rng.normal(-1, 1.5), rng.normal(size=size))
    return condition, rng.uniform(-1.5, 1.5, size), (-rng.uniform(0, 1.5, size), rng.uniform(0, 1.5, size))


def alpha(h):
    return 2 * h + h**3


@pytest.mark.parametrize("qp", ["bounded", "optimal_decay"])
def test_the_qp_forms_agree_with_cvxpy(qp):
    rng, kinds = np.random.default_rng(0), set()
    for _ in range(80):
        (h, drift, gain), nominal, (lower, upper) = condition, _, limits = random_problem(rng)
        weight = 10 ** rng.uniform(-1, 2)
        result = safety_filter(condition, nominal, alpha, limits=limits, qp=qp, decay_weight=weight)
        u, omega = cp.Variable(len(gain)), cp.Variable()
        constraints = [drift + gain @ u >= -omega * alpha(h), lower <= u, u <= upper]
        constraints += [omega == 1] if qp == "bounded" or h <= 0 else []
        cost = cp.sum_squares(u - nominal) + weight * cp.square(omega - 1)
        cp.Problem(cp.Minimize(cost), constraints).solve(cp.CLARABEL)
        assert result.infeasible == (u.value is None) and not result.solver_failed
        if result.infeasible:
            assert result.input == pytest.approx(np.where(gain > 0, upper, lower))
        else:
            assert [*result.input, result.omega] == pytest.approx(
                [*u.value, float(omega.value)], rel=1e-3, abs=1e-3
            )
        kinds.add((result.infeasible, h > 0))
    assert len(kinds) == (4 if qp == "bounded" else 3)


@pytest.mark.parametrize("qp", ["closed_form", "bounded", "optimal_decay"])
def test_any_scale_of_barrier_gives_a_finite_input_within_the_limits(qp):
    rng = np.random.default_rng(1)
    for _ in range(500):
        (h, drift, gain), nominal, (lower, upper) = random_problem(rng)
        gain = gain * 10 ** rng.uniform(-8, 4, len(gain)) * (rng.uniform(size=len(gain)) > 0.1)
        h, drift = h * 10 ** rng.uniform(-18, 4), drift * 10 ** rng.uniform(-4, 4)
        result = safety_filter(Condition(h, drift, gain), nominal, 1.0, limits=(lower, upper), qp=qp)
        assert ((lower <= result.input) & (result.input <= upper)).all() and result.omega >= 1 - 1e-9
        if qp != "closed_form" and not (result.infeasible or result.solver_failed):
            scale = np.abs(gain).sum() + abs(drift) + abs(h)
            assert drift + gain @ result.input + result.omega * h >= -1e-5 * scale


CUT = Condition(0.1, -2.4, np.array([1.0, 0.5])), [1.0, 0.0]
"""With alpha = 10 it asks for u0 + u1 / 2 >= 1.4, and the closed form exceeds a limit of 1."""


def test_the_cut_breaks_a_condition_that_the_bounded_qp_meets():
    assert safety_filter(*CUT).input == pytest.approx([1.32, 0.16])
    assert safety_filter(*CUT, limits=(-1, 1)).input == pytest.approx([1, 0.16])
    assert safety_filter(*CUT, limits=(-1, 1), qp="bounded").input == pytest.approx([1, 0.8])
    assert safety_filter(*CUT, limits=(-1, [1, np.inf]), qp="bounded").input == pytest.approx([1, 0.8])


@pytest.mark.filterwarnings("error::qpsolvers.warnings.SparseConversionWarning")
@pytest.mark.parametrize("qp", ["bounded", "optimal_decay"])
@pytest.mark.parametrize(
    "solver", sorted(set(qpsolvers.available_solvers) - {"qpax"})
)  # It needs JAX in 64 bits.
def test_every_installed_solver_agrees(solver, qp):
    ours, theirs = (safety_filter(*CUT, limits=(-1, 1), qp=qp, solver=name) for name in ("daqp", solver))
    assert theirs.input == pytest.approx(ours.input, abs=1e-2) and not theirs.solver_failed


def test_a_missing_solver_is_named_with_the_installed_ones():
    with pytest.raises(csg.InputError, match=r"'abacus' is not installed.*daqp"):
        safety_filter(*CUT, qp="bounded", solver="abacus")
    with pytest.raises(csg.ScenarioError, match=r"shield\.paper\.solver.*daqp"):
        csg.Shield("first_order", "paper", paper={"solver": "abacus"})


@pytest.mark.parametrize("fault", ["not found", "nan", "wrong", "raises"])
def test_a_failed_solve_is_flagged_and_the_condition_still_holds(fault, monkeypatch):
    def solve(problem, solver):
        if fault == "raises":
            raise qpsolvers.SolverError("broken")
        return qpsolvers.Solution(
            problem, found=fault != "not found", x=np.array([np.nan if fault == "nan" else 1.5, 0, 0])
        )

    monkeypatch.setattr(qpsolvers, "solve_problem", solve)
    for upper in (1, [1, np.inf]):
        result = safety_filter(*CUT, limits=(-1, upper), qp="bounded")
        assert result.solver_failed and result.input == pytest.approx([1, 0.8])
    disc = scenario({"body": {"ball": 1}, "start": [0, 0]})
    result = csg.Shield(disc, "paper", paper={"qp": "optimal_decay"}).filter([-1.5, 0], [1.5, 0], {})
    assert result.solver_failed and 0 < result.action[0] < 1.5
