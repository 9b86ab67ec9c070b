import json
import math
import os
import subprocess
import sys
import tomllib

import numba
import pytest
from packaging.requirements import Requirement

from ccg_safe_gym import InputError
from ccg_safe_gym._compiled.linking import TRIED, choose_linking
from tests.support import ROOT


def test_only_a_tried_numba_is_patched():
    assert [choose_linking(f"{release}.1", None) for release in TRIED] == ["once"] * len(TRIED)
    assert {choose_linking(version, "") for version in ("0.610.0", "0.99.0rc1", "1.0", "0+unknown")} == {
        "plain"
    }
    assert choose_linking("0.68.0", "plain") == "plain" and choose_linking("1.0", "once") == "once"
    with pytest.raises(InputError, match="CCG_SAFE_GYM_LINKING must be once or plain"):
        choose_linking("0.68.0", "yes")


def test_pip_may_choose_only_a_tried_numba():
    needed = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    allowed = next(requirement.specifier for requirement in needed if requirement.name == "numba")
    releases = [f"{major}.{minor}" for major in (0, 1) for minor in range(100)]
    assert tuple(release for release in releases if f"{release}.1" in allowed) == TRIED


@pytest.mark.slow
def test_both_ways_to_link_agree_and_are_cached_apart(tmp_path):
    ways = sorted({"plain", choose_linking(numba.__version__, None)})
    for way in ways:
        switches = {"CCG_SAFE_GYM_LINKING": way, "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": "0"}
        command = [sys.executable, "-m", "tests.compiled.sample"]
        output = subprocess.check_output(command, cwd=ROOT, env=os.environ | switches)
        assert json.loads(output) == [[25, 0.75, math.inf], 25, way == "once"]
    assert sorted(path.parents[1].name.split("-")[1] for path in tmp_path.rglob("*.nbc")) == ways


@pytest.mark.slow
@pytest.mark.parametrize("way", sorted({"plain", choose_linking(numba.__version__, None)}))
def test_dimensions_that_two_processes_have_cached_stay_apart_in_a_third(way, tmp_path):
    switches = {"CCG_SAFE_GYM_LINKING": way, "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": "0"}
    command = [sys.executable, "-c", "from tests.compiled.dimensions import main; main()"]
    for dimensions, values in (("1", [100]), ("2", [200]), ("12", [100, 200])):
        output = subprocess.check_output([*command, *dimensions], cwd=ROOT, env=os.environ | switches)
        assert json.loads(output) == values
