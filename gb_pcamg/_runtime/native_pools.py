"""The threads of BLAS and OpenMP, as threadpoolctl sees them: the host's limit, and our own."""

import math
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from . import address_space
from .memo import per_process

_MOST_OPENBLAS_THREADS = 64  # in NumPy's and SciPy's wheels


def usual_threads(*variables: str) -> int:
    """Return the threads of a library that nobody has limited, given its own variables."""
    for variable in (*variables, "OMP_NUM_THREADS"):
        if (first := os.environ.get(variable, "").partition(",")[0].strip()).isdecimal():
            return int(first) or _cores()
    return _cores()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class _BlasHolds:
    """The limits that our threads hold on the process's BLAS. The least applies, if it is a cut."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.original: dict[str, int] = {}  # by library, while any limit is held
        self._held: list[int] = []

    @property
    def reaches_openmp(self) -> bool:
        """Whether a limit is held on an OpenBLAS that passes it on to OpenMP."""
        libraries = address_space.blas_libraries().lib_controllers if self._held else []
        return any(getattr(own, "threading_layer", "") == "openmp" for own in libraries)

    def add(self, threads: int) -> None:
        with self.lock:
            if not self._held:
                libraries = address_space.blas_libraries().lib_controllers
                self.original = {own.filepath: own.get_num_threads() for own in libraries}
            self._held.append(threads)
            self._apply()

    def remove(self, threads: int) -> None:
        with self.lock:
            self._held.remove(threads)
            self._apply()
            if not self._held:
                self.original = {}

    def _apply(self) -> None:
        libraries = address_space.blas_libraries().lib_controllers
        for library in libraries:
            library.set_num_threads(min([self.original[library.filepath], *self._held]))
        # From version 3.8, threadpoolctl ignores all threads but the first until it lets go.
        for library in libraries:
            getattr(library, "clear_controlling_thread", lambda: None)()


_blas_holds = per_process(_BlasHolds)


@contextmanager
def holding_blas(threads: int) -> Iterator[None]:
    """Hold the BLAS of the whole process to some threads."""
    (holds := _blas_holds()).add(threads)
    try:
        yield
    finally:
        holds.remove(threads)


@cache
def _pools(has_graphblas: bool) -> list[tuple[Any, int]]:
    """List the pools that show a limit, each with its usual threads. GraphBLAS brings one more.

    Other builds of BLAS are left out: they go through OpenMP, or have one thread by default.
    """
    from threadpoolctl import ThreadpoolController

    found = ThreadpoolController()
    openblas = min(usual_threads("OPENBLAS_NUM_THREADS"), _MOST_OPENBLAS_THREADS)
    pools = [(own, usual_threads()) for own in found.select(user_api="openmp").lib_controllers]
    for library in found.select(internal_api="openblas").lib_controllers:
        if library.threading_layer == "pthreads":
            pools.append((library, openblas))
    return [(library, min(usual, _cores())) for library, usual in pools]


def host_limit() -> float:
    """Return the limit that the host has set through threadpoolctl, or infinity."""
    if "threadpoolctl" not in sys.modules:
        return math.inf
    pools, holds, limit = _pools("graphblas.core" in sys.modules), _blas_holds(), math.inf
    with holds.lock:
        for library, usual in pools:
            if library.user_api == "openmp" and holds.reaches_openmp:
                continue
            if (threads := holds.original.get(library.filepath) or library.num_threads) < usual:
                limit = min(limit, threads)
    return limit
