"""The bounds of a feedback law, against a linear program over the errors."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import expm

from ccg_safe_gym.certified.bounds.feedback import Plant, law_for
from ccg_safe_gym.models.imperfections import EULER, EXACT, SEMI_IMPLICIT_EULER


def transition(drag, integration, t):
    """Of (p, v, u), over one step of an Euler plant or any time of an exact one."""
    F = np.array([[0, 1, 0], [0, -drag, 1], [0, 0, 0.0]])
    if integration == EXACT:
        return expm(F * t)
    step = np.eye(3) + t * F
    step[0] = step[0] if integration == EULER else np.eye(3)[0] + t * step[1]
    return step


@pytest.mark.parametrize("integration", [EXACT, EULER, SEMI_IMPLICIT_EULER])
@pytest.mark.parametrize("drag", [0, 1e-12, 1e-3, 2.5, 9])
def test_the_transition_is_that_of_the_matrix(drag, integration):
    A, B = Plant(drag, integration, 0.1, 0, 0, 0, 0).transition(0.7)
    expected = np.linalg.matrix_power(transition(drag, integration, 0.1), 7)
    assert np.column_stack([A, B]) == pytest.approx(expected[:2], abs=1e-12)


@pytest.mark.parametrize("gains", [(4, 4), (10, 3), (0, 5)])
@pytest.mark.parametrize(("drag", "integration", "late"), [(0, EXACT, 0), (1.5, EXACT, 2), (0.5, EULER, 1)])
def test_the_bounds_are_nearly_attained_and_never_exceeded(drag, integration, late, gains):
    """A true plant with a queue of inputs, under a controller that predicts through it."""
    steps, T = 45, transition(drag, integration, 0.1)
    A, B, basis = T[:2, :2], T[:2, 2], np.eye(3 * steps).reshape(steps, 3, -1)
    x, sent, outputs = -basis[0, :2], [0 * basis[0, 0]] * late, []
    for k in range(steps):
        predicted = x + basis[k, :2]
        for u in sent[len(sent) - late :]:
            predicted = A @ predicted + np.outer(B, u)
        sent.append(-np.dot(gains, predicted) * (k > 0))
        x = A @ x + np.outer(B, sent[k] + basis[k, 2])
        outputs.append([sent[-1], x[1], x[0]])
    errors, sizes = cp.Variable(3 * steps), np.tile([0.03, 0.05, 0.3], steps)
    law = law_for(Plant(drag, integration, 0.1, 0.1 * late, 0.03, 0.05, 0.3), *gains)
    for bound, rows in zip(law[2 : 4 + bool(gains[0])], np.swapaxes(outputs, 0, 1), strict=False):
        worst = rows[(np.abs(rows) @ sizes).argmax()]
        attained = cp.Problem(cp.Maximize(worst @ errors), [cp.abs(errors) <= sizes]).solve()
        assert attained <= bound + 1e-7 < 1.06 * attained


def test_an_unstable_loop_has_no_bounds():
    assert law_for(Plant(0.0, EXACT, 0.1, 0, 0.01, 0, 0), 4, -1)[2:] == (np.inf,) * 3
