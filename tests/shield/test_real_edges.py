"""Where a real robot's bounds run out: finite escapes, intervals with no bound, and fast dynamics."""

import copy

import numpy as np
import pytest

import ccg_safe_gym as csg
from tests.support import SECOND

CHASER = {"body": {"ball": 0.3}, "model": "velocity", "input": {"ball": 0.5}, "sensor": {}}
RAMPS = {"acceleration_limit": 1.0}


@pytest.mark.parametrize("integration", ["exact", "euler"])
@pytest.mark.parametrize(
    ("dynamics", "keys"),
    [("differential_drive", RAMPS), ("omnidirectional", RAMPS), ("double_integrator", {"drag": 0.8})],
)
def test_an_escape_that_ends_in_mid_turn_is_verified(dynamics, keys, integration):
    agent = {"dynamics": dynamics, "body": {"ball": 0.2}, "input_limit": 1.0, "integration": integration}
    shield, rng = csg.Shield({"agent": agent | keys, "obstacles": [CHASER]}), np.random.default_rng(0)
    verifier, ended = csg.Verifier(shield.scenario), 0
    for _ in range(120):
        shield.reset()
        verifier.reset()
        state = [0] * (2 + (dynamics == "differential_drive")) + rng.uniform(-1, 1, 2).round(1).tolist()
        result = shield.filter(state, rng.uniform(-1, 1, 2).round(1), {0: rng.uniform(-1.6, 1.6, 2).round(1)})
        assert verifier.check(result.certificate) == result.guarantee
        ended += "end" in result.certificate.to_dict().get("escape", {})
    assert ended


@pytest.mark.parametrize("place", [[0.5, 0], [0.55, 0.1], [0.2, 0.45], [0.6, 0]])
def test_a_queued_interval_with_no_bound_still_gives_an_admissible_action(place):
    agent = {"dynamics": "satellite", "body": {"ball": 0.1}, "input_limit": 2.0, "velocity_limit": 1.0}
    shield = csg.Shield({"agent": agent | {"delay": 0.2}, "obstacles": [CHASER | {"body": {"ball": 0.1}}]})
    result = shield.filter([0.2, 0, 0, 0], [1, 0], {0: place})
    assert np.abs(result.action).max() <= 2.0 and np.isfinite(result.barrier)
    assert csg.Verifier(shield.scenario).check(result.certificate) == result.guarantee == "none"


def late_shield(dynamics, dt, intervals, obstacle):
    agent = {"dynamics": dynamics, "body": {"ball": 0.05}, "input_limit": 1.0, "delay": intervals * dt}
    shield = csg.Shield({"dt": dt, "agent": agent, "obstacles": [obstacle]})
    return shield, csg.Verifier(shield.scenario)


def test_a_fast_vortex_is_carried_through_the_delay_without_losing_its_radius():
    class Vortex(csg.FirstOrderDynamics):
        def drift(self, position):
            return 120 * np.array([-position[1], position[0]])

        def deviation_bound(self, state, input_limit, dt):
            return 120 * (120 * np.linalg.norm(state) + np.linalg.norm(input_limit))

    shield, _ = late_shield(Vortex(), 0.0125, 10, {"body": {"ball": 0.1}, "start": [5, 0]})
    assert shield.filter([0.2, 0], [0, 0], {}).guarantee == "step"
    exact = 0.2 * np.exp(120j * 0.125)
    assert shield._method.known.agents[0].motion.position[:2] == pytest.approx(
        [exact.real, exact.imag], abs=1e-6
    )


def test_a_stiff_servo_is_no_mismatch():
    rate, dt = 250.0, 0.025

    class Servo(csg.SecondOrderDynamics):
        def velocity_drift(self, position, velocity):
            return -rate * velocity

        def velocity_gain(self, position, velocity):
            return rate * np.eye(2)

        def deviation_bound(self, state, input_limit, dt):
            return rate * np.linalg.norm(input_limit + np.abs(state[2:]))

    shield, verifier = late_shield(Servo(), dt, 2, {"body": {"ball": 0.1}, "start": [50, 0]})
    p, v, queue, fade = np.zeros(2), np.zeros(2), [np.zeros(2)] * 2, np.exp(-rate * dt)
    for step in range(8):
        result = shield.filter(np.append(p, v), [(-1) ** step, 0], {})
        assert verifier.check(result.certificate) == "step" and not result.model_mismatch
        u, *queue = *queue, result.action
        p, v = p + dt * u + (v - u) * (1 - fade) / rate, u + (v - u) * fade


