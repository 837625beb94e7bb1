"""LAPACK's eigensolvers, without a long wait for Ctrl-C."""

import atexit
import sys
import threading
from concurrent.futures import Future, wait

import numpy as np

from .._runtime.jit import Array

# Up to this order, a call returns within about half a second.
_QUICK = 1500


def _wait_at_exit(worker: threading.Thread) -> None:
    """Let a call end, or unloading OpenBLAS can hang. A script killed by Ctrl-C unloads nothing."""
    if hasattr(sys, "ps1") or not isinstance(getattr(sys, "last_value", None), KeyboardInterrupt):
        worker.join()


def interruptible_eigh(M: Array) -> tuple[Array, Array]:
    """Find all eigenpairs. After Ctrl-C, a long call runs on to its end in the background."""
    if len(M) <= _QUICK:
        return np.linalg.eigh(M)
    result: Future[tuple[Array, Array]] = Future()

    def work() -> None:
        try:
            result.set_result(np.linalg.eigh(M))  # unlike SciPy's, it releases the GIL
        except Exception as error:
            result.set_exception(error)

    try:
        (worker := threading.Thread(target=work, daemon=True)).start()
    except RuntimeError:  # no thread can start
        return np.linalg.eigh(M)
    try:
        while not wait([result], 0.1).done:  # on Windows, a wait without a timeout is deaf
            pass
    except BaseException:
        atexit.register(_wait_at_exit, worker)
        raise
    return result.result()


def lowest_vectors(M: Array, count: int) -> Array:
    """Return the eigenvectors of the lowest eigenvalues, as columns."""
    from scipy.linalg import eigh  # slow to import

    if len(M) <= _QUICK and 10 * count < len(M):  # for more, divide and conquer is faster
        return np.asarray(eigh(M, subset_by_index=(0, count - 1))[1])
    return interruptible_eigh(M)[1][:, :count]
