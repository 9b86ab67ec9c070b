"""Where compiled entries are kept. A cache that cannot be read or written costs a compile, and no more."""

import gc
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_said: set[str] = set()


@cache
def cache_folder() -> Path | None:
    """The first writable cache location, or None to compile in memory."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in filter(None, (numba.config.CACHE_DIR, user_cache, Path(__file__).parents[1] / "__pycache__")):
        folder = Path(base) / "ccg-safe-gym"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def keep_on_disk(dispatcher: Any, key: str) -> None:
    """Cache what ``dispatcher`` compiles, under ``key``, as ``cache=True`` would."""
    if (folder := cache_folder()) is None:
        return
    configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder / key)
    try:
        store = _MendingCache(dispatcher.py_func)
    except (RuntimeError, OSError):  # Numba found no folder that it can write.
        store = None
    finally:
        numba.config.CACHE_DIR = configured
    # Numba's second choice is a folder without the key, where code would outlive a change to its callees.
    if store is not None and Path(store.cache_path).is_relative_to(folder / key):
        dispatcher._cache = store  # noqa: SLF001
    else:
        _say_once("unsaved", f"cannot save kernels in {folder}, so each start compiles them")


def is_cached(dispatcher: Any, signature: tuple[Any, ...]) -> bool | None:
    """Whether the disk has an entry's code for these types; None if it is kept nowhere, or cannot be read."""
    store = dispatcher._cache  # noqa: SLF001
    return store.holds(signature, dispatcher.targetctx) if isinstance(store, _MendingCache) else None


def announce_compile() -> None:
    """Explain the pause, once."""
    folder = cache_folder()
    kept = f"cached in {folder}" if folder else "not cached; set NUMBA_CACHE_DIR to a writable folder"
    _say_once("compiling", f"compiling kernels, which takes about a minute ({kept})")


def _say_once(topic: str, message: str) -> None:
    if topic not in _said:
        _said.add(topic)
        print(f"ccg-safe-gym: {message}", file=sys.stderr)


class _SealedFiles:
    """Numba's index and data files, with a checksum: damaged machine code still unpickles, and then runs."""

    def __init__(self, files: Any) -> None:
        self.files, self.flush = files, files.flush

    def save(self, key: Any, compiled: Any) -> None:
        payload = dumps((key, compiled))
        self.files.save(key, (hashlib.sha256(payload).digest(), payload))

    def holds(self, key: Any) -> bool:
        return key in self.files._load_index()  # noqa: SLF001

    def load(self, key: Any) -> Any:
        if not self.holds(key):
            return None
        if (sealed := self.files.load(key)) is None:
            raise OSError("a data file is missing or unreadable")
        checksum, payload = sealed
        if hashlib.sha256(payload).digest() != checksum:
            raise ValueError("a data file does not match its checksum")
        saved_key, compiled = pickle.loads(payload)
        if saved_key != key:
            raise ValueError("a data file holds the code for other arguments")
        return compiled


class _MendingCache(FunctionCache):
    """Takes damage for a miss, so that the entry is compiled and saved again."""

    _cache_file: Any

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _SealedFiles(self._cache_file)

    def holds(self, signature: Any, context: Any) -> bool | None:
        with suppress(Exception):  # Loading it will say what is wrong.
            return self._cache_file.holds(self._index_key(signature, context.codegen()))
        return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception as error:  # Unpickling garbage can raise anything.
            cause = f"{type(error).__name__}: {error!s:.80}"
            _say_once("damaged", f"the kernel cache in {cache_folder()} is damaged ({cause}); rebuilding it")
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:  # A full disk, or a damaged index that could not be replaced.
            where = f"{cache_folder()} ({error!s:.80})"
            _say_once("unsaved", f"cannot save kernels in {where}, so the next start compiles them again")


class _CompileNotice(event.Listener):
    """Explain the pause, once, when a kernel is not in the cache, and keep the garbage collector out of it.

    Numba makes millions of objects that live on, and the collector would go over them again and again.
    """

    depth, collecting = 0, False

    def on_start(self, started: Any) -> None:
        if _is_ours(started):
            announce_compile()
            if not self.depth:
                self.collecting = gc.isenabled()
                gc.disable()
            self.depth += 1

    def on_end(self, ended: Any) -> None:
        if _is_ours(ended):
            self.depth -= 1
            if self.collecting and not self.depth:
                gc.enable()


def _is_ours(compiling: Any) -> bool:
    return str(compiling.data["dispatcher"].__module__).startswith("ccg_safe_gym.")


event.register("numba:compile", _CompileNotice())
