"""Run a command in a network namespace of its own, in which only the loopback is up."""

import os
import shutil
import subprocess

import pytest

_PREFIX = ["unshare", "--net", *(["--map-root-user"] if os.geteuid() else [])]
_PREFIX += ["sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


def skip_outside_ci(reason):
    assert not os.environ.get("CI"), f"CI must run this test, which {reason}"
    pytest.skip(reason)


def run_isolated(command, **options):
    if not shutil.which("unshare") or subprocess.run([*_PREFIX, "true"], capture_output=True).returncode:
        skip_outside_ci("needs a network namespace, made by unshare and ip")
    return subprocess.run([*_PREFIX, *command], capture_output=True, text=True, timeout=400, **options)
