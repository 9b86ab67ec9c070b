"""An edit to the certified shield's planner compiles only the planner again."""

import re
import shutil

from ccg_safe_gym._compiled.fingerprint import fingerprint
from tests.support import ROOT


def test_no_other_entry_depends_on_the_planner(tmp_path):
    package = ROOT / "ccg_safe_gym"
    edited = shutil.copytree(package, tmp_path / package.name, ignore=shutil.ignore_patterns("__pycache__"))
    for path in [edited / "certified/method.py", *(edited / "certified/plan").rglob("*.py")]:
        path.write_text(path.read_text() + "# Edited.\n")
    modules = [
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for path in package.rglob("*.py")
        if re.search(r"^@entry\b", path.read_text(), re.MULTILINE)
    ]
    stale = [module for module in modules if fingerprint(module, edited) != fingerprint(module, package)]
    assert sorted(stale) == ["ccg_safe_gym.certified.plan.clusters", "ccg_safe_gym.certified.plan.step"]
