import os
from pathlib import Path

import pytest

from tests.support import write_tracks

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("JAX_ENABLE_X64", "1")  # qpax, which `make bench` installs, fails in float32.

_SHIELD = ("adding", "boundary", "certified", "meanings", "real", "real_search", "search")
BOUNDS = (
    "compiled/test_bounds.py",
    "estimation/",
    "indoors/",
    "sim/",
    *(f"shield/test_{name}.py" for name in _SHIELD),
)
"""These reach every part of the kernels, so `make test` runs them with each index checked."""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        is_listed = item.path.relative_to(Path(__file__).parent).as_posix().startswith(BOUNDS)
        if is_listed and not item.get_closest_marker("slow"):
            item.add_marker("bounds")


@pytest.fixture(scope="session")
def tracks(tmp_path_factory):
    return write_tracks(tmp_path_factory.mktemp("tracks") / "walkers.txt")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run ccg-gym in a scratch folder; return its status, output and errors."""
    from ccg_safe_gym.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run
