import copy
import pickle

import numpy as np
import pytest

from ccg_safe_gym._compiled.bundles import Bundle
from ccg_safe_gym._compiled.jit import compiled_for, entry


@entry
def count(arrays):
    (counter,), (steps,) = arrays
    counter[0] += steps[len(steps) - 1, 0]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))])
def test_each_bundle_and_each_copy_is_run_on_its_own_arrays(duplicate):
    first = Bundle([(np.zeros(1),), (np.ones((1, 1), np.int64),)])
    longer = Bundle([(np.zeros(1),), (np.arange(8).reshape(4, 2),)])
    call = compiled_for(count, (first,))
    call(first)
    twin = duplicate(first)
    first[1][0][:] = 10
    for bundle in (first, twin, longer) * 2:
        call(bundle)
    assert [bundle[0][0][0] for bundle in (first, twin, longer)] == [21, 3, 12]
