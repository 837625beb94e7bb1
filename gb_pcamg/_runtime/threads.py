"""The one thread limit, and the pool on which compiled kernels share their work."""

import operator
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

import graphblas as gb
import numpy as np

from . import address_space, cgroups, tuning
from .jit import Array

T = TypeVar("T")

_limit: ContextVar[int | None] = ContextVar("gb_pcamg_threads", default=None)
# Inside a team, the threads that this member may use for a team of its own.
_share: ContextVar[int | None] = ContextVar("gb_pcamg_share", default=None)


@contextmanager
def serial_graphblas() -> Iterator[None]:
    """Keep this thread's GraphBLAS calls off OpenMP; the pool below shares out the big ones.

    OpenMP's idle threads would spin on the cores that the kernels need, its atomic sums would
    make results vary from run to run, and it hangs in a forked process.
    """
    with gb.ss.Context(engage=False, nthreads=1):
        yield


class _Pool:
    """Worker threads, which serve one caller at a time."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.lock = threading.Lock()
        # Threads start on demand, and each keeps a serial GraphBLAS context for life.
        self.executor = ThreadPoolExecutor(1024, "gb_pcamg", lambda: gb.ss.Context(nthreads=1))


_pool = _Pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.reset)


@contextmanager
def limit_threads(threads: int | None) -> Iterator[None]:
    """Limit the threads that gb_pcamg uses inside a ``with`` block.

    The limit covers the GraphBLAS setup and the compiled cycles, and applies to the calling
    thread only. Outside such a block the limit is that of GraphBLAS: ``OMP_NUM_THREADS`` if it
    is set, otherwise every core that a container's quota allows. ``ulimit -v`` can lower either.

    Parameters
    ----------
    threads : int or None
        The most threads to use. ``None`` keeps the current limit.

    Examples
    --------
    >>> import gb_pcamg
    >>> with gb_pcamg.limit_threads(1):
    ...     gb_pcamg.solve([[1, -1], [-1, 1]], [1, -1]).x
    array([ 0.5, -0.5])
    """
    if threads is not None and operator.index(threads) < 1:
        raise ValueError(f"threads must be at least 1, or None for no change; got {threads}")
    token = _limit.set(_limit.get() if threads is None else int(threads))
    try:
        yield
    finally:
        _limit.reset(token)


def thread_count() -> int:
    """Return the number of threads that gb_pcamg may use here.

    Returns
    -------
    int

    Examples
    --------
    >>> import gb_pcamg
    >>> with gb_pcamg.limit_threads(1):
    ...     gb_pcamg.thread_count()
    1
    """
    threads = _limit.get() or gb.ss.config["nthreads"]
    if not (_limit.get() or os.environ.get("OMP_NUM_THREADS")):
        threads = min(threads, cgroups.cores())
    return int(min(threads, address_space.most_threads()))


class _BlasLimits:
    """The limits that threads hold on the process's BLAS. The least applies, if it is a cut."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self._original: dict[Any, int] = {}
        self._held: list[int] = []

    def change(self, threads: int, *, add: bool) -> None:
        with self.lock:
            if not self._held:
                libraries = address_space.blas_libraries().lib_controllers
                self._original = {library: library.get_num_threads() for library in libraries}
            (self._held.append if add else self._held.remove)(threads)
            for library, original in self._original.items():
                library.set_num_threads(min([original, *self._held]))
            # From version 3.8, threadpoolctl ignores all threads but the first until it lets go.
            for library in address_space.blas_libraries().lib_controllers:
                getattr(library, "clear_controlling_thread", lambda: None)()


_blas_limits = _BlasLimits()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(_blas_limits, "lock", threading.Lock()))


@contextmanager
def limited_blas(threads: int | None = None) -> Iterator[None]:
    """Hold dense algebra to some threads, or to an explicit limit; this affects the process."""
    if not (threads := threads or _limit.get()):
        yield
        return
    _blas_limits.change(threads, add=True)
    try:
        yield
    finally:
        _blas_limits.change(threads, add=False)


