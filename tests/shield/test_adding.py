"""Obstacles that come and go leave nothing behind but their rim. Work is counted in calls."""

import copy
import pickle
import sys

import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym.certified.bounds.rim import Rim
from tests.indoors.test_edges import OMNI

REST, PLACE, SPARE = np.zeros(4), [5.5, 0.0], 2
BLIND = {
    "body": {"ball": 0.3},
    "model": "velocity",
    "input": {"ball": 0.5},
    "sensor": {"noise": {"ball": 0.05}},
}
WALKER = BLIND | {"sensor": {"noise": {"ball": 0.05}, "range": 6}}
ANNOUNCED = {"agent": OMNI, "obstacles": [WALKER | {"count": 0}]}
TRACKS = {
    "size": lambda k: WALKER | {"body": {"ball": 0.2 + k / 1e3}},
    "start": lambda k: WALKER | {"start": {"ball": 0.1 + k / 1e3, "center": PLACE}},
    "speed": lambda k: BLIND | {"input": {"ball": 0.2 + k / 1e3}},
    "static": lambda k: {"body": {"box": [0.2, 0.3]}, "start": [5.5, k / 1e3]},
}
CLONES = [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]


@pytest.fixture(autouse=True)
def few_spare_kinds(monkeypatch):
    monkeypatch.setattr("ccg_safe_gym.catalogue.SPARE_KINDS", SPARE)


def visit(shield, spec, name="visitor"):
    """Add an obstacle for one sample."""
    shield.add_obstacle(spec, id=name)
    result = shield.filter(REST, [0, 0], {name: PLACE} if "sensor" in spec else {})
    shield.remove_obstacle(name)
    return result


def calls(function):
    """How many of the package's Python functions it enters."""
    entered = []
    sys.setprofile(lambda frame, event, _: event == "call" and entered.append(frame.f_code.co_filename))
    try:
        function()
    finally:
        sys.setprofile(None)
    return sum(name.startswith(csg.__path__[0]) for name in entered)


@pytest.mark.parametrize("track", TRACKS.values(), ids=TRACKS)
def test_work_and_memory_do_not_grow_with_the_obstacles_that_have_gone(track):
    shield, work, sizes = csg.Shield(ANNOUNCED), [], []
    shield.filter(REST, [0, 0])  # Any compile is not counted.
    for k in range(60):
        work.append(calls(lambda k=k: visit(shield, track(k), k).certificate.to_dict()))
        sizes.append(len(pickle.dumps(shield)))
    assert 0 < max(work[-10:]) <= max(work[10:20])
    assert max(sizes[-10:]) <= max(sizes[10:20]) + 40  # Less than a byte for each.

    fresh = csg.Shield(ANNOUNCED)
    visit(fresh, track(0))
    assert calls(shield.reset) <= calls(fresh.reset)


@pytest.mark.parametrize("method", ["certified", pytest.param("paper", marks=pytest.mark.slow)])
def test_a_kind_in_the_place_of_another_acts_as_in_a_new_shield(method):
    corners = np.exp(2j * np.pi * np.arange(40) / 40)
    round_ish = {"polytope": 0.3 * np.column_stack([corners.real, corners.imag])}
    inertial = BLIND | {"model": "acceleration", "velocity": {"ball": 0.3}}
    specs = [TRACKS["static"](1), inertial, BLIND | {"body": round_ish}, WALKER, TRACKS["static"](2)]
    specs += [BLIND | {"input": {"ball": 9}}, BLIND | {"start": PLACE}, BLIND | {"start": [5.5, 0.01]}]
    used = csg.Shield(ANNOUNCED, method)
    for spec in [*specs, *specs[::-1], *specs[::3], *specs[1::2]]:
        runs = []
        for shield in (used, csg.Shield(ANNOUNCED, method)):
            shield.reset(obstacles={"it": spec})
            seen = {"it": PLACE} if "sensor" in spec else {}
            results = [shield.filter([4, 0, 0, 0], [1, 0], seen) for _ in range(2)]
            runs.append([(r.action.tolist(), r.barrier, r.guarantee, r.stops_in_time) for r in results])
        assert runs[0] == runs[1]
    assert len(used.method.specs) <= 1 + SPARE + 1


def test_certificates_stay_right_when_their_kinds_have_been_replaced():
    shield, results, at_once = csg.Shield(ANNOUNCED), [], []
    shield.add_obstacle({"body": {"ball": 0.5}, "start": [-3, 0]})  # It stays throughout.
    inertial = WALKER | {"model": "acceleration", "velocity": {"ball": 0.3}}
    for spec in 2 * [inertial, *(track(k) for k in range(2) for track in TRACKS.values())]:
        results.append(visit(shield, spec))
        at_once.append(results[-1].certificate.to_dict())
    assert [result.certificate.to_dict() for result in results] == at_once
    assert len({proof["obstacles"][1]["kind"] for proof in at_once}) == 18 > len(shield.method.specs)
    assert len({proof["obstacles"][0]["kind"] for proof in at_once}) == 1

    verifier = csg.Verifier(shield.scenario)
    for result in results:
        assert verifier.check(result.certificate) == result.guarantee and result.stops_in_time


@pytest.mark.parametrize("clone", CLONES)
def test_a_replaced_kind_counts_for_the_rim_until_the_reset(clone):
    shield = csg.Shield(ANNOUNCED)
    announced = shield.method.rim
    visit(shield, WALKER | {"body": {"ball": 1.3}, "input": {"ball": 0.8}})
    for k in range(2 * SPARE + 2):
        shield = clone(shield)
        visit(shield, TRACKS["size"](k))
    assert all(spec.body.ball < 1 for spec in shield.method.specs)
    assert shield.method.rim == pytest.approx(announced._replace(moving=announced.moving - 1, speed=0.8))
    shield.reset()
    assert shield.method.rim == announced


def test_only_a_kind_that_the_scenario_allowed_for_is_expected_in_any_place():
    shield = csg.Shield(ANNOUNCED)
    for k, radius in enumerate([0.2, 0.2, 0.4, 0.4] * 3):
        shield.reset(obstacles={0: WALKER | {"body": {"ball": radius + k / 1e3}}})
        method = shield.method
        assert method.estimator.archive.kinds["expected"][method.slot_kinds[0]] == (radius < 0.3)


def test_a_known_entry_is_not_learnt_again():
    shield = csg.Shield(ANNOUNCED)
    numbers = set()
    for k in range(10):
        numbers.add(visit(shield, WALKER).certificate.to_dict()["obstacles"][0]["kind"])
        visit(shield, TRACKS["size"](k))
    assert len(numbers) == 1


def test_rims_sum_up_to_the_rim_of_all_their_kinds():
    late = {"range": 5, "latency": 0.1, "max_missed": 2}
    specs = [WALKER, BLIND, WALKER | {"sensor": late}, {"body": {"ball": 1}, "sensor": late}]
    method = csg.Shield({"agent": OMNI, "obstacles": specs}).method
    for chosen in ([], [1], [0, 1], [0, 3], [3, 2, 0]):
        models = [method.estimator.bounds[k].model for k in chosen]
        total = Rim().joined(*(Rim.of([model], method.agent, 0.1) for model in models))
        assert total == Rim.of(models, method.agent, 0.1)
