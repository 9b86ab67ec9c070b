"""Link each kernel once, into the entry that uses it, and keep its loops rolled.

Numba copies all callees into every caller and optimises the whole again, so compile time grows with the
square of the call depth. These compilers leave a kernel's calls as references to code that is already in
the process, and gather the copies only in an entry, which must stand alone in the cache. The loops run
over a handful of entries, where unrolled and vector code only adds prologues, so `optsize` is asked for.
The arithmetic is the same.

This patches Numba's internals, so only a version that has been tried gets it. Any other compiles in
Numba's plain way. ``CCG_SAFE_GYM_LINKING``, set to ``plain`` or ``once``, overrides the choice.
"""

import os
from typing import Any

import numba
from numba.core.compiler import Compiler

from ccg_safe_gym.errors import InputError

TRIED = ("0.61", "0.68")
"""The releases of Numba on which the tests have passed with these compilers."""


def choose_linking(version: str, asked: str | None) -> str:
    """``"once"`` or ``"plain"``, for this version of Numba, unless one was asked for."""
    if asked and asked not in ("once", "plain"):
        raise InputError(f"CCG_SAFE_GYM_LINKING must be once or plain, got {asked!r:.80}")
    return asked or ("once" if ".".join(version.split(".")[:2]) in TRIED else "plain")


LINKING = choose_linking(numba.__version__, os.environ.get("CCG_SAFE_GYM_LINKING"))


def compiler_options(*, defers: bool) -> dict[str, Any]:
    """What ``njit`` needs for a kernel, which ``defers`` its linking, or for an entry."""
    if LINKING == "plain":
        return {}
    return {"pipeline_class": KernelCompiler if defers else EntryCompiler}


class EntryCompiler(Compiler):
    """Links every kernel that the function reaches."""

    defers = False

    def compile_extra(self, func: Any) -> Any:
        library = self.state.targetctx.codegen().create_library(func.__qualname__)
        if hasattr(library, "_verify_declare_only_symbols"):
            link = library.add_linking_library
            kernels: list[Any] = []

            def add(other: Any) -> None:
                if not hasattr(other, "kernels"):  # One of Numba's own helpers.
                    link(other)
                    return
                # Callers must come before callees: the linker drops a function that nothing has called yet.
                later = [other, *other.kernels]
                kernels[:] = [earlier for earlier in kernels if earlier not in later] + later

            def link_and_finalize() -> None:
                for callee in kernels:
                    link(callee)
                finalize()

            def add_module(module: Any) -> None:
                for function in module.functions:
                    if not function.is_declaration:
                        function.attributes.add("optsize")
                add_ir_module(module)

            add_ir_module = library.add_ir_module
            library.add_linking_library, library.add_ir_module = add, add_module
            if self.defers:
                library.kernels = kernels
                library._verify_declare_only_symbols = lambda: None  # noqa: SLF001
            else:
                finalize, library.finalize = library.finalize, link_and_finalize
            library.enable_object_caching()
            self.state.library = library
        return super().compile_extra(func)


class KernelCompiler(EntryCompiler):
    """Only notes the kernels that the function reaches."""

    defers = True
