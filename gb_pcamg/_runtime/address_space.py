"""Living under ``ulimit -v`` and ``ulimit -d``, which only Linux enforces.

NumPy raises `MemoryError` when it is refused memory. OpenBLAS asks again for ever, LLVM aborts, and
a thread may never start. So under a cap, what they need is checked and taken before the work.
"""

import ctypes
import math
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import psutil

from .host import Effect

_MB = 2**20
# OpenBLAS maps a buffer for each thread that calls it: in wheels, and at most in other builds.
_WHEEL_BUFFER, _BUFFER = 33 * _MB, 129 * _MB
# Loading SciPy's BLAS maps its code, and a buffer and a stack for each of its own threads.
_BLAS_CODE, _BLAS_THREAD = 50 * _MB, 42 * _MB
# One of our threads takes a stack, a heap and two buffers, and should leave most to the data.
_ROOM_PER_THREAD = 512 * _MB
# LLVM needs less than this to load a kernel, and to compile one.
_LOADING, _COMPILING = 24 * _MB, 256 * _MB


def _caps() -> tuple[int, int] | None:
    """Return the two limits, of which one may be negative for none; or None if both are."""
    if sys.platform != "linux":
        return None
    import resource

    whole, data = (resource.getrlimit(k)[0] for k in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return (whole, data) if max(whole, data) >= 0 else None


def room() -> float:
    """Return the bytes that the limits leave."""
    if not (caps := _caps()):
        return math.inf
    held = psutil.Process().memory_info()
    left = [cap - used for cap, used in zip(caps, (held.vms, held.data), strict=True) if cap >= 0]
    return float(max(min(left), 0))


def _require(needed: int, what: str) -> None:
    if (left := room()) < needed:
        raise MemoryError(
            f"{what} may need {needed / 1e6:,.0f} MB, but ulimit leaves {left / 1e6:,.0f} MB; "
            "raise the limit, or set OMP_NUM_THREADS=1, since each thread reserves memory"
        )


@cache
def _threads_under(caps: tuple[int, int]) -> int:
    return max(int(room() // _ROOM_PER_THREAD), 1)


def most_threads() -> float:
    """Return the number of threads that have room."""
    return _threads_under(caps) if (caps := _caps()) else math.inf


def _found_blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def load_blas() -> None:
    """Load SciPy's BLAS, which much of SciPy and every compiled kernel would do unchecked."""
    if "scipy.linalg" not in sys.modules:
        if _caps():
            threads = max((lib.num_threads for lib in _found_blas().lib_controllers), default=1)
            _require(_BLAS_CODE + _BLAS_THREAD * threads, "loading SciPy's BLAS")
        import scipy.linalg  # noqa: F401


@cache
def blas_libraries() -> Any:
    """Return threadpoolctl's controller of NumPy's and SciPy's BLAS."""
    load_blas()
    return _found_blas()


@cache
def _map_buffers(callers: int) -> None:
    """Have OpenBLAS map its buffers, which it then keeps. It has no public call for that."""
    for library in blas_libraries().lib_controllers:
        if not hasattr(library.dynlib, "blas_memory_alloc"):
            continue
        take, taken = library.dynlib["blas_memory_alloc"], []
        take.restype = ctypes.c_void_p
        try:
            for _ in range(callers):
                _require(
                    _WHEEL_BUFFER if "scipy" in library.prefix else _BUFFER, "a buffer of BLAS"
                )
                taken.append(take(0))
        finally:
            for buffer in taken:
                library.dynlib.blas_memory_free(ctypes.c_void_p(buffer))


def reserve(threads: Callable[[], int]) -> None:
    """Under a cap, take what BLAS will need on so many threads, or raise `MemoryError`."""
    if _caps() and Effect.BUFFERS.is_allowed:
        _map_buffers(threads())


def require_room_for_kernel(is_cached: bool) -> None:
    """Refuse to start LLVM where it could run out."""
    if _caps():
        load_blas()
        _require(*(_LOADING, "loading a kernel") if is_cached else (_COMPILING, "compiling"))


if _caps():  # before any module imports the parts of SciPy that load it
    load_blas()
