import os

import pytest

from tests.support import write_tracks

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("JAX_ENABLE_X64", "1")  # qpax, which `make bench` installs, fails in float32.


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
