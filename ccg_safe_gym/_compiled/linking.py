"""Link each kernel once, into the entry that uses it.

Numba copies all callees into every caller and optimises the whole again, so compile time grows with the
square of the call depth. These compilers only lower a kernel. An entry gathers those that it reaches, and
optimises them once, as a whole, with the hints of ``loops.py``. The arithmetic is the same.

This patches Numba's internals, so only a version that has been tried gets it. Any other compiles in
Numba's plain way. ``CCG_SAFE_GYM_LINKING``, set to ``plain`` or ``once``, overrides the choice.
"""

import os
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core.cgutils import normalize_ir_text
from numba.core.compiler import Compiler

from ccg_safe_gym._compiled.loops import keep_rolled, vectorise
from ccg_safe_gym.errors import InputError

TRIED = ("0.61", "0.68")
"""The releases of Numba on which the tests have passed with these compilers."""
_ENVIRONMENT = "_ZN08NumbaEnv"


def choose_linking(version: str, asked: str | None) -> str:
    """``"once"`` or ``"plain"``, for this version of Numba, unless one was asked for."""
    if asked and asked not in ("once", "plain"):
        raise InputError(f"CCG_SAFE_GYM_LINKING must be once or plain, got {asked!r:.80}")
    return asked or ("once" if ".".join(version.split(".")[:2]) in TRIED else "plain")


LINKING = choose_linking(numba.__version__, os.environ.get("CCG_SAFE_GYM_LINKING"))


def compiler_options(*, defers: bool, simd: bool = False) -> dict[str, Any]:
    """What ``njit`` needs for a kernel, which ``defers`` its linking, or for an entry."""
    if LINKING == "plain":
        return {}
    return {"pipeline_class": VectorisingCompiler if simd else KernelCompiler if defers else EntryCompiler}


class _Unit:
    """The code of one function as Numba has lowered it, and what it calls."""

    def __init__(self, hint: Callable[[Any], None]) -> None:
        self.hint = hint
        self.modules: list[Any] = []
        self.callees: list[_Unit] = []
        self.helpers: list[Any] = []  # Numba's own, as its libraries.

    def add_callee(self, library: Any) -> None:
        if hasattr(library, "unit"):
            self.callees.append(library.unit)
        else:
            self.helpers.append(library)

    def add_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:
                self.hint(function)
        self.modules.append(llvm.parse_assembly(normalize_ir_text(str(module))))

    def reached(self) -> list["_Unit"]:
        units = [self]
        for unit in units:
            units += [callee for callee in dict.fromkeys(unit.callees) if callee not in units]
        return units


def _defer(library: Any, unit: _Unit) -> None:
    """Leave a kernel's library with nothing but the variables that Numba sets when it has compiled one."""
    add, library.unit = library.add_ir_module, unit

    def add_module(module: Any) -> None:
        unit.add_module(module)
        stub = library.create_ir_module(module.name)
        for variable in module.global_values:
            if variable.name.startswith(_ENVIRONMENT):
                stub.add_global(variable)
        add(stub)

    library.add_ir_module, library.add_linking_library = add_module, unit.add_callee
    library._optimize_final_module = lambda: None  # noqa: SLF001


def _gather(library: Any, unit: _Unit) -> None:
    """Make an entry's library take in all that it reaches, as functions that nothing else can call."""
    link, finalize = library.add_linking_library, library.finalize
    whole = library._final_module  # noqa: SLF001

    def link_and_finalize() -> None:
        for part in unit.reached():
            for module in part.modules:
                whole.link_in(module, preserve=True)
            for helper in part.helpers:
                link(helper)
        finalize()

    def hide_and_optimise() -> None:
        own = {
            function.name
            for module in unit.modules
            for function in module.functions
            if not function.is_declaration
        }
        for function in whole.functions:
            if not (function.is_declaration or function.name in own):
                function.linkage = "internal"
        passes = library.codegen._module_pass_manager()  # noqa: SLF001
        passes[0].run(whole, passes[1]) if isinstance(passes, tuple) else passes.run(whole)

    library.add_ir_module, library.add_linking_library = unit.add_module, unit.add_callee
    library.finalize, library._optimize_final_module = link_and_finalize, hide_and_optimise  # noqa: SLF001


class EntryCompiler(Compiler):
    """Links every kernel that the function reaches."""

    prepare = staticmethod(_gather)
    hint = staticmethod(keep_rolled)

    def compile_extra(self, func: Any) -> Any:
        library = self.state.targetctx.codegen().create_library(func.__qualname__)
        if hasattr(library, "_optimize_final_module"):
            self.prepare(library, _Unit(self.hint))
            library.enable_object_caching()
            self.state.library = library
        return super().compile_extra(func)


class KernelCompiler(EntryCompiler):
    """Only notes the kernels that the function reaches."""

    prepare = staticmethod(_defer)


class VectorisingCompiler(KernelCompiler):
    """Also asks for SIMD."""

    hint = staticmethod(vectorise)
