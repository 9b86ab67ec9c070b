"""The verifier's bounds on a real stack hold the truth."""

import numpy as np
import pytest
import shapely

import ccg_safe_gym as csg
from ccg_safe_gym.certified.costs import costs_of
from ccg_safe_gym.scenario.agent import build_agent
from ccg_safe_gym.verification.history import History
from ccg_safe_gym.verification.trail import shifts
from tests.stack.recordings import DRIVE, SLIDER, recorded
from tests.stack.rig import H

STEP = 0.002


def sampled_velocities(rng, response, first, command, held, count):
    """Paths that keep to the three rules, tick by tick. Each hugs one side, or stalls, for a while."""
    delay, rates, braking = response.delay, response.acceleration, response.braking
    v, paths, moods = np.tile(first, (count, 1)), [], rng.choice([-1, 1], (count, 2))
    fickle, sides = rng.choice([0.0, 0.005, 0.02], (count, 1)), np.maximum([first, -first], 0.0)
    for t in STEP * np.arange(1, 1500):
        if t <= held + delay:
            highest = np.maximum([command, -command], 0.0)
            sides = np.maximum(sides, np.minimum(sides + STEP * rates, highest))
        else:
            highest, sides = 0 * sides, sides - STEP * np.minimum(braking, sides / delay)
        moods = np.where(rng.random((count, 2)) < fickle, rng.integers(-1, 2, (count, 2)), moods)
        up, down = (
            np.minimum(np.minimum(np.maximum(s * v, 0) + STEP * rates, np.maximum(top, s * v)), side)
            for s, top, side in zip((1, -1), highest, sides, strict=True)
        )
        v = np.where(moods > 0, up, np.where(moods < 0, -down, 0.0))
        paths.append(v)
    return np.array(paths)


@pytest.mark.parametrize("keys", [DRIVE | {"disturbance": None}, SLIDER], ids=["turning", "sliding"])
@pytest.mark.parametrize("seed", range(4))
def test_the_tube_holds_every_path_and_little_more(keys, seed):
    rng, agent = np.random.default_rng(seed), build_agent(csg.load_scenario({"agent": keys, "max_dt": 0.15}))
    paths, turns = History(agent, 0.1).paths, agent.has_heading
    first, command = rng.uniform(-1, 1, (2, 2)) * agent.input_limit
    heading, cuts = rng.uniform(-3, 3) * turns, [0.15, 0.6, 0.9]
    belief = paths.reported(np.array([0, 0, *[heading] * turns, *first]))
    held, belief = paths.drive(belief, command, 0.15, cuts)
    tube = held + paths.escape(belief, {"commands": np.zeros((2, 2))}, cuts).segments

    errors = rng.choice([-1, 1], 3) * [0.005, 0.02, 0.04] * turns
    v = sampled_velocities(rng, agent.response, first + errors[1:], command, 0.15, 300)
    headings = heading + errors[0] + STEP * np.cumsum(v[..., 1], axis=0) * turns
    rates = v[..., 0] * np.exp(1j * headings) if turns else v @ [1, 1j]
    places, times = STEP * np.cumsum(rates, axis=0), STEP * np.arange(1, 1500)
    speeds = np.abs(v) @ [1, np.hypot(0.25, 0.2)] if turns else np.abs(rates)
    for segment in tube:
        during = (segment.start <= times) & (times <= segment.start + segment.length)
        fan = shapely.MultiPoint(segment.fan).convex_hull.buffer(2 * STEP)
        assert shapely.contains_xy(fan, places[during][::10].real, places[during][::10].imag).all()
        low, high = np.array(segment.headings) + 2 * STEP * np.array([-1, 1])
        assert low <= headings[during].min() and headings[during].max() <= high
        assert 0.9 * segment.speed <= speeds[during].max() <= segment.speed + 5 * STEP
    assert np.abs(places).max() > 0.85 * np.linalg.norm(tube[-1].fan, axis=1).max()


@pytest.mark.parametrize("name", ["swept", "sliding", "ramps", "unicycle"])
def test_each_shift_along_the_trail_holds_the_true_one(name):
    stack, rng = recorded(name), np.random.default_rng(0)
    verifier, ratios = csg.Verifier(stack.scenario), []

    def true_point(mark, point):
        x, y, heading = stack.robot.true(mark.time)[:3]
        return x + 1j * y + np.exp(1j * heading) * point

    for proof in stack.proofs:
        verifier.check(proof)
        odometry = verifier._evidence.odometry
        now = odometry.mark
        for back in [0, *rng.uniform(0, 0.6, 5)]:
            then, point = odometry.trail.mark_at(proof["times"]["call"] - back), complex(*rng.normal(0, 1, 2))
            origin = true_point(now, 0)
            truth = (true_point(then, point) - origin) / (true_point(now, 1) - origin)
            for shift in shifts(then, now):
                placed, pad = shift.carry(then.place + np.exp(1j * then.heading) * point)
                off = abs((placed - now.place) * np.exp(-1j * now.heading) - truth)
                ratios.append(off / (shift.error + pad + H**2))
    assert 0.3 < max(ratios) <= 1


@pytest.mark.parametrize("name", ["tracks", "coaster", "double_integrator"])
def test_a_front_from_late_tracks_holds_the_obstacle(name):
    stack = recorded(name)
    verifier, leads = csg.Verifier(stack.scenario), []
    for proof in stack.proofs:
        verifier.check(proof)
        recount = verifier._evidence._obstacles._recounts[0]
        for way in np.exp(1j * np.arange(6)):
            d = np.array([way.real, way.imag])
            front, body = recount.front(d, 1.0), recount.bounds.body.support(d)
            leads += [
                front.offset(t) - body - (stack.walker(proof["times"]["call"] + t) / way).real
                for t in (0, 0.5)
            ]
    assert 0 <= min(leads) < 0.08


def test_the_costs_of_a_response():
    costs = costs_of(recorded("tracks").shield.method)
    assert costs.lags[0] == pytest.approx((0.25, 0.25 * 0.6))
    # The errors of the pose, and those of the velocities for the delay and the tail.
    radius = np.hypot(0.25, 0.2)
    assert costs.clearance == pytest.approx(0.01 + 0.005 * radius + 0.5 * (0.03 + 0.04 * radius), rel=0.02)
