"""What a sensor's range proves as obstacles come and go, and when the agent is faster than its limits."""

import numpy as np
import pytest

import ccg_safe_gym as csg
from tests.indoors.test_edges import OMNI

POST = {"body": {"ball": 0.25}, "sensor": {"range": 8, "max_missed": 2, "noise": {"ball": 0.01}}}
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
    runner = {"body": {"ball": 0.25}, "model": "velocity", "input": {"ball": 2.0}, "sensor": {"range": 4}}
    shield, rest = csg.Shield({"agent": OMNI}), np.zeros(4)
    name = shield.add_obstacle(runner)
    results = [shield.filter(rest, [0, 0], {name: [3.9, 0]}), shield.filter(rest, [0, 0])]
    shield.remove_obstacle(name)
    after = shield.filter(rest, [0, 0])
    assert verified(shield, [*results, after]) == [True] * 3 and after.guarantee == "step"

    shield.reset()
    alone = shield.filter(rest, [0, 0])
    assert alone.guarantee == "escape"
    with pytest.raises(csg.CertificateError):
        verified(shield, [*results, alone])
