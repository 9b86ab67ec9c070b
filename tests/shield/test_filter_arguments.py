"""However the arguments come, the shield gets the same numbers, and what it returns stays as it was."""

import copy
import pickle

import numpy as np
import pytest

import ccg_safe_gym as csg
from tests.support import WALKER, scenario

FORMS = {
    "lists": lambda y: y.tolist(),
    "float32": lambda y: y.astype(np.float32),
    "columns": lambda y: y[:, None],
    "strided": lambda y: np.repeat(y, 2)[::2],
    "big-endian": lambda y: y.astype(">f8"),
}


def shield():
    return csg.Shield(scenario({**WALKER, "count": 3}))


def calls():
    rng, places = np.random.default_rng(0), np.array([[1.0, 0.25], [0.5, 1.5], [-2.0, 0.0]])
    for k in range(12):
        yield {int(j): places[j] for j in rng.permutation(3)[: 3 if k < 2 else rng.integers(4)]}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_and_order_gives_the_same_proof(form):
    plain, other, state, action = shield(), shield(), np.zeros(2), np.array([1.5, 0.0])
    for seen in calls():
        ours = plain.filter(state, action, dict(sorted(seen.items())))
        theirs = other.filter(
            *map(FORMS[form], (state, action)), {k: FORMS[form](y) for k, y in seen.items()}
        )
        assert ours.certificate.to_dict() == theirs.certificate.to_dict()
        shown = {entry["id"]: entry["measurement"] for entry in ours.certificate.to_dict()["obstacles"]}
        assert shown == {k: seen[k].tolist() if k in seen else None for k in range(3)}


@pytest.mark.parametrize(
    "spoilt",
    [{0: [1, 0, 0], 1: [2]}, {0: [np.nan, 0]}, {0: [1j, 0]}, {0: [1e300, 0]}, {7: [1, 0]}, {0: "12"}],
)
def test_a_refused_call_leaves_no_trace(spoilt):
    one, other, seen = shield(), shield(), next(calls())
    for each in (one, other):
        each.filter([0, 0], [0, 0], seen)
    with pytest.raises(csg.InputError):
        one.filter([0, 0], [1, 0], spoilt)
    first, second = (each.filter([0, 0], [1, 0], seen).certificate.to_dict() for each in (one, other))
    assert first == second


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_goes_its_own_way_and_old_certificates_stay(clone):
    original, seen = shield(), next(calls())
    results = [original.filter([0, 0], [0, 0], seen) for _ in range(3)]
    before, twin = results[-1].certificate.to_dict(), clone(original)
    actions = [
        each.filter([0, 0], [push, 0], seen).certificate.to_dict()["action"]
        for each, push in ((twin, -0.5), (original, -0.25))
    ]
    assert actions == [[-0.5, 0], [-0.25, 0]]
    original.add_obstacle({"body": {"ball": 0.2}, "start": [-0.7, 0]})
    assert len(original.filter([-0.025, 0], [-1.5, 0], seen).certificate.to_dict()["obstacles"]) == 4
    assert results[-1].certificate.to_dict() == before == clone(results[-1]).certificate.to_dict()


def test_a_copy_knows_its_own_sets_and_not_those_at_their_old_addresses():
    shield, body = csg.Shield(scenario()), csg.CCG.ball(0.1)
    for place in (2, 4):
        shield.add_obstacle({"body": body, "start": [place, 0]})
    twin, body_of_twin = copy.deepcopy((shield, body))
    kinds = len(twin.method.specs)
    twin.add_obstacle({"body": body_of_twin, "start": [2, 0]})
    assert len(twin.method.specs) == kinds
    twin.add_obstacle({"body": body, "start": [2, 0]})
    assert len(twin.method.specs) == kinds + 1
