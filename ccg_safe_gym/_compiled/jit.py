"""How kernels are compiled, cached and spread over the cores.

Kernels allocate nothing and run without reference counting: their scratch space comes in records.
``fastmath`` stays off, because the proofs rely on comparisons with NaN and infinity.
"""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from ccg_safe_gym._compiled.linking import EntryCompiler, KernelCompiler

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ROOT = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(rb"^from (ccg_safe_gym\.[\w.]+) import", re.MULTILINE)
_ROWS_PER_THREAD = 48
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Mark a function that other kernels call. It is compiled as part of each :func:`entry` that uses it."""
    return cast(_Function, numba.njit(pipeline_class=KernelCompiler, **_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """Mark a kernel so small that passing its arrays would cost more than its work."""
    return cast(_Function, numba.njit(pipeline_class=KernelCompiler, forceinline=True, **_OPTIONS)(function))


def spliced(function: _Function) -> _Function:
    """Mark a kernel that returns a tuple of records, which Numba can do only by copying it into a caller."""
    return cast(_Function, numba.njit(inline="always", **_OPTIONS)(function))


def switch(kernels: Sequence[_Function]) -> _Function:
    """A kernel that calls ``kernels[record.kind]``, where ``record`` is its first argument."""
    first, others = kernels[0], [other for other in kernels if other is not kernels[0]]
    if not others:
        return first
    served = sum(1 << kind for kind, other in enumerate(kernels) if other is first)
    rest = switch([others[0] if other is first else other for other in kernels])

    def either(record: Any, *arguments: Any) -> Any:
        if served >> record.kind & 1:
            return first(record, *arguments)
        return rest(record, *arguments)

    return cast(_Function, inlined(either))


def entry(function: _Function) -> _Function:
    """Mark a kernel that Python calls. It is compiled on first use and cached on disk."""
    folder = _cache_folder()
    configured = numba.config.CACHE_DIR
    if folder is not None:
        numba.config.CACHE_DIR = str(folder / _fingerprint(function.__module__))
    try:
        compile_lazily = numba.njit(cache=folder is not None, pipeline_class=EntryCompiler, **_OPTIONS)
        return cast(_Function, compile_lazily(function))
    finally:
        numba.config.CACHE_DIR = configured


def run_rows(function: Callable[..., Any], rows: Any, *arguments: Any) -> None:
    """Call ``function(rows, *arguments)``, with the rows of a large batch split between threads.

    Plain threads are used because Numba's own threading layers are unsafe after a fork or under
    concurrent callers. ``NUMBA_NUM_THREADS`` caps their number.
    """
    threads = min(numba.config.NUMBA_NUM_THREADS, len(rows) // _ROWS_PER_THREAD)
    if threads < 2:
        function(rows, *arguments)
        return
    parts = [rows[a:b] for a, b in pairwise(len(rows) * k // threads for k in range(threads + 1))]
    jobs = [_pool(os.getpid()).submit(function, part, *arguments) for part in parts[1:]]
    try:
        function(parts[0], *arguments)
    finally:
        for job in jobs:
            job.result()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process id: a forked child inherits none of its parent's threads."""
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, thread_name_prefix=f"ccg-{process}")


@cache
def _cache_folder() -> Path | None:
    """The first writable cache location, or None to compile in memory."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in filter(None, (numba.config.CACHE_DIR, user_cache, _ROOT / "ccg_safe_gym" / "__pycache__")):
        folder = Path(base) / "ccg-safe-gym"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


@cache
def _source(module: str) -> bytes:
    path = _ROOT / (module.replace(".", "/") + ".py")
    return path.read_bytes() if path.is_file() else b""


@cache
def _fingerprint(module: str) -> str:
    """Hash a module with all that it imports: Numba alone misses a change to a callee in another file."""
    modules = [module]
    for name in modules:
        modules += sorted({match.decode() for match in _IMPORT.findall(_source(name))} - set(modules))
    return hashlib.sha256(b"".join(map(_source, modules))).hexdigest()[:16]


class _CompileNotice(event.Listener):
    """Explain the pause, once, when a kernel is not in the cache."""

    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and str(started.data["dispatcher"].__module__).startswith("ccg_safe_gym."):
            self.announced = True
            folder = _cache_folder()
            kept = f"cached in {folder}" if folder else "not cached; set NUMBA_CACHE_DIR to a writable folder"
            print(f"ccg-safe-gym: compiling kernels, which takes up to a minute ({kept})", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Nothing is left to say."""


event.register("numba:compile", _CompileNotice())
