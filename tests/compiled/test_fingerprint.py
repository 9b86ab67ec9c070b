import ast

import pytest

from ccg_safe_gym._compiled.fingerprint import _read, fingerprint
from tests.support import ROOT

FILES = {
    "__init__.py": "",
    "unused.py": "",
    "models/__init__.py": "from .constants import GAIN\n",
    "models/constants.py": "GAIN = 1\n",
    "models/dynamics.py": "from pkg.models.limits import TOP\n",
    "models/limits.py": "TOP = 1\n",
    "shield/__init__.py": "",
}


def key(folder, statement, changed=None):
    for name, source in {**FILES, "shield/step.py": statement + "\n"}.items():
        path = folder / "pkg" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(source + "CHANGED = 2\n" * (name == changed))
    return fingerprint("pkg.shield.step", folder / "pkg")


@pytest.mark.parametrize(
    ("statement", "reached"),
    [
        ("from pkg.models.dynamics import TOP", "limits"),
        ("from pkg.models import dynamics", "limits"),
        ("from pkg.models import GAIN, dynamics as d", "limits"),
        ("from pkg.models import (\n    GAIN,  # (a comment)\n    dynamics,\n)", "limits"),
        ("from pkg.models import GAIN, \\\n    dynamics", "limits"),
        ("from pkg.models import GAIN", "constants"),
        ("from pkg.models import *", "limits"),
        ("from pkg import models", "limits"),
        ("from ..models.dynamics import TOP", "limits"),
        ("from .. import models", "constants"),
        ("import pkg.models.dynamics as dynamics", "limits"),
        ("import math, pkg.models as models", "limits"),
        ("if True:\n    from pkg.models import dynamics", "limits"),
    ],
)
def test_the_key_follows_what_is_imported_and_no_more(statement, reached, tmp_path):
    before = key(tmp_path / "before", statement)
    assert key(tmp_path / "reached", statement, f"models/{reached}.py") != before
    assert key(tmp_path / "unused", statement, "unused.py") == before


def test_a_bare_import_binds_the_whole_package(tmp_path):
    assert key(tmp_path / "a", "import pkg.models") != key(tmp_path / "b", "import pkg.models", "unused.py")


def test_the_patterns_find_every_import_that_pythons_parser_does():
    package = ROOT / "ccg_safe_gym"
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in package.rglob("*.py")
    }
    for module, path in files.items():
        named = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                named |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
            elif isinstance(node, ast.Import):
                named |= {alias.name for alias in node.names}
        assert named & set(files) <= _read(module, package)[1], module
