import numpy as np
import pytest
from qpsolvers import Problem, solve_problem

from ccg_safe_gym.certified.plan.qp import CAPPED, INFEASIBLE, QP, SOLVED, solve, write_box


def test_the_compiled_qp_agrees_with_daqp():
    rng, work, statuses = np.random.default_rng(0), np.zeros(1, QP.dtype)[0], []
    work["iterations"] = 100
    for case in range(600):
        n, count = rng.integers(1, 6), rng.integers(1, 9)
        rows, start, x = rng.normal(size=(2 * n + count, n + 1)), 2 * rng.normal(size=n), np.zeros(n)
        rows[-1] = rows[2 * n] if case % 4 == 0 else rows[-1]
        write_box(rows, -np.ones(n), np.ones(n), n)
        statuses.append(solve(rows, len(rows), n, start, 0.0, x, work))
        oracle = solve_problem(
            Problem(np.eye(n), -start, -rows[:, :n], -rows[:, n]), solver="daqp", primal_tol=1e-9
        )
        assert statuses[-1] == (SOLVED if oracle.found else INFEASIBLE)
        assert not oracle.found or x == pytest.approx(oracle.x, abs=1e-7)
    assert 100 < statuses.count(SOLVED) < 500


def test_the_iteration_cap_is_reported():
    work, rows = np.zeros(1, QP.dtype)[0], np.zeros((4, 3))
    work["iterations"] = 1
    write_box(rows, -np.ones(2), np.ones(2), 2)
    assert solve(rows, 4, 2, np.array([3.0, 3.0]), 0.0, np.zeros(2), work) == CAPPED
