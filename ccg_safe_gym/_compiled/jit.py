"""How kernels are compiled, cached and spread over the cores.

Kernels allocate nothing and run without reference counting: their scratch space comes in records.
``fastmath`` stays off, because the proofs rely on comparisons with NaN and infinity.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property, update_wrapper
from importlib import import_module
from itertools import pairwise
from operator import is_
from typing import Any, TypeVar, cast

import numba
from numba._dispatcher import compute_fingerprint
from numba.core import types
from numba.extending import lower_cast, models, register_model, typeof_impl

from ccg_safe_gym._compiled.bundles import Bundle
from ccg_safe_gym._compiled.cache import keep_on_disk
from ccg_safe_gym._compiled.fingerprint import fingerprint
from ccg_safe_gym._compiled.interpreted import interpreted
from ccg_safe_gym._compiled.linking import LINKING, compiler_options

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ROWS_PER_THREAD = 48
_PARTS_PER_THREAD = 4
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_loaded: dict[tuple[Any, ...], Any] = {}


class _Kernel:
    """A function compiled without the wrapper through which Python would call it, which is slow to build.

    Numba would crash on such a call, so Python gets a second copy, compiled when it first asks.
    """

    def __init__(
        self, function: Callable[..., Any], *, forceinline: bool = False, simd: bool = False
    ) -> None:
        update_wrapper(self, function)
        self.py_func, compiler = function, compiler_options(defers=True, simd=simd)
        compiler["forceinline"] = forceinline  # Left out, it would be inherited from the first caller.
        self.native = numba.njit(no_cpython_wrapper=True, **compiler, **_OPTIONS)(function)

    @cached_property
    def _for_python(self) -> Any:
        return _standalone(self.py_func)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._for_python(*arguments, **keywords)


@typeof_impl.register(_Kernel)
def _type_of_kernel(value: _Kernel, context: Any) -> Any:
    return _KernelType(value.native)


class _KernelType(types.Dispatcher):
    """Takes a constant for any number and a record's vector for any vector, so that one copy serves both."""

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        return super().get_call_type(context, tuple(map(_widened, arguments)), keywords)


def _widened(argument: Any) -> Any:
    if isinstance(argument, types.NestedArray) and argument.ndim == 1:
        return types.Array(argument.dtype, 1, "C")
    return types.unliteral(argument)  # type: ignore[attr-defined]


register_model(_KernelType)(models.OpaqueModel)


@lower_cast(types.NestedArray, types.Array)
def _as_array(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    """The two are laid out alike, but Numba's own cast insists on some difference."""
    return value


def _standalone(function: Callable[..., Any], *, nogil: bool = True) -> Any:
    return numba.njit(**compiler_options(defers=False), **_OPTIONS | {"nogil": nogil})(function)


def kernel(function: _Function) -> _Function:
    """Mark a function that other kernels call. It is compiled as part of each :func:`entry` that uses it."""
    return function if numba.config.DISABLE_JIT else cast(_Function, _Kernel(function))


def inlined(function: _Function) -> _Function:
    """Mark a kernel so small that passing its arrays would cost more than its work."""
    return function if numba.config.DISABLE_JIT else cast(_Function, _Kernel(function, forceinline=True))


def vectorised(function: _Function) -> _Function:
    """Mark a kernel whose loops are to run as SIMD. No pass of one may touch memory that another writes."""
    return function if numba.config.DISABLE_JIT else cast(_Function, _Kernel(function, simd=True))


def spliced(function: _Function) -> _Function:
    """Mark a kernel that returns a tuple of records, which Numba can do only by copying it into a caller."""
    return cast(_Function, numba.njit(inline="always", **_OPTIONS)(function))


def entry(function: _Function, *, nogil: bool = True) -> _Function:
    """Mark a kernel that Python calls. It is compiled on first use and cached on disk."""
    if numba.config.DISABLE_JIT:
        return cast(_Function, interpreted(function))
    dispatcher = _standalone(function, nogil=nogil)
    checked = "-checked" if numba.config.BOUNDSCHECK else ""
    keep_on_disk(dispatcher, f"{fingerprint(function.__module__)}-{LINKING}{checked}")
    return cast(_Function, dispatcher)


def locking_entry(function: _Function) -> _Function:
    """Mark an entry that reads Python's objects, so that no other thread runs meanwhile."""
    return entry(function, nogil=False)


def _key(function: Any, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return function, *[
        each.fingerprint if type(each) is Bundle else compute_fingerprint(each) for each in arguments
    ]


def is_loaded(function: Any, arguments: tuple[Any, ...]) -> bool:
    """Whether :func:`compiled_for` has its answer ready."""
    return numba.config.DISABLE_JIT or _key(function, arguments) in _loaded


def compiled_for(function: Any, arguments: tuple[Any, ...]) -> Any:
    """An entry as a function that is quick to call, since it trusts its arguments to be like these."""
    if numba.config.DISABLE_JIT:
        return function
    if (key := _key(function, arguments)) not in _loaded:
        _loaded[key] = function.compile(tuple(map(numba.typeof, arguments)))
    return _loaded[key]


class Repeater:
    """Calls an entry. While it is given the very same objects, their types are not looked up again."""

    def __init__(self, function: Any) -> None:
        self._function = self._direct = function
        self._last: tuple[Any, ...] = (object(),)

    def __call__(self, *arguments: Any) -> Any:
        if not all(map(is_, arguments, self._last)):
            self._last, self._direct = arguments, compiled_for(self._function, arguments)
        return self._direct(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return _repeater_of, (self._function.__module__, self._function.__name__)


def _repeater_of(module: str, name: str) -> Repeater:
    return Repeater(getattr(import_module(module), name))


def run_rows(function: Callable[..., Any], rows: Any, *arguments: Any) -> None:
    """Call ``function(rows, *arguments)``, with the rows of a large batch split between threads.

    Plain threads are used because Numba's own threading layers are unsafe after a fork or under
    concurrent callers. ``NUMBA_NUM_THREADS`` caps their number.
    """
    threads = min(numba.config.NUMBA_NUM_THREADS, len(rows) // _ROWS_PER_THREAD)
    if threads < 2:
        function(rows, *arguments)
        return
    # Small parts, which each thread takes as it is free: agents differ in cost, and a thread may wake late.
    count = _PARTS_PER_THREAD * threads
    parts = iter([rows[a:b] for a, b in pairwise(len(rows) * k // count for k in range(count + 1))])

    def work() -> None:
        for part in parts:
            function(part, *arguments)

    jobs = [_pool(os.getpid()).submit(work) for _ in range(threads - 1)]
    try:
        work()
    finally:
        for job in jobs:
            if not job.cancel():
                job.result()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process id: a forked child inherits none of its parent's threads."""
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, thread_name_prefix=f"ccg-{process}")
