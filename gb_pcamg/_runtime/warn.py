"""Warnings that point at the user's own line, however deep in the package they arise."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count
from types import FrameType
from typing import Any, Literal, ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
T = TypeVar("T")

_OURS = "gb_pcamg", "nx_pcamg", "sklearn_pcamg", "numpy"  # whose errstate wraps our functions
_FEW_DIGITS = 1e-4
_blocks = count()
_collector: ContextVar[list[str] | None] = ContextVar("gb_pcamg_misses", default=None)


class ConvergenceWarning(UserWarning):
    """A solve missed its tolerance, because of rounding or of the caller's own limit.

    Examples
    --------
    To make every such miss an error:

    >>> import warnings, gb_pcamg
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", gb_pcamg.ConvergenceWarning)
    ...     gb_pcamg.solve([[2.0]], [1.0]).converged
    True
    """


class ConvergenceError(ValueError):
    """An answer may be wrong in its leading digits, so it is not returned.

    Examples
    --------
    >>> import gb_pcamg
    >>> issubclass(gb_pcamg.ConvergenceError, ValueError)
    True
    """


class InconsistentWarning(UserWarning):
    """A right-hand side does not sum to zero on a component without ground.

    Examples
    --------
    >>> import warnings, gb_pcamg
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     solution = gb_pcamg.solve([[1, -1], [-1, 1]], [1, 0], inconsistent="warn")
    >>> caught[0].category is gb_pcamg.InconsistentWarning
    True
    """


class LongWaitWarning(UserWarning):
    """Comes before exact work that is forecast to take very long, and names a faster way.

    Examples
    --------
    To refuse such work before it starts:

    >>> import warnings, gb_pcamg
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", gb_pcamg.LongWaitWarning)
    ...     gb_pcamg.edge_resistances([[0, 2], [2, 0]]).data
    array([0.5, 0.5])
    """


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the innermost caller outside the package and its adapters."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def filtering(
    action: Literal["ignore", "error"], category: type[Warning], module: str
) -> Iterator[None]:
    """Add one filter for a block. `warnings.catch_warnings` would undo other threads' filters."""
    mark = f"(?#{next(_blocks)})"  # an empty pattern that no other block has
    warnings.filterwarnings(action, mark, category, module)
    filters: Any = warnings.filters
    try:
        yield
    finally:
        for added in [item for item in filters if item[1] and item[1].pattern == mark]:
            filters.remove(added)


@contextmanager
def collected_misses() -> Iterator[list[str]]:
    """List this thread's missed tolerances instead of warning; filters are not thread-safe."""
    misses: list[str] = []
    token = _collector.set(misses)
    try:
        yield misses
    finally:
        _collector.reset(token)


def report_miss(message: str) -> None:
    """Warn that a result is less accurate than was asked."""
    if (misses := _collector.get()) is None:
        warn(message, ConvergenceWarning)
    else:
        misses.append(message)


def report_error(message: str, error: float, rtol: float) -> None:
    """Warn of a relative error above ``rtol``, or refuse the result if few digits would be left."""
    if not error <= max(rtol**0.5, _FEW_DIGITS):
        raise ConvergenceError(message)
    report_miss(message)


def ignoring_underflow(function: Callable[P, T]) -> Callable[P, T]:
    """Shield a public function from the caller's `numpy.errstate`: light weights may underflow."""
    return np.errstate(under="ignore")(function)


def counted(count: int, noun: str) -> str:
    """Write a count and its noun, for a message."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
