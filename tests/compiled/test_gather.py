"""The copy of a call's vectors reads NumPy's structs, so it is held against NumPy for each kind of array."""

import pickle

import numpy as np
import pytest

import ccg_safe_gym as csg
from ccg_safe_gym._compiled.bundles import Bundle
from ccg_safe_gym._compiled.gather import gather, plan_for

VALUES = np.array([0.1, -2.5, 3.0])
FLOATS = {
    "plain": VALUES,
    "single": VALUES.astype(np.float32),
    "unpickled": pickle.loads(pickle.dumps(VALUES)),
    "reversed": VALUES[::-1],
    "a column of a table": np.outer(VALUES, [1.0, 2.0])[:, 1],
    "repeated": np.broadcast_to(0.5, 3),
    "unaligned": np.frombuffer(b"\0" + VALUES.tobytes(), offset=1),
}
OTHERS = {
    "list": VALUES.tolist(),
    "integers": np.arange(3),
    "half": VALUES.astype(np.float16),
    "swapped": VALUES.astype(VALUES.dtype.newbyteorder()),
    "objects": VALUES.astype(object),
    "subclass": np.ma.array(VALUES),
    "column": VALUES[:, None],
}
FAULTY = {
    "short": VALUES[:2],
    "long": np.zeros(4),
    "scalar": np.array(1.0),
    "nothing": None,
    "nan": np.array([0.0, np.nan, 0.0]),
    "infinite": np.array([0.0, 0.0, -np.inf], np.float32),
    "huge": np.array([0.0, 1e7, 0.0]),
}


def gathered(*parts):
    out = np.zeros(7)
    return out if gather(Bundle([plan_for([2, 3], [5, 1]), out]), 1e6, id(parts)) else None


@pytest.mark.parametrize("name", FLOATS)
def test_a_vector_of_floats_is_copied_to_its_place(name):
    assert gathered(np.array([7.0, 8.0]), FLOATS[name]).tolist() == [0, *FLOATS[name].tolist(), 0, 7, 8]


@pytest.mark.parametrize("name", OTHERS | FAULTY)
def test_anything_else_is_declined(name):
    assert gathered(np.zeros(2), (OTHERS | FAULTY)[name]) is None


def test_so_is_another_number_of_vectors():
    assert gathered(np.zeros(2)) is None and gathered(np.zeros(2), VALUES, VALUES) is None


@pytest.mark.parametrize("name", FLOATS | OTHERS)
def test_a_shield_takes_each_form_as_its_numbers(name):
    state, shield = (FLOATS | OTHERS)[name][:2], csg.Shield("first_order")
    proof = shield.filter(state, [0.0, 0.0]).certificate.to_dict()
    assert proof["state"] == np.asarray(state, float).ravel().tolist()
