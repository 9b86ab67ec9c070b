"""The base under ``response`` and the calls under ``max_dt``, against the promise written out in NumPy."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from tests.sim.real import DRIVE, OMNI, solve
from tests.sim.stack import BASE, RESPONSE, UNEVEN, Run, commands

SLACK = 1e-7
BASES = {
    "drive": BASE,
    "omni": {**BASE, "dynamics": "omnidirectional", "body": {"ball": 0.3}},
    "jumping": {**BASE, "response": {"delay": 0.11, "braking": [4.0, 1.0]}},
    "prompt": {**BASE, "response": {"acceleration": 1.0, "braking": 5.0}},
}


def driven(agent, seed, steps=300, **keys):
    run, sent = Run(agent=agent, seed=seed, **keys), commands(np.random.default_rng(seed), steps, [1.0, 2.0])
    for command in sent:
        run.step(command)
    return run, sent


def braking_curve(peak, braking, delay, t):
    linear = max(peak / braking - delay, 0.0)
    tail = np.exp(-np.maximum(t - linear, 0.0) / delay) if delay else 1.0
    return np.maximum(peak - braking * np.minimum(t, linear), 0.0) * tail


def excesses(run, sent, response):
    """By how much the acceleration, the commands that count and the braking curve are exceeded."""
    delay, t, calls = response.get("delay", 0.0), np.array(run.times), np.array(run.calls)
    rates, brakes = (np.broadcast_to(response.get(key, 1e300), 2) for key in ("acceleration", "braking"))
    counts = (calls[:-1] < t[1:, None] - 1e-9) & (t[:-1, None] < calls[1:] + delay - 1e-9)
    stops, found = ~sent.any(axis=1), []
    for axis, side in ((0, 1), (0, -1), (1, 1), (1, -1)):
        v, u = np.maximum(side * np.array(run.states)[:, axis - 2], 0.0), side * sent[:, axis]
        faster = (np.diff(v) - rates[axis] * np.diff(t)).max()
        higher, later = (v[1:] - np.maximum(v[:-1], (counts * u).max(axis=1))).max(), -np.inf
        for k in np.flatnonzero(stops):
            first, until = (
                v[np.searchsorted(t, calls[k] - 1e-12)],
                calls[k + np.append(stops[k:], 0).argmin()],
            )
            reach = np.minimum(
                u[:k], first + rates[axis] * np.maximum(calls[1 : k + 1] + delay - calls[k], 0)
            )
            inside = (t >= calls[k] + delay) & (t <= until)
            curve = braking_curve(reach.max(initial=first), brakes[axis], delay, t[inside] - calls[k] - delay)
            later = (v[inside] - curve).max(initial=later)
        found.append((faster, higher, later))
    return np.max(found, axis=0)


@pytest.mark.parametrize("distribution", ["uniform", "boundary"])
@pytest.mark.parametrize("calls", [UNEVEN, {"dt": 0.1}])
@pytest.mark.parametrize("name", BASES)
def test_a_base_never_leaves_its_envelope(name, calls, distribution):
    for seed in range(6 if distribution == "uniform" else 2):
        run, sent = driven({**BASES[name], "distribution": distribution}, seed, **calls)
        assert excesses(run, sent, BASES[name]["response"]).max() < SLACK


@pytest.mark.parametrize(
    ("tighter", "rule"),
    [({"acceleration": [2.1, 4.4]}, 0), ({"delay": 0.19}, 1), ({"braking": [1.6, 3.0]}, 2)],
)
def test_on_the_boundary_it_breaks_any_tighter_envelope(tighter, rule):
    run, sent = driven({**BASE, "distribution": "boundary"}, 0, 1000, **UNEVEN)
    assert excesses(run, sent, RESPONSE | tighter)[rule] > 1e-4


def test_the_pose_follows_the_velocities_and_a_disturbance_that_dies_with_the_stop():
    run, _ = driven({**BASE, "distribution": "boundary"}, 1, **UNEVEN)
    (x, y, heading, v, omega), t = np.transpose(run.states), run.times
    for pose, rate in ((x, v * np.cos(heading)), (y, v * np.sin(heading)), (heading, omega)):
        assert pose - pose[0] == pytest.approx(cumulative_trapezoid(rate, t, initial=0), abs=3e-4)

    run = Run(agent={**BASES["omni"], "distribution": "boundary", "disturbance": {"ball": 0.1}}, **UNEVEN)
    for k in range(120):
        run.step([1.0, 0.0] if k < 40 else [0.0, 0.0])
    states, t = np.array(run.states), np.array(run.times)
    slips = np.diff(states[:, :2], axis=0) / np.diff(t)[:, None] - (states[1:, 2:] + states[:-1, 2:]) / 2
    slip, tail = np.linalg.norm(slips, axis=1), run.calls[40] + 1.0 / 1.5
    assert slip[(t[1:] > 0.3) & (t[1:] < tail - 0.2)] == pytest.approx(0.1)
    assert (slip <= 0.1 * np.exp(-np.maximum(t[:-1] - tail, 0.0) / 0.2) + SLACK).all()
    assert not states[-1, 2:].any() and not slip[-1]


def test_episodes_differ_in_dead_time_lag_wheel_limit_and_dead_band():
    waits, tops, crawls, lags = [], [], [], []
    for seed in range(20):
        run, starts = Run(agent=BASE, seed=seed, dt=0.05), []
        for command in [[1.0, 2.0], [0.0, 0.0], [0.02, 0.0], [0.0, 0.0]] * 2:
            starts.append(run.calls[-1])
            for _ in range(60):
                run.step(command)
        t, v = np.array(run.times), np.array(run.states)[:, 3]
        waits.append([t[(t >= start) & (v > 0)][0] - start for start in starts[::4]])
        tops.append(run.state_at(starts[1])[3:])
        crawls.append(run.state_at(starts[3])[3])
        lags.append(np.ptp(t[(t < starts[1]) & (v > 0.9 * tops[-1][0]) & (v < 0.99 * tops[-1][0])]))
    waits, tops = np.array(waits), np.array(tops)
    assert np.ptp(waits) > 0.08 and np.ptp(waits, axis=1).max() > 0.03
    assert tops[:, 1] == pytest.approx(2 * tops[:, 0]) and tops[:, 0].min() < 0.65 < 0.9 < tops[:, 0].max()
    assert set(np.round(crawls, 6)) == {0.0, 0.02} and max(lags) > 0.2 > 0.1 > min(lags)


@pytest.mark.parametrize("distribution", ["uniform", "boundary"])
@pytest.mark.parametrize("max_dt", [0.05, 0.055, 0.12, 0.5])
def test_calls_come_up_to_max_dt_apart_with_a_mean_of_dt(max_dt, distribution):
    run, _ = driven({**BASE, "distribution": distribution}, 0, 4000, dt=0.05, max_dt=max_dt)
    spans = np.diff(run.calls)
    assert spans.min() >= 0.025 - 1e-9 and 0.9 * max_dt <= spans.max() <= max_dt + 1e-9
    assert spans.mean() == pytest.approx(0.05, rel=0.1) and (spans.min() < 0.049 or max_dt == 0.05)


@pytest.mark.parametrize("agent", [DRIVE, OMNI, {**DRIVE, "acceleration_limit": None}])
def test_an_exact_robot_keeps_its_ramps_and_delay_under_uneven_calls(agent):
    run = Run(agent={**agent, "delay": 0.07}, **UNEVEN)
    sent, state = commands(np.random.default_rng(0), 60, 1.5), run.states[0]
    for command in sent:
        run.step(command)
    switches = np.minimum(np.array([-0.07, *run.calls]) + 0.07, run.calls[-1])
    for command, span in zip([np.zeros(2), *sent], np.diff(switches), strict=True):
        state = solve(agent, state, command, np.zeros(2), span)[-1] if span else state
    assert run.worlds.states[0] == pytest.approx(state, abs=1e-8)
