"""The one limit on threads: the caller's own, or else what the host allows other libraries."""

import operator
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

from . import address_space, cgroups, graphblas_state, native_pools
from .host import Effect

_limit: ContextVar[int | None] = ContextVar("gb_pcamg_threads", default=None)
_pinned: ContextVar[int | None] = ContextVar("gb_pcamg_pinned", default=None)


@contextmanager
def limit_threads(threads: int | None) -> Iterator[None]:
    """Limit the threads that gb_pcamg uses inside a ``with`` block.

    The limit covers the GraphBLAS setup and the compiled cycles, and applies to the calling
    thread only. Outside such a block the limit is that of GraphBLAS: its ``Context``, or
    ``OMP_NUM_THREADS``, or every core that a container's quota allows. threadpoolctl can lower
    that, and ``ulimit -v`` can lower either.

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


def _within_quota(threads: int) -> float:
    return threads if os.environ.get("OMP_NUM_THREADS") else min(threads, cgroups.cores())


def _host_threads() -> int:
    threads = graphblas_state.context_threads() or native_pools.usual_threads()
    return int(min(_within_quota(threads), native_pools.host_limit()))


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
    if not Effect.THREADS.is_allowed:
        return 1
    threads = _limit.get() or _pinned.get() or _host_threads()
    return int(min(threads, address_space.most_threads()))


def asked_limit() -> int | None:
    """Return the thread count if the caller has chosen it, in any way, and not the machine."""
    threads = thread_count()
    usual = _within_quota(graphblas_state.global_threads() or native_pools.usual_threads())
    return threads if _limit.get() or threads < usual else None


def within(limit: int | None) -> AbstractContextManager[None]:
    """Keep one of joblib's workers, which inherits no limit, to its caller's `asked_limit`."""
    return limit_threads(None if limit is None else min(limit, thread_count()))


@contextmanager
def pinned_threads(count: int) -> Iterator[None]:
    """Keep the present count for a block, in which the host's limits will be out of sight.

    They belong to the calling thread, and `serial_graphblas` replaces one of them.
    """
    token = _pinned.set(count)
    try:
        yield
    finally:
        _pinned.reset(token)


@contextmanager
def serial_graphblas() -> Iterator[None]:
    """Keep this thread's GraphBLAS calls off OpenMP; our own pool shares out the big ones.

    OpenMP's idle threads would spin on the cores that the kernels need, its atomic sums would
    make results vary from run to run, and it hangs in a forked process.
    """
    extensions = graphblas_state.extensions()
    with pinned_threads(thread_count()), extensions.Context(engage=False, nthreads=1):
        yield


def limited_blas(threads: int | None = None) -> AbstractContextManager[None]:
    """Hold dense algebra to some threads, or to the caller's limit; this affects the process."""
    if Effect.BLAS.is_allowed and (threads := threads or asked_limit()):
        return native_pools.holding_blas(threads)
    return nullcontext()
