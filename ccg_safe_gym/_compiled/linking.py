"""Link each kernel once, into the entry that uses it, and keep its loops rolled.

Numba copies all callees into every caller and optimises the whole again, so compile time grows with the
square of the call depth. These compilers leave a kernel's calls as references to code that is already in
the process, and gather the copies only in an entry, which must stand alone in the cache. The loops run
over a handful of entries, where unrolled and vector code only adds prologues, so `optsize` is asked for.
The arithmetic is the same. If Numba's library class changes shape, they fall back to its own behaviour.
"""

from typing import Any

from numba.core.compiler import Compiler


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
                for callee in (other, *other.kernels):
                    if callee not in kernels:
                        kernels.append(callee)
                        if not self.defers:
                            link(callee)

            def add_module(module: Any) -> None:
                for function in module.functions:
                    if not function.is_declaration:
                        function.attributes.add("optsize")
                add_ir_module(module)

            add_ir_module = library.add_ir_module
            library.add_linking_library, library.add_ir_module = add, add_module
            if self.defers:
                library.kernels = kernels
                library._verify_declare_only_symbols = lambda: None
            library.enable_object_caching()
            self.state.library = library
        return super().compile_extra(func)


class KernelCompiler(EntryCompiler):
    """Only notes the kernels that the function reaches."""

    defers = True