def test_dynamics_that_cannot_be_integrated_certify_nothing():
    class Jump(csg.FirstOrderDynamics):
        def drift(self, position):
            return np.array([1.0 if position[0] < 0.0123 else 3.0, 0.0])

        def deviation_bound(self, state, input_limit, dt):
            return 0.0

    shield, verifier = late_shield(Jump(), 0.025, 1, {"body": {"ball": 0.1}, "start": [50, 0]})
    result = shield.filter([0, 0], [0.5, 0], {})
    assert verifier.check(result.certificate) == "none" and result.action == pytest.approx([0.5, 0])
    verifier.reset()
    with pytest.raises(csg.CertificateError):
        proof = result.certificate.to_dict() | {"guarantee": "step", "starts": [0.0, 0.025]}
        proof["obstacles"][0]["normals"] = [[-1, 0]] * 2
        verifier.check(proof)


def test_a_queued_input_that_a_kick_has_put_beyond_the_velocity_limit_certifies_nothing():
    agent = {**SECOND, "delay": 0.3}
    shield = csg.Shield({"agent": agent, "obstacles": [{"body": {"ball": 0.1}, "start": [50, 0]}]})
    verifier, x, v, queue, results = csg.Verifier(shield.scenario), 0.0, 0.0, [0.0] * 3, []
    for step in range(12):
        v += 1.1 * (step == 3)
        results.append(shield.filter([x, 0, v, 0], [2.0, 0], {}))
        if step == 4:
            forged = results[-1].certificate.to_dict() | {"guarantee": "step"}
            with pytest.raises(csg.CertificateError, match="may cut"):
                copy.deepcopy(verifier).check(forged)
        verifier.check(results[-1].certificate)
        u, *queue = *queue, results[-1].action[0]
        u = min(u, (1.5 - v) / 0.1)
        x, v = x + 0.1 * v + 0.005 * u, v + 0.1 * u
    assert results[3].model_mismatch and not results[4].model_mismatch
    assert [results[step].guarantee for step in (2, 4, 11)] == ["escape", "none", "escape"]


def test_a_queued_interval_with_no_sensitivity_bound_leaves_none_after_it():
    class Patchy(csg.FirstOrderDynamics):
        def deviation_bound(self, state, input_limit, dt):
            return 0.0

        def sensitivity_bound(self, state, input_limit, duration):
            return None if state[1] > 0.01 and state[0] < 0.05 else 0.0

    agent = {"dynamics": Patchy(), "body": {"ball": 0.1}, "input_limit": 1.0, "delay": 0.1}
    shield = csg.Shield({"agent": agent | {"state_error": {"position": {"ball": 0.05}}}})
    verifier = csg.Verifier(shield.scenario)
    claims = [verifier.check(shield.filter([0, y], [1, 0], {}).certificate) for y in (0, 0.02)]
    assert claims == ["step", "none"]


@pytest.mark.parametrize("delay", [0.05, 0.2, 0.25])
def test_claims_resume_at_top_speed_after_one_sample_with_no_bound(delay):
    class Slope(csg.SecondOrderDynamics):
        bounded = True

        def velocity_drift(self, position, velocity):
            return 0.02 * position

        def deviation_bound(self, state, input_limit, dt):
            return 0.01 if self.bounded else None

    slope = Slope()
    agent = {**SECOND, "dynamics": slope, "velocity_limit": 1.0, "delay": delay}
    shield, (x, v), claims = csg.Shield({"agent": agent}), (0.0, 0.0), []
    verifier, inputs = csg.Verifier(shield.scenario), [0.0] * round(delay / 0.005)
    for step in range(30):
        slope.bounded = step != 15
        result = shield.filter([x, 0, v, 0], [3.0, 0], {})
        claims.append(verifier.check(result.certificate))
        inputs += [result.action[0]] * 20
        for a in (inputs.pop(0) for _ in range(20)):
            x, v = x + 0.005 * (v + 0.0025 * (a + 0.02 * x)), v + 0.005 * (a + 0.02 * x)
    assert claims[15] == "none" and set(claims[:15] + claims[22:]) == {"step"}
