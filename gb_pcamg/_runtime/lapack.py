"""Long calls of LAPACK, without a long wait for Ctrl-C."""

import atexit
import ctypes
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from typing import TypeVar

import numpy as np
from numba.extending import get_cython_function_address

from .arrays import Array
from .host import Effect

T = TypeVar("T")

# Up to this order, a call returns within about a second.
QUICK_ORDER = 1500


def _wait_at_exit(worker: threading.Thread) -> None:
    """Let a call end, or unloading OpenBLAS can hang. A script killed by Ctrl-C unloads nothing."""
    is_killed = isinstance(getattr(sys, "last_value", None), KeyboardInterrupt)
    if worker.is_alive() and (hasattr(sys, "ps1") or not is_killed):
        worker.join()


def interruptible(call: Callable[[Array], T], M: Array) -> T:
    """Make a call that releases the GIL. After Ctrl-C, it runs to its end in the background."""
    if M.shape[0] <= QUICK_ORDER or not Effect.THREADS.is_allowed:
        return call(M)
    result: Future[T] = Future()

    def work() -> None:
        try:
            result.set_result(call(M))
        except Exception as error:
            result.set_exception(error)

    worker = threading.Thread(target=work, daemon=True)
    atexit.register(finish := partial(_wait_at_exit, worker))
    try:
        worker.start()
    except RuntimeError:  # no thread can start
        work()
    while not wait([result], 0.1).done:  # on Windows, a wait without a timeout is deaf
        pass
    atexit.unregister(finish)
    return result.result()


def eigh(M: Array) -> tuple[Array, Array]:
    """Find all the eigenpairs of a symmetric matrix."""
    return interruptible(np.linalg.eigh, M)


def on_upper_triangle(routine: str, M: Array) -> bool:
    """Apply dpotrf, dtrtri or dlauum in place, in Fortran order; return whether it succeeded.

    SciPy's Python wrappers would hold the GIL.
    """
    address = get_cython_function_address("scipy.linalg.cython_lapack", routine)
    # ILP64 builds read 64 bits of each, and others the low half, which comes first.
    n, failure = ctypes.c_int64(len(M)), ctypes.c_int64(0)
    options = [b"U", b"N"] if routine == "dtrtri" else [b"U"]

    def call(M: Array) -> None:
        size = ctypes.byref(n)
        arguments = [*options, size, M.ctypes.data, size, ctypes.byref(failure)]
        ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(arguments))(address)(*arguments)

    interruptible(call, M)
    return not failure.value
