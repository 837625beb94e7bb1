"""Starting GraphBLAS at its first use, so that the host may start it first, in its own way.

Any attribute such as ``gb.Matrix`` starts it. So modules name none at their top level.
"""

import threading
from typing import Any

import graphblas as gb
import numpy as np

from .memo import per_process

# python-graphblas does not guard its own start against threads.
_starting = per_process(threading.Lock)


def is_started() -> bool:
    """Return whether anyone has started GraphBLAS."""
    with _starting():
        return gb.backend is not None


def is_graphblas(value: Any, *kinds: str) -> bool:
    """Return whether a value is a "Matrix" or a "Vector", or else either, without a start."""
    if gb.backend is None or type(value) is np.ndarray or not is_started():
        return False
    return isinstance(value, tuple(getattr(gb, kind) for kind in kinds or ("Matrix", "Vector")))


def extensions() -> Any:
    """Start GraphBLAS, and return SuiteSparse's extensions."""
    with _starting():
        if gb.backend not in (None, "suitesparse"):
            raise RuntimeError(
                f"GraphBLAS was started as {gb.backend!r}, but gb_pcamg needs SuiteSparse's "
                "extensions; call graphblas.init('suitesparse'), or leave init out"
            )
        return gb.ss


def has_extensions() -> bool:
    """Return whether GraphBLAS is running, with SuiteSparse's extensions."""
    return is_started() and gb.backend == "suitesparse"


def context_threads() -> int | None:
    """Return the threads that GraphBLAS would use on this thread, if it is running."""
    return int(gb.ss.Context(engage=False)["nthreads"]) if has_extensions() else None


def global_threads() -> int | None:
    """Return the threads that it would use outside any context."""
    return int(gb.ss.config["nthreads"]) if has_extensions() else None
