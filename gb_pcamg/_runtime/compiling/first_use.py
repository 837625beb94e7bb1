"""What happens when a kernel is called that is not in the disk cache.

A small job runs it as plain Python. A large one compiles it, while other cores compile the kernels
that the job will need next.
"""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .. import address_space, tuning
from . import compilers
from .numba_internals import compiler_lock, is_cached
from .uncompiled import IS_FORCED, run_uncompiled

uncompiled_calls: dict[tuple[Any, Any], None] = {}  # each kernel and signature, in order of use
_seconds_spent = 0.0


def spares_compiling() -> bool:
    """Return whether kernels with small arguments may still run uncompiled."""
    return IS_FORCED or _seconds_spent < tuning.UNCOMPILED_SECONDS


def has_large_work() -> bool:
    """Return whether `always_compile` has been called."""
    return _seconds_spent == math.inf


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


def choose_code(
    kernel: Any, signature: Any, load_or_compile: Callable[..., Any], arguments: tuple[Any, ...]
) -> Any:
    """Return what is to run for a kernel's first call with some types."""
    if (kernel, signature) not in uncompiled_calls and is_cached(kernel, signature):
        address_space.require_room_for_kernel(is_cached=True)
        return load_or_compile(*arguments)
    if spares_compiling() and _is_small(arguments):
        uncompiled_calls[kernel, signature] = None
        return partial(_run_timed, kernel)
    address_space.require_room_for_kernel(is_cached=False)
    with compiler_lock(), compilers.helping(kernel, signature):
        return load_or_compile(*arguments)
