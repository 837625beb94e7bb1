"""Numba's compiler pipeline, less the work that a later stage repeats.

By default each helper is optimised and turned into machine code by itself, and then again as a
part of every kernel that calls it. Numba has no public switch for that.
"""

import gc
from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags


class _KernelLibrary(JITCodeLibrary):
    """Code that is optimised once, after its helpers are linked in."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self._codegen.target_data)


class _HelperLibrary(_KernelLibrary):
    """Code that is only ever linked into kernels."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Flags(Flags):
    """Compiler flags that compare quickly. Type inference uses them in a key at every operator."""

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: Any) -> bool:
        return bool(self._values == getattr(other, "_values", None))


class Pipeline(Compiler):
    """Compiles into those libraries."""

    def compile_extra(self, function: Any) -> Any:
        """Compile one function."""
        self.state.flags = _Flags(self.state.flags)
        kind = _HelperLibrary if self.state.flags.no_cpython_wrapper else _KernelLibrary
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        # Compiling makes many objects and little garbage, so collecting meanwhile only costs time.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()
