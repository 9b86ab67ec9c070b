import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym import CCG, paper

EYE, DISC = np.eye(2), CCG.ball(0.2)
BARRIER = paper.Barrier(1.0, np.array([1.0, 0.0]), 0.0, True)
H, CONDITION = paper.TaylorBarrier(BARRIER, [0, 0]), paper.Condition(1.0, 0.0, np.ones(2))


@pytest.mark.parametrize("qp", ["closed_form", "bounded", "optimal_decay"])
@pytest.mark.parametrize("dynamics", ["single_integrator", "double_integrator"])
def test_the_pieces_give_the_schedule_of_the_method(dynamics, qp):
    agent = {"dynamics": dynamics, "body": {"ball": 0.3}, "input_limit": 1.0}
    cart = {"body": {"box": [0.5, 0.3]}, "model": "velocity", "input": {"ball": 0.4, "center": [-0.9, -0.5]}}
    cart |= {"held_input": True, "sensor": {"noise": {"ball": 0.2}}}
    gains = {"qp": qp, "alpha": 0.3, "alpha_1": 3.0, "sigma": 0.5, "decay_weight": 30.0}
    shield = csg.Shield({"agent": agent, "obstacles": [cart, cart]}, "paper", paper=gains)
    W, body = CCG.ball(0.4, [-0.9, -0.5]), CCG.box([0.5, 0.3]) + CCG.ball(0.3)
    flow, rng, changed = paper.ObstacleFlow(0 * EYE, W, body, held_input=True), np.random.default_rng(0), 0
    for _ in range(10):
        p, z, nominal, ys = (
            np.zeros(2),
            rng.uniform(-1, 0.5, 2),
            rng.uniform(-1, 1, 2),
            rng.uniform(0.8, 2, (2, 2)),
        )
        shield.reset()
        state = p if dynamics == "single_integrator" else [*p, *z]
        result = shield.filter(state, nominal, dict(enumerate(ys)))
        estimates = [paper.from_measurement(EYE, DISC, y) for y in ys]
        parts = [paper.ccg_barrier(flow.occupied(X), p, rate=flow.occupied_rate(X)) for X in estimates]
        beta = paper.adaptive_beta([h.value for h in parts])
        h = paper.SoftMinimum([paper.TaylorBarrier(part, p) for part in parts], beta)
        design = paper.Backstepping(h, 0.3)
        sigma = design.adaptive_sigma(p, z, nominal=0.5)
        for k, expected in enumerate(result.schedule):
            if dynamics == "single_integrator":
                condition, alpha = paper.first_order_condition(h, p, k / 100), 0.3
            else:
                condition, alpha = design.condition(p, z, k / 100, sigma), 3.0
            u = paper.safety_filter(condition, nominal, alpha, limits=(-1, 1), qp=qp, decay_weight=30).input
            assert u == pytest.approx(expected, abs=1e-5)
            p, z = p + (u if dynamics == "single_integrator" else z + u / 200) / 100, z + u / 100
        changed += result.intervened
    assert changed >= 3


@pytest.mark.parametrize("seed", range(5))
def test_both_conditions_are_the_rate_along_nonlinear_dynamics(seed):
    rng = np.random.default_rng(seed)
    A, B = rng.normal(size=(2, 3)), rng.normal(size=(3, 4))
    dynamics = paper.AffineDynamics(
        np.sin, lambda p: A * np.cos(p[0]), lambda p, z: p[1] * z, lambda p, z: B + z[0]
    )
    rows = rng.normal(size=(3, 4))
    parts = [paper.TaylorBarrier(paper.Barrier(r[0], r[1:3], r[3], True), [1, 0], 0.5) for r in rows]
    h, p, z, u = paper.SoftMinimum(parts, 2.0), rng.normal(size=2), rng.normal(size=3), rng.normal(size=4)
    design = paper.Backstepping(h, lambda s: np.sinh(s / 2), 0.3, dynamics)
    dp, dz = dynamics.f(p) + dynamics.G(p) @ z, dynamics.f1(p, z) + dynamics.G1(p, z) @ u
    for at, given in (
        (lambda t: paper.first_order_condition(h, p + t * dp, t, dynamics), z),
        (lambda t: design.condition(p + t * dp, z + t * dz, t, 1.5), u),
    ):
        slope = (at(1e-5).value - at(-1e-5).value) / 2e-5
        assert at(0.0).drift + at(0.0).gain @ given == pytest.approx(slope, rel=1e-5)
    top = paper.first_order_condition(h, p, 0.0, dynamics)
    assert top.drift + top.gain @ design.controller(p) + np.sinh(top.value / 2) > 0


