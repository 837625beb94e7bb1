"""What happens when a kernel is called that is not in the disk cache.

A small job runs it as plain Python. A large one compiles it, while other cores compile the kernels
that the job will need next.
"""

import math
import time
from functools import partial
from typing import Any

import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from . import address_space, compilers, tuning
from .cache import is_cached
from .uncompiled import run_uncompiled

uncompiled_calls: dict[tuple[Any, Any], None] = {}  # each kernel and signature, in order of use
_seconds_spent = 0.0


def spares_compiling() -> bool:
    """Return whether kernels with small arguments may still run uncompiled."""
    return _seconds_spent < tuning.UNCOMPILED_SECONDS


def always_compile() -> None:
    """Run no more kernels uncompiled in this process, because its work is not small."""
    global _seconds_spent
    _seconds_spent = math.inf


def _is_small(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_small, value))
    return not isinstance(value, np.ndarray) or value.size <= tuning.UNCOMPILED_NUMBERS


def _run_timed(kernel: Any, *arguments: Any) -> Any:
    global _seconds_spent
    start, result = time.perf_counter(), run_uncompiled(kernel, *arguments)
    _seconds_spent += time.perf_counter() - start
    return result


def intercept(kernel: Any) -> None:
    """Take over a kernel's calls with new argument types. Numba has no public hook for that.

    Numba's dispatcher calls whatever ``_compile_for_args`` returns, and asks again at the next
    call unless a compiled version has been added.
    """
    load_or_compile: Any = getattr(kernel, "_compile_for_args", None)

    def choose_code(*arguments: Any) -> Any:
        call = kernel, tuple(map(kernel.typeof_pyval, arguments))
        if is_cached(*call):
            address_space.require_room_for_kernel(is_cached=True)
            return load_or_compile(*arguments)
        if spares_compiling() and _is_small(arguments):
            uncompiled_calls[call] = None
            return partial(_run_timed, kernel)
        address_space.require_room_for_kernel(is_cached=False)
        with global_compiler_lock, compilers.helping(*call):
            return load_or_compile(*arguments)

    kernel._compile_for_args = choose_code
