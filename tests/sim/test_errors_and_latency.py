import numpy as np
import pytest
from scipy.linalg import expm

from tests.sim.real import DRIVE, ONE, disturbance, flawed, started
from tests.support import WALKER

REST = np.zeros((1, 1, 2))


def errors(distribution):
    """The disturbance and the errors of position, velocity and heading, each in units of its bound."""
    worlds, rows = started(agent=flawed(DRIVE, distribution=distribution)), []
    for _ in range(3000):
        rows.append(np.append(disturbance(worlds), worlds.reported - worlds.states))
        worlds.advance(ONE, REST)
    rows = np.array(rows)
    return rows[:, :2] / 0.1, rows[:, 2:4] / 0.03, rows[:, 5:] / 0.03, rows[:, 4:5] / 0.02


def test_uniform_errors_fill_their_bounds_and_are_drawn_anew():
    for error in errors("uniform"):
        sizes = np.linalg.norm(error, axis=1)
        assert 0.99 < sizes.max() <= 1 + 1e-9
        assert np.mean(sizes < 0.5) == pytest.approx(0.5 ** error.shape[1], abs=0.03)
        assert abs(np.corrcoef(error[1:, 0], error[:-1, 0])[0, 1]) < 0.07


def test_boundary_errors_are_extreme_and_both_last_and_swing():
    for error in errors("boundary"):
        assert np.linalg.norm(error, axis=1) == pytest.approx(1, abs=1e-9)
        alike = (error[1:] * error[:-1]).sum(axis=1)
        spells = np.diff(np.flatnonzero(alike < 1 - 1e-9))
        assert spells.min() == 1 and spells.max() > 30 and np.count_nonzero(alike < 1e-9 - 1) > 60


def test_an_error_keeps_to_a_set_that_leaves_out_zero():
    bias = {"box": [0.01, 0.02], "center": [0.1, 0]}
    worlds = started(agent={**DRIVE, "state_error": {"position": bias}, "distribution": "boundary"})
    for _ in range(50):
        error = (worlds.reported - worlds.states)[0]
        assert np.abs(error - [0.1, 0, 0, 0, 0]) == pytest.approx([0.01, 0.02, 0, 0, 0])
        worlds.advance(ONE, REST)


@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize("latency", [0.013, 0.1, 0.25, 0.3, 1.17])
def test_a_late_measurement_shows_the_true_state_of_then(latency, held):
    runner = {"body": {"ball": 0.1}, "model": "acceleration", "input": {"ball": 2}, "velocity": {"ball": 0.7}}
    runner |= {"start": [9, 9], "start_velocity": [0.5, -0.2], "behaviour": "bang_bang", "held_input": held}
    worlds = started({**runner, "sensor": {"measures": "state", "latency": latency}})
    parabolas = []
    for step in range(30):
        then = 0.1 * step - latency
        expected = [9 + 0.5 * then, 9 - 0.2 * then, 0.5, -0.2]
        if then > 0:
            piece = int(then / 0.025)
            fit, t = np.polyfit([0, 0.0125, 0.025], parabolas[piece], 2), then - 0.025 * piece
            expected = np.append([t * t, t, 1] @ fit, [2 * t, 1, 0] @ fit)
        assert worlds.measurements[0, 0] == pytest.approx(expected, abs=1e-9)
        worlds.advance(ONE, REST)
        path = worlds.simulation.scratches["path"][0, :9, :2].copy()
        parabolas += [path[k : k + 3] for k in range(0, 8, 2)]


def test_the_past_follows_each_model_under_an_admissible_input():
    F = np.array([[0, 1.0], [-1, -0.2]])
    swing = {**WALKER, "model": {"F": F.tolist(), "E": np.eye(2).tolist()}, "input": [0.3, 0.1]}
    worlds = started(
        {**swing, "start": [5, 5], "sensor": {"latency": 0.37}},
        {**WALKER, "input": [0.4, 0], "start": [9, 0], "sensor": {"latency": 0.15}},
        {"body": {"ball": 0.1}, "start": [0, 9], "sensor": {"latency": 0.5}},
    )
    rest = -np.linalg.solve(F, [0.3, 0.1])
    for t in 0.1 * np.arange(12):
        expected = [rest + expm(F * (t - 0.37)) @ (5 - rest), [9 + 0.4 * (t - 0.15), 0], [0, 9]]
        assert worlds.measurements[0] == pytest.approx(np.array(expected), abs=1e-10)
        worlds.advance(ONE, REST)