def test_adaptive_sigma_puts_a_fast_agent_on_the_boundary():
    design = paper.Backstepping(H)
    sigma = design.adaptive_sigma([0, 0], [-3, 0], nominal=1.0)
    assert sigma > 1 and design.condition([0, 0], [-3, 0], sigma=sigma).value == pytest.approx(0)
    assert design.adaptive_sigma([-2, 0], [-3, 0], nominal=1.0) == 1


BAD = {
    "Phi must be a square": lambda: paper.predict(DISC, np.ones((2, 3)), DISC),
    "D must be a CCG": lambda: paper.predict(DISC, EYE, EYE),
    "y must be finite": lambda: paper.correct(DISC, EYE, DISC, [0, np.nan]),
    "V must have dimension 1": lambda: paper.FiniteHorizon(EYE, DISC, [[1, 0]], DISC, 2),
    "window must be": lambda: paper.FiniteHorizon(EYE, DISC, EYE, DISC, -1),
    "must hold 6 numbers": lambda: paper.FiniteHorizon(EYE, DISC, EYE, DISC, 2).estimate(DISC, EYE),
    "full column rank": lambda: paper.from_measurement(np.ones((2, 2)), DISC, [0, 0]),
    "observable": lambda: paper.deadbeat_gain(EYE, [[1, 0]]),
    "detectable": lambda: paper.Luenberger(2 * EYE, DISC, [[1, 0]], CCG.box([1])),
    "must be an Ellipsoid": lambda: paper.Luenberger(EYE, DISC, EYE, DISC).advance(DISC, None),
    "s must not be negative": lambda: paper.ObstacleFlow(EYE, DISC, DISC).occupied(DISC, -1),
    "rate must be a CCG": lambda: paper.ccg_barrier(DISC, [1, 1], rate=EYE),
    "gradient of barrier must have shape": lambda: paper.TaylorBarrier(BARRIER, [0, 0, 0]),
    "one or more functions": lambda: paper.SoftMinimum([BARRIER]),
    "at least one": lambda: paper.adaptive_beta([]),
    "varsigma must be positive": lambda: paper.gaussian_centroid([1], 0, 0),
    "must be a Barrier": lambda: paper.first_order_condition(lambda p, t: 1.0, [0, 0]),
    r"G\(p\) must have shape": lambda: paper.first_order_condition(H, [0, 0], 0, paper.AffineDynamics(G=abs)),
    "1 to 8 entries": lambda: paper.first_order_condition(H, np.zeros(20)),
    "z must have shape": lambda: paper.Backstepping(H).condition([0, 0], [0]),
    r"alpha\(0\) is 1": lambda: paper.Backstepping(H, np.exp),
    r"alpha\(1\) is -1": lambda: paper.safety_filter(CONDITION, [0, 0], np.negative),
    "qp must be one of": lambda: paper.safety_filter(CONDITION, [0, 0], qp="best"),
    "lower <= upper": lambda: paper.safety_filter(CONDITION, [0, 0], limits=(1, -1)),
    "limits must be": lambda: paper.safety_filter(CONDITION, [0, 0], limits=1),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_is_named(message):
    with pytest.raises(csg.InputError, match=message):
        BAD[message]()
