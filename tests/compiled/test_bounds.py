"""`make bounds` runs kernels that check their indices."""

import os
import subprocess
import sys

import numba
import pytest

from ccg_safe_gym._compiled.jit import entry, inlined, kernel
from ccg_safe_gym._compiled.records import Record, Vector, allocate
from tests.support import ROOT


class Pair(Record):
    first: Vector
    second: Vector


@inlined
def pick(vector, index):
    return vector[index]


@kernel
def from_first(pair, index):
    return pick(pair.first, index)


@entry
def read(pairs, index):
    return from_first(pairs[0], index)


def overrun():
    return read(allocate(Pair, 1), 20)


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="this run has no bounds checks")
def test_an_index_beyond_a_records_vector_raises():
    with pytest.raises(IndexError):
        overrun()


@pytest.mark.slow
def test_code_with_and_without_the_checks_is_cached_apart(tmp_path):
    command = [sys.executable, "-c", "from tests.compiled.test_bounds import overrun; overrun()"]
    for checks in ("0", "1"):
        switches = {"NUMBA_BOUNDSCHECK": checks, "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": "0"}
        done = subprocess.run(command, cwd=ROOT, env=os.environ | switches, capture_output=True, text=True)
        assert ("IndexError" in done.stderr) == (checks == "1") == bool(done.returncode)
