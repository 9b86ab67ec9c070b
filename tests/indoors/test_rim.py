"""What a sensor's range proves as obstacles come and go, and when the agent is faster than its limits."""

import numpy as np
import pytest

import ccg_safe_gym as csg
from tests.indoors.test_edges import OMNI

POST = {"body": {"ball": 0.25}, "sensor": {"range": 8, "max_missed": 2, "noise": {"ball": 0.01}}}
OFTEN_MISSED = {"body": {"ball": 0.25}, "sensor": {"range": 5, "max_missed": 5}}
RUNNER = {"body": {"ball": 0.25}, "model": "velocity", "input": {"ball": 2.0}, "sensor": {"range": 4}}
TOP = np.sqrt(2)


def braking(speed, steps):
    """The states of OMNI under a zero command."""
    state = np.array([0, 0, speed, 0])
    for _ in range(steps):
        yield state
        slower = max(state[2] - 0.2, 0.0)
        state = np.array([state[0] + 0.05 * (state[2] + slower), 0, slower, 0])


def verified(shield, results):
    verifier = csg.Verifier(shield.scenario)
    for result in results:
        verifier.check(result.certificate)
    return [result.stops_in_time for result in results]


def test_an_agent_above_its_limits_claims_nothing_from_a_late_sensors_range():
    shield = csg.Shield({"agent": OMNI, "obstacles": [OFTEN_MISSED]})
    results = [shield.filter(state, [0, 0]) for state in braking(2.0, 12)]
    assert not any(result.action.any() for result in results)
    # It is too fast at three samples, and five may be missed.
    assert [result.stops_in_time for result in results] == [False] * 8 + [True] * 4


def test_an_overspeed_that_breaks_a_kept_stop_counts_too_and_the_verifier_knows():
    shield = csg.Shield({"agent": OMNI, "obstacles": [OFTEN_MISSED]})
    results = [shield.filter(state, [0, 0]) for state in [*braking(0.0, 8), *braking(1.55, 8)]]
    assert verified(shield, results)[7:] == [True] + [False] * 6 + [True] * 2

    prompt = csg.Shield({"agent": OMNI, "obstacles": [OFTEN_MISSED | {"sensor": {"range": 5}}]})
    with pytest.raises(csg.CertificateError, match="too fast"):
        verified(shield, [prompt.filter([0, 0, 2.0, 0], [0, 0])])


def test_an_overspeed_under_a_promise_counts_for_a_late_sensor_that_is_added_afterwards():
    shield, results = csg.Shield({"agent": OMNI}), []
    for step, state in enumerate(braking(3.0, 12)):
        if step == 4:
            shield.add_obstacle(POST)
        results.append(shield.filter(state, [0, 0], {0: [7, 0]} if step >= 4 else {}))
    assert verified(shield, results) == [True] * 4 + [False] * 6 + [True] * 2  # Too fast at eight samples.


def test_an_overspeed_that_the_first_report_hides_ends_the_promise():
    shield = csg.Shield({"agent": OMNI | {"state_error": {"velocity": {"ball": 0.3}}}, "obstacles": [POST]})
    errors = np.array([[0, 0, -0.29, 0], [0, 0, 0.29, 0]])
    results = [shield.filter(s, [0, 0], {0: [7, 0]}) for s in np.array([*braking(TOP + 0.55, 2)]) + errors]
    assert verified(shield, results) == [True, False]
    assert results[1].model_mismatch and not results[1].certified


def test_the_verifier_waits_as_long_as_the_shield_after_an_overspeed():
    late, states = csg.Shield({"agent": OMNI, "obstacles": [POST]}), [*braking(TOP + 0.1, 4)]
    results = [late.filter(state, [0, 0], {0: [7, 0]}) for state in states]
    assert verified(late, results) == [False, False, False, True]

    early = csg.Shield(late.scenario).filter(states[2], [0, 0], {0: [7, 0]})
    with pytest.raises(csg.CertificateError, match="too fast"):
        verified(late, [*results[:2], early])


def test_an_added_kind_stays_beyond_its_range_until_the_reset():
    shield, rest = csg.Shield({"agent": OMNI}), np.zeros(4)
    name = shield.add_obstacle(RUNNER)
    results = [shield.filter(rest, [0, 0], {name: [3.9, 0]}), shield.filter(rest, [0, 0])]
    shield.remove_obstacle(name)
    after = shield.filter(rest, [0, 0])
    assert verified(shield, [*results, after]) == [True] * 3 and after.guarantee == "step"

    shield.reset()
    alone = shield.filter(rest, [0, 0])
    assert alone.guarantee == "escape"
    with pytest.raises(csg.CertificateError):
        verified(shield, [*results, alone])


def test_a_kind_that_is_removed_before_any_sample_was_never_there():
    shield = csg.Shield({"agent": OMNI})
    first = shield.filter(np.zeros(4), [0, 0])
    shield.remove_obstacle(shield.add_obstacle(RUNNER))
    second = shield.filter(np.zeros(4), [1, 0])
    assert verified(shield, [first, second]) == [True, True] and not second.intervened


def test_without_a_late_sensor_an_overspeed_is_no_cause_to_end_a_promise():
    shield = csg.Shield({"agent": OMNI})
    first, second = (shield.filter(state, [0, 0]).certificate.to_dict() for state in braking(3.0, 2))
    verifier = csg.Verifier(shield.scenario)
    assert verifier.check(first) == second["guarantee"] == "escape"
    with pytest.raises(csg.CertificateError, match="shows no cause"):
        verifier.check(second | {"guarantee": "none", "stops_in_time": False, "model_mismatch": True})


@pytest.mark.parametrize("ramps", [[2, 2], [1, 4]])
def test_ramps_that_leave_a_round_limit_are_no_overspeed(ramps):
    agent = OMNI | {"input_limit": {"ball": 1}, "acceleration_limit": ramps}
    shield, state = csg.Shield({"agent": agent, "obstacles": [POST | {"count": 0}]}), np.zeros(4)
    results, fastest, substep = [], 0.0, 1e-3
    for action in [[0.8, 0.6]] * 10 + [[0, 1]] * 10:
        results.append(shield.filter(state, action))
        for _ in range(100):
            change = np.clip(results[-1].action - state[2:], *np.outer([-substep, substep], ramps))
            state = state + np.append(substep * (state[2:] + change / 2), change)
            fastest = max(fastest, np.linalg.norm(state[2:]))
    assert all(verified(shield, results)[2:]) and 1.05 < fastest <= shield.method.agent.top_speed