def part_count(entries: int) -> int:
    """Return the number of threads that a pass over this many entries keeps busy."""
    wanted = entries // tuning.ENTRIES_PER_THREAD
    return min(wanted, thread_count()) if wanted > 1 else 1


def split_rows(indptr: Array, parts: int) -> Array:
    """Cut the rows of a CSR matrix into ``parts`` ranges of about equal work."""
    n = len(indptr) - 1
    if parts == 1:
        return np.array([0, n])
    rows = np.linspace(0, n, 256 * parts + 1).astype(np.int64)
    work = indptr[rows] + tuning.ENTRIES_PER_VERTEX * rows
    return rows[np.searchsorted(work, work[-1] * np.arange(parts + 1) / parts)]


def run_team(
    task: Callable[[int, int], T], size: int, stop: Callable[[], None] = lambda: None
) -> list[T]:
    """Call ``task(rank, team)`` on up to ``size`` threads at once, and list the results.

    The members of a small team share out the other threads, for teams of their own. The team is
    the caller alone if the pool serves another caller, so no call waits or oversubscribes. If a
    member fails, ``stop`` is called to release the others.
    """
    is_nested = _share.get() is not None
    threads = min(thread_count(), _share.get() or sys.maxsize) if size > 1 else 1
    size = min(size, threads)
    if size <= 1 or not (is_nested or _pool.lock.acquire(blocking=False)):
        return [task(0, 1)]

    def member(rank: int) -> Any:
        with gathering:
            pass
        try:
            return task(rank, size) if rank < size else None
        except BaseException:
            stop()
            raise

    helpers: list[Future[T]] = []
    gathering, token = threading.Lock(), _share.set(threads // size)
    try:
        with gathering:
            with suppress(RuntimeError):  # the main thread has ended, or no thread can start
                for rank in range(1, size):
                    helpers.append(_pool.executor.submit(copy_context().run, member, rank))
            size = len(helpers) + 1
        return [task(0, size), *(helper.result() for helper in helpers)]
    except BaseException:
        stop()
        wait(helpers)
        raise
    finally:
        _share.reset(token)
        if not is_nested:
            _pool.lock.release()


def map_parts(task: Callable[[int], T], parts: int) -> list[T]:
    """List ``task(part)`` for every part, computed on as many threads as are free."""
    waiting, results = iter(range(parts)), {}

    def work(rank: int, team: int) -> None:
        for part in waiting:
            results[part] = task(part)

    run_team(work, parts, lambda: deque(waiting, 0).clear())  # a failure drops the parts left
    return [results[part] for part in range(parts)]


def task_count(entries: int) -> int:
    """Return the number of threads worth waking for a single pass over this many entries."""
    return part_count(entries // tuning.WAKE_FACTOR)


def map_range(task: Callable[..., T], n: int, entries: int, *arguments: Any) -> list[T]:
    """List ``task(begin, end, *arguments)`` for equal ranges that cover a pass over n items."""
    if (parts := task_count(entries)) == 1:
        return [task(0, n, *arguments)]
    return map_parts(lambda p: task(p * n // parts, (p + 1) * n // parts, *arguments), parts)


def map_rows(task: Callable[..., T], rows: Any, *arguments: Any) -> list[T]:
    """List ``task(begin, end, rows, *arguments)`` for ranges that cover a CSR matrix's rows.

    ``rows`` is its ``indptr``, or a record that has one.
    """
    indptr = getattr(rows, "indptr", rows)
    if (parts := task_count(int(indptr[-1]))) == 1:
        return [task(0, len(indptr) - 1, rows, *arguments)]
    bounds = split_rows(indptr, parts)
    return map_parts(lambda p: task(bounds[p], bounds[p + 1], rows, *arguments), parts)
