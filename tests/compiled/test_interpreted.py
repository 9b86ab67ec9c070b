import json
import os
import subprocess
import sys

import pytest

from tests.compiled.episodes import run
from tests.support import ROOT


@pytest.mark.slow
def test_without_the_compiler_episodes_are_the_same_and_nothing_warns():
    command, environment = [sys.executable, "-m", "tests.compiled.episodes"], {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    interpreted = json.loads(done.stdout)
    for name, compiled in run().items():
        assert interpreted[name] == pytest.approx(compiled, rel=1e-5, abs=1e-6), name
