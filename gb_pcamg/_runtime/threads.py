"""The pool on which compiled kernels share their work."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from contextvars import ContextVar, copy_context
from itertools import pairwise
from typing import Any, TypeVar

import graphblas as gb
import numpy as np

from . import graphblas_state, tuning
from .arrays import Array
from .memo import per_process
from .thread_limit import pinned_threads, thread_count

T = TypeVar("T")

# Inside a team, the threads that this member may use for a team of its own.
_share: ContextVar[int | None] = ContextVar("gb_pcamg_share", default=None)


class _Pool:
    """Worker threads, which start on demand and serve one caller at a time."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.executor = ThreadPoolExecutor(1024, "gb_pcamg")
        self._own = threading.local()

    def keep_graphblas_serial(self) -> None:
        """Give the calling worker a serial GraphBLAS context for life, once GraphBLAS runs."""
        if not hasattr(self._own, "context") and graphblas_state.has_extensions():
            self._own.context = gb.ss.Context(nthreads=1)


_pool = per_process(_Pool)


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
    is_nested, pool = _share.get() is not None, _pool()
    count = thread_count() if size > 1 else 1
    threads = min(count, _share.get() or count)
    size = min(size, threads)
    if size <= 1 or not (is_nested or pool.lock.acquire(blocking=False)):
        return [task(0, 1)]

    def member(rank: int) -> Any:
        with gathering:  # wait until the team's size is known
            pass
        try:
            pool.keep_graphblas_serial()
            return task(rank, size) if rank < size else None
        except BaseException:
            stop()
            raise

    helpers: list[Future[T]] = []
    gathering, token = threading.Lock(), _share.set(threads // size)
    try:
        with pinned_threads(count):
            with gathering:
                with suppress(RuntimeError):  # the main thread has ended, or no thread can start
                    for rank in range(1, size):
                        helpers.append(pool.executor.submit(copy_context().run, member, rank))
                size = len(helpers) + 1
            return [task(0, size), *(helper.result() for helper in helpers)]
    except BaseException:
        stop()
        wait(helpers)
        raise
    finally:
        _share.reset(token)
        if not is_nested:
            pool.lock.release()


def map_parts(task: Callable[[int], T], parts: int, threads: int | None = None) -> list[T]:
    """List ``task(part)`` for every part, computed on the free threads, or up to so many."""
    waiting, results = iter(range(parts)), {}

    def work(rank: int, team: int) -> None:
        for part in waiting:
            results[part] = task(part)

    team = min(parts, threads or parts)
    run_team(work, team, lambda: deque(waiting, 0).clear())  # a failure drops the parts left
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


def blocks_of_rows(indptr: Array) -> tuple[list[tuple[int, int]], int]:
    """Cut rows into small blocks; also return the number of threads, which each get as many."""
    threads = task_count(entries := int(indptr[-1]))
    rounds = entries // (threads * tuning.BLOCK_OF_ROWS) + 1
    return list(pairwise(np.unique(split_rows(indptr, threads * rounds)).tolist())), threads
