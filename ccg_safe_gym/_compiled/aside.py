"""Compile entries in another process, on another core, while this one compiles the rest.

The two meet in the cache. If anything goes wrong there, an entry is compiled here when it is first needed.
"""

import atexit
import hashlib
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

import numba

from ccg_safe_gym._compiled.cache import announce_compile, cache_folder, is_cached
from ccg_safe_gym._compiled.jit import compiled_for, is_loaded

Job = tuple[Any, tuple[Any, ...]]
"""An entry, with arguments like those that it will get."""

_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from ccg_safe_gym._compiled.aside import serve; serve()"
_workers: dict[tuple[Any, ...], subprocess.Popen[bytes]] = {}
"""By the process that started each, the entry and its signature. A fork cannot wait for its parent's."""


def _key(job: Job) -> tuple[Any, ...]:
    return os.getpid(), job[0], tuple(map(numba.typeof, job[1]))


def start(*jobs: Job) -> None:
    """Have one other process compile those of these that are neither cached nor under way."""
    if numba.config.NUMBA_NUM_THREADS < 2 or not sys.executable or getattr(sys, "frozen", False):
        return
    keys = [_key(job) for job in jobs if not is_loaded(*job)]
    if not (keys := [key for key in keys if key not in _workers and is_cached(*key[1:]) is False]):
        return
    announce_compile()
    with suppress(OSError):
        command, quiet = [sys.executable, "-c", _PROGRAM, *map(str, sys.path)], subprocess.DEVNULL
        worker = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
        _workers.update(dict.fromkeys(keys, worker))
        assert worker.stdin is not None
        with worker.stdin as pipe:
            pickle.dump([(entry.__module__, entry.__name__, signature) for _, entry, signature in keys], pipe)


def finish(job: Job) -> Any:
    """``compiled_for``, once any other process that works on it has ended."""
    if _workers and not is_loaded(*job) and (worker := _workers.get(_key(job))):
        worker.wait()
    return compiled_for(*job)


@atexit.register
def _stop_all() -> None:
    for (owner, *_), worker in _workers.items():
        if owner == os.getpid():
            worker.kill()
            worker.wait()


def serve() -> None:
    """Compile the entries named on the standard input. Of many workers with the same ones, the first does."""
    import portalocker

    jobs = pickle.load(sys.stdin.buffer)
    with open(f"{cache_folder()}/{hashlib.sha256(repr(jobs).encode()).hexdigest()[:8]}.lock", "a") as lock:
        portalocker.lock(lock, portalocker.LOCK_EX)
        for module, name, signature in jobs:
            getattr(import_module(module), name).compile(signature)
